"""Evaluating the trials of all islands together, a step at a time.

Islands do not affect one another within an epoch, so this changes no result. It serves objectives
that take many rows in a call, and callers who evaluate the points themselves.
"""

from ..compiler.bundle import Matrix
from ..compiler.jit import inline, kernel
from ..state.island import Island, trials, waiting_rows, wants_vectors
from ..state.rows import copy, copy_row, shrink
from ..state.run import Worker, has_faulted, island_at, shared
from ..state.vectors import WANTED, copy_vector
from .epoch import next_trials, open_island_epoch
from .evaluation import count_trials, serial_of

_GROUP = 256  # islands, among which the most urgent goes first


@inline
def _copy_g(target: Matrix, i: int, source: Matrix, j: int) -> None:
    for k in range(int(source[j, 0]) + 1):
        target[i, k] = source[j, k]


@kernel
def copy_from_pool(island: Island, i: int, pool: Island, row: int) -> None:
    """Make an evaluated row of the pool the island's trial i."""
    copy_row(trials(island), i, trials(pool), row)
    if island.follows_constraints:
        _copy_g(island.g, i, pool.g, row)
    if wants_vectors(island):
        copy_vector(island.vectors, i, pool.vectors, row)


@inline
def _add_to_seeds(island: Island) -> None:
    """Make the next row that the island counts part of its coming first sample.

    That is for a row that was handed out before the methods started again from a checkpoint's core.
    """
    seeds = trials(island)
    seeds.count = island.seeded
    shrink(seeds, island.size - 1)
    island.done, island.seeded = seeds.count, seeds.count + 1


@kernel
def hand_back(worker: Worker, pool: Island) -> None:
    """Give the evaluated rows to their islands, and empty the pool."""
    for row in range(pool.done):
        island = island_at(worker, pool.origins.islands[row])
        if not island.pending:
            _add_to_seeds(island)
        copy_from_pool(island, island.done, pool, row)
        count_trials(island, 1)
    trials(pool).count = pool.done = 0


@inline
def steps_left(island: Island) -> float:
    """Estimate the steps that are left of the island's epoch.

    The longest such chain is served first, and large steps fill the gaps.
    """
    return (island.allowance - island.nfev) / max(island.slots, island.n_trials, 1)


@kernel
def _count_waiting(worker: Worker, pool: Island, first: int, end: int) -> int:
    """Let some islands ask, and count their trials that await values."""
    waiting, n_waiting = pool.origins.waiting, 0
    for index in range(first, end):
        island = island_at(worker, index)
        if has_faulted(worker):
            break
        open_island_epoch(worker, island)
        waiting[index] = waiting_rows(island) if next_trials(worker, island) else 0
        pool.origins.taken[index] = 0
        n_waiting += waiting[index]
    return n_waiting


@kernel
def _take_most_urgent(worker: Worker, pool: Island, first: int, end: int, room: int) -> None:
    """Share out room for so many rows among some islands, which have at least as many."""
    waiting, taken = pool.origins.waiting, pool.origins.taken
    while room:
        chosen, most = first, -1.0
        for index in range(first, end):
            if taken[index] < waiting[index]:
                steps = steps_left(island_at(worker, index))
                if steps > most:
                    chosen, most = index, steps
        taken[chosen] = min(waiting[chosen], room)
        room -= taken[chosen]


@kernel
def _share_step(worker: Worker, pool: Island) -> int:
    """Decide how many rows of each island go into the step. Gives the end of those islands.

    Groups of islands take their turns in order, and only so many are asked as fill the step.
    """
    run, origins = shared(worker), pool.origins
    end, n_waiting = run.n_ended, 0
    while end < run.n_islands and n_waiting < run.step_rows:
        first, end = end, min(end + _GROUP, run.n_islands)
        n_waiting += _count_waiting(worker, pool, first, end)
        if has_faulted(worker):
            return 0
        if not n_waiting:
            run.n_ended = end
    room = min(n_waiting, run.step_rows)
    for first in range(run.n_ended, end, _GROUP):
        group_end, n_in_group = min(first + _GROUP, end), 0
        for index in range(first, group_end):
            n_in_group += origins.waiting[index]
        if n_in_group > room:
            _take_most_urgent(worker, pool, first, group_end, room)
            break
        for index in range(first, group_end):
            origins.taken[index] = origins.waiting[index]
        room -= n_in_group
    return end


@inline
def copy_to_pool(pool: Island, row: int, island: Island, i: int, serial: int, number: int) -> None:
    """Make the island's trial i a row of the pool, with what identifies its evaluation."""
    origins = pool.origins
    copy(trials(pool).x[row], trials(island).x[i])
    origins.islands[row], origins.keys[row] = island.index, island.key
    origins.serials[row], origins.numbers[row] = serial, number
    if len(pool.vectors.lengths):
        pool.vectors.lengths[row] = WANTED if wants_vectors(island) else 0


@kernel
def add_to_pool(pool: Island, island: Island, n: int) -> None:
    """Add the island's next n trials that await values."""
    for i in range(island.done, island.done + n):
        serial = serial_of(island, i)
        number = island.number_base + serial * island.number_step
        copy_to_pool(pool, trials(pool).count, island, i, serial, number)
        trials(pool).count += 1


@kernel
def next_pooled(worker: Worker, pool: Island) -> bool:
    """Do what `next_trials` does for all islands: fill the pool with rows that await values."""
    out = trials(pool)
    if pool.done < out.count or shared(worker).has_extra_points:
        return pool.done < out.count
    hand_back(worker, pool)
    end = _share_step(worker, pool)
    if has_faulted(worker):
        return False
    for index in range(shared(worker).n_ended, end):
        add_to_pool(pool, island_at(worker, index), pool.origins.taken[index])
    return out.count > 0
