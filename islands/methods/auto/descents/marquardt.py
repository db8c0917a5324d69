"""Levenberg-Marquardt descents on the residuals of a fit, restarted again and again.

A Jacobian by differences costs an evaluation for each variable, and a step only one. So the
Jacobian is kept up by Broyden's update for as long as steps succeed. A poor step is first corrected
for the bend that it has shown, much as in Transtrum and Sethna's geodesic acceleration.
"""

import math
from dataclasses import dataclass

import numpy as np

from ....kernels.compiler.bundle import Bundle, Matrix, Reals
from ....kernels.compiler.jit import inline, kernel
from ....kernels.compiler.lanes import LANES
from ....kernels.compiler.layout import Contents, round_up
from ....kernels.numerics.stream import below, uniform
from ....kernels.numerics.vectors import blend, dot
from ....kernels.state.best_known import best_value, fetch_best
from ....kernels.state.island import Island, swap, trials
from ....kernels.state.rows import Rows, copy, copy_row, fill, rows
from ....kernels.state.vectors import Vectors, cells_in_use, copy_vector, vectors
from ....space.space import Space
from ...base import Algorithm
from .. import tuning
from .gauss_newton import Model, aim, length_of, model, promised_gain, solve
from .gradient_check import (
    N_POINTS,
    GradientCheck,
    ask_check,
    gradient_check,
    is_due,
    take_check,
)
from .starts import draw_start

STARTING, CHECKING, PROBING, STEPPING, CORRECTING = range(5)
HERE, TRIED = range(2)  # rows of `points` and `found`

_FIRST_DIFFERENCE, _WIDEST_DIFFERENCE = 3e-8, 1e-4  # of a variable's size
_GOOD, _POOR = 0.7, 0.2  # shares of its promise that a step has kept
_SETTLED = 1e-13  # a promised gain, as a share of the value


class State(Bundle):
    patient: int  # whether the run's other slots may wait for this chain of steps
    phase: int
    descents: int
    jacobians: int  # of this descent
    spared: int  # steps since the last of them
    by_columns: int  # whether steps are weighed by the Jacobian's columns, or by the sizes
    difference: float
    promise: float
    f_before: float  # at the last Jacobian
    pace: float  # the recent gain from one Jacobian to the next
    on_log_scale: Reals
    correction: Reals
    columns: Matrix  # of the Jacobian
    surprise: Reals  # the residuals of a step, less those that the model expected
    points: Rows
    found: Vectors
    known: Rows  # the best point that needs no more descent
    model: Model
    check: GradientCheck


@inline
def _is_sketched(lm: State) -> bool:
    return lm.found.lengths[HERE] > lm.found.values.shape[1]


@kernel
def _keep(island: Island, lm: State, place: int, i: int) -> None:
    copy_row(lm.points, place, trials(island), i)
    copy_vector(lm.found, place, island.vectors, i)


@inline
def _draw_start(island: Island, lm: State, x: Reals) -> None:
    is_warped = len(island.unit) > 0 and uniform(island) < tuning.FIT_WARPED
    redrawn = uniform(island) if uniform(island) < tuning.FIT_NEAR_BEST else 1.0
    draw_start(island, x, lm.known, is_warped, redrawn, lm.points.x[TRIED])


