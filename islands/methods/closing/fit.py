"""The standard errors of a fit, from differences of the residuals around its answer."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...records.core import Core, Evaluated
from ...records.life import Conclusion, FitStatistics
from ...space.space import BOX, Array, Space
from .procedure import Procedure

_FIRST_STEP = 1e-5  # of a variable's value
_GROWTH = 1e3  # of a step whose differences are mostly rounding
_LEAST_LATER_STEPS = (1e-8, 1e-5)  # of the variable's range
_SMOOTH = 1e-3  # the relative difference of two secants up to which their step is good
_SINGULAR = 1e-8  # the least singular value, of unit columns, that the data determine
_INVOLVED = 1e-3  # a variable's part in a direction that they do not
_ON_BOUND = 1e-7  # of the variable's value, or of its range where the bound is 0

ResidualsAt = Callable[[Array], Array | None]


def kept_back(space: Space, max_evals: int | None) -> int:
    """Give the evaluations that the search must leave: two for each real variable, and a few."""
    n = len(space.reals) if space.kind == BOX else 0
    return min(1 + 2 * n + 2 * math.ceil(n / 3), (max_evals or 10**9) // 2)


class _Slope(NamedTuple):
    """The derivatives of all residuals by one variable."""

    values: Array
    doubt: float  # the relative difference between the two secants


def _offsets(x: float, step: float, low: float, high: float) -> tuple[float, float]:
    """Give two steps that stay inside the bounds: one to each side, or both to one."""
    step = min(step, 0.1 * (high - low))
    if x - step <= low:
        return step, 2 * step
    return (-step, -2 * step) if x + step >= high else (step, -step)


def _norm(values: Array) -> Array:
    """Give the length of a vector, or of each column. It holds where the squares would overflow."""
    return np.hypot.reduce(values, axis=0, initial=0.0)


@np.errstate(over="ignore", invalid="ignore")
def _slope(centre: Array, probes: list[tuple[float, Array | None]]) -> _Slope | None:
    """Give the slope at the centre: that of the parabola through it and two probes, or of one."""
    offsets, secants = [], []
    for offset, residuals in probes:
        if offset and residuals is not None and residuals.shape == centre.shape:
            secant = (residuals - centre) / offset
            if np.isfinite(_norm(secant)):
                offsets.append(offset)
                secants.append(secant)
    if len(secants) < 2:
        return _Slope(secants[0], 1.0) if secants else None
    values = (offsets[1] * secants[0] - offsets[0] * secants[1]) / (offsets[1] - offsets[0])
    size = float(_norm(values))
    if not math.isfinite(size):
        return None
    return _Slope(values, float(_norm(secants[0] - secants[1])) / size if size else math.inf)


def _measure(
    space: Space, row: Array, steps: dict[int, float], residuals_at: ResidualsAt, first: bool
) -> Procedure[tuple[dict[int, _Slope | None], Evaluated]]:
    """Measure the slopes of some variables, and give them with the probes that this took.

    The `first` request begins with the answer itself.
    """
    x, order = space.unpack(row), [(k, side) for side in (0, 1) for k in steps]
    points = np.tile(x, (len(order), 1))
    for place, (k, side) in enumerate(order):
        points[place, k] += _offsets(x[k], steps[k], *space.bounds[k])[side]
    rows = space.pack(points) if steps else np.zeros((0, len(row)))
    found = yield np.vstack([row, rows]) if first else rows
    centre, found = residuals_at(x), found[int(first) :]
    if centre is None:
        return {}, found
    probes: dict[int, list[tuple[float, Array | None]]] = {k: [] for k in steps}
    for (k, _), point in zip(order, space.unpack(found.x), strict=False):
        probes[k].append((point[k] - x[k], residuals_at(point)))
    return {k: _slope(centre, own) for k, own in probes.items()}, found


def _inverse(jacobian: Array, noise: float) -> Array:
    """Give the inverse of J.T @ J, with infinities for the variables that it does not determine."""
    norms = _norm(jacobian)
    norms[norms == 0] = 1.0
    square = np.vstack([np.linalg.qr(jacobian / norms, "r"), np.zeros((len(norms), len(norms)))])
    _, singular, directions = np.linalg.svd(square, full_matrices=False)
    is_determined = singular > max(_SINGULAR, noise)
    scaled = directions[is_determined] / singular[is_determined, None] / norms
    inverse = scaled.T @ scaled
    is_free = np.linalg.norm(directions[~is_determined], axis=0) > _INVOLVED
    inverse[is_free, :] = inverse[:, is_free] = math.inf
    return inverse


def _on_bound(space: Space, x: Array) -> Array:
    if space.kind != BOX:
        return np.zeros(len(x), bool)
    ranges = np.ptp(space.bounds, axis=1, keepdims=True)
    scales = np.where(space.bounds == 0, 1e-3 * ranges, np.minimum(np.abs(space.bounds), ranges))
    is_near = np.abs(x[:, None] - space.bounds) <= _ON_BOUND * scales
    is_near[list(space.choices)] = False
    return is_near.any(axis=1) & (ranges[:, 0] > 0)


@np.errstate(over="ignore", invalid="ignore")  # an error beyond the floats is infinite
def statistics(
    space: Space, x: Array, residuals: Array | None, slopes: dict[int, _Slope | None]
) -> FitStatistics:
    """Work out the covariance as `scipy.optimize.curve_fit` does. What is not measured is NaN."""
    covariance = np.full((len(x), len(x)), math.nan)
    is_undetermined = np.zeros(len(x), bool)
    measured = [slope for slope in slopes.values() if slope is not None]
    if residuals is not None and measured and len(measured) == len(slopes):
        reals = list(slopes)
        noise = max((slope.doubt**2 for slope in measured if slope.doubt < 1), default=0.0)
        inverse = _inverse(np.column_stack([slope.values for slope in measured]), noise)
        freedom = len(residuals) - len(reals)
        variance = residuals @ residuals / freedom if freedom > 0 else math.inf
        is_finite = np.isfinite(inverse) & math.isfinite(variance)
        inverse[is_finite] *= variance
        is_undetermined[reals] = np.isinf(np.diag(inverse))
        covariance[np.ix_(reals, reals)] = np.where(is_finite, inverse, math.inf)
        errors = np.sqrt(np.diag(covariance))
        is_undetermined |= np.isfinite(errors) & (errors > np.ptp(space.bounds, axis=1))
    if space.kind == BOX:
        is_fixed = space.lower == space.upper
        covariance[is_fixed, :] = covariance[:, is_fixed] = 0.0
    kept = np.zeros(0) if residuals is None else residuals
    return FitStatistics(kept, covariance, is_undetermined, _on_bound(space, x))


def measure_errors(space: Space, core: Core, residuals_at: ResidualsAt) -> Procedure[Conclusion]:
    """Evaluate the answer and two points for each real variable, and more where steps were poor.

    If the search has not converged, one of those points may be better, and is then the answer.
    """
    best = core.best[[core.leader]]
    row, x = best.x[0], space.unpack(best.x[0])
    reals = np.flatnonzero((space.lower < space.upper) & (space.whole == 0)).tolist()
    ranges = {k: float(np.ptp(space.bounds[k])) for k in reals}
    steps = {k: _FIRST_STEP * min(abs(x[k]) or 1e-3 * ranges[k], ranges[k]) for k in reals}
    slopes, probes = yield from _measure(space, row, steps, residuals_at, first=True)
    best = Evaluated.joined([best, probes]).best(1)
    if len(probes) and residuals_at(x) is None:  # it may have failed only as a row of a batch
        yield row[None]
    for least in _LEAST_LATER_STEPS:
        doubts = {k: slope.doubt if slope else math.inf for k, slope in slopes.items()}
        poor = [k for k in steps if doubts.get(k, 0.0) > _SMOOTH]
        steps = {k: max(_GROWTH * steps[k], least * ranges[k]) for k in poor}
        if not steps:
            break
        again, probes = yield from _measure(space, row, steps, residuals_at, first=False)
        best = Evaluated.joined([best, probes]).best(1)
        for k, slope in again.items():
            if slope and (slope.doubt < doubts[k] or slopes[k] is None):
                slopes[k] = slope
    x = space.unpack(best.x[0])
    return Conclusion(best, fit=statistics(space, x, residuals_at(x), slopes))
