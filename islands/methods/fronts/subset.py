"""Choosing the points of the result from all that the run has kept."""

import numpy as np

from ...compilation.functions import entry
from ...kernels.compiler.layout import allocate
from ...kernels.operators.pareto import Table, front_end, sort_fronts, table, thin_by_volume
from ...records.core import Core, Standing
from ...space.space import Array, Space
from .state import MOST_BY_VOLUME

_MOST_COMPARED = 1500  # points, since each is compared with each
_RANGE_QUANTILE = 0.98  # so that outliers do not set an objective's range


def reduce(t: Table, keep: int) -> int:
    """Put the points that nothing dominates first in `order`, at most `keep` if that is not 0."""
    sort_fronts(t)
    end = front_end(t, 0)
    if 0 < keep < end:
        thin_by_volume(t, 0, end, keep)
    return min(end, keep) if keep else end


def _reduced(values: Array, keep: int) -> Array:
    contents = {**table(*values.shape), "values": values, "count": len(values)}
    record, address = allocate(Table, contents)
    return record.order[: entry(reduce).call(address, keep, 0)].copy()


def _by_coverage(values: Array, size: int) -> Array:
    """Choose one by one the points that leave the others least dominated, as IGD+ measures it."""
    low = values.min(axis=0)
    span = np.maximum(np.quantile(values, _RANGE_QUANTILE, axis=0) - low, 1e-300)
    scaled = np.minimum((values - low) / span, 1e6).astype(np.float32)
    gaps = np.sqrt(sum(np.square(np.maximum(column[:, None] - column, 0)) for column in scaled.T))
    nearest, chosen = np.full(len(values), np.inf, np.float32), np.zeros(len(values), bool)
    for _ in range(size):
        best = np.where(chosen, np.inf, np.minimum(gaps, nearest).sum(axis=1)).argmin()
        chosen[best], nearest = True, np.minimum(nearest, gaps[best])
    return np.flatnonzero(chosen)


def spread_subset(values: Array, size: int) -> Array:
    """Choose up to `size` rows that no other dominates, in the order of the first objective."""
    if not len(values):
        return np.zeros(0, np.int64)
    if values.shape[1] <= MOST_BY_VOLUME:
        return _reduced(values, size)
    kept = _reduced(values, 0)
    most = max(_MOST_COMPARED, 2 * size)
    if len(kept) > most:
        kept = kept[np.linspace(0, len(kept) - 1, most).astype(int)]
    return kept[_by_coverage(values[kept], size)] if len(kept) > size else kept


def _unbeaten(values: Array, chosen: Array) -> Array:
    """Replace each chosen row that some row dominates by such a row that none dominates.

    The rows that are left come in the order of the first objective.
    """
    columns, winners = np.ascontiguousarray(values.T), []
    for row in chosen.tolist():
        rivals = np.flatnonzero((columns <= values[row, :, None]).all(axis=0))
        first = rivals[np.lexsort(columns[::-1, rivals])[0]]  # which nothing can dominate
        winners.append(row if np.array_equal(values[first], values[row]) else first)
    rows = np.array(winners, np.int64)
    return rows[np.unique(values[rows], axis=0, return_index=True)[1]]


def front_of(core: Core, space: Space, size: int) -> tuple[Array, Array]:
    """Give the rows of a run's front, and their minimised objectives.

    The points that archives have thinned out are too many to choose from. They only take the place
    of chosen ones that they dominate.
    """
    finds, is_thinned = core.finds.points, core.finds.standings == Standing.THINNED
    kept = [part.x[part.violation == 0] for part in (core.populations.joined(), finds[~is_thinned])]
    x = np.concatenate([*kept, finds.x[is_thinned]])
    values = np.ascontiguousarray(x[:, space.cells : space.cells + space.n_objectives])
    chosen = spread_subset(values[: sum(map(len, kept))], size)
    if is_thinned.any():
        chosen = _unbeaten(values, chosen)
    return x[chosen], values[chosen]
