"""A repair: the shares of a blend are made to add up to 1 before each evaluation."""

import numpy as np

import islands

PRICES = np.array([3.0, 5.0, 4.0, 9.0])
STRENGTHS = np.array([1.0, 4.0, 2.0, 8.0])


def as_shares(x: np.ndarray) -> np.ndarray:
    total = x.sum()
    return x / total if total > 0 else np.full(len(x), 1 / len(x))


def cost(shares: np.ndarray) -> float:
    return PRICES @ shares + 10 * (STRENGTHS @ shares - 5) ** 2


result = islands.minimize(cost, [(0, 1)] * 4, repair=as_shares, max_evals=3000, seed=1)
print(result)
assert np.isclose(result.x.sum(), 1)
