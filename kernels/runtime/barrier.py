"""Dealing islands out to workers, and telling when all have ended their epoch.

The barrier counts finished islands, not arrived workers. So a worker that is late, or has no core
just now, holds up nobody: the others take over its islands. Each worker has a queue, and queues
form groups of eight. Counts go from queue to group to run, and a group that is empty is marked so,
which keeps both the writers of one cell and the cells that one worker reads to about eight.
"""

from ..compiler.bundle import Ints
from ..compiler.jit import inline, kernel, view
from ..compiler.machine import atomic_add, atomic_load, atomic_replace, atomic_store
from ..state.island import Island
from ..state.run import (
    CLAIMS,
    FINISHED,
    GROUP_EMPTY_IN,
    GROUP_FINISHED,
    PLANNED,
    QUEUE_FINISHED,
    ROUND,
    Worker,
    island_at,
    open_queues,
    shared,
)

_GROUP = 8

# While many islands wait, a worker that is free takes a whole one. So only the last few of each
# queue share their trials, or more of them where the queues are few.
_LATE_IN_QUEUE, _LATE_IN_ALL = 4, 64


@inline
def _n_units(worker: Worker) -> int:
    """Count the islands that a round deals out. A pool is dealt as the only one."""
    return 1 if shared(worker).pooled or shared(worker).has_extra_points else worker.count


@inline
def _n_queues(worker: Worker) -> int:
    return min(worker.n_workers, _n_units(worker))


@view
def _cells(worker: Worker, queue: int) -> Ints:
    return open_queues(worker.queues).cells[queue]


@inline
def _length(worker: Worker, queue: int) -> int:
    """Count the islands of a queue."""
    return (_n_units(worker) - queue - 1) // _n_queues(worker) + 1


@inline
def _island_in(worker: Worker, queue: int, place: int) -> int:
    """Give the index of the island at a place in a queue."""
    run, n_queues = shared(worker), _n_queues(worker)
    if run.pooled or run.has_extra_points:
        return run.n_islands
    if run.exchange == PLANNED and n_queues > 1 and not run.keeps_islands:
        return run.ranking[queue + place * n_queues]
    each, longer = divmod(worker.count, n_queues)  # neighbours stay on one core
    return worker.first + queue * each + min(queue, longer) + place


@inline
def _bits_for(n: int) -> int:
    bits = 1
    while n >> bits:
        bits += 1
    return bits


@kernel
def claim(worker: Worker, queue: int, round_: int) -> int:
    """Take one of a queue's islands for this round, or give -1.

    The owner takes from the front and others from the back, so that most islands stay in one
    core's cache. The word holds the round and both counts; one from an older round is untouched.
    """
    if queue >= _n_queues(worker):
        return -1
    n = _length(worker, queue)
    bits = _bits_for(n)
    cells, mask = _cells(worker, queue), (1 << bits) - 1
    own = queue == worker.index
    while True:
        seen = atomic_load(cells, CLAIMS)
        claims = max(seen, round_ << (2 * bits))
        front, back = claims & mask, (claims >> bits) & mask
        if claims >> (2 * bits) > round_ or front + back >= n:
            return -1
        if atomic_replace(cells, CLAIMS, seen, claims + (1 if own else 1 << bits)):
            index = _island_in(worker, queue, front if own else n - 1 - back)
            island, n_behind = island_at(worker, index), n - 1 - front - back
            island.queue = queue
            island.is_late = n_behind < max(_LATE_IN_QUEUE, _LATE_IN_ALL // _n_queues(worker))
            return index


@kernel
def steal(worker: Worker, round_: int) -> int:
    """Take an island from any queue, the own group's first, or give -1."""
    n_groups = (_n_queues(worker) + _GROUP - 1) // _GROUP
    for step in range(n_groups):
        first = (worker.index // _GROUP + step) % n_groups * _GROUP
        if atomic_load(_cells(worker, first), GROUP_EMPTY_IN) < round_:
            for k in range(1, _GROUP + 1):
                index = claim(worker, first + (worker.index + k) % _GROUP, round_)
                if index >= 0:
                    return index
            atomic_store(_cells(worker, first), GROUP_EMPTY_IN, round_)
    return -1


@inline
def _completes(cells: Ints, cell: int, total: int) -> bool:
    """Add one to a counter. If that makes it `total`, clear it and give True."""
    if total > 1 and atomic_add(cells, cell, 1) < total:
        return False
    cells[cell] = 0
    return True


@inline
def _n_finished(worker: Worker) -> int:
    return worker.n_finished if worker.finished_after == shared(worker).n_meetings else 0


@kernel
def pass_over_finished(worker: Worker) -> None:
    """Let a lone worker go on where it has paused, which it does many times in a long epoch."""
    cells = _cells(worker, 0)
    if worker.n_workers > 1 or cells[CLAIMS] or not _n_finished(worker):
        return
    n = _length(worker, 0)
    n_passed = min(_n_finished(worker), n - 1)  # the last to arrive ends the round
    cells[CLAIMS] = (shared(worker).signals[ROUND] << (2 * _bits_for(n))) + n_passed
    cells[QUEUE_FINISHED] = n_passed


@kernel
def arrive(worker: Worker, island: Island) -> bool:
    """Count an island as finished, and say whether it is the last of the round."""
    if island.index == worker.first + _n_finished(worker):
        worker.n_finished = island.index - worker.first + 1
        worker.finished_after = shared(worker).n_meetings
    queue, n_queues = island.queue, _n_queues(worker)
    first = queue - queue % _GROUP
    return (
        _completes(_cells(worker, queue), QUEUE_FINISHED, _length(worker, queue))
        and _completes(_cells(worker, first), GROUP_FINISHED, min(_GROUP, n_queues - first))
        and _completes(shared(worker).signals, FINISHED, (n_queues + _GROUP - 1) // _GROUP)
    )
