"""Evaluating the trials of all islands together, a step at a time.

Islands do not affect one another within an epoch, so this changes no result. It serves objectives
that take many rows in a call, and ranks of MPI that share slow evaluations.
"""

from ..compiler.bundle import Matrix
from ..compiler.jit import inline, kernel
from ..state.island import Island, trials, waiting_rows
from ..state.rows import copy, copy_row
from ..state.run import Worker, island_at, shared
from .epoch import next_trials, open_island_epoch
from .evaluation import count_rows, serial_of


@inline
def _copy_g(target: Matrix, i: int, source: Matrix, j: int) -> None:
    for k in range(int(source[j, 0]) + 1):
        target[i, k] = source[j, k]


@kernel
def hand_back(worker: Worker, pool: Island) -> None:
    """Give the evaluated rows to their islands, and empty the pool."""
    for row in range(pool.done):
        island = island_at(worker, pool.origins.islands[row])
        copy_row(trials(island), island.done, trials(pool), row)
        if island.follows_constraints:
            _copy_g(island.g, island.done, pool.g, row)
        count_rows(island, 1)
    trials(pool).count = pool.done = 0


@inline
def steps_left(island: Island, beyond: int) -> float:
    """Of its epoch, after so many more evaluations."""
    return (island.allowance - island.nfev - beyond) / max(island.slots, 1)


@kernel
def _share_step(worker: Worker, pool: Island) -> None:
    """Each island gets its part of the width, and what is left goes to those furthest behind."""
    n, room = shared(worker).n_islands, shared(worker).width
    waiting, taken, left = pool.origins.waiting, pool.origins.taken, 0.0
    for index in range(n):
        island = island_at(worker, index)
        open_island_epoch(worker, island)
        waiting[index] = waiting_rows(island) if next_trials(worker, island) else 0
        left += island.allowance - island.nfev if waiting[index] else 0
    for index in range(n):
        island = island_at(worker, index)
        part = int(shared(worker).width * ((island.allowance - island.nfev) / max(left, 1.0)))
        taken[index] = min(waiting[index], max(part, 0), room)
        room -= taken[index]
    while room:
        chosen, most = -1, 0.0
        for index in range(n):
            if taken[index] < waiting[index]:
                steps = steps_left(island_at(worker, index), taken[index])
                chosen, most = (index, steps) if steps > most else (chosen, most)
        if chosen < 0:
            return
        more = min(waiting[chosen] - taken[chosen], 1 + room // 8)
        taken[chosen], room = taken[chosen] + more, room - more


@kernel
def next_pooled(worker: Worker, pool: Island) -> bool:
    """As `next_trials`, for all islands at once."""
    out, origins = trials(pool), pool.origins
    if pool.done < out.count or shared(worker).probing:
        return pool.done < out.count
    hand_back(worker, pool)
    _share_step(worker, pool)
    for index in range(shared(worker).n_islands):
        island = island_at(worker, index)
        for row in range(island.done, island.done + origins.taken[index]):
            i, serial = out.count, serial_of(island, row)
            copy(out.x[i], trials(island).x[row])
            origins.islands[i], origins.keys[i], origins.serials[i] = index, island.key, serial
            origins.numbers[i] = island.number_base + serial * island.number_step
            out.count += 1
    return out.count > 0
