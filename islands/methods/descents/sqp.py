"""Sequential quadratic programming on finite differences, restarted again and again.

Without constraints it is BFGS within the bounds. With them it follows those that are active, and
so also repairs other islands' points. A descent starts from the best known point if another island
has found a new one, and otherwise as `starts.py` describes. Integers and choices keep the values
with which a descent has started.
"""

import math
from dataclasses import dataclass

from ...kernels.compiler.jit import inline, kernel
from ...kernels.compiler.lanes import LANES
from ...kernels.compiler.layout import Contents, round_up
from ...kernels.numerics.quadratic import program
from ...kernels.numerics.vectors import blend, combine, dot
from ...kernels.operators.line import MOST_POINTS, add_point, begin_line, line, next_length
from ...kernels.state.best_known import best_value, fetch_best
from ...kernels.state.island import Island, swap, trials
from ...kernels.state.rows import beats, best_row, copy, copy_row, rows
from ...space.space import Space
from .. import tuning
from ..base import Algorithm
from ..restarts.ends import report_end
from ..restarts.regions import region
from .coarseness import ask_samples, coarseness, take_samples
from .gradient_check import ask_check, gradient_check, is_due, take_check, trusts_gradient
from .margins import cost_of_margins, margins, narrow, widen
from .rules import LAST_DIGIT, cannot_catch_up, has_broken_its_promise, recent_gain
from .sqp_state import (
    CHECKING,
    CHOOSING,
    CORRECTING,
    EARLY,
    LINE,
    PROBING,
    SAMPLING,
    State,
    aim,
    ask_probes,
    correct,
    extent,
    learn,
    looks_coarse,
    merit,
    take_probes,
    use_gradient,
)
from .starts import ask_start, begin, keep_trial, was_stuck_at_once

_FEWEST_GUESSES, _MOST_AT_ONCE = 4, 16  # points of a line; fewer are worth less than turns
_ROUNDING_GAIN = 8.0 * LAST_DIGIT  # of the value
_NO_GAIN = 1e-34  # of the descent's whole gain, for values that near 0


