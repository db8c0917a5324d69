"""The project's speed and memory targets, each as a ratio that is measured within one run."""

import argparse
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import psutil

import islands
from islands.display.tables import as_text
from islands.problems import get

from . import peers, workloads
from .timing import interleaved

# What was measured, its figure, ">=" or "<=", and the target.
Findings = Iterator[tuple[str, float, str, float]]

RASTRIGIN = get("rastrigin", 30)


def job(fun: Any = RASTRIGIN, bounds: Any = None, **options: Any) -> Callable[[], int]:
    options = {"seed": 1, "workers": 1} | options
    return lambda: islands.minimize(fun, bounds, **options).nfev


def ratio(first: Callable[[], Any], second: Callable[[], Any], repeats: int = 9) -> float:
    costs = interleaved({0: first, 1: second}, repeats)
    return costs[0] / costs[1]


def of_ceiling(fun: Any, bounds: Any = None, repeats: int = 15, **options: Any) -> float:
    report = islands.speedup(
        fun, bounds, workers=2, repeats=repeats, ceiling=True, seed=1, **options
    )
    print(
        f"  speedup {report.rows[1]['speedup']:.2f}, ceiling {report.rows[1]['ceiling']:.2f}",
        file=sys.stderr,
    )
    return report.rows[1]["of_ceiling"]


def kernels() -> Findings:
    for name, fun, target in (
        ("Rastrigin", "rastrigin", 12),
        ("Rosenbrock", "rosenbrock", 8),
        ("an @njit Rosenbrock", workloads.jitted_rosenbrock, 30),
    ):
        work = fun, workloads.box(30), 2000
        lead = ratio(partial(peers.pygmo_de, *work), partial(workloads.plain_de, *work))
        yield f"DE against pygmo's on {name}", lead, ">=", target
    split = partial(workloads.plain_de, "rastrigin", workloads.box(30), 2000)
    yield "cost of 16 islands of 6 over one of 96", ratio(partial(split, 16), split, 25), "<=", 1.3
    dga = job(get("rastrigin", 10), method="dga", max_generations=2000)
    yield "dga against DEAP", ratio(partial(peers.deap_dga, 25), dga, 5), ">=", 500
    bees = job(get("rastrigin", 100), method="abc", max_generations=1000)
    yield "abc against pygmo's", ratio(partial(peers.pygmo_bees, 100, 1000), bees), ">=", 5
    work = workloads.jitted_rosenbrock, workloads.box(30)
    yield (
        "auto against SciPy's DE",
        ratio(partial(peers.scipy_de, *work, 100), job(*work)),
        ">=",
        10,
    )
    large, small = (
        job(get("shubert"), method=islands.NichingDE(archive=0), island_size=n, max_generations=200)
        for n in (1000, 100)
    )
    yield "DE/isolated/1 trial at 1,000 over 100 individuals", ratio(large, small, 5), "<=", 10


def busy(seconds: float) -> None:
    """Uses the core, as an objective would, for so much of its own processor time."""
    end = time.thread_time() + seconds
    while time.thread_time() < end:
        pass


def scaling() -> Findings:
    long: dict[str, Any] = {"method": "ibde", "max_generations": 50_000}
    shifted = get("shifted-rastrigin", 30)  # near 0, subnormal numbers would slow it
    yield "ibde, 2 workers, share of the ceiling", of_ceiling(shifted, **long), ">=", 0.97
    yield "the same on a ring", of_ceiling(shifted, exchange="migration", **long), ">=", 0.95
    yield "dga", of_ceiling(get("rastrigin", 10), method="dga", max_generations=10_000), ">=", 0.9
    slow = of_ceiling(lambda x: busy(1e-3) or RASTRIGIN(x), RASTRIGIN.bounds, 3, max_evals=3000)
    yield "auto on a 1 ms objective", slow, ">=", 0.92
    cde = partial(job, method="cde", max_generations=30_000)
    yield "cde, time on 2 workers over 1", ratio(cde(workers=2), cde()), "<=", 1
    yield (
        "ibde, time on 8 workers over 2",
        ratio(job(workers=8, **long), job(workers=2, **long)),
        "<=",
        1.5,
    )


def python() -> Findings:
    def loss(x: Any) -> float:
        return ((x - 1.0) ** 2).sum() + abs(x).sum()

    def bare(n: int = 100_000) -> int:
        for _ in range(n):
            loss(point)
        return n

    point = RASTRIGIN.optima[0] + 0.3
    run = partial(job, loss, workloads.box(30), method="ibde", max_evals=100_000)
    costs = interleaved({0: bare, 1: run(), 2: run(workers=2)})
    about = f"Python objective of {1e6 * costs[0]:.0f} us over a bare loop"
    yield f"{about}, 1 worker", costs[1] / costs[0], "<=", 1.15
    yield f"{about}, 2 workers", costs[2] / costs[0], "<=", 0.62
    uneven = partial(
        job, lambda x: busy(1e-3 + 19e-3 * x[0]) or x[1], [(0, 1)] * 2, method="ibde", max_evals=384
    )
    yield (
        "efficiency with evaluations of 1 to 20 ms",
        ratio(uneven(), uneven(workers=2), 2) / 2,
        ">=",
        0.85,
    )


