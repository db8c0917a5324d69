"""The state of `sqp`, and its model of the problem: slopes, curvature and the step that they give.

Curvature is kept as directions in which it is 1: the rows of J, with J.T @ J the inverse Hessian
of the Lagrangian. Slopes are along those directions. Without constraints they are measured along
them too, so the differences fit a narrow valley however it lies, and whatever the box.
"""

import math

from ...kernels.compiler.bundle import Bundle, Matrix, Reals
from ...kernels.compiler.jit import inline, kernel
from ...kernels.numerics.quadratic import Program, solve
from ...kernels.numerics.vectors import blend, combine, dot
from ...kernels.operators.line import Line
from ...kernels.state.island import Island, trials
from ...kernels.state.rows import Rows, copy, fill
from .. import tuning
from ..restarts.regions import Region
from .coarseness import Coarseness, coarse_size, probed, relative_step
from .gradient_check import GradientCheck
from .margins import Margins, find_bands

CHOOSING, PROBING, LINE, CORRECTING, CHECKING, SAMPLING = range(6)  # values of `State.phase`

# Steps of differences along the axes, as shares of a variable's size: the square and the cube root
# of the rounding error, about.
_FORWARD, _CENTRAL = 2e-8, 4e-6
_ROUNDING = 2.2e-16
EARLY = 2  # iterations, and descents
_COARSE_PROBE = 0.05  # of the range: the longest difference of a coarse model
_DAMPING = 0.2  # Powell's: the least curvature that an update may find
_FREE_DAMPING = 1e-8  # the same without constraints, where a small curvature can be trusted
_LEAST_MOVE = 1e4 * _ROUNDING  # of a probe, relative to the coordinate that it moves most
_COARSE_MOVE = 100.0  # times the noise: the same for a model that may round its inputs
_ABOVE_NOISE = 4.0
_LEAST_BEND, _MOST_BEND = 1e-4, 1e8  # that one measurement of the curvature is believed
# The parts of the broken constraints that a step is to mend, which are tried in turn.
_MENDED_PARTS = 1.0, 0.5, 0.1, 0.01, 1e-3, 1e-4, 0.0


class State(Bundle):
    phase: int
    descents: int
    sides: int  # 1 for forward differences; 2 for central ones, once those no longer serve
    on_axes: int  # whether this gradient is measured along the axes
    iterations: int
    polishing: int  # whether this descent began at the best known point, with no curvature
    overtaken: int  # whether the last descent ended only because another island got ahead
    iterations_in_lead: int  # iterations near the lead since a descent last converged
    patience: int  # of those, after which the run waits for this chain; 0 is never
    failures: int  # line searches in a row that found nothing
    moved: int  # whether `s` is a step that the curvature has yet to learn from
    n_g: int
    corrected: int  # whether this line search has had its second-order correction
    line_steps: int  # of this line search
    length: float  # to try next
    reach: float  # of the last step, in the units of J
    recent_gain: float  # of an iteration
    gained: float  # in this descent
    first_try: float  # the longest first step of its line searches
    is_fresh: int  # whether it began at a random point
    ends_run: int  # whether the run is over once a descent has converged
    guesses: int  # whether a line search fills its slots with further points
    first_violation: float  # of this descent
    least_violation: float
    iterations_far_out: int  # in a row, that have come no nearer to feasibility
    J: Matrix
    sizes: Reals  # of the variables
    steps: Reals  # of the differences
    slopes: Matrix  # a row for the objective, then one for each constraint
    bends: Reals
    before: Reals  # the last gradient of the Lagrangian
    s: Reals
    direction: Reals
    g: Reals  # at `here`, and at `lowest`
    lowest_g: Reals
    margins: Margins
    around: Region
    multipliers: Reals
    penalties: Reals
    scratch: Reals
    here: Rows
    lowest: Rows  # of the line
    explored: Rows  # the best point that needs no more descent
    line: Line
    qp: Program
    is_all_linear: int  # whether the constraints' slopes need measuring only once in a descent
    gradient: Reals  # the user's, at `here` and at `lowest`
    lowest_gradient: Reals
    check: GradientCheck
    coarseness: Coarseness


