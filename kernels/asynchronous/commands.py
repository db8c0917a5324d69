"""The loop that a worker runs in the asynchronous mode, and what Python asks of that mode.

One lock guards all islands. It is held for the microseconds in which a point goes out or comes in,
and never during an evaluation. Each worker has the row of the pool that bears its number.
"""

from ..compiler.jit import inline, kernel
from ..compiler.machine import atomic_load, atomic_replace, atomic_store
from ..runtime.evaluation import evaluate_rows, fail_rows
from ..runtime.waiting import idle
from ..state.batch import BUSY, IDLE, Batch, open_batch
from ..state.run import (
    COMPUTING,
    HALT,
    LOCK,
    WAITING,
    Worker,
    charge,
    fault,
    halted,
    now,
    own_batch,
    pool_of,
    shared,
)
from .meetings import resume
from .points import forget_open_points, issue, take_in

(
    DRIVE,  # evaluate points until the run is halted or has none left, or for so many microseconds
    RESUME,  # open the run
    FORGET,  # give up the points that are out
    ISSUE,  # put up to so many points into the pool, and give their number
    TAKE_IN,  # take in so many evaluated rows of the pool
    RECOVER,  # fail the point of the batch at this address, whose worker is dead
    REDO,  # evaluate the point of the own batch again, in place of a worker that is dead
    FREEZE,  # take the lock, or give 0 after so many microseconds
    THAW,  # let go of it
) = range(9)

_LONGEST_WAIT = 60.0  # seconds for the lock; after that, its holder must be dead
_QUICK = 1e-3  # seconds of an evaluation, for which a callback may pause the workers


@kernel
def _lock(worker: Worker, patience: float) -> bool:
    signals = shared(worker).signals
    if atomic_replace(signals, LOCK, 0, 1):
        return True
    began = now(worker)
    while atomic_load(signals, LOCK) or not atomic_replace(signals, LOCK, 0, 1):
        waited = now(worker) - began
        if waited > patience:
            return False
        idle(worker, waited)
    charge(worker, WAITING, began)
    return True


@inline
def _unlock(worker: Worker) -> None:
    atomic_store(shared(worker).signals, LOCK, 0)


@kernel
def _hand_in(worker: Worker, slot: int) -> None:
    run = shared(worker)
    if not _lock(worker, _LONGEST_WAIT):
        fault(worker)
        return
    has_met = take_in(worker, slot)
    _unlock(worker)
    pause_is_cheap = worker.n_workers == 1 or worker.cost < _QUICK
    if has_met and (run.hold or (run.watched and pause_is_cheap)):
        atomic_store(run.signals, HALT, 1)


@kernel
def _evaluate(worker: Worker, slot: int) -> bool:
    began = now(worker)
    if not evaluate_rows(worker, pool_of(worker), slot, 1):
        fault(worker)
        return False
    moment = charge(worker, COMPUTING, began)
    worker.cost = 0.5 * (moment - began) + 0.5 * min(worker.cost, 4.0 * (moment - began)) + 1e-9
    _hand_in(worker, slot)
    return moment < worker.deadline


@inline
def _drive(worker: Worker, seconds: float) -> None:
    worker.deadline = now(worker) + seconds
    while not halted(worker) and _lock(worker, _LONGEST_WAIT):
        has_point = issue(worker, worker.index)
        _unlock(worker)
        if not has_point or not _evaluate(worker, worker.index):
            return


@inline
def _issue_some(worker: Worker, most: int) -> int:
    n = 0
    while n < most and issue(worker, n):
        n += 1
    return n


@inline
def _recover(worker: Worker, dead: Batch) -> None:
    fail_rows(worker, pool_of(worker), dead.first, 1, now(worker) - dead.began)
    _hand_in(worker, dead.first)


def command(worker: Worker, what: int, argument: int) -> int:
    """Carry out one of the commands above."""
    phase = own_batch(worker).phase
    if what == ISSUE:
        return _issue_some(worker, argument)
    if what == FREEZE:
        return int(_lock(worker, 1e-6 * argument))
    if what == DRIVE or what == REDO:
        phase[0] = BUSY
        if what == DRIVE:
            _drive(worker, 1e-6 * argument)
        else:
            _evaluate(worker, worker.index)
        phase[0] = IDLE
    elif what == TAKE_IN:
        for slot in range(argument):
            take_in(worker, slot)
    elif what == RECOVER:
        _recover(worker, open_batch(argument))
    elif what == RESUME:
        resume(worker)
    elif what == FORGET:
        forget_open_points(worker)
    else:
        _unlock(worker)
    return 0
