"""The state of `marquardt`, and its Jacobian: measured, given by the user, or updated."""

import math

from ...kernels.compiler.bundle import Bundle, Matrix, Reals
from ...kernels.compiler.jit import inline, kernel
from ...kernels.numerics.vectors import blend, dot
from ...kernels.state.island import Island, trials
from ...kernels.state.rows import Rows, copy, fill
from ...kernels.state.vectors import Vectors, cells_in_use
from .coarseness import Coarseness
from .gauss_newton import Model, length_of
from .gradient_check import GradientCheck

HERE, TRIED = range(2)  # rows of `points` and `found`

_BARELY = 1e-11  # of a residual
_MANY = 0.5  # of all residuals


class State(Bundle):
    patient: int  # whether the run's other slots may wait for this chain of steps
    phase: int
    descents: int
    jacobians: int  # of this descent
    spared: int  # steps since the last of them
    by_columns: int  # whether steps are weighed by the Jacobian's columns, or by the sizes
    difference: float  # of a probe, as a share of its variable's size
    promise: float
    f_before: float  # at the last Jacobian
    recent_gain: float  # from one Jacobian to the next
    on_log_scale: Reals
    correction: Reals
    columns: Matrix  # of the Jacobian
    surprise: Reals  # the residuals of a step, less those that the model expected
    points: Rows
    found: Vectors
    explored: Rows  # the best point that needs no more descent
    model: Model
    check: GradientCheck
    coarseness: Coarseness


@inline
def is_sketched(lm: State) -> bool:
    return lm.found.lengths[HERE] > lm.found.values.shape[1]


@kernel
def measure_sizes(island: Island, lm: State) -> None:
    """Give each variable a size: its own, unless it is far nearer to 0 than its effect suggests."""
    sizes, x = lm.model.sizes, lm.points.x[HERE]
    for k in range(len(island.reals)):
        j = island.reals[k]
        span = island.high[j] - island.low[j]
        least = 1e-3 * span
        if lm.jacobians:
            least = min(least, math.sqrt(lm.points.f[HERE] / (lm.model.normal[k, k] + 1e-300)))
        sizes[k] = min(1.0 if lm.on_log_scale[k] else max(abs(x[j]), least, 1e-150), span)


@inline
def ask_probes(island: Island, lm: State) -> int:
    out, x = trials(island).x, lm.points.x[HERE]
    measure_sizes(island, lm)
    for k in range(len(island.reals)):
        j = island.reals[k]
        h = max(lm.difference * lm.model.sizes[k], 1e-13 * abs(x[j]))
        copy(out[k], x)
        out[k, j] += -h if x[j] + h > island.ceiling[j] else h
    return len(island.reals)


@kernel
def looks_rounded(island: Island, lm: State) -> bool:
    """Say whether the first probes have left many residuals alone, and changed none just barely.

    With full precision, a residual that hardly depends on the variables changes in its last digits.
    """
    if lm.coarseness.is_measured or lm.jacobians or lm.descents > 1:
        return False
    here, n_unseen, n_used = lm.found.values[HERE], 0, 0
    for i in range(cells_in_use(lm.found, HERE)):
        is_seen = False
        for k in range(len(island.reals)):
            change = abs(island.vectors.values[k, i] - here[i])
            if 0.0 < change < _BARELY * abs(here[i]):
                return False
            is_seen |= change != 0.0
        n_used += here[i] != 0.0
        n_unseen += here[i] != 0.0 and not is_seen
    return n_unseen > _MANY * n_used


@kernel
def multiply_out(lm: State, with_gradient: bool) -> None:
    """Work out the normal matrix from the columns, and perhaps the gradient."""
    used = cells_in_use(lm.found, HERE)
    for i in range(len(lm.columns)):
        column = lm.columns[i][:used]
        for j in range(i + 1):
            lm.model.normal[i, j] = lm.model.normal[j, i] = dot(column, lm.columns[j])
        if with_gradient:
            lm.model.gradient[i] = dot(column, lm.found.values[HERE])


@inline
def take_probes(island: Island, lm: State) -> None:
    found, here, used = trials(island), lm.points, cells_in_use(lm.found, HERE)
    for k in range(len(island.reals)):
        j, column = island.reals[k], lm.columns[k][:used]
        h = found.x[k, j] - here.x[HERE, j]
        blend(column, 1.0 / h, island.vectors.values[k], -1.0 / h, lm.found.values[HERE])
        square = dot(column, column)
        # A sketch would move the minimum. The sums of squares are exact, and so is this slope.
        lm.model.gradient[k] = 0.5 * ((found.f[k] - here.f[HERE]) / h - h * square)
        is_alike = island.vectors.lengths[k] == lm.found.lengths[HERE]
        if not (is_alike and found.f[k] < math.inf and square < math.inf):
            fill(column, 0.0)
            lm.model.gradient[k] = 0.0
    multiply_out(lm, not is_sketched(lm))


@kernel
def take_users_jacobian(island: Island, lm: State) -> None:
    n, given = len(island.reals), lm.found.values[HERE]
    for i in range(n):
        lm.model.gradient[i] = given[i]
        for j in range(n):
            lm.model.normal[i, j] = given[(1 + i) * n + j]


@kernel
def measure_surprise(island: Island, lm: State) -> None:
    """Make the model's step the one to the tried point, and see how that differs from the model."""
    surprise = lm.surprise[: cells_in_use(lm.found, HERE)]
    blend(surprise, 1.0, lm.found.values[TRIED], -1.0, lm.found.values[HERE])
    for k in range(len(island.reals)):
        j = island.reals[k]
        lm.model.step[k] = lm.points.x[TRIED, j] - lm.points.x[HERE, j]
        blend(surprise, 1.0, surprise, -lm.model.step[k], lm.columns[k])


@inline
def update_jacobian(island: Island, lm: State) -> None:
    """Make the Jacobian agree with the step to the tried point, by Broyden's least change."""
    model, used = lm.model, cells_in_use(lm.found, HERE)
    measure_surprise(island, lm)
    square = length_of(model, model.step) ** 2
    for k in range(len(island.reals)):
        part = model.step[k] * model.weights[k] ** 2 / square
        blend(lm.columns[k][:used], 1.0, lm.columns[k], part, lm.surprise)
