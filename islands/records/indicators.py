"""How good a front is. All objectives are minimised, and scaled to run from `low` to `high`."""

import numpy as np

from ..space.space import Array

REFERENCE = 1.1
_MOST_EXACT = 4  # objectives; beyond them the exact volume takes seconds
_SAMPLES = 2048
_METHOD = "DZ2019-HW"  # which every version of moocore has, though their defaults differ


def _scaled(values: Array, low: Array, high: Array) -> Array:
    return (values - low) / np.where(high > low, high - low, 1.0)


def hypervolume(values: Array, low: Array, high: Array) -> float:
    """Give the volume that the points dominate, up to 1.1 in every objective."""
    import moocore

    points = _scaled(values, low, high)
    points = points[(points < REFERENCE).all(axis=1)]
    if not len(points):
        return 0.0
    if points.shape[1] <= _MOST_EXACT:
        return float(moocore.hypervolume(points, ref=REFERENCE))
    return float(moocore.hv_approx(points, ref=REFERENCE, nsamples=_SAMPLES, method=_METHOD))


def igd_plus(values: Array, reference: Array) -> float:
    """Give Ishibuchi and others' mean distance from the reference points to what the points
    dominate.
    """
    import moocore

    low, high = reference.min(axis=0), reference.max(axis=0)
    if not len(values):
        return np.inf
    return float(moocore.igd_plus(_scaled(values, low, high), ref=_scaled(reference, low, high)))
