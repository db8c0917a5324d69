"""Steps to the lowest point of the quadratic model, within a radius that follows their success.

Beside steps it asks for probes, which are there for the model to learn from. One at a time, it
probes only after a failed step, and only where the model knows too little. In a step, probes fill
the slots that steps leave.
"""

import math

from ...kernels.compiler.bundle import Bundle, Matrix, Reals
from ...kernels.compiler.jit import inline, kernel
from ...kernels.compiler.layout import Contents
from ...kernels.numerics.normals import fill_normal
from ...kernels.numerics.vectors import blend, cholesky, dot, solve_transposed, solve_upper
from ...kernels.state.island import Island, trials
from ...kernels.state.rows import best_row, copy, fill
from .. import tuning
from .evidence import Evidence
from .quadratic_model import (
    Quadratic,
    fit,
    least_known_direction,
    move_to,
    place_of,
    promise,
    reshape,
    step_to,
)

_RADII = (1.0, 2.0, 0.4)  # of the steps of a step, as multiples of the region's
_SLOTS_A_STEP = 4
_GOOD, _POOR = 0.7, 0.1  # shares of its promise that a step has kept
_SMALLEST_RADIUS, _SHORTEST_STEP = 1e-13, 1e-3
_WALL = 1e6  # times the model's own size, for the curvature that holds a step at a bound
_BISECTIONS, _MOST_PASSES = 30, 6


class Region(Bundle):
    axes_left: int  # variables that the first probes have yet to change
    has_failed: int  # whether the last step was poor
    is_poised: int  # whether near points lay in all directions when it was made
    n_steps: int  # among the trials, which they open
    promised: float  # by the first
    lengths: Reals  # of the steps, in radii
    first_step: Reals
    step: Reals
    walled_slopes: Reals
    scratch: Reals
    walled: Matrix  # the curvature, with walls at the bounds that a step has crossed
    model: Quadratic


def region(model: Contents, dim: int, cells: int) -> Contents:
    """Give the contents of a `Region`."""
    return {
        "lengths": (len(_RADII),),
        **dict.fromkeys(("first_step", "step", "walled_slopes", "scratch"), (cells,)),
        "walled": (dim, cells),
        "model": model,
    }


@kernel
def open_region(island: Island, tr: Region) -> None:
    """Start afresh around the best point."""
    model = tr.model
    model.radius = 0.5 * tuning.FIRST_PROBE * math.sqrt(island.dim)
    tr.axes_left, tr.has_failed = island.dim, 0
    for k in range(island.dim):
        for j in range(island.dim):
            model.axes[k, j] = model.duals[k, j] = k == j


@inline
def has_converged(tr: Region) -> bool:
    return tr.model.radius <= _SMALLEST_RADIUS


@kernel
def _damped_step(tr: Region, damping: float) -> float:
    """Set the step for a curvature with so much added. Gives its length, or inf if it has none."""
    n, damped, factor = len(tr.walled), tr.model.work, tr.model.vectors
    for k in range(n):
        copy(damped[k], tr.walled[k])
        damped[k, k] += damping
    if not cholesky(factor, damped, n, tr.scratch, tr.model.offset):
        return math.inf
    blend(tr.step, -1.0, tr.walled_slopes, 0.0, tr.walled_slopes)
    solve_transposed(factor, tr.step, n)
    solve_upper(factor, tr.step, n)
    return math.sqrt(dot(tr.step, tr.step))


@inline
def _step_within(tr: Region, radius: float, size: float) -> None:
    """Set the step with the least damping that keeps it within the radius."""
    low, high = 1e-13 * size, _WALL * size
    if _damped_step(tr, low) <= radius:
        return
    for _ in range(_BISECTIONS):
        middle = math.sqrt(low) * math.sqrt(high)
        length = _damped_step(tr, middle)
        if length > radius:
            low = middle
        elif length > 0.98 * radius:
            return
        else:
            high = middle
    if not _damped_step(tr, high) < math.inf:
        fill(tr.step, 0.0)


@inline
def _add_wall(tr: Region, j: int, bound: float, size: float) -> None:
    model, normal = tr.model, tr.scratch
    fill(normal, 0.0)
    for k in range(len(model.axes)):
        normal[k] = model.axes[k, j]
    stiffness = _WALL * size / dot(normal, normal)
    distance = (bound - model.centre[j]) / model.radius
    blend(tr.walled_slopes, 1.0, tr.walled_slopes, -stiffness * distance, normal)
    for k in range(len(model.axes)):
        blend(tr.walled[k], 1.0, tr.walled[k], stiffness * normal[k], normal)


