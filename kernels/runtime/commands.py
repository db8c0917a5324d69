"""What Python asks of compiled code. All commands are one C function, and so are compiled once."""

import math

from ..compiler.jit import inline, kernel
from ..compiler.machine import atomic_load, atomic_replace
from ..state.batch import BUSY, IDLE, KILLED, Batch, open_batch
from ..state.island import Island, open_island, trials
from ..state.run import (
    COMPUTING,
    EXCHANGING,
    WAITING,
    Worker,
    charge,
    has_faulted,
    island_at,
    now,
    own_batch,
    pool_of,
    shared,
)
from ..state.trace import write_slot
from .barrier import pass_over_finished
from .driver import drive, recover, redo
from .evaluation import count_rows, evaluate_rows
from .meeting import meet, survey
from .offers import withdraw
from .pooling import hand_back
from .repeats import learn_points
from .steps import ask, tell

(
    DRIVE,  # play rounds until the run is halted, or for so many microseconds
    ASK,  # fill the pool, and give the number of rows that await values
    TELL,  # evaluate so many rows of the pool and take them in
    MEET,  # hold a meeting
    RESUME,  # open the first epoch, or the one that a checkpoint was in
    SURVEY,  # find the leader and count the evaluations
    CLOSE,  # write the islands' present state into the last slot of their histories
    SETTLE,  # take in what was evaluated of the offers that a pause has cut short
    EVALUATE,  # evaluate the next trials of the island at this address, and leave them uncounted
    COUNT,  # count all trials of the island at this address
    CONDEMN,  # say whether the batch at this address has overrun, and if so keep it from going on
    RECOVER,  # fail the rows of the batch at this address, whose worker is dead
    REDO,  # evaluate the rows of the own batch again, in place of a worker that is dead
    LEARN,  # add the rows of the pool to the known points
) = range(14)


@inline
def _drive_for(worker: Worker, seconds: float) -> bool:
    """Drive, and charge all time that no other phase has taken to waiting."""
    spent, phase = worker.seconds, own_batch(worker).phase
    began, busy_before = now(worker), spent[COMPUTING] + spent[EXCHANGING]
    worker.deadline = began + seconds
    worker.until_clock = min(worker.until_clock, max(1, int(seconds / worker.cost)))
    phase[0] = BUSY
    pass_over_finished(worker)
    finished = drive(worker)
    phase[0] = IDLE
    charge(worker, WAITING, began + spent[COMPUTING] + spent[EXCHANGING] - busy_before)
    return finished


@kernel
def _ask_pool(worker: Worker) -> int:
    """Hold meetings until rows await values. Gives 0 if Python has something to do first."""
    run, began = shared(worker), now(worker)
    while True:
        n = ask(worker, pool_of(worker))
        if n or run.has_extra_points or has_faulted(worker):
            break
        meet(worker, 0)
        if run.stop or run.hold:
            break
    charge(worker, COMPUTING, began)
    return min(n, run.rows_a_call)


@kernel
def _tell_pool(worker: Worker, n: int) -> int:
    """Take in all n rows, or after a fault none. Gives their number."""
    run, pool = shared(worker), pool_of(worker)
    n = evaluate_rows(worker, pool, pool.done, n)
    if n:
        tell(worker, pool, n)
        if not run.has_extra_points:
            hand_back(worker, pool)
    return n


@kernel
def _settle(worker: Worker) -> None:
    if not shared(worker).pooled:  # where only the pool offers rows
        for index in range(worker.first, worker.first + worker.count):
            island = island_at(worker, index)
            n = withdraw(island)
            if n:
                tell(worker, island, n)
    pool = pool_of(worker)
    tell(worker, pool, withdraw(pool))
    if not shared(worker).has_extra_points:
        hand_back(worker, pool)


@inline
def _close_histories(worker: Worker) -> None:
    for index in range(worker.first, worker.first + worker.count):
        island = island_at(worker, index)
        write_slot(island, len(island.trace.f) - 1)


@inline
def _evaluate_rest(worker: Worker, island: Island) -> int:
    return evaluate_rows(worker, island, island.done, trials(island).count - island.done)


@inline
def _count_all(island: Island) -> None:
    island.done = 0
    count_rows(island, trials(island).count)


@inline
def _condemn(worker: Worker, batch: Batch) -> bool:
    phase = atomic_load(batch.phase, 0)
    overdue = phase > 0 and now(worker) - batch.began > shared(worker).timeout
    return overdue and atomic_replace(batch.phase, 0, phase, KILLED)


def command(worker: Worker, what: int, argument: int) -> int:
    """Carry out one of the commands above. One that has no answer of its own gives `run.stop`."""
    if what == DRIVE:
        return int(_drive_for(worker, 1e-6 * argument))
    if what == ASK:
        return _ask_pool(worker)
    if what == TELL:
        return _tell_pool(worker, argument)
    if what == EVALUATE:
        return _evaluate_rest(worker, open_island(argument))
    if what == CONDEMN:
        return int(_condemn(worker, open_batch(argument)))
    if what == COUNT:
        _count_all(open_island(argument))
    elif what == RECOVER:
        recover(worker, open_batch(argument))
    elif what == REDO:
        worker.deadline = math.inf
        redo(worker)
    elif what == LEARN:
        learn_points(shared(worker), pool_of(worker))
    elif what == SETTLE:
        _settle(worker)
    elif what == CLOSE:
        _close_histories(worker)
    elif what == SURVEY:
        survey(worker)
    else:
        meet(worker, int(what == RESUME))
    return shared(worker).stop
