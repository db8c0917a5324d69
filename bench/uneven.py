"""Evaluations of uneven length: sleeps with a log-normal distribution, whose median is 20 ms.

`efficiency` is the time slept over the workers' wall time. `quality` is the share of BBOB's targets
in 10 variables that each contestant reaches in the time of 200 mean evaluations.
`executor` gives the efficiency through a pool of processes, and
`mpiexec -n 8 python -m bench.uneven mpi` that of ranks.
"""

import argparse
import heapq
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from typing import Any, NamedTuple

import numpy as np

import islands

from .runs import spread
from .search import FUNCTIONS, Counted, shares
from .workloads import ripples

MEDIAN, WORKERS, ROUNDS, DIM = 0.02, 32, 200, 10
SIGMAS = (0.0, 0.5, 1.0)
BOX = [(-5, 5)] * DIM
SLEPT: list[float] = []  # by this process


def sleeper(x: Any, sigma: float) -> float:
    time.sleep(MEDIAN * np.random.lognormal(0, sigma))
    return ripples(x)


def noted_sleeper(x: Any, sigma: float) -> float:
    """The run on ranks is so short that its mean sleep differs from the distribution's."""
    began, value = time.perf_counter(), sleeper(x, sigma)
    SLEPT.append(time.perf_counter() - began)
    return value


def timed_run(fun: Any, sigma: float, n: int, **options: Any) -> islands.Result:
    job = {"args": (sigma,), "width": n, "seed": 1, **options}
    islands.minimize(fun, BOX, max_evals=n, **job)  # starts the workers
    islands.minimize(fun, BOX, max_evals=ROUNDS * n, max_time=2.0, **job)  # loads the kernels
    SLEPT.clear()
    return islands.minimize(fun, BOX, max_evals=ROUNDS * n, **job)


def efficiency(runs: int, sigmas: list[float]) -> None:
    for sigma, asynchronous in product(sigmas, (False, True)):
        result = timed_run(sleeper, sigma, WORKERS, workers=WORKERS, asynchronous=asynchronous)
        share = MEDIAN * np.exp(sigma**2 / 2) * result.nfev / (WORKERS * result.elapsed)
        print(f"{WORKERS} workers, sigma {sigma}, {asynchronous=}: {share:.2f}", flush=True)


def executor(runs: int, sigmas: list[float]) -> None:
    """Processes, since threads that draw their sleeps would take turns."""
    with ProcessPoolExecutor(WORKERS) as pool:
        for sigma, asynchronous in product(sigmas, (False, True)):
            result = timed_run(sleeper, sigma, WORKERS, executor=pool, asynchronous=asynchronous)
            share = result.timing["computing"] / result.elapsed
            print(f"{WORKERS} processes, sigma {sigma}, {asynchronous=}: {share:.2f}", flush=True)


def mpi(runs: int, sigmas: list[float]) -> None:
    from mpi4py import MPI

    size = MPI.COMM_WORLD.size
    for sigma, asynchronous in product(sigmas, (False, True)):
        result = timed_run(noted_sleeper, sigma, size, backend="mpi", asynchronous=asynchronous)
        share = MPI.COMM_WORLD.allreduce(sum(SLEPT)) / (size * result.elapsed)
        if not MPI.COMM_WORLD.rank:
            print(f"{size} ranks, sigma {sigma}, {asynchronous=}: {share:.2f}", flush=True)


class Contestant(NamedTuple):
    ask: Callable[[int], list[tuple[Any, Any]]]  # gives up to n pairs of a ticket and a point
    tell: Callable[[Any, float], Any]


def ours(seed: int, asynchronous: bool, budget: int) -> Contestant:
    job = {"width": WORKERS, "max_evals": budget, "seed": seed}
    search = islands.Search(BOX, asynchronous=asynchronous, **job)
    return Contestant(lambda n: [(x, x) for x in search.ask(n)], search.tell)


def nevergrad(seed: int, name: str, budget: int) -> Contestant:
    import nevergrad as ng

    space = ng.p.Array(init=np.random.default_rng(seed).uniform(-4, 4, DIM), lower=-5, upper=5)
    space.random_state.seed(seed)
    optimiser = ng.optimizers.registry[name](space, budget=budget, num_workers=WORKERS)

    def ask(n: int) -> list[tuple[Any, Any]]:
        return [(ticket, ticket.value) for ticket in [optimiser.ask() for _ in range(n)]]

    return Contestant(ask, optimiser.tell)


CONTESTANTS = {
    "ordinary": (ours, False),
    "asynchronous": (ours, True),
    "NGOpt": (nevergrad, "NGOpt"),
}
# The ordinary mode plans for its budget, so it is told what it can spend in the time.
ORDINARY_EFFICIENCY = {0.0: 1.0, 0.5: 0.7, 1.0: 0.4}


def final_error(name: str, sigma: float, number: int, run: int) -> float:
    """Run on a simulated clock, on which a contestant's own work takes no time."""
    make, variant = CONTESTANTS[name]
    budget = int(WORKERS * ROUNDS * (ORDINARY_EFFICIENCY[sigma] if name == "ordinary" else 1))
    contestant, f = make(run, variant, budget), Counted("bbob", number, run, DIM, budget)
    rng, now = np.random.default_rng([run, number]), 0.0
    running: list[tuple[float, float, Any, Any]] = []
    while not f.spent:
        for ticket, x in contestant.ask(WORKERS - len(running)):
            seconds = rng.lognormal(-(sigma**2) / 2, sigma)
            heapq.heappush(running, (now + seconds, rng.random(), ticket, x))
        now, _, ticket, x = heapq.heappop(running)
        if now > ROUNDS:
            break
        contestant.tell(ticket, f([x])[0])
    return f.error


def quality(runs: int, sigmas: list[float]) -> None:
    problems = list(product(FUNCTIONS["bbob"], range(101, 101 + runs)))
    for sigma, name in product(sigmas, CONTESTANTS):
        errors = spread(final_error, [(name, sigma, *problem) for problem in problems])
        share = shares(np.reshape(errors, (-1, runs)), "bbob").mean()
        print(f"sigma {sigma}, {name}: {share:.3f}", flush=True)


if __name__ == "__main__":
    sections = {section.__name__: section for section in (efficiency, executor, quality, mpi)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("section", choices=sections)
    parser.add_argument("--runs", type=int, default=2)
    parser.add_argument("--sigmas", type=float, nargs="+", choices=SIGMAS, default=SIGMAS)
    given = parser.parse_args()
    sections[given.section](given.runs, given.sigmas)
