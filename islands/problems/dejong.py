"""De Jong's five functions."""

import numpy as np

from ..kernels.compiler.bundle import Reals
from ..kernels.numerics.stream import normal_pair
from .base import Data
from .fixed import Fixed
from .scalable import rosenbrock, sphere


def step(x: Reals, data: Data) -> float:
    total = 0.0
    for j in range(data.dim):
        total += 6.0 + np.floor(x[j])
    return total


def noisy_quartic(x: Reals, data: Data) -> float:
    total = normal_pair(data)[0]
    for j in range(data.dim):
        total += (j + 1) * x[j] ** 4
    return total


def foxholes(x: Reals, data: Data) -> float:
    total = 0.002
    for hole in range(25):
        across, down = 16.0 * (hole % 5 - 2), 16.0 * (hole // 5 - 2)
        total += 1.0 / (hole + 1 + (x[0] - across) ** 6 + (x[1] - down) ** 6)
    return 1.0 / total


SUITE = {
    "dejong-f1": Fixed(sphere, [(-5.12, 5.12)] * 3, 0.0, np.zeros((1, 3))),
    "dejong-f2": Fixed(rosenbrock, [(-2.048, 2.048)] * 2, 0.0, np.ones((1, 2))),
    "dejong-f3": Fixed(step, [(-5.12, 5.12)] * 5, 0.0),
    "dejong-f4": Fixed(noisy_quartic, [(-1.28, 1.28)] * 30, None, has_noise=True),
    "dejong-f5": Fixed(foxholes, [(-65.536, 65.536)] * 2, 0.99800383779445),
}
