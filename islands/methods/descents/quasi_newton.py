"""Limited-memory BFGS, restarted again and again. It stands in for `sqp` where there are too many
variables for a dense matrix. In 1,000 of them, a run on a compiled quadratic takes a sixth of the
time that it takes with `sqp`.

A descent starts from the best known point if another island has found a new one, and otherwise
from a random point. Its slopes are the user's gradient, or else differences, which are batches that
idle workers can share. Integers keep the values that they start with. Vectors have a cell for each
real coordinate, and lengths are in shares of the box.
"""

import math
from dataclasses import dataclass

from ...kernels.compiler.bundle import Bundle, Matrix, Reals
from ...kernels.compiler.jit import inline, kernel
from ...kernels.compiler.lanes import LANES
from ...kernels.compiler.layout import Contents, round_up
from ...kernels.numerics.vectors import blend, dot
from ...kernels.operators.line import Line, add_point, begin_line, line, next_length
from ...kernels.state.best_known import best_value, fetch_best
from ...kernels.state.island import Island, swap, trials
from ...kernels.state.rows import Rows, beats, best_row, copy, copy_row, fill, rows
from ...kernels.state.sampling import scatter
from ...space.space import Space
from .. import tuning
from ..base import Algorithm
from ..restarts.ends import report_end
from ..restarts.regions import Region, choose_region, draw_from, region
from .coarseness import (
    N_SAMPLES,
    Coarseness,
    ask_samples,
    coarse_size,
    coarseness,
    relative_step,
    take_samples,
)
from .gradient_check import (
    N_POINTS,
    GradientCheck,
    ask_check,
    gradient_check,
    is_due,
    take_check,
    take_gradient,
    trusts_gradient,
)
from .rules import (
    FEW_DIGITS,
    LAST_DIGIT,
    ask_again,
    cannot_catch_up,
    has_broken_its_promise,
    recent_gain,
)

CHOOSING, SLOPES, LINE, CHECKING, SAMPLING = range(5)
HERE, LOWEST = range(2)  # rows of `points`

_MOST_AT_ONCE = 128  # variables whose differences are asked for together
_FORWARD, _CENTRAL = 1e-9, 2e-8  # steps of differences
_LEAST_DIFFERENCE = 1e-12  # of the coordinate
_MEMORY = 128  # pairs of a step and its change of the gradient
_KEPT_PROMISE = 1e-2  # a smooth function gains about half of what its slope promises
_MOST_TRIES = 12  # points of a line


class State(Bundle):
    patient: int  # whether the run's other slots may wait for a descent that leads
    ends_run: int  # whether the run is over once a descent has converged
    phase: int
    sides: int  # 1 for forward differences; 2 for central ones, once those no longer serve
    measured: int  # variables whose slope is known
    stored: int  # pairs that were ever put into s and y in this descent
    iterations: int
    length: float
    recent_gain: float  # of an iteration
    gradient: Reals
    lowest_gradient: Reals
    before: Reals  # the last gradient
    direction: Reals
    step: Reals  # since the last gradient
    alphas: Reals
    curvatures: Reals
    s: Matrix
    y: Matrix
    points: Rows
    explored: Rows  # the best point that needs no more descent
    line: Line
    check: GradientCheck
    coarseness: Coarseness
    around: Region


@inline
def _height(these: Rows, i: int, points: Rows) -> float:
    """Give what the descent lowers: the value, or at an infeasible point the violation."""
    if points.violation[HERE] != 0.0:
        return these.violation[i]
    return these.f[i] if these.violation[i] == 0.0 else math.inf


@inline
def _has_gradient(island: Island, bfgs: State) -> bool:
    return trusts_gradient(island) and bfgs.points.violation[HERE] == 0.0


@kernel
def _begin(bfgs: State, these: Rows, i: int) -> None:
    copy_row(bfgs.points, HERE, these, i)
    fill(bfgs.step, 0.0)
    bfgs.phase, bfgs.sides, bfgs.recent_gain = SLOPES, 1, 0.0
    bfgs.measured = bfgs.stored = bfgs.iterations = 0


