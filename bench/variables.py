"""Mixed variables beside Optuna and pycma, and orderings beside annealing and two GAs."""

import argparse
import contextlib
import math
import random
from functools import partial
from itertools import product
from typing import Any

import numba
import numpy as np
from scipy.stats import rankdata

import islands
from islands import Choice, Integer, Real

from .runs import Over, spread
from .timing import interleaved


def mixed_problem(number: int) -> tuple[dict[str, Any], Any]:
    """4 to 8 variables. Each choice has a cost, and moves the others' optimum."""
    rng, n = np.random.default_rng(number), 4 + number % 5
    kinds = [Real(-5, 5), Choice(list("abcd")), Integer(1, 30), Real(1e-6, 1, True)]
    space = {f"v{k}": kinds[k % 4] for k in range(n)}
    centre, costs, moves = rng.random(n), rng.random((n, 4)), 0.2 * rng.normal(size=(n, 4, n))
    axes = np.linalg.qr(rng.normal(size=(n, n)))[0]
    weights, waves = 10 ** rng.uniform(0, 2, n), number % 3

    def fun(params: dict[str, Any]) -> float:
        u, best, total = np.zeros(n), centre.copy(), 0.0
        for k, value in enumerate(params.values()):
            if k % 4 == 1:
                total += costs[k, "abcd".index(value)]
                best += moves[k, "abcd".index(value)]
            elif k % 4 == 0:
                u[k] = (value + 5) / 10
            elif k % 4 == 2:
                u[k] = value / 30
            else:
                u[k] = 1 + math.log10(value) / 6
        z = axes @ np.where(np.arange(n) % 4 == 1, 0, u - best)
        return total + weights @ z**2 + 0.5 * waves * np.sum(1 - np.cos(25 * z))

    return space, fun


def tune(method: str, number: int, budget: int, seed: int) -> float:
    space, fun = mixed_problem(number)
    if method == "auto":
        return islands.minimize(fun, space, max_evals=budget, seed=seed, workers=1).fun
    import optuna

    def suggest(trial: Any, name: str, kind: Any) -> Any:
        if isinstance(kind, Choice):
            return trial.suggest_categorical(name, kind.values)
        return (trial.suggest_float if isinstance(kind, Real) else trial.suggest_int)(
            name, kind.low, kind.high, log=kind.log
        )

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    study.optimize(
        lambda trial: fun({name: suggest(trial, name, kind) for name, kind in space.items()}),
        budget,
    )
    return study.best_value


def mixed(runs: int) -> None:
    for budget in (200, 600):
        found = [
            spread(tune, product([m], range(10), [budget], range(runs))) for m in ("auto", "Optuna")
        ]
        ours, theirs = rankdata(found, axis=0).mean(axis=1)
        print(f"mixed, {budget} evaluations: mean rank {ours:.2f}, Optuna {theirs:.2f}", flush=True)


def solves_mixint(method: str, number: int, seed: int) -> bool:
    import cma
    import cocoex

    suite = cocoex.Suite(
        "bbob-mixint", f"instances:{seed}", f"dimensions:10 function_indices:{number}"
    )
    problem, rng = suite[0], np.random.default_rng(seed)
    low, high = problem.lower_bounds, problem.upper_bounds
    whole = np.arange(10) < problem.number_of_integer_variables

    def fun(x: Any) -> float:
        if problem.final_target_hit or problem.evaluations >= 20_000:
            raise Over
        return problem(np.where(whole, np.rint(x), x))

    with contextlib.suppress(Over):
        if method == "auto":
            islands.minimize(
                fun,
                np.column_stack([low, high]),
                integrality=whole,
                max_evals=20_000,
                seed=seed,
                workers=1,
            )
        else:
            options = {
                "bounds": [low, high],
                "integer_variables": np.flatnonzero(whole).tolist(),
                "CMA_stds": (high - low) / 5,
            }
            cma.fmin2(
                fun,
                lambda: rng.uniform(low, high),
                1,
                options | {"seed": seed, "verbose": -9},
                restarts=9,
            )
    return bool(problem.final_target_hit)


def mixint(runs: int, methods: tuple[str, ...] = ("auto", "pycma")) -> None:
    for method in methods:
        solved = sum(spread(solves_mixint, product([method], range(1, 25), range(1, runs + 1))))
        print(f"bbob-mixint: {method} solves {solved / runs:.1f} of 24", flush=True)


@numba.njit
def cost(order: Any, kind: int, first: Any, second: Any) -> float:
    """Of a tour, a quadratic assignment or a flow shop."""
    n, total, ends = len(order), 0.0, np.zeros(10)
    for i in range(n):
        if kind == 0:
            total += first[order[i - 1], order[i]]
        for j in range(n if kind == 1 else 0):
            total += second[i, j] * first[order[i], order[j]]
        for j in range(10 if kind == 2 else 0):
            total = ends[j] = max(ends[j], ends[j - 1] if j else 0.0) + second[order[i], j]
    return total


