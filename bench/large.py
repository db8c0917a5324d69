"""Large runs: a million individuals on one worker and two, ten million, and pygmo beside them.

Times are those of whole calls, with their set-up and their results.
"""

import argparse
import contextlib
import resource
import subprocess
import sys
import time
from functools import partial
from statistics import median
from typing import Any

import islands
from islands.display.tables import as_text
from islands.problems import get

from .timing import interleaved

SIZE, MILLION, GENERATIONS = 64, 16_384, 100  # a million individuals are so many islands
INTERVAL = 25  # for panmixia too, since Nc is 1,117 for islands of this size
EXCHANGES = {
    "ring": islands.Migration("ring", INTERVAL),
    "panmixia": islands.Panmixia(interval=INTERVAL),
    "complete": islands.Migration("complete", INTERVAL),
}
_PYGMO_PATIENCE = 120  # seconds for one size


def _job(n_islands: int, exchange: str, generations: int = GENERATIONS) -> dict[str, Any]:
    sizes = {"n_islands": n_islands, "island_size": SIZE, "max_generations": generations}
    return {"method": "ibde", "exchange": EXCHANGES[exchange], "seed": 1, **sizes}


def _run(n_islands: int, workers: int, dim: int = 30, generations: int = GENERATIONS) -> int:
    job = _job(n_islands, "ring", generations)
    return islands.minimize(get("rastrigin", dim), workers=workers, **job).nfev


def workers(repeats: int) -> None:
    """The target is 1.6 on two workers, where the machine's ceiling allows that."""
    rows = []
    for name in EXCHANGES:
        job = _job(MILLION, name) | {"workers": [2], "repeats": repeats, "ceiling": True}
        one, two = islands.speedup(get("rastrigin", 30), **job).rows
        seconds = {"one worker, s": one["seconds"], "two, s": two["seconds"]}
        rows.append({"exchange": name, **seconds} | {k: two[k] for k in ("speedup", "ceiling")})
    print(as_text(rows))


def rate(repeats: int) -> None:
    """The target is 0.6 of the rate of a run that is small enough for the processor's caches."""
    few, many = interleaved({n: partial(_run, n, 1) for n in (1024, MILLION)}, repeats).values()
    print(f"{1e9 * many:.0f} ns an evaluation, at {few / many:.2f} of the rate of 1,024 islands")


def _in_child(*arguments: object, timeout: float | None = None) -> list[float] | None:
    """Give the seconds, evaluations and peak MB of a run in a new process, if it succeeds."""
    command = [sys.executable, "-m", "bench.large", "--child", *map(str, arguments)]
    with contextlib.suppress(subprocess.SubprocessError):
        output = subprocess.check_output(command, timeout=timeout, stderr=subprocess.DEVNULL)
        return [float(word) for word in output.split()]
    return None


def memory(repeats: int) -> None:
    """Memory should grow in proportion to the individuals, here in 10 variables."""
    rows = []
    for individuals in (100_000, 1_000_000, 10_000_000):
        found = _in_child("islands", individuals // SIZE, 10, 30)
        assert found, f"{individuals:,} individuals did not run"
        seconds, _, mb = found
        row = {"individuals": individuals, "seconds": seconds, "MB": round(mb)}
        rows.append(row | {"bytes each": round(1e6 * mb / individuals)})
    print(as_text(rows))


def _archipelago(n_islands: int, dim: int, generations: int) -> int:
    """Run the same DE on a ring, with pygmo's compiled problem, which it runs on threads."""
    import pygmo

    de = pygmo.de(gen=INTERVAL, F=0.5, CR=0.9, variant=2, ftol=0, xtol=0)
    policies = {"s_pol": pygmo.select_best(SIZE // 4), "r_pol": pygmo.fair_replace(SIZE // 4)}
    archipelago = pygmo.archipelago(
        n_islands, t=pygmo.ring(), algo=de, prob=pygmo.rastrigin(dim), pop_size=SIZE, **policies
    )
    archipelago.evolve(generations // INTERVAL)
    archipelago.wait_check()
    return sum(island.get_population().problem.get_fevals() for island in archipelago)


def pygmo(repeats: int) -> None:
    """Both libraries use all cores. The sizes grow until pygmo fails or takes too long."""
    rows, n_islands = [], 64
    while n_islands <= MILLION:
        job = n_islands, 30, GENERATIONS
        theirs = _in_child("pygmo", *job, timeout=_PYGMO_PATIENCE)
        if theirs is None:
            rows.append({"islands": n_islands, "remark": f"no result in {_PYGMO_PATIENCE} s"})
            break
        ours = [_in_child("islands", *job) or [] for _ in range(repeats)]
        seconds, mb = median(run[0] for run in ours), ours[0][2]
        row = {"islands": n_islands, "seconds": seconds, "MB": round(mb)}
        row |= {"pygmo, s": theirs[0], "pygmo, MB": round(theirs[2])}
        rows.append(row | {"times as fast": theirs[0] / theirs[1] / (seconds / ours[0][1])})
        n_islands *= 4
    print(as_text(rows))


def _peak_mb() -> float:
    """Give this process's peak of memory. On Linux, that of `getrusage` starts at the parent's."""
    with contextlib.suppress(OSError), open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def _child(library: str, n_islands: int, dim: int, generations: int) -> None:
    """The caller maps all that its workers share, so its own peak covers the run's memory."""
    run = _archipelago if library == "pygmo" else lambda n, *job: _run(n, -1, *job)
    run(4, dim, 2 * INTERVAL)  # which loads the code and starts the workers
    before, began = _peak_mb(), time.perf_counter()
    nfev = run(n_islands, dim, generations)
    seconds = time.perf_counter() - began
    print(seconds, nfev, _peak_mb() - before)


if __name__ == "__main__":
    sections = {section.__name__: section for section in (workers, rate, memory, pygmo)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=", ".join(sections))
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--child", nargs=4, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.child:
        _child(given.child[0], *map(int, given.child[1:]))
    for section in [] if given.child else given.sections or sections:
        sections[section](given.repeats)
