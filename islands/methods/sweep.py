"""A search along each variable from the best known point. Part of `auto`.

A generation changes one variable in each trial. If several of those changes help, one more trial
makes them all. So a separable function costs about as much as its variables do one by one.
"""

import math
from dataclasses import dataclass

from ..kernels.compiler.bundle import Bundle, Ints, Reals
from ..kernels.compiler.jit import inline
from ..kernels.compiler.layout import Contents
from ..kernels.numerics.stream import uniform
from ..kernels.state.best_known import fetch_best
from ..kernels.state.island import Island, swap, trials
from ..kernels.state.rows import Rows, beats, best_row, copy, copy_row, rows
from ..space.space import Space
from . import tuning
from .base import Algorithm

_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples cover a range more evenly than random draws
_FINEST = 1e-14  # of a step, as a share of the box
_MOST_AT_ONCE = 128
STEP, JUMP = range(2)


class State(Bundle):
    first: int  # the variable of trial 0
    merging: int
    places: Reals  # each variable's place in its golden sequence
    steps: Reals  # signed
    moves: Ints  # the kind of each trial
    merged: Reals
    former: Reals  # the point that was given up for another island's better one
    untried: int  # how many of its variables are yet to be tried in the new point
    base: Rows


def start(island: Island, sweep: State) -> None:
    island.most_slots = len(sweep.moves)
    for j in range(island.dim):
        sweep.places[j], sweep.steps[j] = uniform(island), tuning.FIRST_STEP


@inline
def _move(island: Island, sweep: State, x: Reals, j: int) -> int:
    """Change variable j of x, and give the kind of move."""
    low, span, chance = island.low[j], island.high[j] - island.low[j], uniform(island)
    settled = abs(sweep.steps[j]) < _FINEST
    if sweep.untried > 0 and sweep.former[j] != x[j]:
        x[j] = sweep.former[j]
    elif chance < tuning.SWEEP_STEPS and not settled:
        x[j] += sweep.steps[j] * span
        return STEP
    elif chance < tuning.RARELY:
        hop = tuning.FIRST_STEP * tuning.FINEST_STEP ** uniform(island)
        x[j] += math.copysign(hop, chance - 0.5 * tuning.RARELY) * span
    else:
        sweep.places[j] = (sweep.places[j] + _GOLDEN) % 1.0
        x[j] = low + sweep.places[j] * span
    return JUMP


def ask(island: Island, sweep: State) -> int:
    x, base, n = trials(island).x, sweep.base, len(sweep.moves)
    if sweep.merging:
        copy(x[0], sweep.merged)
        return 1
    copy(sweep.merged, base.x[0])
    if fetch_best(island, base) and island.generation > 0:
        copy(sweep.former, sweep.merged)
        sweep.untried = island.dim
    for i in range(n):
        copy(x[i], base.x[0])
        sweep.moves[i] = _move(island, sweep, x[i], (sweep.first + i) % island.dim)
    sweep.untried -= n
    return n


def tell(island: Island, sweep: State) -> bool:
    found, base, steps = trials(island), sweep.base, sweep.steps
    helped = 0
    if not sweep.merging:
        copy(sweep.merged, base.x[0])
        for i in range(found.count):
            j, success = (sweep.first + i) % island.dim, beats(found, i, base, 0)
            if success:
                sweep.merged[j] = found.x[i, j]
                helped += 1
            if sweep.moves[i] == STEP:
                steps[j] *= tuning.SWEEP_GROWTH if success else -1.0 / tuning.SWEEP_GROWTH**2
                steps[j] = min(max(steps[j], -tuning.FIRST_STEP), tuning.FIRST_STEP)
            elif success:
                steps[j] = math.copysign(tuning.FINEST_STEP, uniform(island) - 0.5)
        sweep.first = (sweep.first + found.count) % island.dim
    best = best_row(found)
    if not beats(base, 0, found, best):
        copy_row(base, 0, found, best)
    sweep.merging = helped > 1
    swap(island)
    return True


@dataclass(frozen=True)
class Sweep(Algorithm):
    State = State
    kernels = (start, ask, tell)

    def default_size(self, space: Space) -> int:
        return 4

    def capacity(self, size: int, space: Space) -> int:
        return max(size, min(space.dim, _MOST_AT_ONCE))

    def state(self, size: int, space: Space) -> Contents:
        return {
            **dict.fromkeys(("places", "steps", "merged", "former"), (space.cells,)),
            "moves": (min(space.dim, _MOST_AT_ONCE),),
            "base": rows(1, space.cells),
        }
