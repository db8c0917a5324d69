"""Sharing an island's trials between workers.

A worker offers the rows and lets go of the island. Any worker takes rows, and whoever returns the
last of them carries the island on. So no worker waits while there is a row to evaluate. An island
offers its rows only when few others are still queued, so few are on offer however many there are.
"""

import math

from ..compiler.jit import inline, kernel
from ..compiler.machine import atomic_add, atomic_load, atomic_replace, atomic_store, count_ones
from ..state.island import Island, trials
from ..state.run import OFFERS, PLANNED, Worker, island_at, shared
from .pooling import steps_left

# Cells of Island.offer. The first holds the next row to take, and the end, in 32 bits each.
ROWS, RETURNED, OFFERED = range(3)

_UNEVALUATED = -1.0  # in `violation`

# Seconds of evaluations.
EXPENSIVE = 1e-4  # that are worth offering
LEAST_TAKEN, _MOST_TAKEN = 2e-5, 1e-3  # by a worker at a time

# From OFFERS on, `Run.signals` counts the offers of each block of islands. Then it has a bit for
# each island, of which only those of blocks with an offer need be read.
_BLOCK_WORDS = 64
_BLOCK = 64 * _BLOCK_WORDS


def _n_blocks(n_islands: int) -> int:
    return n_islands // _BLOCK + 1  # with the pool


inline(_n_blocks)  # Python calls it too


def is_worth_sharing(n_rows: int, cost: float, is_someone_idle: bool) -> bool:
    """Say whether rows of this cost each repay an offer."""
    return cost >= EXPENSIVE or (is_someone_idle and n_rows * cost >= EXPENSIVE)


def rows_to_take(n_left: int, cost: float, n_workers: int) -> int:
    """Give a worker's next part of an offer. The parts shrink, so that all workers end together."""
    fair = min(n_left // (2 * n_workers), int(_MOST_TAKEN / cost))
    return max(1, min(max(fair, int(LEAST_TAKEN / cost)), n_left // 2))


# The prediction of speedups calls these from Python.
inline(is_worth_sharing)
inline(rows_to_take)


def n_signals(n_islands: int) -> int:
    """Give the cells of `Run.signals`."""
    return OFFERS + _n_blocks(n_islands) + n_islands // 64 + 1


@inline
def _mark(worker: Worker, island: Island, change: int) -> None:
    """Set or clear the island's bit among those that have rows on offer."""
    run, index = shared(worker), island.index
    first_word = OFFERS + _n_blocks(run.n_islands)
    atomic_add(run.signals, first_word + (index >> 6), change << (index & 63))
    atomic_add(run.signals, OFFERS + index // _BLOCK, change)


@kernel
def offer(worker: Worker, island: Island, n: int) -> None:
    """Let any worker take the island's next n trials."""
    for row in range(island.done, island.done + n):
        trials(island).violation[row] = _UNEVALUATED
    island.offer[RETURNED], island.offer[OFFERED] = 0, n
    _mark(worker, island, 1)
    atomic_store(island.offer, ROWS, (island.done << 32) | (island.done + n))


@inline
def _urgency(worker: Worker, index: int) -> float:
    run, island = shared(worker), island_at(worker, index)
    return steps_left(island) if run.exchange == PLANNED else float(run.goal - island.generation)


@kernel
def most_urgent(worker: Worker) -> int:
    """Find the island with rows on offer that has the most left to do in this epoch, or give -1."""
    signals, n_blocks = shared(worker).signals, _n_blocks(shared(worker).n_islands)
    first_word = OFFERS + n_blocks
    chosen, most = -1, -math.inf
    for block in range(n_blocks):
        if not atomic_load(signals, OFFERS + block):
            continue
        first = first_word + block * _BLOCK_WORDS
        for cell in range(first, min(first + _BLOCK_WORDS, len(signals))):
            bits = atomic_load(signals, cell)
            while bits:
                lowest = bits & -bits
                bits ^= lowest
                index = 64 * (cell - first_word) + count_ones(lowest - 1)
                urgency = _urgency(worker, index)
                if urgency > most:
                    chosen, most = index, urgency
    return chosen


@kernel
def take_rows(worker: Worker, island: Island) -> tuple[int, int]:
    """Take some rows of an offer.

    Gives the first and their number, which is 0 if others were quicker.
    """
    run = shared(worker)
    while True:
        seen = atomic_load(island.offer, ROWS)
        first, end = seen >> 32, seen & 0xFFFFFFFF
        if first >= end:
            return 0, 0
        if run.rows_a_call:
            n = min(run.rows_a_call, end - first)
        elif run.skip_errors or run.retries:  # if the worker dies, its point must be known
            n = 1
        else:
            n = rows_to_take(end - first, worker.cost, worker.n_workers)
        if atomic_replace(island.offer, ROWS, seen, seen + (n << 32)):
            if first + n == end:
                _mark(worker, island, -1)
            return first, n


@inline
def return_rows(island: Island, n: int) -> int:
    """Count n offered rows as evaluated.

    The worker that returns the last rows gets the number of all that were offered, and any other
    gets 0.
    """
    offered = island.offer[OFFERED]
    if atomic_add(island.offer, RETURNED, n) < offered:
        return 0
    island.offer[OFFERED] = 0
    return offered


@kernel
def withdraw(island: Island) -> int:
    """End the offer, once all workers have stopped.

    Gives the number of its first rows that have a value.
    """
    n, violation = 0, trials(island).violation
    while n < island.offer[OFFERED] and violation[island.done + n] != _UNEVALUATED:
        n += 1
    island.offer[ROWS], island.offer[OFFERED] = 0, 0
    return n