@kernel
def _end(island: Island, bfgs: State) -> None:
    """End the descent, and note the best point as one that needs no other if it came from here."""
    bfgs.phase = CHOOSING
    island.has_converged |= bfgs.ends_run
    report_end(island, bfgs.points, HERE)
    if not beats(bfgs.explored, 0, bfgs.points, HERE):
        bfgs.explored.count = 0
        fetch_best(island, bfgs.explored)


@inline
def _remember_step(bfgs: State) -> None:
    blend(bfgs.before, 1.0, bfgs.gradient, -1.0, bfgs.before)
    curvature = dot(bfgs.step, bfgs.before)
    if 0.0 < curvature < math.inf:
        newest = bfgs.stored % len(bfgs.s)
        copy(bfgs.s[newest], bfgs.step)
        copy(bfgs.y[newest], bfgs.before)
        bfgs.curvatures[newest] = curvature
        bfgs.stored += 1
    copy(bfgs.before, bfgs.gradient)
    fill(bfgs.step, 0.0)


@inline
def _two_loops(bfgs: State) -> None:
    """Multiply the direction by the inverse Hessian, with Nocedal's recursion."""
    q, s, y, memory = bfgs.direction, bfgs.s, bfgs.y, len(bfgs.s)
    oldest, scale = max(0, bfgs.stored - memory), tuning.FIRST_STEP / math.sqrt(dot(q, q))
    for age in range(bfgs.stored - 1, oldest - 1, -1):
        k = age % memory
        bfgs.alphas[k] = dot(s[k], q) / bfgs.curvatures[k]
        blend(q, 1.0, q, -bfgs.alphas[k], y[k])
        if age == bfgs.stored - 1:
            scale = bfgs.curvatures[k] / dot(y[k], y[k])
    blend(q, scale, q, 0.0, q)
    for age in range(oldest, bfgs.stored):
        k = age % memory
        blend(q, 1.0, q, bfgs.alphas[k] - dot(y[k], q) / bfgs.curvatures[k], s[k])


@kernel
def _stalled(island: Island, bfgs: State) -> None:
    """Measure more carefully, and then forget the curvature, before giving up."""
    is_careful = bfgs.sides == 2 or _has_gradient(island, bfgs)
    is_over = (is_careful and not bfgs.stored) or best_value(island) < bfgs.points.f[HERE]
    if is_careful:
        bfgs.stored = 0
    bfgs.phase, bfgs.sides = SLOPES, 2
    if is_over:
        _end(island, bfgs)


@kernel
def _aim(island: Island, bfgs: State) -> None:
    """Begin a search along a line, on the variables that no bound holds back."""
    x, gradient, direction = bfgs.points.x[HERE], bfgs.gradient, bfgs.direction
    for k in range(len(island.reals)):
        j = island.reals[k]
        if x[j] <= island.floor[j] if gradient[k] > 0.0 else x[j] >= island.ceiling[j]:
            gradient[k] = 0.0
    _remember_step(bfgs)
    blend(direction, -1.0, gradient, 0.0, gradient)
    _two_loops(bfgs)
    for k in range(len(island.reals)):
        if gradient[k] == 0.0 or not abs(direction[k]) < math.inf:
            direction[k] = 0.0
    slope, norm = dot(direction, gradient), math.sqrt(dot(direction, direction))
    if not slope < 0.0:
        _stalled(island, bfgs)
        return
    longest = math.sqrt(len(island.reals)) / norm
    begin_line(bfgs.line, _height(bfgs.points, HERE, bfgs.points), slope, longest)
    bfgs.phase, bfgs.length = LINE, min(1.0, 1.0 / norm)


