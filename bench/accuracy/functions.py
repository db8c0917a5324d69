"""Compiled functions of 20 variables, shifted and rotated, whose least value is 0.

None is among the problems that `auto` is tuned on. The first six are smooth, the next two have
kinks, and the last two have many minima.
"""

from typing import Any

import numba
import numpy as np

N, TARGET = 20, 1e-8
BOX = [(-5, 5)] * N
_rng = np.random.default_rng(7)
_AXES, _CENTRE = np.linalg.qr(_rng.normal(size=(N, N)))[0].copy(), _rng.uniform(-3, 3, N)


@numba.njit
def _turned(x: Any) -> Any:
    return _AXES @ (x - _CENTRE)


@numba.njit
def ridge(x: Any) -> float:
    return np.sum(np.cumsum(_turned(x)) ** 2)


@numba.njit
def powell(x: Any) -> float:
    z, total = _turned(x), 0.0
    for j in range(0, N, 4):
        a, b, c, d = z[j], z[j + 1], z[j + 2], z[j + 3]
        total += (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4
    return total


@numba.njit
def trid(x: Any) -> float:
    z = 40.0 * _turned(x)
    return np.sum(z * z) - np.sum(z[1:] * z[:-1])


@numba.njit
def wood(x: Any) -> float:
    z, total = _turned(x) + 1.0, 0.0
    for j in range(0, N, 4):
        a, b, c, d = z[j], z[j + 1], z[j + 2], z[j + 3]
        total += 100 * (b - a * a) ** 2 + (1 - a) ** 2 + 90 * (d - c * c) ** 2 + (1 - c) ** 2
        total += 10 * (b + d - 2) ** 2 + 0.1 * (b - d) ** 2
    return total


@numba.njit
def broyden(x: Any) -> float:
    z = np.zeros(N + 2)
    z[1:-1] = _turned(x) - 0.7
    return np.sum(((3 - 2 * z[1:-1]) * z[1:-1] - z[:-2] - 2 * z[2:] + 1) ** 2)


@numba.njit
def qing(x: Any) -> float:
    squares = np.arange(1.0, N + 1)
    return np.sum(((_turned(x) + np.sqrt(squares)) ** 2 - squares) ** 2)


@numba.njit
def largest_size(x: Any) -> float:
    """Schwefel's problem 2.21."""
    return np.max(np.abs(_turned(x)))


@numba.njit
def sum_and_product(x: Any) -> float:
    """Schwefel's problem 2.22."""
    sizes = np.abs(_turned(x))
    return np.sum(sizes) + np.prod(sizes)


@numba.njit
def bohachevsky(x: Any) -> float:
    z = 3.0 * _turned(x)
    waves = 0.3 * np.cos(3 * np.pi * z[:-1]) + 0.4 * np.cos(4 * np.pi * z[1:])
    return np.sum(z[:-1] ** 2 + 2 * z[1:] ** 2 - waves + 0.7)


@numba.njit
def alpine(x: Any) -> float:
    z = _turned(x)
    return np.sum(np.abs(z * np.sin(z) + 0.1 * z))


FUNCTIONS = (
    ridge, powell, trid, wood, broyden, qing, largest_size, sum_and_product, bohachevsky, alpine,
)  # fmt: skip
