"""Limited-memory BFGS on finite differences, restarted again and again. It stands in for `sqp`
where there are too many variables for a dense matrix.

A descent starts from the best known point if another island has found a new one, and otherwise
from a random point. Gradients and line searches are batches, so idle workers can share them.
Integers keep the values that they start with. Lengths are in shares of the box.
"""

import math
from dataclasses import dataclass

from ...kernels.compiler.bundle import Bundle, Matrix, Reals
from ...kernels.compiler.jit import inline, kernel
from ...kernels.compiler.layout import Contents
from ...kernels.numerics.vectors import blend, dot
from ...kernels.state.best_known import best_value, fetch_best
from ...kernels.state.island import Island, swap, trials
from ...kernels.state.rows import Rows, beats, best_row, copy, copy_row, fill, rows
from ...kernels.state.sampling import scatter
from ...space.space import Space
from ..base import Algorithm

CHOOSING, SLOPES, LINE = range(3)
_LENGTHS = (1.0, 0.35, 2.5, 0.06)  # that a line search tries
_MOST_AT_ONCE = 128


class State(Bundle):
    phase: int
    sides: int  # 1 for forward differences; 2 for central ones, once those no longer serve
    measured: int  # variables whose slope is known
    stored: int  # pairs that were ever put into s and y in this descent
    iterations: int
    tries: int  # of this line search
    length: float
    pace: float  # the recent gain of an iteration
    gradient: Reals
    before: Reals  # the last gradient
    direction: Reals
    step: Reals  # since the last gradient
    alphas: Reals
    curvatures: Reals
    s: Matrix
    y: Matrix
    here: Rows
    known: Rows  # the best point that needs no more descent


@inline
def _height(these: Rows, i: int, here: Rows) -> float:
    """Give what the descent lowers: the value, or at an infeasible point the violation."""
    return these.f[i] if here.violation[0] == 0.0 else these.violation[i]


@kernel
def _begin(bfgs: State, these: Rows, i: int) -> None:
    copy_row(bfgs.here, 0, these, i)
    fill(bfgs.step, 0.0)
    bfgs.phase, bfgs.sides, bfgs.pace = SLOPES, 1, 0.0
    bfgs.measured = bfgs.stored = bfgs.iterations = 0


def ask(island: Island, bfgs: State) -> int:
    x, here = trials(island).x, bfgs.here.x[0]
    if bfgs.phase == CHOOSING:
        if not (fetch_best(island, bfgs.known) and island.is_first_of_kind):
            return scatter(island, 0, island.size)
        _begin(bfgs, bfgs.known, 0)
    if bfgs.phase == LINE:
        for i in range(len(_LENGTHS)):
            for j in range(island.dim):
                span = island.high[j] - island.low[j]
                x[i, j] = here[j] + bfgs.length * _LENGTHS[i] * bfgs.direction[j] * span
        return len(_LENGTHS)
    n = bfgs.sides * min(island.dim - bfgs.measured, _MOST_AT_ONCE)
    for i in range(n):
        j = bfgs.measured + i // bfgs.sides
        reach = (1e-9 if bfgs.sides == 1 else 2e-8) * (island.high[j] - island.low[j])
        reach = max(reach, 1e-12 * abs(here[j]))
        back = i & 1 if bfgs.sides == 2 else here[j] + reach > island.high[j]
        copy(x[i], here)
        x[i, j] += -reach if back else reach
    return n


