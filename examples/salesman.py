"""A travelling salesman: the objective gets an ordering of 0 to n - 1."""

import numba
import numpy as np

import islands

towns = np.random.default_rng(0).random((40, 2))
distances = np.linalg.norm(towns[:, None] - towns, axis=2)


@numba.njit
def length(order: np.ndarray, distances: np.ndarray) -> float:
    total = 0.0
    for k in range(len(order)):
        total += distances[order[k - 1], order[k]]
    return total


print(islands.minimize(length, islands.Permutation(40), args=(distances,), seed=1))