@inline
def _fits(island: Island, x: Reals, h: float, direction: Reals) -> bool:
    """Say whether the point x + h * direction lies in the box."""
    inside = True
    for j in island.reals:
        inside &= island.floor[j] <= x[j] + h * direction[j] <= island.ceiling[j]
    return inside


@kernel
def _plan_own_directions(island: Island, sqp: State) -> bool:
    """Choose the steps of differences along the rows of J. Gives False if one leaves the box."""
    x, floor = sqp.here.x[0], math.sqrt(_ROUNDING * abs(sqp.here.f[0]))
    of_reach, of_floor = tuning.PROBE
    # Along these directions the curvature is 1, so the root of the noise is the step that suits it.
    level = sqp.coarseness.level
    h = max(of_reach * sqp.reach, of_floor * floor) * tuning.PROBE_GROWTH ** (sqp.sides - 1)
    h = max(h, _ABOVE_NOISE * sqp.sides**2 * math.sqrt(level * abs(sqp.here.f[0])))
    if sqp.sides == 2:
        h *= tuning.PROBE_GROWTH ** max(sqp.failures - 1, 0)
    for k in range(len(sqp.J)):
        seen = 1e-300
        for j in island.reals:
            seen = max(seen, abs(sqp.J[k, j]) / (abs(x[j]) + 1e-300))
        step = max(h, max(_LEAST_MOVE, _COARSE_MOVE * level) / seen)
        forward, back = _fits(island, x, step, sqp.J[k]), _fits(island, x, -step, sqp.J[k])
        if not (forward and back if sqp.sides == 2 else forward or back):
            return False
        sqp.steps[k] = step if forward else -step
    return True


@kernel
def ask_probes(island: Island, sqp: State) -> int:
    """Write the points of a gradient into the trials, and give their number."""
    out, x = trials(island).x, sqp.here.x[0]
    sqp.on_axes = (
        sqp.n_g > 0
        or (sqp.sides == 1 and sqp.iterations <= tuning.ON_AXES * len(sqp.J))
        or not sqp.iterations
        or not _plan_own_directions(island, sqp)
    )
    for i in range(sqp.sides * len(sqp.J)):
        k, sign = i // sqp.sides, -1.0 if i % sqp.sides else 1.0
        if not sqp.on_axes:
            blend(out[i], 1.0, x, sign * sqp.steps[k], sqp.J[k])
            continue
        j = island.reals[k]
        size = max(abs(x[j]), tuning.LEAST_SIZE * sqp.sizes[j])
        h = (_FORWARD if sqp.sides == 1 else _CENTRAL) * size
        h = min(h, tuning.LONGEST_PROBE * (island.high[j] - island.low[j]))
        if sqp.coarseness.level:
            h = relative_step(sqp.coarseness, sqp.sides) * coarse_size(island, x, j, sqp.sizes[j])
            h = min(h, _COARSE_PROBE * (island.high[j] - island.low[j]))
        copy(out[i], x)
        out[i, j] += -h if sqp.sides == 1 and x[j] + h > island.ceiling[j] else sign * h
    return sqp.sides * len(sqp.J)


@kernel
def looks_coarse(island: Island, sqp: State) -> bool:
    """Say whether a descent's first probes have changed less than a smooth model would show."""
    found, n = trials(island), len(sqp.J)
    if sqp.coarseness.is_measured or sqp.sides == 2 or sqp.iterations > EARLY:
        return False
    n_unseen = 0
    for k in range(n):
        is_seen = found.f[k] != sqp.here.f[0]
        for row in range(1, 1 + sqp.n_g):
            is_seen |= island.g[k, row] != sqp.g[row]
        n_unseen += not is_seen
    is_stuck = False
    for row in range(1, 1 + sqp.n_g):
        is_unchanged = sqp.g[row] > 0.0
        for k in range(n):
            is_unchanged &= island.g[k, row] == sqp.g[row]
        is_stuck |= is_unchanged
    # Near an optimum, any model is flat.
    return is_stuck or (2 * n_unseen > n and not sqp.iterations and sqp.descents <= EARLY)


