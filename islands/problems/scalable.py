"""Test functions for any number of variables, with shifted and rotated forms."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError, count, flag
from ..kernels.compiler.bundle import Reals
from ..kernels.compiler.lanes import (
    LANES,
    if_less,
    lane_numbers,
    lane_product,
    lane_sum,
    load,
    multiply_add,
    root_of_size,
    slide,
    splat,
)
from ..kernels.numerics.trig import sin_pi, sin_pi_squared
from ..space.space import Array
from .base import Data, Problem, padded


def sphere(x: Reals, data: Data) -> float:
    total = splat(0.0)
    for j in range(0, len(x), LANES):
        total = multiply_add(load(x, j), load(x, j), total)
    return lane_sum(total)


def ridge(x: Reals, data: Data) -> float:
    """The ridge function, which is also known as Schwefel 1.2."""
    partial = total = 0.0
    for j in range(data.dim):
        partial += x[j]
        total += partial * partial
    return total


def rosenbrock(x: Reals, data: Data) -> float:
    total = splat(0.0)
    for j in range(0, data.dim - 1, LANES):
        here = load(x, j)
        bend, gap = slide(here, load(x, min(j + LANES, len(x) - LANES))) - here * here, here - 1.0
        term = multiply_add(100.0 * bend, bend, gap * gap)
        total += if_less(lane_numbers(), float(data.dim - 1 - j), term, 0.0)
    return lane_sum(total)


def rastrigin(x: Reals, data: Data) -> float:
    total = splat(0.0)
    for j in range(0, len(x), LANES):
        here = load(x, j)
        total += multiply_add(20.0, sin_pi_squared(here), here * here)
    return lane_sum(total)


def ackley(x: Reals, data: Data) -> float:
    squares, waves = splat(0.0), splat(0.0)
    for j in range(0, len(x), LANES):
        here = load(x, j)
        squares = multiply_add(here, here, squares)
        waves += sin_pi_squared(here)
    funnel = math.expm1(-0.2 * math.sqrt(lane_sum(squares) / data.dim))
    return -20.0 * funnel - math.e * math.expm1(-2.0 * lane_sum(waves) / data.dim)


def griewank(x: Reals, data: Data) -> float:
    squares, cosines = splat(0.0), splat(1.0)
    for j in range(0, len(x), LANES):
        here = load(x, j)
        squares = multiply_add(here, here, squares)
        cosines *= 1.0 - 2.0 * sin_pi_squared(here * load(data.numbers, j))
    return lane_sum(squares) / 4000.0 + (1.0 - lane_product(cosines))


def griewank_turns(dim: int) -> Array:
    return 1.0 / (2.0 * np.pi * np.sqrt(np.arange(1, dim + 1)))


SCHWEFEL_BEST = 420.968746359982
_SCHWEFEL_DEPTH = 418.9828872724337


def schwefel_2_26(x: Reals, data: Data) -> float:
    total = splat(0.0)
    for j in range(0, len(x), LANES):
        here = load(x, j)
        term = _SCHWEFEL_DEPTH - here * sin_pi(root_of_size(here) * (1.0 / math.pi))
        total += if_less(lane_numbers(), float(data.dim - j), term, 0.0)
    return lane_sum(total)


def _rotation(dim: int, rng: np.random.Generator) -> Array:
    """Draw a uniform rotation by Gram-Schmidt. BLAS would round by its number of threads."""
    axes = rng.standard_normal((dim, dim))
    for k in range(dim):
        for _ in range(2):
            overlaps = np.einsum("ij,j->i", axes[:k], axes[k])
            axes[k] -= np.einsum("i,ij->j", overlaps, axes[:k])
        axes[k] /= np.sqrt(np.square(axes[k]).sum())
    return axes


@dataclass(frozen=True)
class Scalable:
    """A function on [-reach, reach] in each variable, which is 0 where all are `best`."""

    formula: Callable[..., float]
    reach: float
    best: float = 0.0
    numbers: Callable[[int], Array] | None = None
    least_dim: int = 1
    movable: bool = True  # false where the function goes lower outside its box

    def __call__(
        self, name: str, dim: int = 30, shift: bool = False, rotate: bool = False, seed: int = 0
    ) -> Problem:
        dim = count("dim", dim, self.least_dim)
        data: dict[str, Any] = {"numbers": padded(self.numbers(dim))} if self.numbers else {}
        best, options = np.full(dim, self.best), {}
        if flag("shift", shift) | flag("rotate", rotate):
            if not self.movable:
                raise InputError(f"{name} cannot be shifted or rotated: its optimum would change")
            rng = np.random.default_rng(count("seed", seed, 0))
            moved = rng.uniform(-0.8 * self.reach, 0.8 * self.reach, dim) if shift else best
            if rotate:
                axes = _rotation(dim, rng)
                best = np.einsum("i,ij->j", best, axes)
                data |= {"rotation": padded(axes), "turned": padded(best)}
            data["shift"], best = padded(moved - best), moved
            options = {"shift": bool(shift), "rotate": bool(rotate), "seed": int(seed)}
        bounds = [(-self.reach, self.reach)] * dim
        return Problem(name, self.formula, bounds, 0.0, best[None], data, options)
