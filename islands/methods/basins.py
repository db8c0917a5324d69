"""Telling when a population has chosen its basin."""

import math

from ..kernels.compiler.jit import kernel
from ..kernels.state.best_known import best_value
from ..kernels.state.island import Island, population
from ..kernels.state.rows import best_row, worst_row
from . import tuning


@kernel
def has_settled(island: Island) -> bool:
    """Say whether the population has drawn together, or its values have, far above the best."""
    these = population(island)
    best, worst = best_row(these), worst_row(these)
    spread, gap = these.f[worst] - these.f[best], these.f[best] - best_value(island)
    if these.violation[worst] == 0.0 and spread <= tuning.HOPELESS_SPREAD * gap < math.inf:
        return True
    for j in range(island.dim):
        total = 0.0
        for i in range(these.count):
            total += abs(these.x[i, j] - these.x[best, j])
        if total * island.scale[j] > tuning.SETTLED_EXTENT * these.count:
            return False
    return True