@kernel
def take_probes(island: Island, sqp: State) -> None:
    """Work out the slopes of the objective and the constraints, along the rows of J."""
    found, x, n = trials(island), sqp.here.x[0], len(sqp.J)
    for row in range(1 + sqp.n_g):
        slopes = sqp.slopes[row]
        own = sqp.g[row] if row else sqp.here.f[0]
        fill(sqp.scratch, 0.0)
        terms = abs(own)
        for k in range(n):
            i, j = k * sqp.sides, island.reals[k]
            first, second = probed(island, i, row), own
            run = sqp.steps[k] * sqp.sides
            if sqp.sides == 2:
                second = probed(island, i + 1, row)
                if not row and not sqp.on_axes:
                    sqp.bends[k] = (first + second - 2.0 * own) / sqp.steps[k] ** 2
            if sqp.on_axes:
                run = found.x[i, j] - (found.x[i + 1, j] if sqp.sides == 2 else x[j])
            slope = (first - second) / run
            have_values = found.f[i] < math.inf and found.f[i + sqp.sides - 1] < math.inf
            slopes[k] = sqp.scratch[j] = slope if have_values and abs(slope) < 1e150 else 0.0
            terms += abs(slopes[k] * x[j])
        if sqp.on_axes:
            for k in range(n):
                slopes[k] = dot(sqp.J[k], sqp.scratch)
        sqp.margins.terms[row] = terms
    find_bands(sqp.margins, sqp.g, sqp.slopes, sqp.n_g)


@kernel
def use_gradient(island: Island, sqp: State) -> None:
    """Set the objective's slopes along the rows of J from the user's gradient."""
    fill(sqp.scratch, 0.0)
    for k in range(len(sqp.J)):
        sqp.scratch[island.reals[k]] = sqp.gradient[k]
    for k in range(len(sqp.J)):
        sqp.slopes[0, k] = dot(sqp.J[k], sqp.scratch)
    sqp.on_axes = 1


@kernel
def _rescale(sqp: State, k: int, factor: float) -> None:
    blend(sqp.J[k], factor, sqp.J[k], 0.0, sqp.J[k])
    for row in range(1 + sqp.n_g):
        sqp.slopes[row, k] *= factor


@inline
def _lagrangian(sqp: State, out: Reals) -> None:
    sqp.multipliers[0] = 1.0
    combine(out, sqp.multipliers, sqp.slopes, 1 + sqp.n_g, 0, False)


@kernel
def learn(sqp: State) -> None:
    """Update the curvature by BFGS, in Brodlie, Gourlay and Greenstadt's product form."""
    s, y, n = sqp.s, sqp.before, len(sqp.J)
    if not sqp.iterations and not sqp.failures:
        steep = math.sqrt(dot(sqp.slopes[0], sqp.slopes[0]))
        first_step = tuning.FIRST_CONSTRAINED_STEP if sqp.n_g else tuning.FIRST_FREE_STEP
        if steep > 0.0:
            for k in range(n):
                _rescale(sqp, k, math.sqrt(first_step / steep))
    elif not sqp.moved and sqp.sides == 2 and not sqp.on_axes:
        for k in range(n):
            if 0.0 < sqp.bends[k] < math.inf:
                _rescale(sqp, k, min(max(sqp.bends[k], _LEAST_BEND), _MOST_BEND) ** -0.5)
    if not sqp.moved:
        return
    _lagrangian(sqp, sqp.qp.along)
    blend(y, 1.0, sqp.qp.along, -1.0, y)
    square, bend = dot(s, s), dot(s, y)
    least_bend = _DAMPING if sqp.n_g or bend <= 0.0 else _FREE_DAMPING
    if bend < least_bend * square:
        share = (1.0 - _DAMPING) * square / (square - bend)
        blend(y, share, y, 1.0 - share, s)
        bend = _DAMPING * square
    if not 1e-300 < bend < 1e300:
        return
    blend(y, -1.0 / bend, y, 1.0 / (math.sqrt(bend) * math.sqrt(square)), s)
    combine(sqp.scratch, s, sqp.J, n, 0, False)
    for k in range(n):
        blend(sqp.J[k], 1.0, sqp.J[k], y[k], sqp.scratch)
    for row in range(1 + sqp.n_g):
        blend(sqp.slopes[row], 1.0, sqp.slopes[row], dot(s, sqp.slopes[row]), y)


