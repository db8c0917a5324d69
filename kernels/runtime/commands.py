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
    island_at,
    now,
    own_batch,
    pool_of,
    shared,
)
from ..state.trace import write_slot
from .barrier import pass_over_finished
from .driver import drive, end_round, recover, redo
from .epoch import open_island_epoch
from .evaluation import evaluate_batch, show_batch, store_values
from .meeting import meet, survey
from .offers import withdraw
from .pooling import add_to_pool, hand_back
from .repeats import learn_points
from .steps import ask, is_pool, tell

(
    # Each policy has its own way with these. The ordinary one is in this file.
    RESUME,  # open the first epoch, or the one that a checkpoint was in
    DRIVE,  # evaluate points until the run is halted, or for so many microseconds
    ISSUE,  # put points that await values into the pool, and give their number
    TAKE_IN,  # take in so many rows of the pool, which have their values
    RECOVER,  # fail the rows of the batch at this address, whose worker is dead
    REDO,  # evaluate the rows of the own batch again, in place of a worker that is dead
    FREEZE,  # try for so many microseconds to keep the islands still, and say if that was done
    THAW,  # let them go on
    # These are the same under both.
    END_ROUND,  # hold a meeting, and halt the run if Python has something to do
    SURVEY,  # find the leader and count the evaluations
    CLOSE,  # write the islands' present state into the last slot of their histories
    SETTLE,  # take in what was evaluated of the offers that a pause has cut short
    EVALUATE,  # evaluate the next trials of the island at this address, into the batch alone
    STORE,  # copy the batch's values into the rows of the pool that it stands for
    CONDEMN,  # say whether the batch at this address has overrun, and if so keep it from going on
    LEARN,  # add the rows of the pool to the visited points
) = range(16)
FIRST_SHARED = END_ROUND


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
def _issue(worker: Worker, index: int) -> int:
    """Put an island's trials that await values into the pool, and give their number.

    With the pool's own index, they are a step of all islands, or the extra points.
    """
    island, pool = island_at(worker, index), pool_of(worker)
    if is_pool(worker, island):
        return ask(worker, pool)
    open_island_epoch(worker, island)
    trials(pool).count = pool.done = 0
    add_to_pool(pool, island, ask(worker, island))
    return trials(pool).count


@kernel
def _take_in(worker: Worker, n: int) -> None:
    pool = pool_of(worker)
    tell(worker, pool, n)
    if not shared(worker).has_extra_points:
        hand_back(worker, pool)


@kernel
def _settle(worker: Worker) -> None:
    if not shared(worker).pooled:  # where only the pool offers rows
        for index in range(worker.first, worker.first + worker.count):
            island = island_at(worker, index)
            n = withdraw(island)
            if n:
                tell(worker, island, n)
    _take_in(worker, withdraw(pool_of(worker)))


@inline
def _close_histories(worker: Worker) -> None:
    for index in range(worker.first, worker.first + worker.count):
        island = island_at(worker, index)
        write_slot(island, len(island.trace.f) - 1)


@inline
def _evaluate_rest(worker: Worker, island: Island) -> int:
    n = evaluate_batch(worker, island, island.done, trials(island).count - island.done)
    show_batch(worker, island)
    return n


@inline
def _condemn(worker: Worker, batch: Batch) -> bool:
    phase = atomic_load(batch.phase, 0)
    overdue = phase > 0 and now(worker) - batch.began > shared(worker).timeout
    return overdue and atomic_replace(batch.phase, 0, phase, KILLED)


def command(worker: Worker, what: int, argument: int) -> int:
    """Carry out one of the commands above. One that has no answer gives 0."""
    if what == DRIVE:
        return int(_drive_for(worker, 1e-6 * argument))
    if what == ISSUE:
        return _issue(worker, argument)
    if what == EVALUATE:
        return _evaluate_rest(worker, open_island(argument))
    if what == CONDEMN:
        return int(_condemn(worker, open_batch(argument)))
    if what == RESUME:
        meet(worker, 1)
    elif what == END_ROUND:
        end_round(worker)
    elif what == TAKE_IN:
        _take_in(worker, argument)
    elif what == STORE:
        store_values(worker, pool_of(worker), own_batch(worker).count)
    elif what == RECOVER:
        recover(worker, open_batch(argument))
    elif what == REDO:
        worker.deadline = math.inf
        own_batch(worker).phase[0] = BUSY
        redo(worker)
    elif what == LEARN:
        learn_points(shared(worker), pool_of(worker))
    elif what == SETTLE:
        _settle(worker)
    elif what == CLOSE:
        _close_histories(worker)
    elif what == SURVEY:
        survey(worker)
    return 0  # also for FREEZE: workers change their islands with no lock
