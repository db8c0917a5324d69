"""The objectives and jobs that the speed benchmarks share."""

from typing import Any

import numba
import numpy as np

import islands

from .peers import SIZE


@numba.njit
def jitted_rosenbrock(x: Any) -> float:
    total = 0.0
    for j in range(len(x) - 1):
        total += 100.0 * (x[j + 1] - x[j] ** 2) ** 2 + (x[j] - 1.0) ** 2
    return total


@numba.njit
def trivial(x: Any) -> float:
    return x[0]


def python_rosenbrock(x: Any) -> float:
    return np.sum(100.0 * (x[1:] - x[:-1] ** 2) ** 2 + (x[:-1] - 1.0) ** 2)


def ripples(x: Any) -> float:
    """What the objectives that sleep return."""
    return float(np.sum(x * x + 10 - 10 * np.cos(2 * np.pi * (x - 1.3))))


def box(dim: int) -> list[tuple[float, float]]:
    """That of pygmo's Rosenbrock."""
    return [(-5.0, 10.0)] * dim


def plain_de(fun: Any, bounds: Any, generations: int, n_islands: int = 1, workers: int = 1) -> int:
    """DE/rand/1/bin on 96 individuals. `fun` may be a built-in problem's name."""
    if isinstance(fun, str):
        name, fun = fun, islands.problems.get(fun, len(bounds))
        if name != "rosenbrock":  # pygmo's other problems have our bounds
            bounds = None
    sizes: dict[str, Any] = {"n_islands": n_islands, "island_size": SIZE // n_islands}
    return islands.minimize(
        fun,
        bounds,
        method=islands.DE(),
        max_generations=generations,
        workers=workers,
        seed=1,
        **sizes,
    ).nfev
