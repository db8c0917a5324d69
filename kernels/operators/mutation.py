"""The usual mutation of a row, for methods that work on the points themselves."""

import math

from ..compiler.jit import inline
from ..numerics.stream import below, geometric, uniform
from ..state.island import Island
from ..state.rows import Rows
from .genome import flip
from .orderings import MOVES, move

_INDEX = 20.0  # of the polynomial distribution: the greater, the shorter the steps
_SHORT_STEPS = 0.8  # their share, where some variables are not real


@inline
def mutate_row(island: Island, these: Rows, i: int, log_keep: float) -> None:
    """Move in an ordering, flip bits, or take polynomial steps.

    `log_keep` is the logarithm of the chance that a bit or a coordinate stays. With integers, some
    steps may span the whole box.
    """
    x = these.x[i]
    if island.ordering:
        move(island, x, island.dim, below(island, len(MOVES)))
        return
    j = geometric(island, log_keep)
    while j < island.dim:
        k, u = int(j), 2.0 * uniform(island) - 1.0
        if island.binary:
            flip(these.words[i], k)
        else:
            step = u
            if len(island.reals) == island.dim or uniform(island) < _SHORT_STEPS:
                step = math.copysign(1.0 - abs(u) ** (1.0 / (_INDEX + 1.0)), u)
            x[k] += step * (island.high[k] - island.low[k])
        j = k + 1.0 + geometric(island, log_keep)
