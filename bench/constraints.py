"""Constrained suites: CEC 2006 from pygmo, and COCO's bbob-constrained, beside restarted SLSQP."""

import argparse
import contextlib
from itertools import product
from typing import Any

import numpy as np
from scipy.optimize import minimize

import islands

from .runs import Over, spread

_EQUALITY = 1e-4


def _solve(
    method: str, both: Any, bounds: Any, n_g: int, budget: int, seed: int, x0: Any = None
) -> None:
    """`both` gives (value, g), and raises `Over` when it has seen enough."""
    rng, last = np.random.default_rng(seed), {}

    def cached(x: Any) -> Any:
        if x.tobytes() not in last:
            if len(last) >= budget:
                raise Over
            last[x.tobytes()] = both(x)
        return last[x.tobytes()]

    with contextlib.suppress(Over):
        if method == "auto":
            islands.minimize(
                both, bounds, n_constraints=n_g, max_evals=budget, seed=seed, workers=1, x0=x0
            )
            return
        limit = {"type": "ineq", "fun": lambda x: -cached(x)[1]}
        while True:
            start, x0 = rng.uniform(*np.transpose(bounds)) if x0 is None else x0, None
            options = {"ftol": 1e-14, "maxiter": 500}
            minimize(
                lambda x: cached(x)[0],
                start,
                method="SLSQP",
                bounds=bounds,
                constraints=limit,
                options=options,
            )


def cec2006(method: str, number: int, seed: int) -> bool:
    import pygmo

    known = pygmo.cec2006(number)
    problem, solved = pygmo.problem(known), []
    n_equal, optimum = problem.get_nec(), problem.fitness(known.best_known())[0]

    def both(x: Any) -> tuple[float, Any]:
        f, equal, rest = np.split(problem.fitness(x), [1, 1 + n_equal])
        g = np.concatenate([equal - _EQUALITY, -equal - _EQUALITY, rest])
        if (g <= 0).all() and f[0] <= optimum + 1e-4:
            solved.append(True)
            raise Over
        return f[0], g

    _solve(
        method, both, np.transpose(problem.get_bounds()), problem.get_nc() + n_equal, 100_000, seed
    )
    return bool(solved)


def coco(method: str, number: int, seed: int) -> bool:
    import cocoex

    suite = cocoex.Suite(
        "bbob-constrained", f"instances:{seed}", f"dimensions:10 function_indices:{number}"
    )
    problem = suite[0]

    def both(x: Any) -> tuple[float, Any]:
        if problem.final_target_hit:
            raise Over
        return problem(x), problem.constraint(x)

    bounds = np.column_stack([problem.lower_bounds, problem.upper_bounds])
    _solve(method, both, bounds, problem.number_of_constraints, 10_000, seed)
    return bool(problem.final_target_hit)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=["auto", "SLSQP"])
    parser.add_argument("--runs", type=int, default=3)
    given = parser.parse_args()
    suites = {cec2006: [n for n in range(1, 25) if n != 20], coco: list(range(1, 55))}
    for (suite, numbers), method in product(suites.items(), given.methods):
        jobs = product([method], numbers, range(1, given.runs + 1))
        shares = np.reshape(spread(suite, jobs), (len(numbers), -1)).mean(axis=1)
        missed = [number for number, share in zip(numbers, shares, strict=True) if share < 1]
        print(
            f"{suite.__name__:8} {method:6} {shares.sum():.1f} of {len(numbers)}; missed {missed}",
            flush=True,
        )