def overhead() -> Findings:
    for method in ("auto", "ibde"):
        tiny = job(method=method, max_evals=200, workers=None)
        seconds = tiny() * interleaved({0: tiny}, 50)[0]
        yield f"a tiny warm call of {method}, ms", 1e3 * seconds, "<=", 5
        for evals, repeats in ((1e4, 61), (3e4, 41), (2e5, 21), (2e6, 9), (1.2e7, 3)):
            evals *= 5 if method == "ibde" else 1
            costs = interleaved(
                {n: job(method=method, max_evals=evals, workers=n) for n in (None, 1, 2)}, repeats
            )
            about = f"workers=None over the better of 1 and 2, {method}, {costs[1] * evals:.2g} s"
            yield about, costs[None] / min(costs[1], costs[2]), "<=", 1.1

    def command(*words: str) -> Callable[[], Any]:
        return partial(subprocess.run, [sys.executable, *words], capture_output=True, check=True)

    yield (
        "islands --help, seconds",
        interleaved({0: command("-m", "islands", "--help")})[0],
        "<=",
        0.3,
    )
    small = command(*"-m islands run rastrigin --dim 5 --max-evals 1000".split())
    yield (
        "a small islands run over import numba",
        ratio(small, command("-c", "import numba")),
        "<=",
        2.5,
    )


def _large_run(n_islands: int) -> tuple[float, float]:
    """Seconds and peak bytes of all three processes, with shared pages counted once."""
    code = (
        "from islands import minimize, problems\n"
        "result = minimize(problems.get('sphere', 1000), method='ibde', workers=2,"
        f"n_islands={n_islands}, island_size=64, max_generations=40)\n"
        "print(result.elapsed - result.timing['startup'])"
    )
    process, peak = psutil.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE), 0
    while process.poll() is None:
        try:
            peak = max(peak, sum(p.memory_full_info().pss for p in [process, *process.children()]))
        except psutil.Error:
            continue
        time.sleep(0.02)
    return float(process.stdout.read()), peak


def size() -> Findings:
    runs = {n: [_large_run(n) for _ in range(3)] for n in (102, 1024)}
    small, large = ([median(column) for column in zip(*runs[n], strict=True)] for n in runs)
    allowed = 1.25 * 2 * 1024 * 64 * 1000 * 8 + 3 * 250e6
    yield "memory of 1,024 x 64 x 1,000 over its allowance", large[1] / allowed, "<=", 1
    yield "its time over that of a tenth of the size", large[0] / small[0], "<=", 12
    yield "its memory over that of a tenth", large[1] / small[1], "<=", 10
    for exchange in (islands.Panmixia(interval=1), islands.Migration("random-ring", 1)):
        many, few = (
            job(
                get("sphere", 4),
                method="ibde",
                exchange=exchange,
                n_islands=n,
                island_size=4,
                max_evals=8e6,
            )
            for n in (1024, 16)
        )
        about = (
            f"cost an island of {type(exchange).__name__} each generation, 1,024 over 16 islands"
        )
        yield about, ratio(many, few, 3), "<=", 1.5


def _turns(asynchronous: bool, checkpoint: Path | None) -> float:
    """Give the mean seconds of an `ask(1)` and its `tell`, over a whole search."""
    job = {"asynchronous": asynchronous, "width": 8, "max_evals": 3000, "seed": 1}
    search = islands.Search(workloads.box(10), checkpoint=checkpoint, **job)
    began = time.perf_counter()
    while not search.done:
        points = search.ask(1)
        search.tell(points, [x @ x for x in points])
    return (time.perf_counter() - began) / search.result().nfev


def search() -> Findings:
    for asynchronous in (False, True):
        with TemporaryDirectory() as folder:
            times = [_turns(asynchronous, Path(folder, str(k))) for k in range(3)]
        print(f"  with no checkpoint: {1e3 * _turns(asynchronous, None):.2f} ms", file=sys.stderr)
        yield (
            f"ms of ask(1) and tell with a checkpoint, {asynchronous=}",
            1e3 * median(times),
            "<=",
            2,
        )


SECTIONS = {one.__name__: one for one in (kernels, scaling, python, overhead, size, search)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=", ".join(SECTIONS))
    rows = []
    for name in parser.parse_args().sections or SECTIONS:
        for about, figure, side, target in SECTIONS[name]():
            met = figure >= target if side == ">=" else figure <= target
            rows.append(
                {"": about, "measured": f"{figure:.3g}", "target": f"{side} {target}", "met": met}
            )
    print(as_text(rows))
