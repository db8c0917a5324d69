"""Wall time on one core to an error of 1e-8, beside the best peer on each problem.

A figure is the time of all runs over the number that succeeded, so failures count. A problem
that nobody solves is left out of the mean. All contestants
are warm, and they take turns. The last column is `auto` with a large `max_evals` in place of
`max_time`, as a multiple of its own time.
"""

import argparse
import gc
from collections.abc import Callable
from functools import partial
from statistics import geometric_mean
from time import perf_counter

import numpy as np
from threadpoolctl import threadpool_limits

import islands

from . import peers
from .functions import BOX, FUNCTIONS, TARGET

Contestant = Callable[[peers.Function, int, float], bool]
LARGE_BUDGET = 2e6


def with_time_limit(fun: peers.Function, seed: int, limit: float) -> bool:
    return islands.minimize(fun, BOX, target=TARGET, max_time=limit, seed=seed, workers=1).success


def with_large_budget(fun: peers.Function, seed: int, limit: float) -> bool:
    job = {"target": TARGET, "max_evals": LARGE_BUDGET, "seed": seed, "workers": 1}
    return islands.minimize(fun, BOX, **job).success


CONTESTANTS: dict[str, Contestant] = {
    "auto": with_time_limit,
    "capped": with_large_budget,
    **{name: partial(peers.solve, name) for name in peers.PEERS},
}


def costs(fun: peers.Function, runs: int, limit: float) -> dict[str, float]:
    """Give each contestant's seconds for a success. One that has none is credited with one."""
    seconds, successes = dict.fromkeys(CONTESTANTS, 0.0), dict.fromkeys(CONTESTANTS, 0)
    fun(np.zeros(len(BOX)))
    for solve in CONTESTANTS.values():  # so that none pays for compiling or importing
        solve(fun, runs, 0.05)
    gc.freeze()  # or one full collection, of a fifth of a second, falls on whoever is unlucky
    for seed in range(runs):
        # A call of milliseconds is a third quicker just after a like one, so the order changes.
        for name in np.random.default_rng(seed).permutation(list(CONTESTANTS)).tolist():
            began = perf_counter()
            successes[name] += CONTESTANTS[name](fun, seed, limit)
            seconds[name] += min(perf_counter() - began, limit)
    return {name: seconds[name] / max(successes[name], 1) for name in CONTESTANTS}


def main(runs: int, limit: float) -> None:
    gains, caps = [], []
    print("| Problem | `auto`, ms | Best peer, ms | | Times as fast | With `max_evals` |")
    for fun in FUNCTIONS:
        found = costs(fun, runs, limit)
        best = min(peers.PEERS, key=found.__getitem__)
        if min(found.values()) >= runs * limit:
            print(f"| {fun.__name__} | Nobody solves it | | | | |", flush=True)
            continue
        gains.append(found[best] / found["auto"])
        caps.append(found["capped"] / found["auto"])
        times = f"{1e3 * found['auto']:,.1f} | {1e3 * found[best]:,.1f} | {best}"
        print(f"| {fun.__name__} | {times} | {gains[-1]:.1f} | {caps[-1]:.2f} |", flush=True)
    print(f"| Geometric mean | | | | {geometric_mean(gains):.1f} | {geometric_mean(caps):.2f} |")


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--runs", type=int, default=8)
parser.add_argument("--limit", type=float, default=1.0, help="seconds for a run")
given = parser.parse_args()
with threadpool_limits(1):
    main(given.runs, given.limit)
