"""Sharing an island's trials between workers.

A worker offers the rows and lets go of the island. Any worker takes rows, and whoever returns the
last of them carries the island on. So no worker waits while there is a row to evaluate.
"""

from ..compiler.jit import inline, kernel
from ..compiler.machine import atomic_add, atomic_load, atomic_replace, atomic_store, count_ones
from ..state.island import Island, trials
from ..state.run import OFFERS, PLANNED, Worker, island_at, shared
from .pooling import steps_left

# Cells of Island.offer. The first holds the next row to take, and the end, in 32 bits each.
ROWS, RETURNED, OFFERED = range(3)

_UNEVALUATED = -1.0  # in `violation`
_GRAIN = 2e-5  # seconds of evaluations that a worker takes at a time


@inline
def _mark(worker: Worker, island: Island, change: int) -> None:
    atomic_add(shared(worker).signals, OFFERS + (island.index >> 6), change << (island.index & 63))


@kernel
def offer(worker: Worker, island: Island, n: int) -> None:
    for row in range(island.done, island.done + n):
        trials(island).violation[row] = _UNEVALUATED
    island.offer[RETURNED], island.offer[OFFERED] = 0, n
    _mark(worker, island, 1)
    atomic_store(island.offer, ROWS, (island.done << 32) | (island.done + n))


@kernel
def most_urgent(worker: Worker) -> int:
    """The island with rows on offer that has the most left to do in this epoch, or -1."""
    run, chosen, most = shared(worker), -1, -1.0
    for cell in range(OFFERS, len(run.signals)):
        bits = atomic_load(run.signals, cell)
        while bits:
            lowest = bits & -bits
            bits ^= lowest
            index = 64 * (cell - OFFERS) + count_ones(lowest - 1)
            island = island_at(worker, index)
            left = float(run.goal - island.generation)
            if run.exchange == PLANNED:
                left = steps_left(island)
            chosen, most = (index, left) if left > most else (chosen, most)
    return chosen


@kernel
def take_rows(worker: Worker, island: Island) -> tuple[int, int]:
    """The first row and the number of rows, which is 0 if others were quicker."""
    run = shared(worker)
    while True:
        seen = atomic_load(island.offer, ROWS)
        first, end = seen >> 32, seen & 0xFFFFFFFF
        if first >= end:
            return 0, 0
        n = 1 if run.skip_errors else max(1, min(int(_GRAIN / worker.cost), (end - first) // 2))
        if run.rows_a_call:
            n = min(run.rows_a_call, end - first)
        if atomic_replace(island.offer, ROWS, seen, seen + (n << 32)):
            if first + n == end:
                _mark(worker, island, -1)
            return first, n


@inline
def return_rows(island: Island, n: int) -> int:
    """For the worker that returns the last rows: the number of all that were offered. Else 0."""
    offered = island.offer[OFFERED]
    if atomic_add(island.offer, RETURNED, n) < offered:
        return 0
    island.offer[OFFERED] = 0
    return offered


@kernel
def withdraw(island: Island) -> int:
    """When all workers have stopped: end the offer. Gives the rows in a row that have a value."""
    n, violation = 0, trials(island).violation
    while n < island.offer[OFFERED] and violation[island.done + n] != _UNEVALUATED:
        n += 1
    island.offer[ROWS], island.offer[OFFERED] = 0, 0
    return n
