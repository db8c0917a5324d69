"""Fit a predator-prey model to noisy counts. The data reach compiled code through `args`."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

import islands

Array = NDArray[np.float64]


@njit
def slopes(prey: float, hunters: float, rates: Array) -> tuple[float, float]:
    return prey * (rates[0] - rates[1] * hunters), hunters * (rates[3] * prey - rates[2])


@njit
def simulate(rates: Array, samples: int) -> Array:
    """Heun's method, with ten steps between samples."""
    counts, prey, hunters, h = np.empty((samples, 2)), 10.0, 5.0, 0.025
    for sample in range(samples):
        counts[sample] = prey, hunters
        for _ in range(10):
            a, b = slopes(prey, hunters, rates)
            c, d = slopes(prey + h * a, hunters + h * b, rates)
            prey, hunters = prey + h * (a + c) / 2, hunters + h * (b + d) / 2
    return counts


@njit
def misfit(rates: Array, data: Array) -> Array:
    """A simulation that blows up gives NaN, which ranks last."""
    return simulate(rates, len(data)) - data


truth = np.array([1.1, 0.4, 0.4, 0.1])
data = simulate(truth, 60) + np.random.default_rng(0).normal(0, 0.1, (60, 2))
fit = islands.least_squares(misfit, [(0.01, 2)] * 4, args=(data,), max_evals=10_000, seed=1)
print(fit)
assert (np.abs(fit.x - truth) < 4 * fit.x_error).all()
