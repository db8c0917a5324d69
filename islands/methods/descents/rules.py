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
def recent_gain(earlier: float, gain: float) -> float:
    """Give the recent gain of an iteration. After a steep drop, earlier ones count for little."""
    earlier = min(earlier, (1.0 - tuning.FADING) * earlier + tuning.STEEP_DROP * gain)
    return gain + tuning.FADING * (earlier - gain)


@inline
def cannot_catch_up(island: Island, f: float, gain: float, iterations: int, is_cheap: bool) -> bool:
    """Say whether a descent at the value f gains too slowly to catch up with the best value.

    It gets an iteration for each variable and a few more, and many times that if they are cheap.
    """
    allowed = (tuning.FEW_ITERATIONS + len(island.reals)) * (tuning.CHEAP if is_cheap else 1.0)
    return iterations >= tuning.FEW_ITERATIONS and gain * allowed < f - best_value(island)
