"""Least-squares problems from Moré, Garbow and Hillstrom's "Testing Unconstrained Optimization
Software", in boxes that are too wide: `python -m bench.fits [--runs N]`.

A box reaches so many times a variable's size, and lies at random around the solution, so that
neither its centre nor 0 is favoured by construction. A run has solved its problem if it comes
within 1e-6 of the least sum, relatively, or below 1e-10.
"""

import argparse
import contextlib
from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

import islands

from .runs import Over, spread

BUDGETS = (100, 300, 1000, 5000)  # evaluations a variable


class Fit(NamedTuple):
    residuals: Callable[[Any], Any]
    near: list[float]  # a point from which a descent reaches the least sum


def _counting(n: int) -> Any:
    return np.arange(1.0, n + 1)


def _helical_valley(x: Any) -> Any:
    turn = np.arctan(x[1] / x[0]) / (2 * np.pi) + (0.5 if x[0] < 0 else 0.0)
    return np.array([10 * (x[2] - 10 * turn), 10 * (np.hypot(x[0], x[1]) - 1), x[2]])


def _bard(x: Any) -> Any:
    y = np.array([14, 18, 22, 25, 29, 32, 35, 39, 37, 58, 73, 96, 134, 210, 439]) / 100
    u = _counting(15)
    return y - x[0] - u / ((16 - u) * x[1] + np.minimum(u, 16 - u) * x[2])


def _gaussian(x: Any) -> Any:
    half = [9, 44, 175, 540, 1295, 2420, 3521]
    y, t = np.array([*half, 3989, *half[::-1]]) / 1e4, (8 - _counting(15)) / 2
    return x[0] * np.exp(-x[1] * (t - x[2]) ** 2 / 2) - y


def _gulf(x: Any) -> Any:
    t = _counting(99) / 100
    return np.exp(-(np.abs(25 + (-50 * np.log(t)) ** (2 / 3) - x[1]) ** x[2]) / x[0]) - t


def _box(x: Any) -> Any:
    t = _counting(10) / 10
    return np.exp(-t * x[0]) - np.exp(-t * x[1]) - x[2] * (np.exp(-t) - np.exp(-10 * t))


def _wood(x: Any) -> Any:
    a, b, c, d = x
    valleys = [10 * (b - a * a), 1 - a, 90**0.5 * (d - c * c), 1 - c]
    return np.array([*valleys, 10**0.5 * (b + d - 2), (b - d) / 10**0.5])


def _brown_dennis(x: Any) -> Any:
    t = _counting(20) / 5
    return (x[0] + t * x[1] - np.exp(t)) ** 2 + (x[2] + x[3] * np.sin(t) - np.cos(t)) ** 2


def _biggs(x: Any) -> Any:
    t = _counting(13) / 10
    y = np.exp(-t) - 5 * np.exp(-10 * t) + 3 * np.exp(-4 * t)
    return x[2] * np.exp(-t * x[0]) - x[3] * np.exp(-t * x[1]) + x[5] * np.exp(-t * x[4]) - y


def _watson(x: Any) -> Any:
    powers = (_counting(29)[:, None] / 29) ** np.arange(len(x))
    slopes = powers[:, :-1] @ (_counting(len(x) - 1) * x[1:])
    return np.append(slopes - (powers @ x) ** 2 - 1, [x[0], x[1] - x[0] ** 2 - 1])


def _chebyquad(x: Any) -> Any:
    degrees = np.arange(1, len(x) + 1)
    integrals = np.where(degrees % 2, 0.0, -1 / np.maximum(degrees**2 - 1, 1))
    return np.polynomial.chebyshev.chebvander(2 * x - 1, len(x)).mean(axis=0)[1:] - integrals


def _trigonometric(x: Any) -> Any:
    return len(x) - np.cos(x).sum() + _counting(len(x)) * (1 - np.cos(x)) - np.sin(x)


def _tridiagonal(x: Any) -> Any:
    return (3 - 2 * x) * x - np.append(0, x[:-1]) - 2 * np.append(x[1:], 0) + 1


def _freudenstein_roth(x: Any) -> Any:
    a, b = x
    return np.array([a - 13 + ((5 - b) * b - 2) * b, a - 29 + ((b + 1) * b - 14) * b])


def _powell_singular(x: Any) -> Any:
    a, b, c, d = x
    return np.array([a + 10 * b, 5**0.5 * (c - d), (b - 2 * c) ** 2, 10**0.5 * (a - d) ** 2])


