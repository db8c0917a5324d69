"""A second scale to search on, where the box is far wider than the likely answer."""

import numpy as np

from ...kernels.compiler.layout import Contents
from ...space.space import BOX
from .. import tuning
from ..base import Task


def second_scale(task: Task) -> Contents:
    """Give the islands' fields for it, if the box calls for one.

    It is logarithmic for positive bounds that span decades, and around x0 in a box far larger.
    """
    space = task.space
    if space.kind != BOX:
        return {}
    (low, high), real = space.box, space.plain_reals
    centre, unit = np.zeros((2, space.dim))
    if len(task.starts):
        start = space.pack(task.starts[:1])[0, : space.dim]
        size = np.where(start != 0, np.abs(start), 1.0)
        vast = real & (high - low >= tuning.VAST_BOX * size)
        centre[vast], unit[vast] = start[vast], size[vast]
    decades = real & (low > 0) & (high >= tuning.DECADES * low)
    centre[decades], unit[decades] = 0.0, low[decades]
    if task.is_fit:  # a constant of a model is known to some orders of magnitude, and no better
        largest = np.maximum(np.abs(low), np.abs(high))
        smallest = np.where(low * high > 0, np.minimum(np.abs(low), np.abs(high)), 0.0)
        wide = real & (unit == 0)
        unit[wide] = np.maximum(smallest, tuning.FIT_FINEST * largest)[wide]
    if not unit.any():
        return {}
    centre, unit = space.padded(np.array([centre, unit]))
    return {"centre": centre, "unit": unit}