@inline
def _ask_start(island: Island, lm: State) -> int:
    out = trials(island).x
    if fetch_best(island, lm.known) and island.is_first_of_kind:
        # Another island has kept no residuals. A hair's breadth away, the point is no repeat.
        copy(out[0], lm.known.x[0])
        j = island.reals[0]
        out[0, j] += 1e-15 * abs(out[0, j]) + 1e-300
        return 1
    n = min(max(1 + below(island, island.size), island.slots // 2), len(island.vectors.lengths))
    for i in range(n):
        _draw_start(island, lm, out[i])
    return n


@kernel
def _measure_sizes(island: Island, lm: State) -> None:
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
def _ask_probes(island: Island, lm: State) -> int:
    out, x = trials(island).x, lm.points.x[HERE]
    _measure_sizes(island, lm)
    for k in range(len(island.reals)):
        j = island.reals[k]
        h = max(lm.difference * lm.model.sizes[k], 1e-13 * abs(x[j]))
        copy(out[k], x)
        out[k, j] += -h if x[j] + h > island.ceiling[j] else h
    return len(island.reals)


def ask(island: Island, lm: State) -> int:
    island.gaining = island.waited_for = lm.patient
    island.most_slots = 0 if lm.patient else len(island.reals)
    if lm.phase == STARTING:
        return _ask_start(island, lm)
    if lm.phase == CHECKING:
        return ask_check(island, lm.check, lm.points.x[HERE])
    if lm.phase == PROBING:
        return _ask_probes(island, lm)
    out = trials(island).x[0]
    copy(out, lm.points.x[HERE])
    for k in range(len(island.reals)):
        out[island.reals[k]] += lm.model.step[k] + lm.correction[k]
    return 1


@kernel
def _end(island: Island, lm: State) -> None:
    """End the descent, and note the best point as one that needs no other if it came from here."""
    lm.phase = STARTING
    if island.best_f <= best_value(island) or not lm.known.count:
        fetch_best(island, lm.known)


@kernel
def _multiply_out(lm: State, with_gradient: bool) -> None:
    """Work out the normal matrix from the columns, and perhaps the gradient."""
    used = cells_in_use(lm.found, HERE)
    for i in range(len(lm.columns)):
        column = lm.columns[i][:used]
        for j in range(i + 1):
            lm.model.normal[i, j] = lm.model.normal[j, i] = dot(column, lm.columns[j])
        if with_gradient:
            lm.model.gradient[i] = dot(column, lm.found.values[HERE])


@inline
def _take_probes(island: Island, lm: State) -> None:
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
    _multiply_out(lm, not _is_sketched(lm))


@kernel
def _take_users_jacobian(island: Island, lm: State) -> None:
    n, given = len(island.reals), lm.found.values[HERE]
    for i in range(n):
        lm.model.gradient[i] = given[i]
        for j in range(n):
            lm.model.normal[i, j] = given[(1 + i) * n + j]


@kernel
def _next_step(island: Island, lm: State) -> None:
    """Aim, or where the model has nothing to promise, measure it again or end the descent."""
    aim(island, lm.model, lm.points.x[HERE])
    fill(lm.correction, 0.0)
    lm.phase, lm.promise = STEPPING, promised_gain(lm.model)
    moves = False
    for k in range(len(island.reals)):
        moves |= abs(lm.model.step[k]) > 1e-15 * abs(lm.points.x[HERE, island.reals[k]])
    if moves and _SETTLED * lm.points.f[HERE] < lm.promise < math.inf:
        return
    is_best = lm.points.f[HERE] <= best_value(island)
    if lm.spared:
        lm.phase = PROBING
    elif is_best and lm.model.damping and lm.difference < _WIDEST_DIFFERENCE and not island.has_jac:
        # The radius has shrunk to nothing, as it does where a solver's noise spoils the slopes.
        lm.phase, lm.difference, lm.jacobians = PROBING, 100.0 * lm.difference, 0
    else:
        _end(island, lm)


@kernel
def _use_jacobian(island: Island, lm: State) -> None:
    """Go on from a fresh model, unless the descent is too slow to catch up."""
    model, f = lm.model, lm.points.f[HERE]
    gain, lm.f_before = lm.f_before - f, f
    # Where the residuals stay large the model lacks curvature, and SQP ends the descent sooner.
    crawls = lm.jacobians > 4 and 0.3 * lm.pace < gain < tuning.FIT_CRAWL * f
    lm.pace = gain if lm.jacobians < 2 else 0.5 * min(lm.pace, 20.0 * gain) + 0.5 * gain
    if crawls or (lm.jacobians > 2 and tuning.FIT_HOPE * lm.pace < f - best_value(island)):
        _end(island, lm)
        return
    _measure_sizes(island, lm)
    for k in range(len(island.reals)):
        if lm.by_columns:
            earlier = model.weights[k] if lm.jacobians else 1e-150
            model.weights[k] = max(math.sqrt(model.normal[k, k]), earlier)
        else:
            j = island.reals[k]
            model.weights[k] = 1.0 / (model.sizes[k] + 0.01 * (island.high[j] - island.low[j]))
    if not lm.jacobians:
        model.radius = length_of(model, model.sizes) if lm.by_columns else 1.0
    lm.jacobians, lm.spared = lm.jacobians + 1, 0
    _next_step(island, lm)


@kernel
def _renew_jacobian(island: Island, lm: State) -> None:
    if island.has_jac:
        _take_users_jacobian(island, lm)
        _use_jacobian(island, lm)
    else:
        lm.phase = PROBING


@inline
def _begin(island: Island, lm: State) -> None:
    """Start a descent from the lowest of the trials. Constraints are left to the other islands."""
    found, lowest = trials(island), 0
    for i in range(found.count):
        if found.f[i] < found.f[lowest]:
            lowest = i
    if not (found.f[lowest] < math.inf and island.vectors.lengths[lowest] > 0):
        return
    _keep(island, lm, HERE, lowest)
    lm.descents += 1
    lm.by_columns, lm.jacobians, lm.difference = lm.descents & 1, 0, _FIRST_DIFFERENCE
    if is_due(island, lm.check):
        lm.phase = CHECKING
    else:
        _renew_jacobian(island, lm)


@kernel
def _measure_surprise(island: Island, lm: State) -> None:
    """Make the model's step the one to the tried point, and see how that differs from the model."""
    surprise = lm.surprise[: cells_in_use(lm.found, HERE)]
    blend(surprise, 1.0, lm.found.values[TRIED], -1.0, lm.found.values[HERE])
    for k in range(len(island.reals)):
        j = island.reals[k]
        lm.model.step[k] = lm.points.x[TRIED, j] - lm.points.x[HERE, j]
        blend(surprise, 1.0, surprise, -lm.model.step[k], lm.columns[k])


@inline
def _correct(island: Island, lm: State) -> bool:
    """Work out what the step lacks for the bend of the residuals. Says if that is small enough."""
    _measure_surprise(island, lm)
    for k in range(len(island.reals)):
        lm.correction[k] = dot(lm.surprise[: cells_in_use(lm.found, HERE)], lm.columns[k])
    solve(lm.model, lm.correction)
    return 1e-3 * lm.model.length < length_of(lm.model, lm.correction) < 0.75 * lm.model.length


@inline
def _update_jacobian(island: Island, lm: State) -> None:
    """Make the Jacobian agree with the step to the tried point, by Broyden's least change."""
    model, used = lm.model, cells_in_use(lm.found, HERE)
    _measure_surprise(island, lm)
    square = length_of(model, model.step) ** 2
    for k in range(len(island.reals)):
        part = model.step[k] * model.weights[k] ** 2 / square
        blend(lm.columns[k][:used], 1.0, lm.columns[k], part, lm.surprise)


@inline
def _judge_step(island: Island, lm: State) -> None:
    """Move to the tried point if it is lower, and set the radius by how well the model did."""
    model, points = lm.model, lm.points
    kept = (points.f[HERE] - points.f[TRIED]) / lm.promise
    if kept > _GOOD:
        model.radius = max(model.radius, 2.5 * model.length)
    elif kept < _POOR and not lm.spared:
        model.radius = 0.3 * min(model.radius, model.length)
    if not kept > 0.0:
        if lm.spared:
            lm.phase = PROBING
        else:
            _next_step(island, lm)
        return
    spares = (
        kept > _POOR and lm.spared < tuning.FIT_SPARED and not (island.has_jac or _is_sketched(lm))
    )
    if spares:
        _update_jacobian(island, lm)
    copy_row(points, HERE, points, TRIED)
    copy_vector(lm.found, HERE, lm.found, TRIED)
    if spares:
        lm.spared += 1
        _multiply_out(lm, True)
        _next_step(island, lm)
    else:
        _renew_jacobian(island, lm)


@inline
def _take_step(island: Island, lm: State) -> None:
    points, f = lm.points, trials(island).f[0]
    is_usable = f < math.inf and island.vectors.lengths[0] == lm.found.lengths[HERE]
    if lm.phase == STEPPING:
        points.f[TRIED] = math.inf
    if is_usable and f < points.f[TRIED]:
        _keep(island, lm, TRIED, 0)
    is_poor = points.f[HERE] - f < _GOOD * lm.promise
    may_correct = lm.phase == STEPPING and is_usable and not (lm.spared or island.has_jac)
    if may_correct and is_poor and _correct(island, lm):
        lm.phase = CORRECTING
    else:
        _judge_step(island, lm)


def tell(island: Island, lm: State) -> bool:
    if lm.phase == STARTING:
        _begin(island, lm)
    elif lm.phase == CHECKING:
        _take_users_jacobian(island, lm)
        blend(lm.correction, 2.0, lm.model.gradient, 0.0, lm.model.gradient)
        take_check(island, lm.check, lm.correction)
        _use_jacobian(island, lm)
    elif lm.phase == PROBING:
        _take_probes(island, lm)
        _use_jacobian(island, lm)
    else:
        _take_step(island, lm)
    swap(island)
    return True


@dataclass(frozen=True)
class Marquardt(Algorithm):
    """Levenberg-Marquardt descents. The island size is the most points to choose a start from."""

    room: int = 0  # for the vector of one point
    patient: bool = False

    State = State
    kernels = (ask, tell)
    follows_equalities = True
    reads = "residuals"

    def default_size(self, space: Space) -> int:
        return min(2 + 2 * len(space.reals), 16)

    def capacity(self, size: int, space: Space) -> int:
        return max(size, N_POINTS, len(space.reals))

    def state(self, size: int, space: Space) -> Contents:
        n, room = len(space.reals), round_up(self.room, LANES)
        return {
            "patient": self.patient,
            "on_log_scale": np.where(space.plain_reals[space.reals], 0.0, 1.0),
            "correction": (round_up(n, LANES),),
            "columns": (n, room),
            "surprise": (room,),
            "points": rows(2, space.cells),
            "found": vectors(2, room),
            "known": rows(1, space.cells),
            "model": model(n),
            "check": gradient_check(space.cells),
        }
