"""Make each size of a job ten times larger in turn, and flag what grows faster than the job.

Each job runs in a process of its own, so that its peak memory is its own and a job that takes too
long can be ended.
"""

import argparse
import contextlib
import json
import subprocess
import sys
import time
from collections.abc import Callable
from statistics import median
from typing import Any, NamedTuple

import numpy as np
import psutil
from scipy.optimize import LinearConstraint

import islands
from islands.display.tables import as_text
from islands.problems import get

_FACTOR = 10
_ALLOWED = 2.0  # times the job's own growth, for caches, logarithms and noise
# Below these, a run's fixed costs and the machine's noise decide.
_LEAST_SECONDS, _LEAST_MB = 0.03, 10.0
# Of repeats, of which the median counts. A job's first run can take a second longer.
_ENOUGH_SECONDS = 3.0
_LOOK_EVERY = 0.01  # seconds, at the memory

Job = dict[str, Any]  # the arguments of a call, and its `entry` if that is not `minimize`


def _bowl(x: Any) -> float:
    return float((x - 1.5) @ (x - 1.5))


def _rastrigin(dim: int = 10, **options: Any) -> Job:
    return {"fun": get("shifted-rastrigin", dim), **options}


def _island_de(n_islands: int, island_size: int, **options: Any) -> Job:
    sizes = {"n_islands": n_islands, "island_size": island_size}
    options.setdefault("exchange", islands.Panmixia(interval=5))
    return _rastrigin(method="ibde", max_generations=10, **sizes, **options)


def _constrained(n: int) -> Job:
    matrix = np.random.default_rng(0).normal(size=(n, 10))
    return _rastrigin(constraints=LinearConstraint(matrix, ub=3), max_evals=20_000)


def _fit(n: int) -> Job:
    times = np.linspace(0, 4, n)
    counts = 2.5 * np.exp(-1.3 * times) + 0.01 * np.sin(50 * times)
    return {
        "entry": islands.least_squares,
        "fun": lambda x: x[0] * np.exp(-x[1] * times) + x[2] - counts,
        "bounds": [(0, 10)] * 3,
        "max_evals": 1000,
    }


def _with_choices(n: int) -> Job:
    bounds = [islands.Choice(range(n)), (-5, 5), (-5, 5)]
    return {"fun": _bowl, "bounds": bounds, "max_evals": 3000}


def _front(**options: Any) -> Job:
    return {"entry": islands.find_front, "fun": get("zdt1", 10), **options}


def _migration(topology: str) -> islands.Migration:
    return islands.Migration(topology, interval=5)


def _ask_and_tell(fun: Any, workers: int, **options: Any) -> None:
    search = islands.Search(fun.bounds, width=64, **options)
    while not search.done:
        search.tell(fun(search.ask()))


def _sized_front(island_size: int) -> Job:
    return _front(method="nsga2", island_size=island_size, max_generations=10)


class Size(NamedTuple):
    """One size of a job. The work of the job is in proportion to it."""

    name: str
    method: str
    least: int
    job: Callable[[int], Job]


SIZES = [
    Size("variables", "auto", 10, lambda n: _rastrigin(n, max_evals=20_000)),
    Size("variables", "ibde", 100, lambda n: _rastrigin(n, method="ibde", max_evals=20_000)),
    Size("islands", "auto", 10, lambda n: _rastrigin(n_islands=n, max_evals=2000 * n)),
    Size("islands", "ibde, panmixia", 100, lambda n: _island_de(n, 32)),
    Size("islands", "ibde, ring", 100, lambda n: _island_de(n, 32, exchange=_migration("ring"))),
    Size(
        "islands",
        "ibde, complete",
        30,
        lambda n: _island_de(n, 32, exchange=_migration("complete")),
    ),
    Size("islands", "ibde, star", 100, lambda n: _island_de(n, 32, exchange=_migration("star"))),
    Size("islands", "ibde, asynchronous", 100, lambda n: _island_de(n, 8, asynchronous=True)),
    Size("islands", "ibde, in a Search", 100, lambda n: _island_de(n, 8, entry=_ask_and_tell)),
    Size("island size", "torus", 1000, lambda n: _island_de(9, n, exchange=_migration("torus"))),
    Size("island size", "ibde", 1000, lambda n: _island_de(4, n)),
    Size("island size", "dga", 300, lambda n: _island_de(4, n, exchange=None) | {"method": "dga"}),
    Size("island size", "nsga2", 300, _sized_front),
    Size("width", "auto", 30, lambda n: _rastrigin(width=n, max_evals=200 * n)),
    Size("constraints", "auto", 10, _constrained),
    Size("residuals", "auto", 1000, _fit),
    Size("choices", "auto", 10, _with_choices),
    Size("evaluations", "auto", 30_000, lambda n: _rastrigin(max_evals=n)),
    Size("evaluations", "auto, a front", 10_000, lambda n: _front(max_evals=n)),
]


