"""A quadratic model around the best point, fitted to the points nearest to it.

The fit is Bayesian, so it needs no set number of points. With few it finds the least curvature that
explains them, as in Powell's NEWUOA. With many it trusts each by its nearness. The data decide how
far the function departs from a quadratic, and how much of its curvature lies along the variables.

It works in a frame whose axes follow the curvature, with the trust region's radius as its unit.
"""

import math

import numpy as np

from ...kernels.compiler.bundle import Bundle, Matrix, Reals
from ...kernels.compiler.jit import inline, kernel
from ...kernels.compiler.layout import Contents
from ...kernels.numerics.eigen import diagonalise
from ...kernels.numerics.stream import below
from ...kernels.numerics.vectors import blend, combine, dot, solve_upper
from ...kernels.state.island import Island
from ...kernels.state.rows import Rows, copy, fill, rank, rows
from .. import tuning
from .evidence import Evidence, surprise

# Cells of `Quadratic.log_priors`: variances, beside that of a general curvature.
MISFIT, ALONG_VARIABLES, ISOTROPIC = range(3)
_FIRST_PRIORS = (1e-3, 10.0, 10.0)
_LOG_LIMITS = ((-20.0, 5.0), (-5.0, 10.0), (-5.0, 10.0))
_LOG_STRIDE = 1.5
_SLOPE_PRIOR = 100.0
_LONGEST_RATIO = 1e5  # of two axes


class Quadratic(Bundle):
    centre: Reals
    level: float  # the value there
    radius: float
    axes: Matrix  # a step d leads to centre + radius * d @ axes
    duals: Matrix  # the inverse of axes.T
    slopes: Reals
    curvature: Matrix
    log_priors: Reals
    nearness: Rows  # only `f` is used: each seen point's distance
    # For each fitted point.
    steps: Matrix
    squares: Matrix  # of its offsets along the variables
    lengths: Reals
    weights: Reals
    # Scratch.
    reach: Reals  # of the frame along each variable
    offset: Reals
    work: Matrix
    vectors: Matrix


def quadratic(most_fitted: int, most_seen: int, dim: int, cells: int) -> Contents:
    """Give the contents of a `Quadratic`."""
    return {
        **dict.fromkeys(("centre", "slopes", "reach", "offset"), (cells,)),
        **dict.fromkeys(("axes", "duals"), np.eye(dim, cells)),
        **dict.fromkeys(("curvature", "work", "vectors"), (dim, cells)),
        "log_priors": np.log(_FIRST_PRIORS),
        "nearness": rows(most_seen, 0),
        **dict.fromkeys(("steps", "squares"), (most_fitted, cells)),
        **dict.fromkeys(("lengths", "weights"), (most_fitted,)),
    }


@kernel
def step_to(model: Quadratic, place: Reals, step: Reals) -> float:
    """Work out the step from the centre to a place, and give its length."""
    blend(model.offset, 1.0, place, -1.0, model.centre)
    for k in range(len(model.duals)):
        step[k] = dot(model.duals[k], model.offset) / model.radius
    return math.sqrt(dot(step, step))


@kernel
def place_of(model: Quadratic, step: Reals, place: Reals) -> None:
    """Work out the place to which a step leads."""
    combine(place, step, model.axes, len(model.axes), 0, False)
    blend(place, model.radius, place, 1.0, model.centre)


@inline
def _choose_points(model: Quadratic, known: Evidence) -> None:
    seen, nearness, n = known.seen, model.nearness, len(model.axes)
    nearness.count = seen.count
    for row in range(seen.count):
        length = step_to(model, seen.x[row], model.steps[0])
        nearness.f[row] = length if length > 1e-9 and seen.violation[row] == 0.0 else math.inf
    rank(nearness, known.order)
    for j in range(n):
        model.reach[j] = 0.0
        for k in range(n):
            model.reach[j] += model.axes[k, j] ** 2
    known.count = 0
    for i in range(min(seen.count, len(model.lengths))):
        row = known.order[i]
        if nearness.f[row] == math.inf:
            break
        length = model.lengths[i] = step_to(model, seen.x[row], model.steps[i])
        for j in range(n):
            model.squares[i, j] = (model.offset[j] / model.radius) ** 2 / model.reach[j]
        model.weights[i] = 1.0 / (length + length * length)  # for the sake of rounding alone
        known.values[i] = model.weights[i] * min(seen.f[row] - model.level, 1e100)
        known.count += 1


@kernel
def _surprise_with_priors(model: Quadratic, known: Evidence) -> float:
    misfit = math.exp(model.log_priors[MISFIT])
    along_variables = math.exp(model.log_priors[ALONG_VARIABLES])
    isotropic = math.exp(model.log_priors[ISOTROPIC])
    for i in range(known.count):
        for k in range(i, known.count):
            inner = dot(model.steps[i], model.steps[k])
            shared = inner * (_SLOPE_PRIOR + inner)
            shared += along_variables * dot(model.squares[i], model.squares[k])
            shared += isotropic * (model.lengths[i] * model.lengths[k]) ** 2
            if i == k:
                shared += misfit * model.lengths[i] ** (2.0 * tuning.MISFIT_POWER) + 1e-12 * shared
            known.covariance[i, k] = shared * model.weights[i] * model.weights[k]
    return surprise(known)


