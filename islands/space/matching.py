"""Recognising a point that was handed out, after it has been through a file."""

from decimal import Decimal

import numpy as np

from .space import BOX, Array, Space

_PARSING = 1e-14  # relatively, by which a spreadsheet's 15 digits or a quick parser may be off
_COARSEST = 1e-5  # of a variable's size: a point that was rounded further is another point


def _slack(space: Space, x: Array) -> Array:
    """Give the most by which rounding can have moved each value, judged by the digits it has."""
    last_places = [Decimal(repr(value)).normalize().as_tuple().exponent for value in x.tolist()]
    half_units = np.array([0.5 * 10.0 ** min(int(place), 300) for place in last_places])
    with np.errstate(over="ignore"):
        if (x.astype(np.float32) == x).all():
            half_units = np.maximum(half_units, np.spacing(np.abs(x).astype(np.float32)))
    spans = np.ptp(space.bounds, axis=1)
    rounding = np.minimum(half_units, _COARSEST * np.maximum(np.abs(x), spans))
    slack = rounding + _PARSING * (np.abs(x) + np.minimum(spans, 0.1))
    slack[space.integers] = 0.0
    return slack


def candidates(space: Space, x: Array, points: Array) -> Array:
    """Give the rows of the points that x may be a copy of, the nearest first."""
    same = np.flatnonzero((points == x).all(axis=1))
    if len(same) or space.kind != BOX or not np.isfinite(x).all():
        return same
    slack, distances = _slack(space, x), np.abs(points - x)
    rows = np.flatnonzero((distances <= slack).all(axis=1))
    return rows[np.argsort((distances[rows] / (slack + 1e-300)).max(axis=1), kind="stable")]
