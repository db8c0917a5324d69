"""How a descent of `sqp` begins: at a random point, or at the best one of the run."""

import math

from ...kernels.compiler.jit import inline, kernel
from ...kernels.numerics.stream import below, uniform
from ...kernels.numerics.vectors import blend
from ...kernels.state.best_known import fetch_best
from ...kernels.state.island import Island, most_trials, trials
from ...kernels.state.rows import Rows, copy, copy_row, fill
from ...kernels.state.sampling import change_discrete, redraw_reals
from .. import tuning
from ..restarts.regions import choose_region, draw_from
from .gradient_check import take_gradient, trusts_gradient
from .margins import open_margins
from .rules import ask_again
from .sqp_state import PROBING, State, ask_probes, extent


@inline
def keep_trial(island: Island, sqp: State, out: Rows, i: int, into_lowest: bool) -> None:
    """Keep trial i with its constraints: as the lowest point of the line, or as `here`."""
    copy_row(out, 0, trials(island), i)
    g = sqp.lowest_g if into_lowest else sqp.g
    for k in range(1, 1 + sqp.n_g):
        g[k] = island.g[i, k]
    if trusts_gradient(island):
        take_gradient(island, i, sqp.lowest_gradient if into_lowest else sqp.gradient)


@kernel
def begin(island: Island, sqp: State) -> None:
    """Start a descent from `here`, with no curvature but the sizes of the variables."""
    x = sqp.here.x[0]
    for k in range(len(sqp.J)):
        j = island.reals[k]
        sqp.sizes[j] = island.high[j] - island.low[j]
        # A tiny lower bound often stands for zero, so a value on it tells nothing of the size.
        if len(island.unit) and island.unit[j] and x[j] > island.floor[j]:
            sqp.sizes[j] = min(sqp.sizes[j], island.unit[j] + abs(x[j] - island.centre[j]))
        fill(sqp.J[k], 0.0)
        sqp.J[k, j] = sqp.sizes[j]
    fill(sqp.multipliers, 0.0)
    fill(sqp.penalties, 0.0)
    open_margins(sqp.margins, sqp.coarseness.level)
    sqp.phase, sqp.sides = PROBING, 1
    sqp.first_violation = sqp.least_violation = sqp.here.violation[0]
    sqp.recent_gain = sqp.gained = 0.0
    sqp.iterations = sqp.failures = sqp.moved = sqp.iterations_far_out = 0


@inline
def _ask_fresh_starts(island: Island, sqp: State) -> int:
    """Ask for a point near a good end or with other integers, or for several random ones."""
    out, discrete = trials(island).x, island.encoding.discrete
    sqp.iterations_in_lead = 0
    if len(discrete) and uniform(island) >= tuning.FRESH_STARTS:
        copy(out[0], sqp.explored.x[0])
        while True:
            change_discrete(island, out[0], discrete[below(island, len(discrete))], False)
            if uniform(island) < 0.5:
                return 1
    if choose_region(island, sqp.around, tuning.DESCENT_NARROWING):
        draw_from(island, sqp.around, out[0])
        return 1
    is_warped = len(island.unit) > 0 and sqp.descents & 1
    gradient_cost = 1 if trusts_gradient(island) else len(sqp.J)
    n_wanted = max(island.size, island.slots, gradient_cost)
    n = min(n_wanted, most_trials(island))
    for i in range(n):
        redraw_reals(island, out[i], sqp.explored, is_warped, 1.0, sqp.scratch)
    if sqp.descents & 2:  # these may leap across the box
        sqp.first_try = math.inf
    return n


@inline
def was_stuck_at_once(sqp: State) -> bool:
    """Say whether a descent from the best point has ended before it could learn the curvature."""
    return sqp.polishing != 0 and sqp.iterations < 2 * len(sqp.J)


@inline
def ask_start(island: Island, sqp: State) -> int:
    """Ask for the first points of a descent, and give their number."""
    out = trials(island).x
    sqp.descents += 1
    stuck = was_stuck_at_once(sqp)
    sqp.polishing, sqp.first_try = 0, tuning.FIRST_STEP
    # A second descent from the best point would repeat the first, evaluation for evaluation.
    may_polish = island.is_first_of_kind or sqp.ends_run
    new = fetch_best(island, sqp.explored) and may_polish
    sqp.is_fresh = not (stuck or new) or sqp.descents == 1
    if stuck:  # on the floor of a narrow valley; coming down its side shows the curvature
        copy(out[0], sqp.explored.x[0])
        for j in island.reals:
            out[0, j] += tuning.STEP_ASIDE * sqp.sizes[j] * (2.0 * uniform(island) - 1.0)
        return 1
    if not new:
        return _ask_fresh_starts(island, sqp)
    if island.follows_constraints or trusts_gradient(island):
        return ask_again(island, sqp.explored)
    blend(sqp.direction, 1.0, sqp.explored.x[0], -1.0, sqp.here.x[0])
    copy_row(sqp.here, 0, sqp.explored, 0)
    if sqp.overtaken and extent(island, sqp) < tuning.SAME_PLACE:
        sqp.phase, sqp.moved = PROBING, 0
    else:
        sqp.iterations_in_lead, sqp.polishing = 0, 1
        begin(island, sqp)
    return ask_probes(island, sqp)