@inline
def _learn_priors(island: Island, model: Quadratic, known: Evidence, n_steps: int) -> None:
    least = _surprise_with_priors(model, known)
    for step in range(n_steps):
        k = step % len(model.log_priors)
        before, (low, high) = model.log_priors[k], _LOG_LIMITS[k]
        moved = before + (_LOG_STRIDE if below(island, 2) else -_LOG_STRIDE)
        model.log_priors[k] = min(max(moved, low), high)
        tried = _surprise_with_priors(model, known)
        if tried < least:
            least = tried
        else:
            model.log_priors[k] = before


@kernel
def fit(island: Island, model: Quadratic, known: Evidence, effort: int) -> None:
    """Set the slopes and the curvature. They are zero if no model fits."""
    n = len(model.axes)
    _choose_points(model, known)
    _learn_priors(island, model, known, effort * len(model.log_priors))
    m = known.count if _surprise_with_priors(model, known) < math.inf else 0
    shares, isotropic = known.whitened, 0.0
    solve_upper(known.factor, shares, m)
    for i in range(m):
        shares[i] *= model.weights[i]
        isotropic += shares[i] * model.lengths[i] ** 2
    combine(model.slopes, shares, model.steps, m, 0, False)
    blend(model.slopes, _SLOPE_PRIOR, model.slopes, 0.0, model.slopes)
    along_variables = model.offset
    combine(along_variables, shares, model.squares, m, 0, False)
    for j in range(n):
        along_variables[j] *= 2.0 * math.exp(model.log_priors[ALONG_VARIABLES]) / model.reach[j]
    for k in range(n):
        row = model.curvature[k]
        for i in range(m):
            known.column[i] = 2.0 * shares[i] * model.steps[i, k]
        combine(row, known.column, model.steps, m, 0, False)
        row[k] += 2.0 * math.exp(model.log_priors[ISOTROPIC]) * isotropic
        for other in range(n):
            for j in range(n):
                row[other] += along_variables[j] * model.axes[k, j] * model.axes[other, j]


@kernel
def promise(model: Quadratic, step: Reals) -> float:
    """Give the gain that the model expects of a step."""
    gain = -dot(model.slopes, step)
    for k in range(len(model.curvature)):
        gain -= 0.5 * step[k] * dot(model.curvature[k], step)
    return gain


@kernel
def least_known_direction(model: Quadratic, known: Evidence, direction: Reals) -> float:
    """Find the downhill direction in which near points are fewest. Gives about their number."""
    n, least = len(model.axes), 0
    for k in range(n):
        for i in range(known.count):
            length = model.lengths[i]
            weight = 1.0 / (length * max(1.0, length / tuning.NEAR_RADII) ** 2)
            known.column[i] = weight * weight * model.steps[i, k]
        combine(model.work[k], known.column, model.steps, known.count, 0, False)
    diagonalise(model.work, model.vectors, n)
    for k in range(n):
        if model.work[k, k] < model.work[least, least]:
            least = k
    vector = model.vectors[least]
    blend(direction, -1.0 if dot(model.slopes, vector) > 0.0 else 1.0, vector, 0.0, vector)
    return model.work[least, least]


@inline
def _turn(model: Quadratic, frame: Matrix, factors: Reals, power: float) -> None:
    """Turn the rows of a frame to the eigenvectors, and stretch each by its factor."""
    n = len(frame)
    for k in range(n):
        combine(model.work[k], model.vectors[k], frame, n, 0, False)
    for k in range(n):
        blend(frame[k], factors[k] ** power, model.work[k], 0.0, model.work[k])


@kernel
def reshape(model: Quadratic, rate: float) -> None:
    """Shorten the axes along which the model is steep, and lengthen the others. This spends it."""
    n, bends = len(model.axes), model.slopes
    diagonalise(model.curvature, model.vectors, n)
    steepest = median = mean_log = 0.0
    for k in range(n):
        bends[k] = abs(model.curvature[k, k])
        steepest = max(steepest, bends[k])
    for k in range(n):
        n_less = 0
        for other in range(n):
            n_less += bends[other] < bends[k]
        if 2 * n_less < n:
            median = max(median, bends[k])
    if not 0.0 < steepest < math.inf:
        return
    for k in range(n):  # a small bend is mostly the fit's error
        bends[k] = math.log(max(bends[k], tuning.FLATTEST_BEND * median, 1e-3 * steepest))
        mean_log += bends[k] / n
    longest, shortest = 0.0, math.inf
    for k in range(n):
        bends[k] = math.exp(0.5 * rate * (mean_log - bends[k]))
        combine(model.offset, model.vectors[k], model.axes, n, 0, False)
        length = bends[k] * math.sqrt(dot(model.offset, model.offset))
        longest, shortest = max(longest, length), min(shortest, length)
    if longest < _LONGEST_RATIO * shortest:
        _turn(model, model.axes, bends, 1.0)
        _turn(model, model.duals, bends, -1.0)
    fill(bends, 0.0)


@kernel
def move_to(model: Quadratic, seen: Rows, row: int) -> None:
    """Make a seen point the centre."""
    copy(model.centre, seen.x[row])
    model.level = seen.f[row]