@kernel
def extent(island: Island, sqp: State) -> float:
    """Give the largest part of the direction, as a share of that variable's size."""
    most = 1e-300
    for j in island.reals:
        most = max(most, abs(sqp.direction[j]) / sqp.sizes[j])
    return most


@kernel
def _solve_step(island: Island, sqp: State, g: Reals) -> bool:
    """Set the direction from the quadratic program, and say whether there is one.

    Where the linearised constraints contradict one another, only a part of each is mended.
    """
    qp, x = sqp.qp, sqp.here.x[0]
    n, n_g = len(sqp.J), sqp.n_g
    if not n_g:  # far from the bounds, the program's answer is the quasi-Newton step
        blend(qp.z, -1.0, sqp.slopes[0], 0.0, sqp.slopes[0])
        combine(sqp.direction, qp.z, sqp.J, n, 0, False)
        if _fits(island, x, 1.0, sqp.direction):
            return True
    for k in range(n):
        j = island.reals[k]
        for i in range(n):
            qp.normals[n_g + 2 * k, i], qp.normals[n_g + 2 * k + 1, i] = sqp.J[i, j], -sqp.J[i, j]
        qp.limits[n_g + 2 * k] = max(island.ceiling[j] - x[j], 0.0)
        qp.limits[n_g + 2 * k + 1] = max(x[j] - island.floor[j], 0.0)
    for part in _MENDED_PARTS:
        for i in range(n_g):
            copy(qp.normals[i], sqp.slopes[i + 1])
            room = -g[i + 1] - sqp.margins.widths[i + 1]
            qp.limits[i] = room * part if room < 0.0 else room
        if solve(qp, sqp.slopes[0], n_g + 2 * n):
            combine(sqp.direction, qp.z, sqp.J, n, 0, False)
            return dot(sqp.direction, sqp.direction) < math.inf
    return False


@kernel
def merit(sqp: State, f: float, g: Reals) -> float:
    """Give the value with a penalty for each broken constraint, which a line search lowers."""
    for i in range(1, 1 + sqp.n_g):
        f += sqp.penalties[i] * max(g[i] + sqp.margins.widths[i], 0.0) if g[i] == g[i] else math.inf
    return f


@kernel
def aim(island: Island, sqp: State) -> float:
    """Set the direction, and give the merit's slope along it. That is 0 if there is none."""
    qp = sqp.qp
    if not _solve_step(island, sqp, sqp.g):
        return 0.0
    slope = dot(sqp.slopes[0], qp.z)
    for i in range(1, 1 + sqp.n_g):
        wanted = 2.0 * qp.multipliers[i - 1]
        sqp.multipliers[i] = 0.5 * wanted
        sqp.penalties[i] = max(wanted, 0.5 * (sqp.penalties[i] + wanted))
        broken = sqp.g[i] + sqp.margins.widths[i]
        slope += sqp.penalties[i] * (max(broken + dot(sqp.slopes[i], qp.z), 0.0) - max(broken, 0.0))
    _lagrangian(sqp, sqp.before)
    copy(sqp.s, qp.z)
    return slope


@kernel
def correct(island: Island, sqp: State, g: Reals) -> bool:
    """Aim again, knowing how the constraints bent. That is Fletcher's second-order correction."""
    for i in range(1, 1 + sqp.n_g):
        g[i] -= dot(sqp.slopes[i], sqp.s)
    return _solve_step(island, sqp, g)
