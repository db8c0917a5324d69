"""The linear model of a fit's residuals, and the step that it gives within a trust region.

The step is Levenberg and Marquardt's, with the damping chosen for a radius as in Moré's "The
Levenberg-Marquardt algorithm: implementation and theory". Vectors have a cell for each real
coordinate.
"""

import math

from ...kernels.compiler.bundle import Bundle, Matrix, Reals
from ...kernels.compiler.jit import inline, kernel
from ...kernels.compiler.lanes import LANES
from ...kernels.compiler.layout import Contents, round_up
from ...kernels.numerics.vectors import cholesky, dot, solve_transposed, solve_upper
from ...kernels.state.island import Island
from ...kernels.state.rows import fill

_LEAST_DAMPING = 1e-14  # of the curvature along each variable
_MOST_SOLVES = 40
_TO_BOUND = 0.9  # of the way, since a residual often loses its slope there
_AT_BOUND = 1e-4  # of the variable's size: from so near, a step may reach the bound


class Model(Bundle):
    radius: float
    damping: float
    length: float  # of the step, in the units of the radius
    normal: Matrix  # J.T @ J
    gradient: Reals  # J.T @ residuals
    weights: Reals  # of each variable in the length of a step
    sizes: Reals
    step: Reals
    is_held: Reals  # 1 for a variable whose step a bound has decided
    damped: Matrix
    factor: Matrix
    scratch: Matrix


def model(n: int) -> Contents:
    cells = round_up(n, LANES)
    return {
        **dict.fromkeys(("normal", "damped", "factor"), (n, cells)),
        **dict.fromkeys(("gradient", "weights", "sizes", "step", "is_held"), (cells,)),
        "scratch": (3, cells),
    }


@kernel
def _factor(model: Model) -> bool:
    """Factor the damped normal matrix of the variables that are free."""
    n = len(model.normal)
    for i in range(n):
        for j in range(i, n):
            is_free = not (model.is_held[i] or model.is_held[j])
            model.damped[i, j] = model.normal[i, j] if is_free else 0.0
        own = model.normal[i, i] * _LEAST_DAMPING + model.damping * model.weights[i] ** 2
        model.damped[i, i] += own + 1e-300
    return cholesky(model.factor, model.damped, n, model.scratch[0], model.scratch[1])


@kernel
def solve(model: Model, vector: Reals) -> None:
    """Replace a gradient by the step against it, with the damping that the last step had."""
    for k in range(len(model.normal)):
        vector[k] = 0.0 if model.is_held[k] else -vector[k]
    solve_transposed(model.factor, vector, len(model.normal))
    solve_upper(model.factor, vector, len(model.normal))


@kernel
def length_of(model: Model, step: Reals) -> float:
    total = 0.0
    for k in range(len(model.normal)):
        total += (model.weights[k] * step[k]) ** 2
    return math.sqrt(total)


@kernel
def _damped_step(model: Model, out: Reals) -> float:
    """Work out the free variables' step for the present damping, and give its length."""
    if not _factor(model):
        return math.inf
    for i in range(len(model.normal)):
        out[i] = model.gradient[i]
        for j in range(len(model.normal)):
            out[i] += model.normal[i, j] * model.step[j] * model.is_held[j]
    solve(model, out)
    length = length_of(model, out)
    return length if length == length else math.inf


@kernel
def _fit_radius(model: Model, out: Reals) -> None:
    """Find the least damping with which the step is about as long as the radius, or shorter."""
    model.damping = 0.0
    if _damped_step(model, out) <= 1.1 * model.radius:
        return
    steepest = 0.0
    for k in range(len(model.normal)):
        steepest += (model.gradient[k] / model.weights[k]) ** 2
    high = math.sqrt(steepest) / model.radius + 1e-290
    low = 1e-30 * high
    for _ in range(_MOST_SOLVES):
        model.damping = math.sqrt(low) * math.sqrt(high)
        length = _damped_step(model, out)
        if length > 1.1 * model.radius:
            low = model.damping
        elif length < 0.7 * model.radius and high > 1.5 * low:
            high = model.damping
        else:
            return
    fill(out, 0.0)


@inline
def _allowed(island: Island, model: Model, x: Reals, k: int, step: float) -> float:
    """Cut the step of one variable to what its bounds allow."""
    j = island.reals[k]
    room = island.ceiling[j] - x[j] if step > 0.0 else x[j] - island.floor[j]
    if room > _AT_BOUND * model.sizes[k]:
        room *= _TO_BOUND
    return math.copysign(min(abs(step), max(room, 0.0)), step)


@kernel
def aim(island: Island, model: Model, x: Reals) -> None:
    """Set the step. A variable that a bound stops is held, and the others are solved for again."""
    n, free = len(model.normal), model.scratch[2]
    fill(model.is_held, 0.0)
    fill(model.step, 0.0)
    while True:
        _fit_radius(model, free)
        worst, least_share = -1, 1.0
        for k in range(n):
            if not model.is_held[k]:
                model.step[k] = _allowed(island, model, x, k, free[k])
                if free[k] and model.step[k] / free[k] < least_share:
                    worst, least_share = k, model.step[k] / free[k]
        if worst < 0:
            break
        model.is_held[worst] = 1.0
    model.length = length_of(model, model.step)


@kernel
def promised_gain(model: Model) -> float:
    """Give the fall in the sum of squares that the model expects of its step."""
    gain = -2.0 * dot(model.gradient, model.step)
    for k in range(len(model.normal)):
        gain -= model.step[k] * dot(model.normal[k], model.step)
    return gain
