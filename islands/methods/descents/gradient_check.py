"""Checking the user's gradient once, against differences along one random direction.

That takes four evaluations in any number of variables. There are two lengths of step, so that the
error of the differences themselves is known, and a noisy model raises no false alarm.
"""

import math

from ...kernels.compiler.bundle import Bundle, Reals
from ...kernels.compiler.jit import inline, kernel
from ...kernels.compiler.layout import Contents
from ...kernels.numerics.stream import uniform
from ...kernels.numerics.vectors import blend
from ...kernels.state.island import Island, trials

N_POINTS = 4
_STEPS = (1e-5, -1e-5, 1e-4, -1e-4)  # of each variable's size
_LARGEST_SLOPE = 1e150  # whose square is still a float
_SMALLEST_SLOPE = 1e-307  # below which a float loses its digits
_WRONG = 1e-3  # the least relative error that is reported
_SURE = 8.0  # times the difference between the two estimates


class GradientCheck(Bundle):
    is_done: int
    direction: Reals


def gradient_check(cells: int) -> Contents:
    return {"direction": (cells,)}


@inline
def trusts_gradient(island: Island) -> bool:
    return island.has_jac != 0 and island.given_slope == island.measured_slope


@inline
def is_due(island: Island, check: GradientCheck, row: int) -> bool:
    """Say whether to check the gradient of a trial. One that is too large to use tells nothing."""
    if not island.has_jac or not island.is_first_of_kind or check.is_done:
        return False
    for k in range(len(island.reals)):
        if abs(island.vectors.values[row, k]) >= _LARGEST_SLOPE:
            return False
    return True


@kernel
def take_gradient(island: Island, row: int, out: Reals) -> None:
    """Copy a trial's gradient as that of the minimised value, with 0 where it is not finite."""
    for k in range(len(island.reals)):
        slope = island.sign * island.vectors.values[row, k]
        out[k] = slope if island.vectors.lengths[row] > 0 and abs(slope) < _LARGEST_SLOPE else 0.0


@kernel
def ask_check(island: Island, check: GradientCheck, x: Reals) -> int:
    """Write the points into the trials. A variable that is next to a bound takes no part."""
    for j in island.reals:
        span = island.high[j] - island.low[j]
        size = min(abs(x[j]) + 1e-3 * min(span, 1.0), span)
        room = min(x[j] - island.floor[j], island.ceiling[j] - x[j])
        part = math.copysign(0.5 + 0.5 * uniform(island), uniform(island) - 0.5)
        check.direction[j] = part * size if room > _STEPS[2] * size else 0.0
    for i in range(N_POINTS):
        blend(trials(island).x[i], 1.0, x, _STEPS[i], check.direction)
    island.skips_vectors = 1
    return N_POINTS


@kernel
def take_check(island: Island, check: GradientCheck, gradient: Reals) -> None:
    """Report both slopes if they differ. `gradient` has a cell for each real coordinate."""
    x, f = trials(island).x, trials(island).f
    given = squares = underflow = 0.0
    for k in range(len(island.reals)):
        j = island.reals[k]
        term = gradient[k] * (x[2, j] - x[3, j]) / (2.0 * _STEPS[2])  # as rounding has left it
        underflow += _SMALLEST_SLOPE * abs(check.direction[j])
        given, squares = given + term, squares + term * term
    near, far = (f[0] - f[1]) / (2.0 * _STEPS[0]), (f[2] - f[3]) / (2.0 * _STEPS[2])
    bend = abs(f[0] + f[1] - f[2] - f[3]) / _STEPS[2]  # a kink, or noise that both estimates share
    rounding = 1e-14 * abs(f[0]) / _STEPS[0]
    if bend <= rounding:  # the values may be printed ones, a last digit apart
        bend = abs(f[0] - f[1]) / _STEPS[2]
    noise = _SURE * abs(near - far) + bend + rounding + underflow
    check.is_done, island.skips_vectors = abs(near - far) < math.inf, 0
    if (
        check.is_done
        and f[2] != f[3]
        and not abs(given - far) <= _WRONG * math.sqrt(squares) + noise
    ):
        island.given_slope, island.measured_slope = given, far