@kernel
def _best_step(tr: Region, radius: float, place: Reals) -> float:
    """Find the model's lowest place within the radius and the box, and give the step's length."""
    model, n = tr.model, len(tr.walled)
    size = math.sqrt(dot(model.slopes, model.slopes)) + 1e-150
    copy(tr.walled_slopes, model.slopes)
    for k in range(n):
        copy(tr.walled[k], model.curvature[k])
        size += math.sqrt(dot(tr.walled[k], tr.walled[k]))
    for _ in range(_MOST_PASSES):
        _step_within(tr, radius, size)
        place_of(model, tr.step, place)
        has_crossed = False
        for j in range(n):
            bound = min(max(place[j], 0.0), 1.0)
            if abs(place[j] - bound) > _SHORTEST_STEP * model.radius * math.sqrt(model.reach[j]):
                _add_wall(tr, j, bound, size)
                has_crossed = True
            place[j] = bound
        if not has_crossed:
            break
    return step_to(model, place, tr.step)


@inline
def _probe_variable(tr: Region, place: Reals) -> None:
    tr.axes_left -= 1
    copy(place, tr.model.centre)
    place[tr.axes_left] += math.copysign(tuning.FIRST_PROBE, 0.5 - place[tr.axes_left])


@inline
def _mirror_into_box(model: Quadratic, place: Reals) -> None:
    """Clipping would leave the model blind along a variable that is at its bound."""
    for j in range(len(model.axes)):
        if not 0.0 <= place[j] <= 1.0:
            place[j] = 2.0 * model.centre[j] - place[j]


@inline
def _fill_with_probes(island: Island, tr: Region, first: int, end: int) -> None:
    """Probe in random directions, from half way along the step."""
    for i in range(first, end):
        place = trials(island).x[i]
        if tr.axes_left:
            _probe_variable(tr, place)
            continue
        fill(tr.step, 0.0)
        fill_normal(island, tr.scratch, island.dim)
        for j in range(island.dim):
            tr.step[j] = tr.scratch[j]
        reach = max(tr.lengths[0], tuning.SHORTEST_PROBE) / math.sqrt(dot(tr.step, tr.step))
        blend(tr.step, reach, tr.step, 0.5, tr.first_step)
        place_of(tr.model, tr.step, place)
        _mirror_into_box(tr.model, place)


@kernel
def propose_steps(island: Island, tr: Region, known: Evidence, n: int) -> None:
    """Write the places of the first n trials."""
    model, out = tr.model, trials(island).x
    move_to(model, known.seen, best_row(known.seen))
    tr.n_steps = 0
    if tr.axes_left >= n:
        _fill_with_probes(island, tr, 0, n)
        return
    fit(island, model, known, min(n, 3))
    tr.lengths[0] = _best_step(tr, _RADII[0], out[0])
    tr.promised, tr.n_steps = promise(model, tr.step), 1
    copy(tr.first_step, tr.step)
    is_idle = not (tr.promised > 0.0 and tr.lengths[0] > 1e-14)
    tr.is_poised = n > 1 or least_known_direction(model, known, tr.step) >= tuning.POISED
    is_doubtful = tr.has_failed or tr.lengths[0] < _SHORTEST_STEP
    if n == 1 and (is_idle or (is_doubtful and not tr.is_poised)):
        blend(tr.step, 0.5, tr.step, 0.0, tr.step)
        place_of(model, tr.step, out[0])
        _mirror_into_box(model, out[0])
        tr.n_steps = tr.has_failed = 0
        if is_idle:
            model.radius *= tuning.RADIUS_SHRINKAGE**3
        return
    for k in range(1, min(len(_RADII), 1 + n // _SLOTS_A_STEP)):
        length = _best_step(tr, _RADII[k], out[tr.n_steps])
        if abs(length - tr.lengths[0]) > tuning.DISTINCT_STEP * length:
            tr.lengths[tr.n_steps] = length
            tr.n_steps += 1
    _fill_with_probes(island, tr, tr.n_steps, n)


@inline
def _next_radius(tr: Region, kept: float, length: float) -> float:
    """Give the next radius as a multiple of this one."""
    if kept > _GOOD:
        return max(0.5, tuning.RADIUS_GROWTH * length)
    if kept > _POOR:
        return max(tuning.RADIUS_SHRINKAGE, length)
    if tr.is_poised:
        return max(tuning.RADIUS_SHRINKAGE * min(1.0, 2.0 * length), tuning.MOST_SHRINKAGE)
    return math.sqrt(tuning.RADIUS_SHRINKAGE)


@kernel
def judge_steps(island: Island, tr: Region, n: int) -> None:
    """Adapt the region to the values of the first n trials."""
    if not tr.n_steps:
        return
    model, found, best = tr.model, trials(island), 0
    for i in range(tr.n_steps):
        if found.f[i] < found.f[best]:
            best = i
    kept = (model.level - found.f[best]) / max(tr.promised, 1e-300)
    tr.has_failed = not kept > _POOR
    factor = _next_radius(tr, kept, tr.lengths[best])
    if n > 1:  # the probes have renewed the model, so the region can follow its step more closely
        factor *= tuning.RADIUS_SHRINKAGE
    model.radius = min(model.radius * factor, math.sqrt(island.dim))
    reshape(model, min(tuning.RESHAPING * math.sqrt(n), tuning.MOST_RESHAPING))
