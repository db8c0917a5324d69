"""A GA with the user's own operators, beside DEAP and pymoo with the same ones.

Each has 256 individuals, tournaments, a crossover rate of 0.9, and mutates every child.
"""

import argparse
from functools import partial
from typing import Any

import numba
import numpy as np

import islands

from .timing import interleaved
from .workloads import box, jitted_rosenbrock, python_rosenbrock

DIM, SIZE, N_ISLANDS, CROSSOVER_RATE = 30, 256, 8, 0.9
BOX = box(DIM)


def mutation(x: Any, rng: np.random.Generator) -> Any:
    x[int(rng.random() * len(x))] += rng.normal(0.0, 0.3)
    return x


def crossover(a: Any, b: Any, rng: np.random.Generator) -> tuple[Any, Any]:
    for j in range(int(rng.random() * len(a))):
        a[j], b[j] = b[j], a[j]
    return a, b


def ours(fun: Any, method: islands.GA, generations: int, workers: int = 1) -> int:
    sizes = {"n_islands": N_ISLANDS, "island_size": SIZE // N_ISLANDS}
    job = {"method": method, "max_generations": generations, "workers": workers, "seed": 1}
    return islands.minimize(fun, BOX, **sizes, **job).nfev


def deap(generations: int) -> int:
    from deap import algorithms, base, creator, tools

    if not hasattr(creator, "Point"):
        creator.create("Cost", base.Fitness, weights=(-1.0,))
        creator.create("Point", np.ndarray, fitness=creator.Cost)
    rng, toolbox = np.random.default_rng(1), base.Toolbox()
    toolbox.register("evaluate", lambda x: (python_rosenbrock(np.asarray(x)),))
    toolbox.register("mate", crossover, rng=rng)
    toolbox.register("mutate", lambda x: (mutation(x, rng),))
    toolbox.register("select", tools.selTournament, tournsize=3)
    population = [creator.Point(x) for x in rng.uniform(*BOX[0], (SIZE, DIM))]
    _, log = algorithms.eaSimple(population, toolbox, CROSSOVER_RATE, 1, generations, verbose=False)
    return sum(log.select("nevals"))


def pymoo(generations: int) -> int:
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.crossover import Crossover
    from pymoo.core.mutation import Mutation
    from pymoo.optimize import minimize
    from pymoo.problems.functional import FunctionalProblem

    rng = np.random.default_rng(1)

    class Mutate(Mutation):
        def _do(self, problem: Any, X: Any, **_: Any) -> Any:
            return np.array([mutation(x, rng) for x in X])

    class Cross(Crossover):
        def _do(self, problem: Any, X: Any, **_: Any) -> Any:
            pairs = [crossover(a, b, rng) for a, b in zip(*X.copy(), strict=True)]
            return np.swapaxes(pairs, 0, 1)

    operators = {"mutation": Mutate(), "crossover": Cross(2, 2, CROSSOVER_RATE)}
    algorithm = GA(SIZE, eliminate_duplicates=False, **operators)
    problem = FunctionalProblem(DIM, python_rosenbrock, xl=BOX[0][0], xu=BOX[0][1])
    finished = minimize(problem, algorithm, ("n_gen", generations), seed=1).algorithm
    return int(finished.evaluator.n_eval)


def main(repeats: int) -> None:
    in_python = islands.GA(mutation=mutation, crossover=crossover)
    compiled = islands.GA(mutation=numba.njit(mutation), crossover=numba.njit(crossover))
    jobs = {
        "DEAP": partial(deap, 100),
        "pymoo": partial(pymoo, 100),
        "Python, 1 worker": partial(ours, python_rosenbrock, in_python, 400),
        "Python, 2 workers": partial(ours, python_rosenbrock, in_python, 400, 2),
        "@njit": partial(ours, jitted_rosenbrock, compiled, 4000),
        "built-in": partial(ours, jitted_rosenbrock, islands.GA(), 4000),
    }
    seconds = interleaved(jobs, repeats)
    for name, each in seconds.items():
        print(f"{name:18} {1e6 * each:6.2f} us an evaluation")
    best_peer = min(seconds["DEAP"], seconds["pymoo"])
    for name in ("Python, 1 worker", "Python, 2 workers"):
        print(f"{name}: {best_peer / seconds[name]:.1f} times as fast as the better peer")
    print(f"@njit operators: {seconds['@njit'] / seconds['built-in']:.2f} times the built-in cost")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    main(parser.parse_args().repeats)