def _run(job: Job, workers: int) -> float:
    options = {"seed": 1, "workers": workers, **job}
    entry, began = options.pop("entry", islands.minimize), time.perf_counter()
    entry(options.pop("fun"), **options)
    return time.perf_counter() - began


def _serve(size: Size, n: int, workers: int) -> None:
    """Warm up with the smallest job, say so, and then time the job and print its seconds."""
    _run(size.job(size.least), workers)
    print("warm", flush=True)
    sys.stdin.readline()
    times: list[float] = []
    while sum(times) < _ENOUGH_SECONDS and len(times) < 5:
        times.append(_run(size.job(n), workers))
    print(json.dumps(median(times)), flush=True)


class Cost(NamedTuple):
    seconds: float
    mb: float  # beyond what the warm processes hold


def _mb(process: psutil.Process) -> float:
    """Give the most that one of the processes holds. Each of them maps the shared memory."""
    sizes = [0]
    with contextlib.suppress(psutil.Error):
        for member in [process, *process.children()]:
            sizes.append(member.memory_info().rss)
    return max(sizes) / 1e6


def _measure(index: int, n: int, workers: int, limit: float) -> Cost | None:
    """Give None if the job has failed, or has not ended within the limit."""
    command = [sys.executable, "-m", "bench.growth", "--serve", *map(str, (index, n, workers))]
    with psutil.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as child:
        if not child.stdout.readline():
            return None
        before = peak = _mb(child)
        print(file=child.stdin, flush=True)
        give_up = time.monotonic() + limit
        while child.poll() is None and time.monotonic() < give_up:
            peak = max(peak, _mb(child))
            time.sleep(_LOOK_EVERY)
        if child.poll() is None:
            child.kill()  # its workers end with it
            return None
        return None if child.returncode else Cost(json.loads(child.stdout.read()), peak - before)


def _flags(smaller: Cost, larger: Cost) -> list[str]:
    most = _ALLOWED * _FACTOR
    time_growth = larger.seconds / max(smaller.seconds, _LEAST_SECONDS)
    memory_growth = larger.mb / max(smaller.mb, _LEAST_MB)
    growths = {"time": time_growth, "memory": memory_growth}
    return [f"{what} x{growth:.0f}" for what, growth in growths.items() if growth > most]


def _rows(index: int, workers: int, n_steps: int, limit: float) -> list[dict[str, Any]]:
    size, rows, smaller = SIZES[index], [], None
    for n in (size.least * _FACTOR**step for step in range(n_steps + 1)):
        # Only a job that has grown too fast runs into this limit.
        patience = min(limit, 5 + 10 * _FACTOR * smaller.seconds) if smaller else limit
        cost = _measure(index, n, workers, patience)
        row = {"size": size.name, "method": size.method, "workers": workers, "n": n}
        if cost is None:
            rows.append(row | {"flag": f"no result in {patience:.0f} s"})
            break
        flags = _flags(smaller, cost) if smaller else []
        rows.append(row | {"seconds": cost.seconds, "MB": round(cost.mb), "flag": ", ".join(flags)})
        if _ALLOWED * _FACTOR * cost.seconds > limit:  # the next could take that long by right
            break
        smaller = cost
    return rows


def main() -> None:
    names = list(dict.fromkeys(size.name for size in SIZES))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    parser.add_argument("--workers", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--steps", type=int, default=2, help="how often each size grows")
    parser.add_argument("--limit", type=float, default=30, help="seconds for one job")
    parser.add_argument("--serve", type=int, nargs=3, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.serve:
        index, n, workers = given.serve
        _serve(SIZES[index], n, workers)
        return
    rows = []
    for index, size in enumerate(SIZES):
        if size.name in given.only:
            print(f"{size.name}, {size.method}", file=sys.stderr)
            for workers in given.workers:
                rows += _rows(index, workers, given.steps, given.limit)
    columns = ["size", "method", "workers", "n", "seconds", "MB", "flag"]
    print(as_text([dict.fromkeys(columns) | row for row in rows]))
    n_flagged = sum(bool(row["flag"]) for row in rows)
    print(f"{n_flagged} flagged")
    sys.exit(n_flagged > 0)


if __name__ == "__main__":
    main()