# Meyer's, Kowalik and Osborne's, and Osborne's first problem are among NIST's, and are left out.
FITS = {
    "Rosenbrock": Fit(lambda x: np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]]), [1, 1]),
    "Freudenstein-Roth": Fit(_freudenstein_roth, [5, 4]),
    "Powell badly scaled": Fit(
        lambda x: np.array([1e4 * x[0] * x[1] - 1, np.exp(-x).sum() - 1.0001]), [1.098e-5, 9.106]
    ),
    "Brown badly scaled": Fit(
        lambda x: np.array([x[0] - 1e6, x[1] - 2e-6, x[0] * x[1] - 2]), [1e6, 2e-6]
    ),
    "Beale": Fit(lambda x: [1.5, 2.25, 2.625] - x[0] * (1 - x[1] ** _counting(3)), [3, 0.5]),
    "Jennrich-Sampson": Fit(
        lambda x: 2 + 2 * _counting(10) - np.exp(np.outer(_counting(10), x)).sum(axis=1),
        [0.2578, 0.2578],
    ),
    "helical valley": Fit(_helical_valley, [1, 0, 0]),
    "Bard": Fit(_bard, [0.0824, 1.133, 2.344]),
    "Gaussian": Fit(_gaussian, [0.399, 1, 0]),
    "Gulf": Fit(_gulf, [50, 25, 1.5]),
    "Box": Fit(_box, [1, 10, 1]),
    "Powell singular": Fit(_powell_singular, [0, 0, 0, 0]),
    "Wood": Fit(_wood, [1, 1, 1, 1]),
    "Brown-Dennis": Fit(_brown_dennis, [-11.59, 13.2, -0.403, 0.237]),
    "Biggs": Fit(_biggs, [1, 10, 1, 5, 4, 3]),
    "Watson": Fit(_watson, [-0.0157, 1.012, -0.233, 1.26, -1.514, 0.993]),
    "Chebyquad": Fit(_chebyquad, [0.058, 0.235, 0.338, 0.5, 0.662, 0.765, 0.942]),
    "trigonometric": Fit(_trigonometric, [0] * 6),
    "Brown almost linear": Fit(
        lambda x: np.append(x[:-1] + x.sum() - len(x) - 1, x.prod() - 1), [1] * 10
    ),
    "Broyden tridiagonal": Fit(_tridiagonal, [-0.6] * 10),
}


class Counted:
    """Residuals that keep their own count, so that no optimiser is trusted."""

    def __init__(self, fit: Fit, budget: int) -> None:
        tight = dict.fromkeys(("ftol", "xtol", "gtol"), 1e-15)
        least = 2 * optimize.least_squares(fit.residuals, fit.near, **tight).cost
        self.fit, self.left, self.target = fit, budget, max(least * (1 + 1e-6), 1e-10)
        self.is_solved = False

    def __call__(self, x: Any) -> Any:
        if self.is_solved or not self.left:
            raise Over
        residuals, self.left = self.fit.residuals(x), self.left - 1
        self.is_solved = bool(residuals @ residuals <= self.target)
        return residuals


def _scipy(residuals: Counted, box: Any, rng: Any) -> None:
    """Restart from random points, with the scaling that its manual advises for such problems."""
    job = {"bounds": box.T, "x_scale": "jac", "ftol": 1e-12, "xtol": 1e-12, "gtol": 1e-12}
    while True:
        with contextlib.suppress(ValueError, np.linalg.LinAlgError):  # residuals not finite
            optimize.least_squares(residuals, rng.uniform(*box.T), **job)


def _options(residuals: Counted, rng: Any) -> dict[str, Any]:
    return {"max_evals": residuals.left, "seed": rng, "workers": 1}


def _least_squares(residuals: Counted, box: Any, rng: Any) -> None:
    islands.least_squares(residuals, box, **_options(residuals, rng))


def _minimize(residuals: Counted, box: Any, rng: Any) -> None:
    islands.minimize(lambda x: np.sum(residuals(x) ** 2), box, **_options(residuals, rng))


METHODS = {"least_squares": _least_squares, "minimize": _minimize, "SciPy": _scipy}


def solves(method: str, name: str, times: int, budget: int, seed: int) -> bool:
    fit, rng = FITS[name], np.random.default_rng([seed, times, len(name)])
    width = times * np.array([abs(value) or 1.0 for value in fit.near])
    low = fit.near - rng.uniform(0.05, 0.95, len(width)) * width
    residuals = Counted(fit, budget * len(width))
    with contextlib.suppress(Over), np.errstate(all="ignore"):
        METHODS[method](residuals, np.column_stack([low, low + width]), rng)
    return residuals.is_solved


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=list(METHODS))
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--budgets", type=int, nargs="+", default=BUDGETS)
    given = parser.parse_args()
    seeds = range(given.seed, given.seed + given.runs)
    print("method         budget  box x10  box x100  percent by problem")
    for method, budget in product(given.methods, given.budgets):
        jobs = product([method], FITS, (10, 100), [budget], seeds)
        solved = np.reshape(spread(solves, jobs), (len(FITS), 2, -1))
        narrow, wide = solved.mean(axis=(0, 2))
        each = " ".join(f"{100 * share:3.0f}" for share in solved.mean(axis=(1, 2)))
        print(f"{method:14} {budget:6} {narrow:8.3f} {wide:9.3f}  {each}", flush=True)


if __name__ == "__main__":
    main()
