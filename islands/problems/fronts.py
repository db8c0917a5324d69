"""Zitzler, Deb and Thiele's problems, and Deb, Thiele, Laumanns and Zitzler's."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..errors import count
from ..kernels.compiler.bundle import Reals
from ..kernels.compiler.jit import inline
from ..space.space import Array
from .base import Data, Problem


@inline
def _zdt_distance(x: Reals, data: Data, number: int) -> float:
    """Give the papers' g, which is 1 on the true front."""
    n, total = data.dim - 1, 0.0
    for j in range(1, data.dim):
        total += x[j] ** 2 + 10.0 - 10.0 * math.cos(4.0 * math.pi * x[j]) if number == 4 else x[j]
    if number == 4:
        return 1.0 + total
    if number == 6:
        return 1.0 + 9.0 * (total / n) ** 0.25
    return 1.0 + 9.0 * total / n


def zdt(x: Reals, data: Data) -> float:
    number = int(data.numbers[0])
    first, g = x[0], _zdt_distance(x, data, number)
    if number == 6:
        first = 1.0 - math.exp(-4.0 * first) * math.sin(6.0 * math.pi * first) ** 6
    shape = (first / g) ** 2 if number == 2 or number == 6 else math.sqrt(first / g)
    if number == 3:
        shape += first / g * math.sin(10.0 * math.pi * first)
    data.objectives[0], data.objectives[1] = first, g * (1.0 - shape)
    return 0.0


@inline
def _distance(x: Reals, data: Data, number: int) -> float:
    g, first = 0.0, len(data.objectives) - 1
    for j in range(first, data.dim):
        offset = x[j] - 0.5
        if number == 1 or number == 3:
            g += 100.0 * (1.0 + offset * offset - math.cos(20.0 * math.pi * offset))
        elif number == 6:
            g += x[j] ** 0.1
        elif number == 7:
            g += x[j]
        else:
            g += offset * offset
    return 1.0 + 9.0 * g / (data.dim - first) if number == 7 else g


def dtlz(x: Reals, data: Data) -> float:
    number, f = int(data.numbers[0]), data.objectives
    g, m = _distance(x, data, number), len(f)
    rest = 1.0 + g
    if number == 1:
        rest *= 0.5
    elif number == 7:
        rest *= m
    for j in range(m - 1):
        share = x[j] ** 100 if number == 4 else x[j]
        if j and (number == 5 or number == 6):
            share = (1.0 + 2.0 * g * share) / (2.0 + 2.0 * g)
        if number == 7:
            f[j], rest = share, rest - share * (1.0 + math.sin(3.0 * math.pi * share))
        elif number == 1:
            f[m - 1 - j], rest = rest * (1.0 - share), rest * share
        else:
            f[m - 1 - j] = rest * math.sin(0.5 * math.pi * share)
            rest *= math.cos(0.5 * math.pi * share)
    f[m - 1 if number == 7 else 0] = rest
    return 0.0


def _true_front(maker: Callable[[], Problem], best: float, power: float) -> Array:
    """Give the values that nothing dominates, of points whose distance variables are all `best`."""
    import moocore

    problem = maker()
    m, x = problem.n_objectives, np.full((4096, problem.dim), best)
    x[:, : m - 1] = np.random.default_rng(0).random((len(x), m - 1)) ** power
    corners = np.arange(min(2 ** (m - 1), 256))[:, None] >> np.arange(m - 1) & 1
    x[: len(corners), : m - 1] = corners
    return moocore.filter_dominated(problem(x))


@dataclass(frozen=True)
class Zdt:
    number: int

    def __call__(self, name: str, dim: int | None = None) -> Problem:
        usual_dim = 10 if self.number > 3 else 30
        dim = count("dim", usual_dim if dim is None else dim, 2)
        bounds = [(0.0, 1.0)] + [(-5.0, 5.0) if self.number == 4 else (0.0, 1.0)] * (dim - 1)
        data = {"numbers": np.array([float(self.number)]), "objectives": (2,)}
        front = partial(_true_front, partial(self, name, dim), 0.0, 1.0)
        return Problem(name, zdt, bounds, data=data, n_objectives=2, front=front)


@dataclass(frozen=True)
class Dtlz:
    number: int

    def __call__(self, name: str, dim: int | None = None, n_objectives: int = 3) -> Problem:
        m = count("n_objectives", n_objectives, 2)
        usual_dim = m - 1 + {1: 5, 7: 20}.get(self.number, 10)
        dim = count("dim", usual_dim if dim is None else dim, m)
        data = {"numbers": np.array([float(self.number)]), "objectives": (m,)}
        best = 0.0 if self.number > 5 else 0.5
        power = 0.01 if self.number == 4 else 1.0
        front = partial(_true_front, partial(self, name, dim, m), best, power)
        bounds, options = [(0.0, 1.0)] * dim, {"n_objectives": m}
        return Problem(name, dtlz, bounds, data=data, options=options, n_objectives=m, front=front)


SUITE: dict[str, Callable[..., Problem]] = {
    **{f"zdt{number}": Zdt(number) for number in (1, 2, 3, 4, 6)},
    **{f"dtlz{number}": Dtlz(number) for number in range(1, 8)},
}