@inline
def _length_of(sqp: State, i: int) -> float:
    """Give the length of a line's point i. Further ones lie on either side, ever further off."""
    if not i:
        return sqp.length
    away = (i + 1) >> 1
    factor = tuning.GUESS_FACTOR ** (away * (away + 1) // 2)
    if i & 1:
        return sqp.length / factor
    longer = sqp.length * factor
    return (
        longer
        if longer <= sqp.line.longest
        else sqp.length / (math.sqrt(tuning.GUESS_FACTOR) * factor)
    )


@inline
def _needs_no_probes(island: Island, sqp: State) -> bool:
    knows_constraints = sqp.n_g == 0 or (sqp.is_all_linear != 0 and sqp.iterations > 0)
    return trusts_gradient(island) and knows_constraints


def ask(island: Island, sqp: State) -> int:
    while sqp.phase == PROBING and _needs_no_probes(island, sqp):
        use_gradient(island, sqp)
        learn(sqp)
        _start_line(island, sqp)
    # A curved valley takes thousands of steps, which is more than a wide run has.
    is_in_a_valley = sqp.iterations_in_lead > sqp.patience
    alone = sqp.patience > 0 and (is_in_a_valley or trusts_gradient(island) or not sqp.guesses)
    island.waited_for = alone
    island.most_slots = 0 if alone else len(sqp.J) * sqp.sides
    island.skips_vectors = sqp.phase in (PROBING, SAMPLING) or not trusts_gradient(island)
    if sqp.phase == CHOOSING:
        return ask_start(island, sqp)
    if sqp.phase == CHECKING:
        return ask_check(island, sqp.check, sqp.here.x[0])
    if sqp.phase == PROBING:
        return ask_probes(island, sqp)
    if sqp.phase == SAMPLING:
        return ask_samples(island, sqp.coarseness, sqp.here.x[0])
    n = min(island.slots, _MOST_AT_ONCE, MOST_POINTS - sqp.line.count)
    if n < _FEWEST_GUESSES or sqp.phase == CORRECTING or alone or not sqp.guesses:
        n = 1
    for i in range(n):
        blend(trials(island).x[i], 1.0, sqp.here.x[0], _length_of(sqp, i), sqp.direction)
    return n


@kernel
def _end(island: Island, sqp: State) -> None:
    """End the descent, and note its last point as one that needs no other."""
    sqp.overtaken = best_value(island) < sqp.here.f[0] and sqp.failures <= 2
    sqp.phase = CHOOSING
    report_end(island, sqp.here, 0)
    if sqp.ends_run and not was_stuck_at_once(sqp):
        island.has_converged = 1
    if sqp.overtaken and sqp.iterations_in_lead > tuning.LONG_VALLEY + 2 * len(sqp.J):
        return  # to carry on from the best point
    if not sqp.explored.count or not beats(sqp.explored, 0, sqp.here, 0):
        sqp.explored.count = 0
        fetch_best(island, sqp.explored)
    if beats(sqp.here, 0, sqp.explored, 0):
        copy_row(sqp.explored, 0, sqp.here, 0)


@inline
def _value_at_limits(sqp: State) -> float:
    """Give the value that the descent would have, if it kept no margin from its constraints."""
    return sqp.here.f[0] - cost_of_margins(sqp.margins, sqp.multipliers, sqp.n_g)


@kernel
def _stalled(island: Island, sqp: State) -> None:
    """Change the margins, or else measure more carefully, before giving up."""
    sqp.moved, sqp.phase = 0, PROBING
    sqp.iterations_in_lead -= sqp.iterations_in_lead >> 3
    is_behind = best_value(island) < _value_at_limits(sqp) - tuning.LEVEL * sqp.gained
    is_feasible = sqp.here.violation[0] == 0.0
    if sqp.n_g and not is_behind and is_feasible and narrow(sqp.margins, sqp.n_g):
        return
    sqp.failures += 1
    if sqp.n_g and not is_behind and not is_feasible and widen(sqp.margins, sqp.n_g):
        return
    sqp.sides = 2
    if is_behind or sqp.failures > (1 if sqp.n_g else 2):
        _end(island, sqp)


@inline
def _is_stuck_far_out(sqp: State, gain: float) -> bool:
    """Take in a step, and say whether the descent has long come no nearer to feasibility."""
    violation = sqp.here.violation[0]
    is_far_out = violation > tuning.FAR_OUT * sqp.first_violation > 0.0
    crawls = gain < tuning.FAR_OUT * sqp.gained
    if is_far_out and crawls and violation > tuning.FADING * sqp.least_violation:
        sqp.iterations_far_out += 1
    else:
        sqp.iterations_far_out, sqp.least_violation = 0, violation
    return sqp.iterations_far_out > tuning.FEW_ITERATIONS + len(sqp.J)


@inline
def _least_gain(sqp: State, rounding: float) -> float:
    """Give the relative change that the model's noise, or else this rounding, could have made."""
    return max(rounding, sqp.coarseness.level)


@inline
def _start_line(island: Island, sqp: State) -> None:
    """Aim, and begin a search along that direction if it leads down."""
    slope, x = aim(island, sqp), sqp.here.x[0]
    rounding = (
        _least_gain(sqp, LAST_DIGIT) * abs(sqp.here.f[0]) if sqp.here.violation[0] == 0.0 else 0.0
    )
    if not slope < -rounding:
        _stalled(island, sqp)
        return
    longest = 1.0 if sqp.n_g else math.inf
    for j in island.reals:
        d = sqp.direction[j]
        room = island.ceiling[j] - x[j] if d > 0.0 else island.floor[j] - x[j]
        if d:
            longest = min(longest, max(room / d, 1.0))
    begin_line(sqp.line, merit(sqp, sqp.here.f[0], sqp.g), slope, longest)
    first_try = 1.0 if sqp.n_g else sqp.first_try
    sqp.length = min(1.0, first_try / extent(island, sqp))
    sqp.phase, sqp.line_steps, sqp.corrected = LINE, 0, 0


@inline
def _let_sizes_grow(island: Island, sqp: State) -> None:
    """Allow longer steps to a variable that has begun far below its range, and is rising."""
    for j in island.reals:
        moved = abs(sqp.lowest.x[0, j] - sqp.here.x[0, j])
        if tuning.RADIUS_GROWTH * moved > sqp.sizes[j]:
            grown = tuning.RADIUS_GROWTH * (sqp.sizes[j] + moved)
            sqp.sizes[j] = min(grown, island.high[j] - island.low[j])


@kernel
def _step(island: Island, sqp: State, length: float, gain: float) -> None:
    """Move to the lowest point of the line, and decide whether the descent goes on."""
    blend(sqp.s, length, sqp.s, 0.0, sqp.s)
    _let_sizes_grow(island, sqp)
    copy_row(sqp.here, 0, sqp.lowest, 0)
    for k in range(1, 1 + sqp.n_g):
        sqp.g[k] = sqp.lowest_g[k]
    copy(sqp.gradient, sqp.lowest_gradient)
    sqp.reach, sqp.moved, sqp.phase = math.sqrt(dot(sqp.s, sqp.s)), 1, PROBING
    sqp.recent_gain = recent_gain(sqp.recent_gain, gain) if sqp.iterations else gain
    sqp.gained, sqp.iterations = sqp.gained + gain, sqp.iterations + 1
    is_too_slow = cannot_catch_up(
        island, _value_at_limits(sqp), sqp.recent_gain, sqp.iterations, trusts_gradient(island)
    )
    is_worth_less = gain < cost_of_margins(sqp.margins, sqp.multipliers, sqp.n_g)
    if is_too_slow or _is_stuck_far_out(sqp, gain):
        _end(island, sqp)
    elif is_worth_less and sqp.here.violation[0] == 0.0 and narrow(sqp.margins, sqp.n_g):
        sqp.failures = 0
    elif gain <= max(_least_gain(sqp, _ROUNDING_GAIN) * abs(sqp.here.f[0]), _NO_GAIN * sqp.gained):
        _stalled(island, sqp)
    else:
        sqp.failures, sqp.iterations_in_lead = 0, sqp.iterations_in_lead + 1


@inline
def _height(island: Island, sqp: State, i: int) -> float:
    f = trials(island).f[i]
    return merit(sqp, f, island.g[i]) if sqp.n_g and f < math.inf else f


@inline
def _take_line(island: Island, sqp: State) -> None:
    """Take in the points of a line search: step, correct for the constraints, or try further."""
    found, search = trials(island), sqp.line
    if sqp.phase == CORRECTING:
        gain = search.heights[0] - _height(island, sqp, 0)
        if gain > 0.0:
            keep_trial(island, sqp, sqp.lowest, 0, True)
            copy(sqp.s, sqp.qp.z)
            _step(island, sqp, 1.0, gain)
            return
        combine(sqp.direction, sqp.s, sqp.J, len(sqp.J), 0, False)
    else:
        for i in range(found.count):
            if add_point(search, _length_of(sqp, i), _height(island, sqp, i)):
                keep_trial(island, sqp, sqp.lowest, i, True)
    full_step_failed = not search.best and sqp.length == 1.0 and found.f[0] < math.inf
    if sqp.n_g and full_step_failed and not sqp.corrected:
        sqp.corrected = 1
        if correct(island, sqp, island.g[0]):
            sqp.phase = CORRECTING
            return
        combine(sqp.direction, sqp.s, sqp.J, len(sqp.J), 0, False)
    sqp.phase, sqp.line_steps = LINE, sqp.line_steps + 1
    sqp.length, promised = next_length(search)
    gain = search.heights[0] - search.heights[search.best]
    spent = sqp.line_steps >= tuning.LINE_STEPS or search.count == MOST_POINTS
    worth = 1.0 if trusts_gradient(island) else tuning.WORTH_A_POINT
    tries_another = not sqp.n_g and found.count == 1 and promised > worth * gain
    is_too_short = -search.slope * sqp.length < _least_gain(sqp, LAST_DIGIT) * abs(
        search.heights[0]
    )
    if search.best and (spent or not tries_another):
        _step(island, sqp, search.lengths[search.best], gain)
    elif spent or is_too_short:
        may_be_coarse = not (sqp.coarseness.is_measured or _needs_no_probes(island, sqp))
        may_be_coarse &= (
            sqp.is_fresh != 0 or sqp.descents <= EARLY
        )  # later ones begin at an optimum
        if may_be_coarse and has_broken_its_promise(search, sqp.gained):
            sqp.phase = SAMPLING
        else:
            _stalled(island, sqp)


@inline
def _take_samples(island: Island, sqp: State) -> None:
    """Begin again if the model proves coarse, since all that the descent has learnt was noise."""
    if not take_samples(island, sqp.coarseness, sqp.n_g):
        return
    if sqp.coarseness.level:
        begin(island, sqp)
    else:
        _stalled(island, sqp)


def tell(island: Island, sqp: State) -> bool:
    found = trials(island)
    if sqp.phase == CHOOSING:
        best = best_row(found)
        if found.f[best] < math.inf:
            if island.follows_constraints:
                sqp.n_g = min(int(island.g[best, 0]), len(sqp.g) - 1)
            keep_trial(island, sqp, sqp.here, best, False)
            begin(island, sqp)
            if is_due(island, sqp.check, best):
                sqp.phase = CHECKING
        elif sqp.ends_run and island.given:  # the user's start has no value, nor a point beside it
            island.has_converged = 1
    elif sqp.phase == CHECKING:
        take_check(island, sqp.check, sqp.gradient)
        sqp.phase = PROBING
    elif sqp.phase == SAMPLING:
        _take_samples(island, sqp)
    elif sqp.phase == PROBING and looks_coarse(island, sqp):
        sqp.phase = SAMPLING
    elif sqp.phase == PROBING:
        take_probes(island, sqp)
        if trusts_gradient(island):
            use_gradient(island, sqp)
        learn(sqp)
        _start_line(island, sqp)
    else:
        _take_line(island, sqp)
    swap(island)
    return True


@dataclass(frozen=True)
class SQP(Algorithm):
    n_g: int = 0  # room for constraints
    patient: bool = False  # whether a long descent may leave the run's other slots waiting
    guesses: bool = False  # whether a line search fills its slots with further points
    is_all_linear: bool = False  # whether the constraints are, which spares probes under jac

    State = State
    kernels = (ask, tell)
    follows_constraints = follows_equalities = measures_slopes = True
    reads = "gradient"

    def default_size(self, space: Space) -> int:
        return 3

    def capacity(self, size: int, space: Space) -> int:
        return max(size, _MOST_AT_ONCE, 2 * len(space.reals))

    def state(self, size: int, space: Space) -> Contents:
        n, cells = len(space.reals), space.cells
        own = round_up(n, LANES)
        return {
            "patience": tuning.LONG_VALLEY * (n + 1) if self.patient else 0,
            "guesses": self.guesses,
            "ends_run": self.ends_run,
            "is_all_linear": self.is_all_linear,
            "check": gradient_check(cells),
            "coarseness": coarseness(self.n_g),
            "J": (n, cells),
            **dict.fromkeys(("sizes", "direction", "scratch"), (cells,)),
            **dict.fromkeys(
                ("steps", "bends", "before", "s", "gradient", "lowest_gradient"), (own,)
            ),
            **dict.fromkeys(("g", "lowest_g", "multipliers", "penalties"), (1 + self.n_g,)),
            "slopes": (1 + self.n_g, own),
            **dict.fromkeys(("here", "lowest", "explored"), rows(1, cells)),
            "margins": margins(self.n_g),
            "around": region(cells),
            "line": line(),
            "qp": program(n, own, self.n_g + 2 * n),
        }
