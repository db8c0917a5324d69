"""MPI's share of the machine's ceiling, and a cost model of an epoch. Run it with mpiexec -n 2."""

import math
import time
from itertools import product
from statistics import median
from typing import Any

import numpy as np
from mpi4py import MPI
from scipy.optimize import nnls

import islands
from islands.display.tables import as_text

COMM = MPI.COMM_WORLD
PROBLEM = islands.problems.get("shifted-rastrigin", 30)  # near 0, subnormal numbers would slow it


def seconds(where: str, **options: Any) -> float:
    """On "mpi", on each rank "alone" side by side, or on "one" or "two" processes of rank 0."""
    options = {"method": "ibde", "seed": 1, "workers": 2 if where == "two" else 1} | options
    COMM.Barrier()
    elapsed = 0.0
    if where in ("mpi", "alone") or COMM.rank == 0:
        result = islands.minimize(
            PROBLEM, backend="mpi" if where == "mpi" else "processes", **options
        )
        elapsed = result.elapsed - result.timing["startup"]
    request = COMM.Ibarrier()
    while not request.Test():  # a blocking call would spin on a core that is being timed
        time.sleep(0.01)
    times = [t for t in COMM.allgather(elapsed) if t]
    return len(times) / sum(1 / t for t in times)


def ceiling_share() -> str:
    runs = [
        [seconds(where, max_generations=60_000) for where in ("one", "alone", "mpi")]
        for _ in range(7)
    ]
    one, alone, ranks = map(median, zip(*runs, strict=True))
    return (
        f"ibde, {one:.1f} s on one process: speedup {one / ranks:.2f} on 2 ranks, "
        f"ceiling {2 * one / alone:.2f}, share {alone / 2 / ranks:.2f}"
    )


def fit(where: str, exchange: Any) -> Any:
    """Seconds (an evaluation, an epoch, an island and epoch), by least squares on 2 workers."""
    terms, jobs = [], []
    for n, interval in product((4, 16, 64), (1, 4, 50)):
        generations = 30_000 // n
        epochs = generations / interval * (1 + (exchange is islands.Panmixia and interval > 1))
        terms.append([generations * n * 12 / 2, epochs, epochs * n])
        setting = exchange(interval=interval)
        jobs.append({"n_islands": n, "exchange": setting, "max_generations": generations})
    times = np.median([[seconds(where, **job) for job in jobs] for _ in range(5)], axis=0)
    relative = np.array(terms) / times[:, None]
    costs = nnls(relative, np.ones(len(times)))[0]
    return costs, np.abs(relative @ costs - 1).max()


def predicted(costs: Any, workers: int, epochs: int, evaluation: float) -> str:
    """Speedup with one island of 12 for each worker, and 25 generations between exchanges."""
    work = 25 * 12 * (evaluation or costs[0])
    meeting = epochs * (costs[1] * math.log2(workers) + costs[2] * workers)
    return f"{workers * work / (work + meeting):,.0f}"


if __name__ == "__main__":
    share, rows = ceiling_share(), []
    for where, workers in (("two", 64), ("mpi", 1024)):
        for exchange, epochs in ((islands.Migration, 1), (islands.Panmixia, 2)):
            costs, error = fit(where, exchange)
            rows.append(
                {
                    "back end": "MPI" if where == "mpi" else "processes",
                    "exchange": exchange.__name__,
                }
                | {
                    name: f"{1e6 * cost:.3g}"
                    for name, cost in zip(("c, us", "b, us", "e, us"), costs, strict=True)
                }
                | {"worst misfit": f"{error:.0%}", "W": workers}
                | {
                    about: predicted(costs, workers, epochs, c)
                    for about, c in (("Rastrigin", 0), ("10 us", 1e-5), ("1 ms", 1e-3))
                }
            )
    if COMM.rank == 0:
        print(share, as_text(rows), sep="\n\n")