@kernel
def _aim(island: Island, bfgs: State) -> None:
    """Set the direction by Nocedal's two-loop recursion, on variables that no bound holds."""
    gradient, q = bfgs.gradient, bfgs.direction
    s, y, memory = bfgs.s, bfgs.y, len(bfgs.s)
    blend(bfgs.before, 1.0, gradient, -1.0, bfgs.before)
    curvature = dot(bfgs.step, bfgs.before)
    if 0.0 < curvature < math.inf:
        newest = bfgs.stored % memory
        copy(s[newest], bfgs.step)
        copy(y[newest], bfgs.before)
        bfgs.curvatures[newest] = curvature
        bfgs.stored += 1
    copy(bfgs.before, gradient)
    fill(bfgs.step, 0.0)
    blend(q, -1.0, gradient, 0.0, gradient)
    oldest, scale = max(0, bfgs.stored - memory), 0.05 / math.sqrt(dot(q, q))
    for age in range(bfgs.stored - 1, oldest - 1, -1):
        k = age % memory
        bfgs.alphas[k] = dot(s[k], q) / bfgs.curvatures[k]
        blend(q, 1.0, q, -bfgs.alphas[k], y[k])
        own = bfgs.curvatures[k] / dot(y[k], y[k])
        scale = own if age == bfgs.stored - 1 else max(scale, own)
    blend(q, scale, q, 0.0, q)
    for age in range(oldest, bfgs.stored):
        k = age % memory
        blend(q, 1.0, q, bfgs.alphas[k] - dot(y[k], q) / bfgs.curvatures[k], s[k])
    for j in range(island.dim):
        if gradient[j] == 0.0 or not abs(q[j]) < math.inf:
            q[j] = 0.0
    bfgs.phase, bfgs.tries, bfgs.length = LINE, 0, min(1.0, 0.5 / math.sqrt(dot(q, q)))


@inline
def _take_slopes(island: Island, bfgs: State) -> None:
    found, here = trials(island), bfgs.here
    for i in range(0, found.count, bfgs.sides):
        j = bfgs.measured
        other, k = (found, i + 1) if bfgs.sides == 2 else (here, 0)
        run = (found.x[i, j] - other.x[k, j]) * island.scale[j]
        slope = (_height(found, i, here) - _height(other, k, here)) / run
        held = here.x[0, j] == (island.low[j] if slope > 0.0 else island.high[j])
        bfgs.gradient[j] = slope if abs(slope) < 1e150 and not held else 0.0
        bfgs.measured += 1
    if bfgs.measured == island.dim:
        bfgs.measured = 0
        _aim(island, bfgs)


@inline
def _take_line(island: Island, bfgs: State) -> bool:
    """Take in the points of a line search, and say whether the descent is over."""
    found, here = trials(island), bfgs.here
    best = best_row(found)
    bfgs.tries += 1
    if not beats(found, best, here, 0):
        bfgs.length *= 0.01
        if bfgs.tries < 3:
            return False
        over = bfgs.sides == 2 and not bfgs.stored
        if bfgs.sides == 2:
            bfgs.stored = 0
        bfgs.phase, bfgs.sides = SLOPES, 2
        return over or best_value(island) < here.f[0]
    gain = _height(here, 0, here) - _height(found, best, here)
    bfgs.pace = 0.8 * bfgs.pace + 0.2 * gain if abs(gain) < math.inf else 0.0
    for j in range(island.dim):
        bfgs.step[j] = (found.x[best, j] - here.x[0, j]) * island.scale[j]
    copy_row(here, 0, found, best)
    bfgs.phase = SLOPES
    bfgs.iterations += 1
    behind = here.f[0] - best_value(island)
    return bfgs.iterations > 3 and bfgs.pace * (100.0 + 10.0 * island.dim) < behind


def tell(island: Island, bfgs: State) -> bool:
    island.most_slots = _MOST_AT_ONCE // 4
    if bfgs.phase == CHOOSING:
        _begin(bfgs, trials(island), best_row(trials(island)))
    elif bfgs.phase == SLOPES:
        _take_slopes(island, bfgs)
    elif _take_line(island, bfgs):
        bfgs.phase = CHOOSING
        if not beats(bfgs.known, 0, bfgs.here, 0):
            bfgs.known.count = 0
            fetch_best(island, bfgs.known)
    swap(island)
    return True


@dataclass(frozen=True)
class QuasiNewton(Algorithm):
    State = State
    kernels = (ask, tell)

    def default_size(self, space: Space) -> int:
        return 4

    def capacity(self, size: int, space: Space) -> int:
        return max(size, len(_LENGTHS), 2 * min(space.dim, _MOST_AT_ONCE))

    def state(self, size: int, space: Space) -> Contents:
        memory = min(10 + 4 * space.dim, 128)
        return {
            **dict.fromkeys(("gradient", "before", "direction", "step"), (space.cells,)),
            **dict.fromkeys(("alphas", "curvatures"), (memory,)),
            **dict.fromkeys(("s", "y"), (memory, space.cells)),
            **dict.fromkeys(("here", "known"), rows(1, space.cells)),
        }
