"""Levenberg-Marquardt descents on the residuals of a fit, restarted again and again.

A Jacobian by differences costs an evaluation for each variable, and a step only one. So the
Jacobian is kept up by Broyden's update for as long as steps succeed. A poor step is first corrected
for the bend that it has shown, much as in Transtrum and Sethna's geodesic acceleration.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...kernels.compiler.bundle import Reals
from ...kernels.compiler.jit import inline, kernel
from ...kernels.compiler.lanes import LANES
from ...kernels.compiler.layout import Contents, round_up
from ...kernels.numerics.stream import below, uniform, word
from ...kernels.numerics.vectors import blend, dot
from ...kernels.operators.cmaes import usual_size
from ...kernels.state.best_known import best_value, fetch_best
from ...kernels.state.island import Island, most_trials, swap, trials
from ...kernels.state.rows import copy, copy_row, fill, rows
from ...kernels.state.sampling import redraw_reals
from ...kernels.state.vectors import cells_in_use, copy_vector, vectors
from ...space.space import Space
from .. import tuning
from ..base import Algorithm
from .coarseness import N_SAMPLES, ask_samples, coarseness, relative_step, take_samples_of_fit
from .gauss_newton import aim, length_of, model, promised_gain, solve
from .gradient_check import N_POINTS, ask_check, gradient_check, is_due, take_check
from .jacobian import (
    HERE,
    TRIED,
    State,
    ask_probes,
    is_sketched,
    looks_rounded,
    measure_sizes,
    measure_surprise,
    multiply_out,
    take_probes,
    take_users_jacobian,
    update_jacobian,
)
from .rules import CLEAR_PROMISE, FEW_DIGITS, ask_again, cannot_catch_up, recent_gain

STARTING, CHECKING, PROBING, STEPPING, CORRECTING, SAMPLING = range(6)

_DIFFERENCE = 3e-8  # of a variable's size, for a model with full precision
_SHORT_STEP = 1e-3  # of a variable's size: over so little, a smooth model keeps its promise
_LEAST_CORRECTION, _MOST_CORRECTION = 1e-3, 0.75  # of the step; the second is the paper's
_GOOD, _POOR = 0.7, 0.2  # shares of its promise that a step has kept
_SETTLED = 1e-13  # a promised gain, as a share of the value


@kernel
def _keep(island: Island, lm: State, place: int, i: int) -> None:
    copy_row(lm.points, place, trials(island), i)
    copy_vector(lm.found, place, island.vectors, i)


@inline
def _draw_start(island: Island, lm: State, x: Reals) -> None:
    is_warped = len(island.unit) > 0 and word(island) < 0
    redrawn = uniform(island) if uniform(island) < tuning.FIT_NEAR_BEST else 1.0
    redraw_reals(island, x, lm.explored, is_warped, redrawn, lm.points.x[TRIED])


@inline
def _ask_start(island: Island, lm: State) -> int:
    out = trials(island).x
    if fetch_best(island, lm.explored) and island.is_first_of_kind:
        return ask_again(island, lm.explored)
    n = min(max(1 + below(island, island.size), island.slots // 2), most_trials(island))
    for i in range(n):
        _draw_start(island, lm, out[i])
    return n


def ask(island: Island, lm: State) -> int:
    island.waited_for = lm.patient
    island.most_slots = 0 if lm.patient else len(island.reals)
    if lm.phase == STARTING:
        return _ask_start(island, lm)
    if lm.phase == CHECKING:
        return ask_check(island, lm.check, lm.points.x[HERE])
    if lm.phase == PROBING:
        return ask_probes(island, lm)
    if lm.phase == SAMPLING:
        return ask_samples(island, lm.coarseness, lm.points.x[HERE])
    out = trials(island).x[0]
    copy(out, lm.points.x[HERE])
    for k in range(len(island.reals)):
        out[island.reals[k]] += lm.model.step[k] + lm.correction[k]
    return 1


@kernel
def _end(island: Island, lm: State) -> None:
    """End the descent, and note the best point as one that needs no other if it came from here."""
    lm.phase = STARTING
    if island.best_f <= best_value(island) or not lm.explored.count:
        fetch_best(island, lm.explored)


@kernel
def _next_step(island: Island, lm: State) -> None:
    """Aim, or where the model has nothing to promise, measure it again or end the descent."""
    aim(island, lm.model, lm.points.x[HERE])
    fill(lm.correction, 0.0)
    lm.phase, lm.promise = STEPPING, promised_gain(lm.model)
    moves = False
    for k in range(len(island.reals)):
        moves |= abs(lm.model.step[k]) > FEW_DIGITS * abs(lm.points.x[HERE, island.reals[k]])
    settled = max(_SETTLED, lm.coarseness.level)
    if moves and settled * lm.points.f[HERE] < lm.promise < math.inf:
        return
    if lm.spared:
        lm.phase = PROBING
    else:
        _end(island, lm)


@kernel
def _use_jacobian(island: Island, lm: State) -> None:
    """Go on from a fresh model, unless the descent is too slow to catch up."""
    model, f = lm.model, lm.points.f[HERE]
    gain, lm.f_before = lm.f_before - f, f
    # Where the residuals stay large the model lacks curvature, and SQP ends the descent sooner.
    dwindles = gain <= (1.0 - tuning.FADING) * lm.recent_gain
    crawls = lm.jacobians > tuning.FEW_ITERATIONS and not dwindles and gain < tuning.FIT_CRAWL * f
    lm.recent_gain = gain if lm.jacobians < 2 else recent_gain(lm.recent_gain, gain)
    if crawls or cannot_catch_up(island, f, lm.recent_gain, lm.jacobians + 1, False):
        _end(island, lm)
        return
    measure_sizes(island, lm)
    for k in range(len(island.reals)):
        if lm.by_columns:
            earlier = model.weights[k] if lm.jacobians else 1e-150
            model.weights[k] = max(math.sqrt(model.normal[k, k]), earlier)
        else:
            j = island.reals[k]
            least_size = tuning.LEAST_SIZE * (island.high[j] - island.low[j])
            model.weights[k] = 1.0 / (model.sizes[k] + least_size)
    if not lm.jacobians:
        model.radius = length_of(model, model.sizes) if lm.by_columns else 1.0
    lm.jacobians, lm.spared = lm.jacobians + 1, 0
    _next_step(island, lm)


@kernel
def _renew_jacobian(island: Island, lm: State) -> None:
    if island.has_jac:
        take_users_jacobian(island, lm)
        _use_jacobian(island, lm)
    else:
        lm.phase = PROBING


@inline
def _forget_jacobians(lm: State) -> None:
    lm.jacobians, lm.difference = 0, max(_DIFFERENCE, relative_step(lm.coarseness, 1))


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
    lm.by_columns = lm.descents & 1
    _forget_jacobians(lm)
    if is_due(island, lm.check, lowest):
        lm.phase = CHECKING
    else:
        _renew_jacobian(island, lm)


@inline
def _correct(island: Island, lm: State) -> bool:
    """Work out what the step lacks for the bend of the residuals. Says if that is small enough."""
    measure_surprise(island, lm)
    for k in range(len(island.reals)):
        lm.correction[k] = dot(lm.surprise[: cells_in_use(lm.found, HERE)], lm.columns[k])
    solve(lm.model, lm.correction)
    step, correction = lm.model.length, length_of(lm.model, lm.correction)
    return _LEAST_CORRECTION * step < correction < _MOST_CORRECTION * step


@inline
def _suggests_noise(island: Island, lm: State) -> bool:
    """Say whether a poor step was too short for a bend to explain it, and promised a clear gain."""
    is_short = True
    for k in range(len(island.reals)):
        is_short &= abs(lm.model.step[k]) < _SHORT_STEP * lm.model.sizes[k]
    is_open = not (lm.coarseness.is_measured or island.has_jac)
    return is_open and is_short and lm.promise > CLEAR_PROMISE * lm.points.f[HERE]


@inline
def _judge_step(island: Island, lm: State) -> None:
    """Move to the tried point if it is lower, and set the radius by how well the model did."""
    model, points = lm.model, lm.points
    kept = (points.f[HERE] - points.f[TRIED]) / lm.promise
    if kept > _GOOD:
        model.radius = max(model.radius, tuning.RADIUS_GROWTH * model.length)
    elif kept < _POOR and not lm.spared:
        model.radius = min(model.radius, model.length) / tuning.RADIUS_GROWTH**2
        if _suggests_noise(island, lm):
            lm.phase = SAMPLING
            return
    if not kept > 0.0:
        if lm.spared:
            lm.phase = PROBING
        else:
            _next_step(island, lm)
        return
    can_be_updated = not (island.has_jac or is_sketched(lm))
    spares = can_be_updated and kept > _POOR and lm.spared < tuning.FIT_SPARED
    if spares:
        update_jacobian(island, lm)
    copy_row(points, HERE, points, TRIED)
    copy_vector(lm.found, HERE, lm.found, TRIED)
    if spares:
        lm.spared += 1
        multiply_out(lm, True)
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


@inline
def _take_samples(island: Island, lm: State) -> None:
    if take_samples_of_fit(island, lm.coarseness):
        _forget_jacobians(lm)
        lm.phase = PROBING


def tell(island: Island, lm: State) -> bool:
    if lm.phase == STARTING:
        _begin(island, lm)
    elif lm.phase == CHECKING:
        take_users_jacobian(island, lm)
        blend(lm.correction, 2.0, lm.model.gradient, 0.0, lm.model.gradient)
        take_check(island, lm.check, lm.correction)
        _use_jacobian(island, lm)
    elif lm.phase == SAMPLING:
        _take_samples(island, lm)
    elif lm.phase == PROBING and looks_rounded(island, lm):
        lm.phase = SAMPLING
    elif lm.phase == PROBING:
        take_probes(island, lm)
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
    follows_equalities = measures_slopes = True
    reads = "residuals"

    def default_size(self, space: Space) -> int:
        return usual_size(len(space.reals))

    def capacity(self, size: int, space: Space) -> int:
        return max(size, N_POINTS, N_SAMPLES, len(space.reals))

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
            "explored": rows(1, space.cells),
            "model": model(n),
            "coarseness": coarseness(0),
            "check": gradient_check(space.cells),
        }
