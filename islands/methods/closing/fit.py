"""The standard errors of a fit, from differences of the residuals around its answer."""

import math

import numpy as np

from ...records.core import Core
from ...records.life import Conclusion, FitStatistics
from ...space.space import BOX, Array, Space
from .procedure import Procedure
from .slopes import MOST_ROUNDS, Differences, ResidualsAt, Slope, norm

_SINGULAR = 1e-8  # the least singular value, of unit columns, that the data determine
_INVOLVED = 1e-3  # a variable's part in a direction that they do not
_UNDONE = 1e-4  # of a move: a direction in which a repair leaves no more than this is closed
_ON_BOUND = 1e-7  # of the variable's value, or of its range where the bound is 0
_CLEAR_OF_BOUND = 3.0  # standard errors
_SPARE_SHARE = 0.05  # of the budget


def kept_back(space: Space, max_evals: int | None) -> int:
    """Give the evaluations that the search must leave for the errors.

    That is two for each real variable and a few, or on a larger budget, all that they can need.
    """
    n, budget = len(space.reals) if space.kind == BOX else 0, max_evals or 10**9
    least = min(1 + 2 * n + 2 * math.ceil(n / 3), budget // 2)
    return max(least, min(1 + 2 * n * MOST_ROUNDS, int(_SPARE_SHARE * budget)))


def _open_directions(moves: Array, jacobian: Array, ranges: Array) -> tuple[Array, Array]:
    """Give the directions in which the variables can move, as columns, and the slopes along them.

    Those are the variables' own, unless a repair ties some together.
    """
    own = np.eye(len(moves))
    relative = moves * ranges / ranges[:, None]
    if np.allclose(relative, own, rtol=0, atol=_SINGULAR):
        return own, jacobian
    left, singular, right = np.linalg.svd(relative)
    is_open = singular > _UNDONE
    slopes = (jacobian * ranges) @ right[is_open].T / singular[is_open]
    return ranges[:, None] * left[:, is_open], slopes


def _inverse(basis: Array, jacobian: Array, noise: float) -> Array:
    """Give the inverse of J.T @ J, with infinities for the variables that it does not determine.

    The Jacobian has a column for each direction of the basis.
    """
    norms = norm(jacobian)
    norms[norms == 0] = 1.0
    square = np.vstack([np.linalg.qr(jacobian / norms, "r"), np.zeros((len(norms), len(norms)))])
    _, singular, directions = np.linalg.svd(square, full_matrices=False)
    is_determined = singular > max(_SINGULAR, noise)
    scaled = (directions[is_determined] / singular[is_determined, None] / norms) @ basis.T
    inverse = scaled.T @ scaled
    by_variable = (directions / norms) @ basis.T
    is_free = norm(by_variable[~is_determined]) > _INVOLVED * norm(by_variable)
    inverse[is_free, :] = inverse[:, is_free] = math.inf
    return inverse


def _on_bound(space: Space, x: Array, errors: Array) -> Array:
    if space.kind != BOX:
        return np.zeros(len(x), bool)
    ranges = np.ptp(space.bounds, axis=1, keepdims=True)
    scales = np.where(space.bounds == 0, 1e-3 * ranges, np.minimum(np.abs(space.bounds), ranges))
    distances = np.abs(x[:, None] - space.bounds)
    is_near = (distances <= _ON_BOUND * scales) & ~(distances > _CLEAR_OF_BOUND * errors[:, None])
    is_near[list(space.choices)] = False
    return is_near.any(axis=1) & (ranges[:, 0] > 0)


@np.errstate(over="ignore", invalid="ignore")  # an error beyond the floats is infinite
def statistics(
    space: Space, x: Array, residuals: Array | None, slopes: dict[int, Slope | None]
) -> FitStatistics:
    """Work out the covariance as `scipy.optimize.curve_fit` does. What is not measured is NaN."""
    covariance = np.full((len(x), len(x)), math.nan)
    is_undetermined = np.zeros(len(x), bool)
    measured = [slope for slope in slopes.values() if slope is not None]
    if residuals is not None and measured and len(measured) == len(slopes):
        reals = list(slopes)
        noise = max((slope.bend**2 for slope in measured if slope.bend < 1), default=0.0)
        basis, jacobian = _open_directions(
            np.column_stack([slope.moves[reals] for slope in measured]),
            np.column_stack([slope.values for slope in measured]),
            np.ptp(space.bounds[reals], axis=1),
        )
        inverse = _inverse(basis, jacobian, noise)
        freedom = len(residuals) - basis.shape[1]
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
    on_bound = _on_bound(space, x, np.sqrt(np.diag(covariance)))
    return FitStatistics(kept, covariance, is_undetermined, on_bound)


def measure_errors(
    space: Space, core: Core, residuals_at: ResidualsAt, coarseness: float
) -> Procedure[Conclusion]:
    """Evaluate the answer and two points for each real variable, and more where steps were poor.

    If the search has not converged, one of those points may be better, and is then the answer.
    """
    differences = Differences(space, core.best[[core.leader]], residuals_at)
    slopes = yield from differences.measure(coarseness)
    best = differences.best
    x = space.unpack(best.x[0])
    return Conclusion(best, fit=statistics(space, x, residuals_at(x), slopes))


def show_residuals(space: Space, core: Core, residuals_at: ResidualsAt) -> Procedure[Conclusion]:
    """Evaluate one point of a search that found no value, to see which residuals are to blame."""
    tried = core.best[[core.leader]]
    yield tried.x
    x = space.unpack(tried.x[0])
    return Conclusion(tried, fit=statistics(space, x, residuals_at(x), {}))
