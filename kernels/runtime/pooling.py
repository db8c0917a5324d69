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
def steps_left(island: Island) -> float:
    """Of its epoch. The longest such chain goes first, and large steps fill the gaps."""
    return (island.allowance - island.nfev) / max(island.slots, island.n_trials, 1)


@kernel
def _share_step(worker: Worker, pool: Island) -> None:
    """In the order in which workers would take the rows."""
    run, waiting, taken, rows = shared(worker), pool.origins.waiting, pool.origins.taken, 0
    for index in range(run.n_islands):
        island = island_at(worker, index)
        open_island_epoch(worker, island)
        waiting[index] = waiting_rows(island) if next_trials(worker, island) else 0
        taken[index], rows = 0, rows + waiting[index]
    room = min(rows, run.width)
    room -= room % run.multiple if 0 < run.multiple < room else 0
    while room:
        chosen, most = 0, -1.0
        for index in range(run.n_islands):
            steps = steps_left(island_at(worker, index)) if taken[index] < waiting[index] else -1.0
            chosen, most = (index, steps) if steps > most else (chosen, most)
        taken[chosen] = min(waiting[chosen], room)
        room -= taken[chosen]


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
