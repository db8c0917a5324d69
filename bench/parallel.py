"""Many workers. An objective that sleeps needs no core, so 64 real workers can be timed on two.

Efficiency is the time slept over the workers' wall time.
`mpiexec -n 8 python -m bench.parallel mpi` times ranks in the same way.
"""

import argparse
import time
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import islands

from .workloads import ripples

BOX = [(-5, 5)] * 10


def sleeper(x: Any, spread: float = 0.0) -> float:
    """20 ms on average."""
    time.sleep(0.02 + spread * (2 * (hash(x.tobytes()) % 1000) / 999 - 1))
    return ripples(x)


def two_objectives(x: Any) -> tuple[float, float]:
    return sleeper(x), float(x @ x)


def efficiency(
    workers: int, entry: Any = islands.minimize, fun: Any = sleeper, **options: Any
) -> str:
    entry(fun, BOX, workers=workers, max_evals=workers)  # starts the workers
    entry(fun, BOX, workers=workers, max_time=2.0, **options)  # loads this budget's kernels
    began = time.perf_counter()
    result = entry(fun, BOX, workers=workers, seed=1, **options)
    share = 0.02 * result.nfev / (workers * (time.perf_counter() - began))
    run = f"width {result.width}, {result.nfev:,} evaluations"
    return f"{entry.__name__} on {workers} workers, {run}: {share:.2f}"


def sleeping() -> None:
    for workers in (4, 16, 64):
        print(efficiency(workers, width=workers, max_evals=200 * workers), flush=True)
    print(efficiency(32, width=64, max_evals=12_800, args=(0.01,)), "with 10 to 30 ms", flush=True)
    print(
        efficiency(64, islands.find_front, two_objectives, width=64, max_evals=12_800), flush=True
    )
    print(efficiency(64, max_evals=100_000), "with no width given")


def chart() -> None:
    """Draw the README's chart of speedup against workers, as speedup.png."""
    job = {"width": 64, "max_evals": 6400, "seed": 1}
    report = islands.speedup(sleeper, BOX, workers=[4, 8, 16, 32, 48, 64], repeats=1, **job)
    print(report)
    # The report's own chart would shade all of these as more workers than cores.
    figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    axes = figure.subplots()
    workers = [row["workers"] for row in report.rows]
    axes.plot(workers, workers, "--", color="grey", label="ideal")
    axes.plot(workers, [row["speedup"] for row in report.rows], "o-", label="auto, width=64")
    title = "An objective that sleeps for 20 ms, on real worker processes"
    axes.set(xlabel="workers", ylabel="speedup", xticks=workers, title=title)
    axes.legend()
    figure.savefig("speedup.png")


def mpi() -> None:
    from mpi4py import MPI

    islands.minimize(sleeper, BOX, backend="mpi", max_evals=16, width=16)
    result = islands.minimize(sleeper, BOX, backend="mpi", max_evals=3200, width=16, seed=1)
    if not MPI.COMM_WORLD.rank:
        print(
            f"{result.workers} ranks, width 16: "
            f"{0.02 * result.nfev / (result.workers * result.elapsed):.2f}"
        )


def numpy_rastrigin(x: Any) -> float:
    return 10 * len(x) + np.sum(x * x - 10 * np.cos(2 * np.pi * x))


def two_workers() -> None:
    """Time `auto` on a NumPy function at the default budget, and on a compiled one."""
    jobs = [("NumPy", numpy_rastrigin, [(-5.12, 5.12)] * dim, 10_000 * dim) for dim in (10, 30)]
    for dim, budget in ((10, 8e6), (30, 4e6)):
        jobs.append(("built-in", islands.problems.get("rastrigin", dim), None, budget))
    for kind, fun, bounds, budget in jobs:
        job = {"workers": 2, "repeats": 9, "ceiling": True, "seed": 1, "max_evals": budget}
        first, second = islands.speedup(fun, bounds, **job).rows
        print(
            f"{kind} Rastrigin in {len(bounds or fun.bounds)} variables, {first['seconds']:.1f} s: "
            f"{second['speedup']:.2f} on 2 workers, ceiling {second['ceiling']:.2f}",
            flush=True,
        )


if __name__ == "__main__":
    sections = {section.__name__: section for section in (sleeping, two_workers)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=", ".join([*sections, "chart", "mpi"]))
    for name in parser.parse_args().sections or sections:
        (sections | {"chart": chart, "mpi": mpi})[name]()
