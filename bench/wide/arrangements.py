"""Compiled problems with very many minima, for long runs."""

import math
from typing import Any

import numba
import numpy as np

from .problem import Problem


@numba.njit(cache=True)
def _cluster_energy(x: Any) -> float:
    energy = 0.0
    for i in range(0, len(x), 3):
        for j in range(0, i, 3):
            square = (x[i] - x[j]) ** 2 + (x[i + 1] - x[j + 1]) ** 2 + (x[i + 2] - x[j + 2]) ** 2
            attraction = 1.0 / max(square, 1e-12) ** 3
            energy += 4.0 * attraction * (attraction - 1.0)
    return energy


@numba.njit(cache=True)
def cluster_energy_and_gradient(x: Any) -> tuple[float, Any]:
    energy, gradient = 0.0, np.zeros(len(x))
    for i in range(0, len(x), 3):
        for j in range(0, i, 3):
            square = (x[i] - x[j]) ** 2 + (x[i + 1] - x[j + 1]) ** 2 + (x[i + 2] - x[j + 2]) ** 2
            inverse = 1.0 / max(square, 1e-12)
            attraction = inverse**3
            energy += 4.0 * attraction * (attraction - 1.0)
            pull = 24.0 * attraction * (1.0 - 2.0 * attraction) * inverse
            for axis in range(3):
                gradient[i + axis] += pull * (x[i + axis] - x[j + axis])
                gradient[j + axis] -= pull * (x[i + axis] - x[j + axis])
    return energy, gradient


@numba.njit(cache=True)
def _crowding(x: Any) -> float:
    least = math.inf
    for i in range(0, len(x), 2):
        for j in range(0, i, 2):
            least = min(least, (x[i] - x[j]) ** 2 + (x[i + 1] - x[j + 1]) ** 2)
    return -math.sqrt(least)


@numba.njit(cache=True)
def _eggholder(x: Any) -> float:
    total = 0.0
    for i in range(len(x) - 1):
        shifted = x[i + 1] + 47.0
        total -= shifted * math.sin(math.sqrt(abs(shifted + 0.5 * x[i])))
        total -= x[i] * math.sin(math.sqrt(abs(x[i] - shifted)))
    return total


def _in_a_cube(fun: Any, low: float, high: float, dim: int, budget: int) -> Problem:
    return Problem(fun, np.tile([low, high], (dim, 1)), budget, is_compiled=True)


def cluster(n_atoms: int, budget: int) -> Problem:
    """Give the Lennard-Jones cluster."""
    return _in_a_cube(_cluster_energy, -2.0, 2.0, 3 * n_atoms, budget)


def points_in_a_square(n_points: int, budget: int) -> Problem:
    """Give the problem of placing points so that the nearest two are as far apart as can be."""
    return _in_a_cube(_crowding, 0.0, 1.0, 2 * n_points, budget)


def eggholder(dim: int, budget: int) -> Problem:
    return _in_a_cube(_eggholder, -512.0, 512.0, dim, budget)