@inline
def _ask_differences(island: Island, bfgs: State) -> int:
    out, x = trials(island).x, bfgs.points.x[HERE]
    n = bfgs.sides * min(len(island.reals) - bfgs.measured, _MOST_AT_ONCE)
    for i in range(n):
        j = island.reals[bfgs.measured + i // bfgs.sides]
        reach = (_FORWARD if bfgs.sides == 1 else _CENTRAL) * (island.high[j] - island.low[j])
        reach = max(reach, _LEAST_DIFFERENCE * abs(x[j]))
        if bfgs.coarseness.level:
            size = coarse_size(island, x, j, island.high[j] - island.low[j])
            reach = relative_step(bfgs.coarseness, bfgs.sides) * size
        goes_back = i & 1 if bfgs.sides == 2 else x[j] + reach > island.high[j]
        copy(out[i], x)
        out[i, j] += -reach if goes_back else reach
    return n


@inline
def _ask_fresh_starts(island: Island, bfgs: State) -> int:
    """Ask for a point near a good end, or for several random ones."""
    if not choose_region(island, bfgs.around, tuning.DESCENT_NARROWING):
        return scatter(island, 0, island.size)
    draw_from(island, bfgs.around, trials(island).x[0])
    return 1


def ask(island: Island, bfgs: State) -> int:
    out, x = trials(island).x, bfgs.points.x[HERE]
    while bfgs.phase == SLOPES and _has_gradient(island, bfgs):
        for k in range(len(island.reals)):
            j = island.reals[k]
            bfgs.gradient[k] = bfgs.lowest_gradient[k] * (island.high[j] - island.low[j])
        _aim(island, bfgs)
    island.waited_for = bfgs.patient
    island.most_slots = 0 if bfgs.patient else _MOST_AT_ONCE // 4
    island.skips_vectors = bfgs.phase in (SLOPES, SAMPLING) or not trusts_gradient(island)
    if bfgs.phase == CHOOSING:
        may_polish = island.is_first_of_kind or bfgs.ends_run
        if not (fetch_best(island, bfgs.explored) and may_polish):
            return _ask_fresh_starts(island, bfgs)
        if trusts_gradient(island):
            return ask_again(island, bfgs.explored)
        _begin(bfgs, bfgs.explored, 0)
    if bfgs.phase == CHECKING:
        return ask_check(island, bfgs.check, x)
    if bfgs.phase == SAMPLING:
        return ask_samples(island, bfgs.coarseness, x)
    if bfgs.phase == SLOPES:
        return _ask_differences(island, bfgs)
    copy(out[0], x)
    for k in range(len(island.reals)):
        j = island.reals[k]
        out[0, j] += bfgs.length * bfgs.direction[k] * (island.high[j] - island.low[j])
    return 1


@inline
def _take_differences(island: Island, bfgs: State) -> None:
    found, points = trials(island), bfgs.points
    if not (bfgs.coarseness.is_measured or bfgs.iterations or bfgs.measured):
        n_unseen = 0
        for i in range(found.count):
            n_unseen += _height(found, i, points) == _height(points, HERE, points)
        if 2 * n_unseen > found.count:
            bfgs.phase = SAMPLING
            return
    for i in range(0, found.count, bfgs.sides):
        j = island.reals[bfgs.measured]
        other, row = (found, i + 1) if bfgs.sides == 2 else (points, HERE)
        run = (found.x[i, j] - other.x[row, j]) * island.scale[j]
        slope = (_height(found, i, points) - _height(other, row, points)) / run
        bfgs.gradient[bfgs.measured] = slope if abs(slope) < 1e150 else 0.0
        bfgs.measured += 1
    if bfgs.measured == len(island.reals):
        bfgs.measured = 0
        _aim(island, bfgs)


@inline
def _step(island: Island, bfgs: State, gain: float) -> None:
    """Move to the lowest point of the line, and go on unless the best is too far ahead."""
    points = bfgs.points
    bfgs.recent_gain = recent_gain(bfgs.recent_gain, gain) if gain < math.inf else 0.0
    for k in range(len(island.reals)):
        j = island.reals[k]
        bfgs.step[k] = (points.x[LOWEST, j] - points.x[HERE, j]) * island.scale[j]
    copy_row(points, HERE, points, LOWEST)
    bfgs.phase = SLOPES
    bfgs.iterations += 1
    if cannot_catch_up(island, points.f[HERE], bfgs.recent_gain, bfgs.iterations, True):
        _end(island, bfgs)
    elif gain <= FEW_DIGITS * abs(points.f[HERE]) and points.violation[HERE] == 0.0:
        _stalled(island, bfgs)


@inline
def _take_line(island: Island, bfgs: State) -> None:
    found, search = trials(island), bfgs.line
    if add_point(search, bfgs.length, _height(found, 0, bfgs.points)):
        copy_row(bfgs.points, LOWEST, found, 0)
        if trusts_gradient(island):
            take_gradient(island, 0, bfgs.lowest_gradient)
    bfgs.length, promised = next_length(search)
    gain = search.heights[0] - search.heights[search.best]
    worth = 1.0 if _has_gradient(island, bfgs) else tuning.WORTH_A_POINT
    is_spent = search.count > _MOST_TRIES
    rounding = max(LAST_DIGIT, bfgs.coarseness.level) * abs(search.heights[0])
    may_be_coarse = not (bfgs.coarseness.is_measured or _has_gradient(island, bfgs))
    if search.best and (is_spent or not promised > worth * gain):
        # Slopes that are only noise lead down half of the time, but by far less than they promise.
        is_far_short = gain < _KEPT_PROMISE * -search.slope * search.lengths[search.best]
        _step(island, bfgs, gain)
        if may_be_coarse and is_far_short and bfgs.phase == SLOPES:
            bfgs.phase = SAMPLING
    elif is_spent or -search.slope * bfgs.length < rounding:
        if may_be_coarse and has_broken_its_promise(search, 0.0):
            bfgs.phase = SAMPLING
        else:
            _stalled(island, bfgs)


def tell(island: Island, bfgs: State) -> bool:
    found = trials(island)
    if bfgs.phase == CHOOSING:
        best = best_row(found)
        if found.f[best] < math.inf:
            _begin(bfgs, found, best)
            if trusts_gradient(island):
                take_gradient(island, best, bfgs.lowest_gradient)
            if is_due(island, bfgs.check, best):
                bfgs.phase = CHECKING
    elif bfgs.phase == CHECKING:
        take_check(island, bfgs.check, bfgs.lowest_gradient)
        bfgs.phase = SLOPES
    elif bfgs.phase == SAMPLING:
        if take_samples(island, bfgs.coarseness, 0):
            _begin(bfgs, bfgs.points, HERE)
    elif bfgs.phase == SLOPES:
        _take_differences(island, bfgs)
    else:
        _take_line(island, bfgs)
    swap(island)
    return True


@dataclass(frozen=True)
class QuasiNewton(Algorithm):
    """Limited-memory BFGS descents. The island size is the points to choose a start from."""

    patient: bool = False

    State = State
    kernels = (ask, tell)
    measures_slopes = True
    reads = "gradient"

    def default_size(self, space: Space) -> int:
        return 4

    def capacity(self, size: int, space: Space) -> int:
        return max(size, N_POINTS, N_SAMPLES, 2 * min(space.dim, _MOST_AT_ONCE))

    def state(self, size: int, space: Space) -> Contents:
        cells = round_up(len(space.reals), LANES)
        vectors = ("gradient", "lowest_gradient", "before", "direction", "step")
        return {
            "patient": self.patient,
            "ends_run": self.ends_run,
            **dict.fromkeys(vectors, (cells,)),
            **dict.fromkeys(("alphas", "curvatures"), (_MEMORY,)),
            **dict.fromkeys(("s", "y"), (_MEMORY, cells)),
            "points": rows(2, space.cells),
            "explored": rows(1, space.cells),
            "around": region(space.cells),
            "line": line(),
            "coarseness": coarseness(0),
            "check": gradient_check(space.cells),
        }
