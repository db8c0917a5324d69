"""How often `auto` finds the best known value of a hard problem, with no target to guide it."""

import argparse
import contextlib
from functools import partial
from typing import Any

import islands

from ..runs import Over, spread
from . import arrangements, sources
from .contestants import run_auto
from .problem import Counted

# Each problem, its best known value, and the relative distance within which that is reached.
PROBLEMS = {
    "Cassini1": (partial(sources.trajectory, "Cassini1", 2_000_000), 4.9307, 5e-3),
    "Sagas": (partial(sources.trajectory, "Sagas", 2_000_000), 18.188, 5e-3),
    "Eggholder": (partial(arrangements.eggholder, 10, 5_000_000), -8291.24, 1e-3),
    "cluster": (partial(arrangements.cluster, 20, 5_000_000), -77.177, 1e-4),
    "square": (partial(arrangements.points_in_a_square, 15, 5_000_000), -0.34108, 1e-4),
}


def is_solved(name: str, seed: int) -> bool:
    make, best_known, tolerance = PROBLEMS[name]
    problem, enough = make(), best_known + tolerance * abs(best_known)

    def until_solved(x: Any) -> float:
        if counted.best <= enough:  # which only saves time
            raise Over
        return float(problem.fun(x))

    counted = Counted(problem if problem.is_compiled else problem._replace(fun=until_solved))
    with contextlib.suppress(Over):
        run_auto(counted, seed)
    return counted.best <= enough


def solves_rosenbrock(seed: int) -> bool:
    valley = islands.problems.get("rosenbrock", 20)
    return islands.minimize(valley, max_evals=10_000, seed=seed, workers=1).fun < 1e-8


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(PROBLEMS))
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--seed", type=int, default=101, help="the first; tuning uses those below")
    given = parser.parse_args()
    seeds = range(given.seed, given.seed + given.runs)
    n_solved = sum(spread(solves_rosenbrock, [(seed,) for seed in seeds]))
    print(f"Rosenbrock in 20 variables and 10,000 evaluations: {n_solved} of {given.runs}")
    for name in given.problems:
        n_solved = sum(spread(is_solved, [(name, seed) for seed in seeds]))
        print(f"{name}: {n_solved} of {given.runs}", flush=True)
