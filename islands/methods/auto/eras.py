"""Eras: a run with no known end starts its archive afresh once that has long led to nothing.

Attempts start near the best ends, so the archive soon fills with one funnel, which may be the wrong
one. The run keeps its best point, and the other methods go on from there. But the attempts of a new
era are told neither that point nor the old ends.
"""

import math

from ...kernels.compiler.bundle import Bundle, Ints
from ...kernels.compiler.jit import inline
from ...kernels.compiler.layout import Contents
from ...kernels.state.rows import Rows
from .. import tuning


class Era(Bundle):
    began_at: int  # the run's evaluations then, which are 0 in the first era
    gained_at: int  # the same, when its best end last got clearly better
    f: float  # of that end
    violation: float
    n_ends: int  # that attempts have reported since then
    is_behind: Ints  # for each island: whether its present attempt began in an earlier era


def first_era(n_islands: int) -> Contents:
    return {"f": math.inf, "violation": math.inf, "is_behind": (n_islands,)}


@inline
def admit_end(era: Era, index: int, makes_attempts: bool) -> bool:
    """Count an island's new end, and say whether it owes nothing to an earlier era."""
    if not makes_attempts:  # it works from the run's best point
        return not era.began_at
    if era.is_behind[index]:
        era.is_behind[index] = 0
        return False
    era.n_ends += 1
    return True


@inline
def _note_gain(era: Era, ends: Rows, nfev: int, target: float) -> None:
    """Note a gain that is clear beside the spread of the ends, or beside the way still to go."""
    f, violation = ends.f[0], ends.violation[0]
    scale = min(abs(ends.f[ends.count - 1] - f), abs(f - target))
    if violation < era.violation or era.f - f > tuning.ERA_GAIN * scale:
        era.gained_at, era.f, era.violation, era.n_ends = nfev, f, violation, 0


@inline
def _is_over(era: Era, nfev: int) -> bool:
    """Say whether the era has gone longer without a gain than it took to make its last one.

    Eras grow with the run, so that slow attempts and deep funnels get their time in the end.
    """
    is_stalled = nfev - era.gained_at > era.gained_at - era.began_at
    return is_stalled and era.n_ends >= tuning.ERA_ENDS and nfev > tuning.ERA_GROWTH * era.began_at


@inline
def renew_if_over(era: Era, ends: Rows, nfev: int, target: float) -> None:
    """Begin a new era with an empty archive, if this one has stalled."""
    if not ends.count:
        return
    _note_gain(era, ends, nfev, target)
    if _is_over(era, nfev):
        era.began_at, era.f, era.violation, ends.count = nfev, math.inf, math.inf, 0
        for index in range(len(era.is_behind)):
            era.is_behind[index] = 1