@numba.njit
def anneal(n: int, kind: int, first: Any, second: Any, heat: float, seed: int) -> float:
    """With the move that suits the kind: reversal, swap or insertion."""
    np.random.seed(seed)
    x = np.random.permutation(n)
    here = best = cost(x, kind, first, second)
    for step in range(100_000):
        y, a, b = x.copy(), np.random.randint(n), np.random.randint(n)
        a, b, back = min(a, b), max(a, b), a > b
        if kind == 1:
            y[a], y[b] = x[b], x[a]
        else:
            y[a : b + 1] = np.roll(x[a : b + 1], 1 if back else -1) if kind else x[a : b + 1][::-1]
        there = cost(y, kind, first, second)
        if there - here <= -heat * best / n * 0.03 ** (step / 100_000) * np.log(np.random.random()):
            x, here, best = y, there, min(best, there)
    return best


def _pymoo_ga(fun: Any, n: int, seed: int) -> float:
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.operators.crossover.ox import OrderCrossover
    from pymoo.operators.mutation.inversion import InversionMutation
    from pymoo.operators.sampling.rnd import PermutationRandomSampling
    from pymoo.optimize import minimize
    from pymoo.problems.functional import FunctionalProblem

    algorithm = GA(
        100,
        PermutationRandomSampling(),
        crossover=OrderCrossover(),
        mutation=InversionMutation(),
        eliminate_duplicates=False,
    )
    problem = FunctionalProblem(n, lambda x: fun(x.astype(np.int64)), xl=0, xu=n - 1)
    return float(minimize(problem, algorithm, ("n_eval", 100_000), seed=seed).F[0])


def _deap_ga(fun: Any, n: int, seed: int) -> float:
    from deap import tools

    random.seed(seed)
    people, best = [random.sample(range(n), n) for _ in range(100)], math.inf
    for _ in range(1000):
        values = [fun(np.array(person)) for person in people]
        best = min(best, *values)
        people = [
            people[min(random.sample(range(100), 3), key=values.__getitem__)][:] for _ in people
        ]
        for a, b in zip(people[::2], people[1::2], strict=True):
            if random.random() < 0.7:
                tools.cxOrdered(a, b)
        for person in people:
            if random.random() < 0.2:
                tools.mutShuffleIndexes(person, 2 / n)
    return best


def order(method: Any, kind: int, n: int, seed: int) -> float:
    rng = np.random.default_rng([kind, n])
    places = rng.random((n, 2))
    args = (
        kind,
        np.linalg.norm(places[:, None] - places, axis=2),
        rng.integers(1, 100, (n, n)) * 1.0,
    )
    if kind == 1:
        args[2][rng.random((n, n)) < 0.7] = 0
    if method == "auto":
        return islands.minimize(
            cost, islands.Permutation(n), args=args, max_evals=100_000, seed=seed, workers=1
        ).fun
    if method in ("pymoo", "DEAP"):
        return (_pymoo_ga if method == "pymoo" else _deap_ga)(lambda x: cost(x, *args), n, seed)
    return anneal(n, *args, method, seed)


def orderings(runs: int, peers: tuple[str, ...] = ("pymoo", "DEAP")) -> None:
    for kind, name in enumerate(("tours", "assignments", "flow shops")):

        def mean(method: Any, runs: int, kind: int = kind) -> Any:
            return np.reshape(
                spread(order, product([method], [kind], (30, 60, 100), range(runs))), (3, -1)
            ).mean(axis=1)

        for method in ("auto", 1.0):  # compile once, before the fork
            order(method, kind, 30, 0)
        annealed = min(
            (mean(heat, runs) for heat in (0.03, 0.1, 0.3, 1.0)), key=lambda found: found.prod()
        )
        gaps = {
            method: 100 * (mean(method, runs if method == "auto" else 1) / annealed - 1).mean()
            for method in ("auto", *peers)
        }
        print(
            f"{name}, percent above the best annealing:",
            ", ".join(f"{m} {gap:+.2f}" for m, gap in gaps.items()),
            flush=True,
        )
    run = partial(
        islands.minimize,
        numba.njit(lambda x: x[0]),
        islands.Permutation(50),
        max_evals=100_000,
        workers=1,
    )
    print(f"at 50 items: {1e9 * interleaved({0: lambda: run().nfev})[0]:.0f} ns an evaluation")


if __name__ == "__main__":
    sections = {section.__name__: section for section in (mixed, mixint, orderings)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=", ".join(sections))
    parser.add_argument("--runs", type=int, default=3)
    given = parser.parse_args()
    for section in given.sections or sections:
        sections[section](given.runs)
