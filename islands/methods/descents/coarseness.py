"""Measuring how coarse a model is: one that rounds its numbers, or stops at a tolerance.

Such a model needs far wider differences than one with full precision. A descent that has seen signs
of it evaluates a few points along a short line. What a cubic leaves unexplained there is noise,
much as in Moré and Wild's "Estimating Computational Noise".
"""

import math

import numpy as np

from ...kernels.compiler.bundle import Bundle, Ints, Matrix, Reals
from ...kernels.compiler.jit import inline, kernel
from ...kernels.compiler.layout import Contents
from ...kernels.numerics.stream import uniform
from ...kernels.state.island import Island, trials
from ...kernels.state.rows import copy

N_SAMPLES = 8
_PLACES = np.array(
    [0.11, 0.2, 0.37, 0.46, 0.61, 0.69, 0.87, 1.0]
)  # uneven, so no grid matches them
_N_SMOOTH = 4  # terms of the polynomial
_FIRST_LENGTH, _LONGEST = 1e-4, 0.09  # of the line, as a share of each variable's size
_LENGTHENING = 30.0  # of a line along which a value has not changed
_FULL_PRECISION = 1e-11  # the relative noise that the usual differences can bear
_COARSEST = 1e-3
_LEAST_SIZE = 0.1  # of a variable near 0, as a share of its range


class Coarseness(Bundle):
    level: float  # the noise relative to a value, or 0 for a model with full precision
    is_measured: int
    length: float  # of the line
    is_flat: Ints  # for the objective and each constraint: whether it needs a longer line
    places: Reals
    weights: Matrix  # of the samples: a row for the slope, and then some that cancel any cubic


def coarseness(n_g: int) -> Contents:
    powers = np.vander(_PLACES, _N_SMOOTH, increasing=True)
    slope = np.linalg.pinv(powers[:, :2])[1]
    rough = np.linalg.qr(powers, "complete")[0][:, _N_SMOOTH:].T
    return {
        "length": _FIRST_LENGTH,
        "is_flat": np.ones(1 + n_g, np.int64),
        "places": _PLACES,
        "weights": np.vstack([slope, rough]).round(12),  # which makes them alike on any machine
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
def _relative_noise(island: Island, model: Coarseness, row: int) -> float:
    first, slope, squares = probed(island, 0, row), 0.0, 0.0
    for k in range(len(model.weights)):
        total = 0.0
        for i in range(N_SAMPLES):
            total += model.weights[k, i] * (probed(island, i, row) - first)
        if k:
            squares += total * total
        else:
            slope = total / model.length
    return math.sqrt(squares / (N_SAMPLES - _N_SMOOTH)) / (abs(first) + abs(slope) + 1e-300)


@kernel
def take_samples(island: Island, model: Coarseness, n_g: int) -> bool:
    """Take in the line, and say whether the measurement is over, or needs a longer one."""
    has_values, needs_longer = True, False
    for i in range(N_SAMPLES):
        has_values &= trials(island).f[i] < math.inf
    for row in range(1 + n_g):
        if has_values and model.is_flat[row]:
            noise = _relative_noise(island, model, row)
            if _FULL_PRECISION < noise < math.inf:
                model.level = min(max(model.level, noise), _COARSEST)
            model.is_flat[row] = noise == 0.0 and (row == 0 or probed(island, 0, row) > 0.0)
            needs_longer |= model.is_flat[row] != 0
    model.length *= _LENGTHENING
    model.is_measured = not needs_longer or model.length > _LONGEST
    return model.is_measured != 0
