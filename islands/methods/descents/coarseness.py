"""Measuring how coarse a model is: one that rounds its numbers, or stops at a tolerance.

Such a model needs far wider differences than one with full precision. A descent that has seen signs
of it evaluates a few points along a short line. What a cubic leaves unexplained there is noise,
much as in Moré and Wild's "Estimating Computational Noise".
"""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ...kernels.compiler.bundle import Bundle, Ints, Matrix, Reals
from ...kernels.compiler.jit import inline, kernel
from ...kernels.compiler.layout import Contents
from ...kernels.numerics.stream import uniform
from ...kernels.state.island import Island, trials
from ...kernels.state.rows import copy
from ...kernels.state.vectors import cells_in_use

N_SAMPLES = 8
_PLACES = np.array(
    [0.11, 0.2, 0.37, 0.46, 0.61, 0.69, 0.87, 1.0]
)  # uneven, so no grid matches them
_N_SMOOTH = 4  # terms of the polynomial
_FIRST_LENGTH, _LONGEST = 1e-4, 0.09  # of the line, as a share of each variable's size
_LENGTHENING = 30.0  # of a line along which a value has not changed
_FULL_PRECISION = 1e-11  # the relative noise that the usual differences can bear
_COARSEST = 1e-3
_CLEAR_LINE = 0.1  # the most noise, beside the change along the line, that leaves its slope clear
_LEAST_SIZE = 0.1  # of a variable near 0, as a share of its range


class Coarseness(Bundle):
    level: float  # the noise relative to a value, or 0 for a model with full precision
    is_measured: int
    length: float  # of the line
    is_flat: Ints  # for the objective and each constraint: whether it needs a longer line
    places: Reals
    values: Reals  # working room
    weights: Matrix  # of the samples: a row for the slope, and then some that cancel any cubic


@cache
def _weights() -> NDArray[np.float64]:
    powers = np.vander(_PLACES, _N_SMOOTH, increasing=True)
    slope = np.linalg.pinv(powers[:, :2])[1]
    rough = np.linalg.qr(powers, "complete")[0][:, _N_SMOOTH:].T
    return np.vstack([slope, rough]).round(12)  # which makes them alike on any machine


def coarseness(n_g: int) -> Contents:
    return {
        "length": _FIRST_LENGTH,
        "is_flat": np.ones(1 + n_g, np.int64),
        "places": _PLACES,
        "values": (N_SAMPLES,),
        "weights": _weights(),
    }


@inline
def coarse_size(island: Island, x: Reals, j: int, span: float) -> float:
    """Give the size of a variable, from which a coarse model's steps follow."""
    return min(max(abs(x[j]), _LEAST_SIZE * span), island.high[j] - island.low[j])


@inline
def relative_step(model: Coarseness, sides: int) -> float:
    """Give the step of a difference in which noise and curvature make equal errors."""
    return 2.0 * math.sqrt(model.level) if sides == 1 else model.level ** (1.0 / 3.0)


@kernel
def ask_samples(island: Island, model: Coarseness, x: Reals) -> int:
    """Write the points of a line that leads away from x, which may lie on a kink."""
    out = trials(island).x
    for i in range(N_SAMPLES):
        copy(out[i], x)
    for j in island.reals:
        reach = model.length * coarse_size(island, x, j, island.high[j] - island.low[j])
        reach *= math.copysign(0.5 + 0.5 * uniform(island), uniform(island) - 0.5)
        if not island.floor[j] <= x[j] + reach <= island.ceiling[j]:
            reach = -reach
        for i in range(N_SAMPLES):
            out[i, j] += model.places[i] * reach
    return N_SAMPLES


@inline
def probed(island: Island, i: int, row: int) -> float:
    """Give trial i's objective for row 0, and otherwise that constraint."""
    return island.g[i, row] if row else trials(island).f[i]


@inline
def _squares(model: Coarseness) -> tuple[float, float]:
    """Give the squares of the slope and of the noise in `values`, which has one for each point."""
    slope = noise = 0.0
    for k in range(len(model.weights)):
        total = 0.0
        for i in range(N_SAMPLES):
            total += model.weights[k, i] * (model.values[i] - model.values[0])
        if k:
            noise += total * total / (N_SAMPLES - _N_SMOOTH)
        else:
            slope = (total / model.length) ** 2
    return slope, noise


@inline
def _note(model: Coarseness, relative_noise: float) -> None:
    if _FULL_PRECISION < relative_noise < math.inf:
        model.level = min(max(model.level, relative_noise), _COARSEST)


@inline
def _conclude(model: Coarseness, needs_longer: bool) -> bool:
    model.length *= _LENGTHENING
    model.is_measured = not needs_longer or model.length > _LONGEST
    return model.is_measured != 0


@inline
def _have_values(island: Island) -> bool:
    has_values = True
    for i in range(N_SAMPLES):
        has_values &= trials(island).f[i] < math.inf
    return has_values


@kernel
def take_samples(island: Island, model: Coarseness, n_g: int) -> bool:
    """Take in the line, and say whether the measurement is over, or needs a longer one."""
    needs_longer = False
    for row in range(1 + n_g if _have_values(island) else 0):
        if model.is_flat[row]:
            for i in range(N_SAMPLES):
                model.values[i] = probed(island, i, row)
            slope, noise = _squares(model)
            _note(model, math.sqrt(noise) / (abs(model.values[0]) + math.sqrt(slope) + 1e-300))
            model.is_flat[row] = noise == 0.0 and (row == 0 or model.values[0] > 0.0)
            needs_longer |= model.is_flat[row] != 0
    return _conclude(model, needs_longer)


@kernel
def take_samples_of_fit(island: Island, model: Coarseness) -> bool:
    """Do the same with a fit's residuals, whose noise counts beside their slopes alone."""
    slopes = noises = 0.0
    if not _have_values(island):
        return _conclude(model, False)
    for cell in range(cells_in_use(island.vectors, 0)):
        for i in range(N_SAMPLES):
            model.values[i] = island.vectors.values[i, cell]
        slope, noise = _squares(model)
        slopes, noises = slopes + slope, noises + noise
    relative_noise = math.sqrt(noises / (slopes + 1e-300))
    is_unclear = not slopes or relative_noise > _CLEAR_LINE * model.length
    is_over = _conclude(model, is_unclear)
    if is_over:
        _note(model, relative_noise)
    return is_over
