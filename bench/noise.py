"""Noisy BBOB in 10 variables with 20,000 evaluations: the true error at the answer, beside that at
the mean of pycma with 100 a generation."""

import argparse
from itertools import product
from typing import Any

import cma
import ioh
import numpy as np

import islands

from .runs import spread

BUDGET, DIM = 20_000, 10


def errors(number: int, kind: str, seed: int) -> tuple[float, float, float]:
    """Ours, pycma's, and how many standard errors `fun` lies from the truth."""
    problem = ioh.get_problem(number, seed, DIM)
    rng = np.random.default_rng([seed, number, len(kind)])

    def true(rows: Any) -> Any:
        return np.array(problem(np.asarray(rows).tolist())) - problem.optimum.y

    def noisy(rows: Any) -> Any:
        z = rng.normal(size=len(rows))
        return true(rows) + z if kind == "added" else true(rows) * np.exp(z)

    ours = islands.minimize(
        noisy, [(-5, 5)] * DIM, batch=True, noisy=True, max_evals=BUDGET, seed=seed, workers=1
    )
    options = {"popsize": 100, "bounds": [-5, 5], "seed": seed, "verbose": -9}
    theirs = cma.CMAEvolutionStrategy(rng.uniform(-4, 4, DIM), 2, options)
    for _ in range(BUDGET // 100):
        theirs.tell(points := theirs.ask(), noisy(points).tolist())
    error, other = np.maximum(true([ours.x, theirs.result.xfavorite]), 1e-12)
    expected = true([ours.x])[0] * (1 if kind == "added" else np.exp(0.5))
    return error, other, (ours.fun - expected) / (ours.fun_error or 1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=9)
    parser.add_argument("--seed", type=int, default=101, help="the first; those from 1 tuned it")
    given = parser.parse_args()
    seeds, within, scores = range(given.seed, given.seed + given.runs), 0, []
    for number, kind in product((1, 2, 8, 10, 15, 17), ("added", "factor")):
        found = np.array(spread(errors, product([number], [kind], seeds)))
        ours, theirs = np.median(found[:, :2], axis=0)
        within, scores = within + (ours <= 2 * theirs), [*scores, *found[:, 2]]
        print(f"f{number:<3}{kind:7} median error {ours:8.2g}, pycma {theirs:8.2g}", flush=True)
    print(
        f"within twice pycma's: {within} of 12; "
        f"fun is off by {np.mean(scores):.2f} standard errors on average"
    )
