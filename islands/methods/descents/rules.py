"""Rules that several kinds of descent share."""

from ...kernels.compiler.jit import inline
from ...kernels.operators.line import Line
from ...kernels.state.best_known import best_value
from ...kernels.state.island import Island, trials
from ...kernels.state.rows import Rows, copy
from .. import tuning

LAST_DIGIT = 2e-16  # of a float, relatively
FEW_DIGITS = 1e-15  # the same, for a change that rounding could have made
CLEAR_PROMISE = 1e-6  # of the value


@inline
def ask_again(island: Island, point: Rows) -> int:
    """Ask for a known point again, for its gradient or constraints: only its value was kept."""
    copy(trials(island).x[0], point.x[0])
    return 1


@inline
def has_broken_its_promise(search: Line, gained: float) -> bool:
    """Say whether a line search that found nothing had expected far more than rounding hides."""
    return -search.slope > CLEAR_PROMISE * (abs(search.heights[0]) + gained)


@inline
def cannot_catch_up(
    island: Island, f: float, recent_gain: float, iterations: int, factor: float
) -> bool:
    """Say whether a descent at the value f gains too slowly to catch up with the best value.

    `factor` lengthens the time that it gets, where its iterations are cheap.
    """
    allowed = factor * (tuning.CATCH_UP_ITERATIONS + tuning.CATCH_UP_A_VARIABLE * len(island.reals))
    return iterations >= tuning.FIRST_JUDGED and recent_gain * allowed < f - best_value(island)
