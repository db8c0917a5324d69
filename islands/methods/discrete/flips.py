"""A (1 + lambda) search from the best known bit string. Part of `auto`.

The number of flips is heavy-tailed, as in Doerr and others' fast genetic algorithms, so that it
can leave a local optimum. It moves to equally good strings too.
"""

from dataclasses import dataclass

from ...kernels.asynchronous.arrivals import has_arrived
from ...kernels.compiler.bundle import Bundle
from ...kernels.compiler.jit import kernel
from ...kernels.compiler.layout import Contents
from ...kernels.numerics.stream import below, uniform
from ...kernels.operators.genome import flip
from ...kernels.state.best_known import fetch_best
from ...kernels.state.island import Island, population, swap, trials
from ...kernels.state.rows import Rows, beats, best_row, copy, copy_row, rows
from ...space.space import BITS, Space
from .. import tuning
from ..base import Algorithm


class State(Bundle):
    follows: int
    quiet: int  # evaluations since the base improved
    base: Rows


def start(island: Island, search: State) -> None:
    copy_row(search.base, 0, population(island), best_row(population(island)))
    search.base.count, search.quiet = 1, 0


def ask(island: Island, search: State) -> int:
    if search.follows:
        fetch_best(island, search.base)
    n = min(max(island.size, island.slots), len(island.order))
    for i in range(n):
        copy(trials(island).x[i], search.base.x[0])
        for _ in range(int(min(1.0 / (1.0 - uniform(island)), 1.0 + island.dim / 2))):
            flip(trials(island).words[i], below(island, island.dim))
    return n


@kernel
def tell(island: Island, search: State) -> bool:
    found, base = trials(island), search.base
    best = best_row(found)
    search.quiet = 0 if beats(found, best, base, 0) else search.quiet + found.count
    if not beats(base, 0, found, best):
        copy_row(base, 0, found, best)
    island.restart |= not search.follows and search.quiet > tuning.CLIMBING_PATIENCE * island.dim
    swap(island)
    return True


def arrive(island: Island, search: State) -> bool:
    return has_arrived(island, island.size) and tell(island, search)


@dataclass(frozen=True)
class Flips(Algorithm):
    follows: bool = True  # or else it climbs from one random string after another

    State = State
    kernels = (start, ask, tell, arrive)
    spaces = (BITS,)

    def default_size(self, space: Space) -> int:
        return 8

    def capacity(self, size: int, space: Space) -> int:
        return max(size, 256)

    def state(self, size: int, space: Space) -> Contents:
        return {"follows": self.follows, "base": rows(1, space.cells)}
