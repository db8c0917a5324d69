"""The eight niching functions of the Nagoya thesis, and its two measures of success."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from ..kernels.compiler.bundle import Reals
from ..space.space import Array
from .base import Data
from .fixed import Fixed


def branin(x: Reals, data: Data) -> float:
    valley = x[1] - 5.1 / (4 * math.pi**2) * x[0] ** 2 + 5 / math.pi * x[0] - 6
    return valley**2 + 10 * (1 - 1 / (8 * math.pi)) * math.cos(x[0]) + 10


def himmelblau(x: Reals, data: Data) -> float:
    return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2


def shubert(x: Reals, data: Data) -> float:
    first = second = 0.0
    for i in range(1, 6):
        first += i * math.cos((i + 1) * x[0] + i)
        second += i * math.cos((i + 1) * x[1] + i)
    return first * second


def six_hump_camel(x: Reals, data: Data) -> float:
    a, b = x[0], x[1]
    return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (-4 + 4 * b**2) * b**2


def vincent(x: Reals, data: Data) -> float:
    return -0.5 * (math.sin(10 * math.log(x[0])) + math.sin(10 * math.log(x[1])))


def deb1(x: Reals, data: Data) -> float:
    return -0.5 * (math.sin(5 * math.pi * x[0]) ** 6 + math.sin(5 * math.pi * x[1]) ** 6)


def deb3(x: Reals, data: Data) -> float:
    a, b = x[0] ** 0.75 - 0.05, x[1] ** 0.75 - 0.05
    return -0.5 * (math.sin(5 * math.pi * a) ** 6 + math.sin(5 * math.pi * b) ** 6)


def modified_rastrigin(x: Reals, data: Data) -> float:
    waves = math.cos(2 * math.pi * x[0]) + math.cos(2 * math.pi * x[1])
    return 20 + x[0] ** 2 + x[1] ** 2 + 10 * waves


def _grid(first: Any, second: Any = None) -> Array:
    return np.array(list(product(first, first if second is None else second)))


# The optima with no closed form are roots of the gradient, found in 40-digit arithmetic.
_BRANIN = np.array([(-math.pi, 12.275), (math.pi, 2.275), (3 * math.pi, 2.475)])
_HIMMELBLAU = np.array(
    [
        (3.0, 2.0),
        (-2.805118086952745, 3.131312518250573),
        (-3.779310253377747, -3.2831859912861696),
        (3.5844283403304917, -1.8481265269644036),
    ]
)
_PERIODS = 2 * np.pi * np.arange(-1, 2)
_CRESTS, _TROUGHS = -0.8003211004719731 + _PERIODS, -1.425128428319761 + _PERIODS
_SHUBERT = np.vstack([_grid(_CRESTS, _TROUGHS), _grid(_TROUGHS, _CRESTS)])
_CAMEL = np.outer([1, -1], [0.08984201310031806, -0.7126564030207396])
_VINCENT = _grid(np.exp((np.pi / 2 + 2 * np.pi * np.arange(-2, 4)) / 10))
_DEB = 0.1 + 0.2 * np.arange(5)
_RASTRIGIN = _grid([-0.49747963339511, 0.49747963339511])

SUITE = {
    "branin": Fixed(branin, [(-5.0, 10.0), (0.0, 15.0)], 5 / (4 * math.pi), _BRANIN),
    "himmelblau": Fixed(himmelblau, [(-6.0, 6.0)] * 2, 0.0, _HIMMELBLAU),
    "shubert": Fixed(shubert, [(-10.0, 10.0)] * 2, -186.73090883102384, _SHUBERT),
    "six-hump-camel": Fixed(
        six_hump_camel, [(-1.9, 1.9), (-1.1, 1.1)], -1.0316284534898774, _CAMEL
    ),
    "vincent": Fixed(vincent, [(0.25, 10.0)] * 2, -1.0, _VINCENT),
    "deb1": Fixed(deb1, [(0.0, 1.0)] * 2, -1.0, _grid(_DEB)),
    "deb3": Fixed(deb3, [(0.0, 1.0)] * 2, -1.0, _grid((_DEB + 0.05) ** (4 / 3))),
    "modified-rastrigin": Fixed(
        modified_rastrigin, [(-5.12, 5.12)] * 2, 0.49747968580169166, _RASTRIGIN
    ),
}


def peak_ratio(points: Any, optima: Any, eps: float = 1e-6) -> float:
    """Give the share of `optima` that have one of `points` within distance `eps`."""
    optima = np.atleast_2d(optima)
    points = np.reshape(points, (-1, optima.shape[1]))
    return float(np.mean([(np.linalg.norm(points - o, axis=1) <= eps).any() for o in optima]))


def success_ratio(runs: Sequence[Any], optima: Any, eps: float = 1e-6) -> float:
    """Give the share of runs, each given by its points, that found all of `optima`."""
    return float(np.mean([peak_ratio(points, optima, eps) == 1.0 for points in runs]))
