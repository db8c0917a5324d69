"""`find_front` beside pymoo, pygmo and fcmaes: the quality of 100 points, and the cost of one."""

import argparse
from functools import partial
from itertools import product
from typing import Any

import moocore
import numba
import numpy as np
from pymoo.problems import get_problem

import islands
from islands.records.indicators import hypervolume, igd_plus

from .runs import spread
from .timing import interleaved

BY_VOLUME = (
    "zdt1",
    "zdt4",
    "dtlz2",
    "dtlz7",
    "wfg4",
    "wfg9",
    "biobj-2",
    "biobj-11",
    "biobj-33",
    "biobj-46",
)
BY_DISTANCE = ("dtlz2-5", "dtlz2-8", "tnk", "osy", "mw2", "c2dtlz2")


def problem_named(name: str) -> Any:
    """In pymoo's form."""
    family, _, number = name.partition("-")
    if family != "biobj":
        sizes = {"n_var": 12, "n_obj": 3} if family.startswith("wfg") else {}
        return get_problem(
            family, **({"n_var": int(number) + 9, "n_obj": int(number)} if number else sizes)
        )
    import cocoex
    from pymoo.core.problem import Problem

    class Biobj(Problem):  # type: ignore[misc]
        suite = cocoex.Suite(
            "bbob-biobj", "instances:1", f"dimensions:10 function_indices:{number}"
        )
        own = suite[0]

        def _evaluate(self, rows: Any, out: Any, *_: Any, **__: Any) -> None:
            out["F"] = np.array([self.own(x) for x in rows])

    return Biobj(n_var=10, n_obj=2, xl=-5.0, xu=5.0)


def _pymoo(method: str, problem: Any, budget: int, seed: int) -> Any:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.algorithms.moo.nsga3 import NSGA3
    from pymoo.algorithms.moo.sms import SMSEMOA
    from pymoo.optimize import minimize
    from pymoo.util.ref_dirs import get_reference_directions

    if method == "NSGA-III":
        algorithm = NSGA3(get_reference_directions("energy", problem.n_obj, 100, seed=1))
    else:
        algorithm = {"NSGA-II": NSGA2, "SMS-EMOA": SMSEMOA}[method](100)
    return minimize(problem, algorithm, ("n_eval", budget), seed=seed).F


def front(method: str, name: str, seed: int) -> Any:
    problem = problem_named(name)
    budget, n_g = 25_000 if problem.n_obj == 2 else 50_000, problem.n_ieq_constr
    if not method.islower():
        return _pymoo(method, problem, budget, seed)
    return islands.find_front(
        partial(problem.evaluate, return_values_of=["F", "G"] if n_g else ["F"]),
        np.column_stack([problem.xl, problem.xu]),
        n_objectives=problem.n_obj,
        n_constraints=n_g,
        batch=True,
        method=method,
        max_evals=budget,
        seed=seed,
        workers=1,
    ).front_fun


def quality(methods: list[str], names: Any, runs: int) -> None:
    """Against the best points of all runs on the problem: a share of their volume, or IGD+."""
    print(f"{'':10}", *(f"{method:>9}" for method in methods))
    table = []
    for name in names:
        found = spread(front, product(methods, [name], range(1, runs + 1)))
        best = moocore.filter_dominated(np.vstack([f for f in found if f is not None]))
        if name.startswith("dtlz2"):  # the front is known: the unit sphere
            best = np.abs(np.random.default_rng(0).normal(size=(3000, best.shape[1])))
            best /= np.linalg.norm(best, axis=1, keepdims=True)
        box = best.min(axis=0), best.max(axis=0)
        scores = [
            hypervolume(f, *box) / hypervolume(best, *box)
            if name in BY_VOLUME
            else igd_plus(f, best)
            for f in found
        ]
        table.append(np.reshape(scores, (len(methods), -1)).mean(axis=1))
        print(f"{name:10}", *(f"{score:9.4f}" for score in table[-1]), flush=True)
    print(f"{'mean':10}", *(f"{score:9.4f}" for score in np.mean(table, axis=0)))


@numba.njit
def zdt1(x: Any) -> Any:
    g = 1.0 + 9.0 * x[1:].sum() / (len(x) - 1)
    return np.array([x[0], g * (1.0 - np.sqrt(x[0] / g))])


def speed() -> None:
    import pygmo
    from fcmaes import modecpp
    from scipy.optimize import Bounds

    def ours(method: str, size: int | None, budget: int) -> int:
        options: Any = {
            "method": method,
            "island_size": size,
            "max_evals": budget,
            "seed": 1,
            "workers": 1,
        }
        return islands.find_front(zdt1, [(0, 1)] * 30, **options).nfev

    def pygmos(size: int, budget: int) -> int:
        population = pygmo.population(pygmo.zdt(1), size, seed=1)
        return pygmo.algorithm(pygmo.nsga2(budget // size)).evolve(population).problem.get_fevals()

    def fcmaes(size: int, budget: int) -> int:
        modecpp.minimize(
            zdt1, 2, 0, Bounds([0] * 30, [1] * 30), popsize=size, max_evaluations=budget, workers=1
        )
        return budget

    for size, budget in ((100, 25_000), (1000, 100_000)):
        costs = interleaved(
            {f: partial(f, size, budget) for f in (partial(ours, "nsga2"), pygmos, fcmaes)}, 3
        )
        own, first, second = costs.values()
        print(
            f"nsga2 of {size}: {1e6 * own:.2f} us an evaluation, "
            f"{first / own:.1f}x pygmo, {second / own:.1f}x fcmaes"
        )
    jobs = {0: partial(ours, "auto", None, 25_000), 1: partial(front, "SMS-EMOA", "zdt1", 1)}
    own, theirs = np.array([*interleaved(jobs, 1).values()]) / [1, 25_000]
    print(f"auto: {1e6 * own:.2f} us an evaluation, {theirs / own:.0f}x pymoo's SMS-EMOA")
    job: Any = {"method": "nsga2", "n_islands": 8, "max_evals": 2e6, "seed": 1}
    report = islands.speedup("zdt1", workers=2, repeats=3, ceiling=True, **job)
    print(f"nsga2 on 8 islands, 2 workers: {report.rows[1]['of_ceiling']:.2f} of the ceiling")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", default=["volume", "distance", "speed"])
    parser.add_argument("--runs", type=int, default=10)
    given = parser.parse_args()
    if "volume" in given.sections:
        quality(
            ["auto", "nsga2", "sms-emoa", "nsga3", "SMS-EMOA", "NSGA-II"], BY_VOLUME, given.runs
        )
    if "distance" in given.sections:
        quality(["auto", "nsga3", "NSGA-III"], BY_DISTANCE, given.runs)
    if "speed" in given.sections:
        speed()
