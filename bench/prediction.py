"""Predict the speedup of `auto` on more cores than this machine has.

One real run records each step of each island: its rows, and the time that the method took to make
them. Those steps are then dealt to many simulated workers by the engine's own rules, with a given
time for an evaluation. Each handing over of rows costs a call's overhead, as measured here. The
prediction ignores memory traffic, and cores that slow one another.
"""

import argparse
import heapq
from collections import defaultdict, deque
from itertools import count
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

import islands
from islands.kernels.runtime.offers import is_worth_sharing, rows_to_take
from islands.objectives.base import Adapter, Source, Workspace, python_adapter

_SETTING_UP = 0.01  # seconds of a call that no worker shares


class Step(NamedTuple):
    thinking: float  # seconds
    n_rows: int


Epoch = list[list[Step]]  # for each island


class Recorded(Source):
    """Rastrigin's function with a shifted optimum, which notes the steps in which it is called."""

    runs_python = True

    def __init__(self) -> None:
        self.epochs: list[Epoch] = []
        self._steps: dict[int, list[Step]] = defaultdict(list)
        self._left_at = perf_counter()

    def describe(self) -> str:
        return "recorded"

    def end_epoch(self, state: Any) -> None:
        self.epochs.append(list(self._steps.values()))
        self._steps, self._left_at = defaultdict(list), perf_counter()

    def open(self, workspace: Workspace) -> Adapter:
        batch = workspace.batch

        def evaluate(n: int) -> int:
            step, steps = Step(perf_counter() - self._left_at, n), self._steps[batch.island]
            if batch.first and steps:  # the rest of a step
                step = Step(steps[-1].thinking, steps.pop().n_rows + n)
            steps.append(step)
            x = workspace.points[:n] - 1.3
            batch.values[:n] = np.sum(x * x + 10 - 10 * np.cos(2 * np.pi * x), axis=1)
            self._left_at = perf_counter()
            return n

        self._left_at = perf_counter()
        return python_adapter(workspace, evaluate)


def call_overhead() -> float:
    """Measure what the engine takes to call a Python objective for a single point."""
    job = {"method": islands.DE(), "n_islands": 1, "island_size": 4, "max_evals": 100_000}
    result = islands.minimize(lambda x: 0.0, [(0, 1)] * 30, workers=1, **job)
    return 4 * result.timing["computing"] / result.nfev


class Simulation:
    """One epoch on simulated workers."""

    def __init__(self, epoch: Epoch, n_workers: int, cost: float, overhead: float) -> None:
        self._n_workers, self._cost, self._overhead = n_workers, cost, overhead
        self._steps = [deque(steps) for steps in epoch]
        self._rows_left = [sum(step.n_rows for step in steps) for steps in epoch]
        self._unclaimed = sorted(range(len(epoch)), key=self._rows_left.__getitem__)
        self._offered: dict[int, int] = {}  # rows that nobody has taken, by island
        self._unreturned = [0] * len(epoch)
        self._n_idle, self._now = n_workers, 0.0
        self._events: list[tuple[float, int, int, int]] = []  # time, order, island, rows returned
        self._order = count()

    def _after(self, seconds: float, island: int, n_returned: int) -> None:
        heapq.heappush(self._events, (self._now + seconds, next(self._order), island, n_returned))

    def _carry_on(self, island: int) -> None:
        if self._steps[island]:
            self._after(self._steps[island][0].thinking, island, 0)
        else:
            self._n_idle += 1

    def _evaluate_or_offer(self, island: int) -> None:
        n = self._unreturned[island] = self._steps[island].popleft().n_rows
        self._rows_left[island] -= n
        if self._n_workers > 1 and is_worth_sharing(n, self._cost, not self._unclaimed):
            self._offered[island] = n
            self._n_idle += 1
        else:
            self._after(self._overhead + n * self._cost, island, n)

    def _employ_idle_workers(self) -> None:
        while self._n_idle and (self._unclaimed or self._offered):
            self._n_idle -= 1
            if self._unclaimed:
                self._carry_on(self._unclaimed.pop())
                continue
            island = max(self._offered, key=lambda index: len(self._steps[index]))
            n = rows_to_take(self._offered[island], self._cost, self._n_workers)
            self._offered[island] -= n
            if not self._offered[island]:
                del self._offered[island]
            self._after(self._overhead + n * self._cost, island, n)

    def seconds(self) -> float:
        self._employ_idle_workers()
        while self._events:
            self._now, _, island, n_returned = heapq.heappop(self._events)
            self._unreturned[island] -= n_returned
            if not n_returned:
                self._evaluate_or_offer(island)
            elif self._unreturned[island]:
                self._n_idle += 1
            else:
                self._carry_on(island)
            self._employ_idle_workers()
        return self._now


def main(dim: int, budget: float, costs: list[float], counts: list[int]) -> None:
    job = {"bounds": [(-5, 5)] * dim, "max_evals": budget, "workers": 1, "seed": 1}
    islands.minimize(Recorded(), **job, max_time=0.1)  # which loads the kernels
    recorded = Recorded()
    result = islands.minimize(recorded, **job, callback=recorded.end_epoch)
    overhead, serial = call_overhead(), _SETTING_UP + result.timing["exchanging"]

    def seconds(n_workers: int, cost: float) -> float:
        epochs = (Simulation(epoch, n_workers, cost, overhead) for epoch in recorded.epochs)
        return serial + sum(epoch.seconds() for epoch in epochs)

    print(
        f"A prediction for {len(result.island_fun)} islands; a call costs {1e6 * overhead:.1f} µs"
    )
    print("| Workers |", " | ".join(map(str, counts)), "|")
    for microseconds in costs:
        alone = seconds(1, 1e-6 * microseconds)
        gains = (f"{alone / seconds(n, 1e-6 * microseconds):.1f}" for n in counts)
        print(f"| {microseconds:g} µs |", " | ".join(gains), "|", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dim", type=int, default=30)
    parser.add_argument("--budget", type=float, default=3e6)
    parser.add_argument("--costs", type=float, nargs="+", default=[1, 10, 100], help="µs")
    parser.add_argument("--workers", type=int, nargs="+", default=[2, 8, 32, 64])
    given = parser.parse_args()
    main(given.dim, given.budget, given.costs, given.workers)
