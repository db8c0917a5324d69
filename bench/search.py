"""Search quality on suites that others wrote: the share of 51 targets that each method reaches.

The targets are log-spaced distances from the optimum: 1e2 to 1e-8 on BBOB and SBOX (from ioh), and
1e3 to 1e-8 on the CEC suites (from minionpy), where the mean rank by final error is shown too.
SBOX and CEC 2014 are only reported: `bench.tune` leaves them out.
"""

import argparse
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from scipy.stats import rankdata

import islands

from .runs import Over, spread

FUNCTIONS = {
    "bbob": range(1, 25),
    "sbox": range(1, 25),
    "cec2014": range(1, 31),
    "cec2017": [1, *range(3, 31)],
    "cec2022": range(1, 13),
}
CEC2022_OPTIMA = (300, 400, 600, 800, 900, 1800, 2000, 2200, 2300, 2400, 2600, 2700)


class Counted:
    """A batch function that keeps its own count and best value, so no optimiser is trusted."""

    def __init__(self, suite: str, number: int, instance: int, dim: int, budget: int) -> None:
        self.function: Callable[[Any], Any]
        if suite in ("bbob", "sbox"):
            import ioh

            kind = ioh.ProblemClass.BBOB if suite == "bbob" else ioh.ProblemClass.SBOX
            self.function = problem = ioh.get_problem(number, instance, dim, kind)
            self.optimum, reach = problem.optimum.y, 5.0
        else:
            import minionpy

            self.function = getattr(minionpy, f"{suite.upper()}Functions")(number, dim)
            reach = 100.0
            self.optimum = CEC2022_OPTIMA[number - 1] if suite == "cec2022" else 100 * number
        self.bounds, self.left, self.error = [(-reach, reach)] * dim, budget, np.inf

    @property
    def spent(self) -> bool:
        return self.left <= 0 or self.error < 1e-8

    def __call__(self, rows: Any) -> Any:
        rows = np.asarray(rows)
        if self.spent:
            raise Over
        values = np.asarray(self.function(rows.tolist()))
        self.error = min(self.error, np.nanmin(values[: self.left]) - self.optimum)
        self.left -= len(rows)
        return values


def minion(algorithm: str) -> Callable[[Counted, int], None]:
    def run(f: Counted, seed: int) -> None:
        import minionpy

        options = {"x_tol": 0.0, "f_tol": 0.0}
        minionpy.Minimizer(
            lambda rows: f(rows).tolist(), f.bounds, None, algorithm, f.left, None, seed, options
        ).optimize()

    return run


def bipop(f: Counted, seed: int) -> None:
    import cma

    (low, high), rng = f.bounds[0], np.random.default_rng(seed)
    cma.fmin2(
        None,
        lambda: rng.uniform(0.8 * low, 0.8 * high, len(f.bounds)),
        0.2 * (high - low),
        {"bounds": [low, high], "seed": seed, "verbose": -9, "maxfevals": f.left},
        restarts=9,
        bipop=True,
        parallel_objective=lambda rows: f(rows).tolist(),
    )


def scipy_de(f: Counted, seed: int) -> None:
    from scipy.optimize import differential_evolution

    differential_evolution(lambda x: f([x])[0], f.bounds, maxiter=10**6, tol=0, seed=seed)


def slsqp(f: Counted, seed: int) -> None:
    """From random starts."""
    from scipy.optimize import minimize

    rng = np.random.default_rng(seed)
    while True:
        start, options = rng.uniform(*np.transpose(f.bounds)), {"ftol": 1e-14, "maxiter": 1000}
        minimize(lambda x: f([x])[0], start, method="SLSQP", bounds=f.bounds, options=options)


def lq_cma(f: Counted, seed: int) -> None:
    import cma

    (low, high), rng = f.bounds[0], np.random.default_rng(seed)
    cma.fmin_lq_surr2(
        lambda x: f([x])[0],
        lambda: rng.uniform(0.8 * low, 0.8 * high, len(f.bounds)),
        0.2 * (high - low),
        {"bounds": [low, high], "seed": seed, "verbose": -9, "maxfevals": f.left},
        restarts=9,
    )


PEERS = {
    "SLSQP": slsqp,
    "lq-CMA": lq_cma,
    "ARRDE": minion("ARRDE"),
    "jSO": minion("jSO"),
    "L-SHADE": minion("LSHADE"),
    "L-SRTDE": minion("LSRTDE"),
    "BIPOP": bipop,
    "SciPy": scipy_de,
}


def final_error(method: Any, seed: int, options: dict[str, Any], *problem: Any) -> float:
    f = Counted(*problem)
    try:
        if method in PEERS:
            PEERS[method](f, seed)
        else:
            options = {"batch": True, "workers": 1, "max_evals": f.left, **options}
            islands.minimize(f, f.bounds, method=method, seed=seed, **options)
    except (Over, RuntimeError):  # minionpy wraps the exception
        if not f.spent:
            raise
    return max(f.error, 1e-9)


def errors(
    method: Any, suite: str, dim: int, budget: int, runs: int, seed: int, **options: Any
) -> Any:
    """Give the final errors by function and run. On ioh's suites, each run has its own instance."""
    jobs = []
    for number, run in product(FUNCTIONS[suite], range(1, runs + 1)):
        problem = suite, number, run + runs * (seed - 1), dim, budget
        jobs.append((method, 1000 * seed + 30 * run + number, options, *problem))
    return np.reshape(spread(final_error, jobs), (-1, runs))


def shares(found: Any, suite: str) -> Any:
    targets = np.logspace(3 if suite.startswith("cec") else 2, -8, 51)
    return (found[..., None] <= targets).mean(axis=(1, 2))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=["auto", "shade", "cmaes", *PEERS])
    parser.add_argument("--suite", choices=FUNCTIONS, default="bbob")
    parser.add_argument("--dim", type=int, default=10)
    parser.add_argument("--budget", type=int, default=10_000, help="evaluations a variable")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--width", type=int)
    given = parser.parse_args()
    work = given.suite, given.dim, given.budget * given.dim, given.runs, given.seed
    found = {method: errors(method, *work, width=given.width) for method in given.methods}
    ranks = rankdata([np.round(np.log10(e).mean(axis=1), 3) for e in found.values()], axis=0)
    print("method    share  rank  percent by function")
    for (method, final), rank in zip(found.items(), ranks.mean(axis=1), strict=True):
        each = shares(final, given.suite)
        print(f"{method:9} {each.mean():.3f}  {rank:.2f} ", *(f"{100 * s:3.0f}" for s in each))


if __name__ == "__main__":
    main()
