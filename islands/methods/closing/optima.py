"""The answer of `find_optima`: which of the points that the methods kept are optima."""

import numpy as np

from ...records.core import Core, Evaluated, Standing
from ...records.life import Conclusion
from ...records.request import Goal
from ...space.space import Space
from .merging import Merger
from .procedure import Procedure

_TOLERANCE = 1e-5  # of the way from the best value to the first sample's lower quartile
_ROUNDING = 1e-14  # of the best value


def _default_tolerance(core: Core, best: float) -> float:
    typical = np.median(core.finds.typical) if len(core.finds.typical) else best
    return float(max(_TOLERANCE * (typical - best), _ROUNDING * abs(best)))


def _in_place_of_nearest(space: Space, lowest: Evaluated, optima: Evaluated) -> Evaluated:
    """Put first a test's point that has beaten all optima. It stands for the nearest of them."""
    distances = np.linalg.norm((optima.x - lowest.x) * space.contents["scale"], axis=1)
    return Evaluated.joined([lowest, optima[np.arange(len(optima)) != distances.argmin()]])


def distinguish(space: Space, goal: Goal, core: Core) -> Procedure[Conclusion]:
    """Reduce the best point and the methods' finds to one point for each optimum, best first."""
    points = Evaluated.joined([core.best[[core.leader]], core.finds.points])
    standings = np.append(Standing.GOOD, core.finds.standings)
    feasible = points.violation == 0
    points, standings = points[feasible], standings[feasible]
    if not len(points):
        return Conclusion(points)

    best = points.f.min()
    tolerance = _default_tolerance(core, best) if goal.tolerance is None else goal.tolerance
    is_global = points.f <= best + tolerance
    uncertain = ~is_global & (standings != Standing.SETTLED)
    wanted = is_global
    if goal.local:
        wanted = is_global | (standings != Standing.GOOD)
    points = points[wanted]
    merger = Merger(space, tolerance)
    optima = points[(yield from merger.distinct(points, uncertain[wanted]))]
    lowest = merger.lowest
    if len(lowest) and lowest.violation[0] == 0 and lowest.f[0] < best:
        optima = _in_place_of_nearest(space, lowest, optima)
        if not goal.local:
            optima = optima[optima.f <= lowest.f[0] + tolerance]
    return Conclusion(optima)
