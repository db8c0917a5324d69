"""The loop that a worker runs under the asynchronous policy, and that policy's commands.

One lock guards all islands. It is held for the microseconds in which a point goes out or comes in,
and never during an evaluation. A worker's point lies in a row of the pool, where another worker or
a checkpoint finds it. So only a worker that dies with the lock is a loss.
"""

from ..compiler.jit import inline, kernel
from ..compiler.machine import atomic_load, atomic_replace, atomic_store
from ..runtime.commands import DRIVE, FREEZE, ISSUE, RECOVER, RESUME, TAKE_IN, THAW
from ..runtime.evaluation import evaluate_rows, fail_rows
from ..runtime.waiting import idle
from ..state.batch import BUSY, IDLE, Batch, open_batch
from ..state.island import trials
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
from .points import free_lost_rows, issue, take_in

_LONGEST_WAIT = 60.0  # seconds for the lock; after that, its holder must be dead
_QUICK = 1e-3  # seconds of an evaluation, for which a callback may pause the workers


@inline
def _try_lock(worker: Worker) -> bool:
    phase = own_batch(worker).phase
    atomic_store(phase, 0, BUSY)
    is_taken = atomic_replace(shared(worker).signals, LOCK, 0, 1)
    if not is_taken:
        atomic_store(phase, 0, IDLE)
    return is_taken


@kernel
def _lock(worker: Worker, patience: float) -> bool:
    if _try_lock(worker):
        return True
    began = now(worker)
    while atomic_load(shared(worker).signals, LOCK) or not _try_lock(worker):
        waited = now(worker) - began
        if waited > patience:
            return False
        idle(worker, waited)
    charge(worker, WAITING, began)
    return True


@inline
def _unlock(worker: Worker) -> None:
    atomic_store(shared(worker).signals, LOCK, 0)
    atomic_store(own_batch(worker).phase, 0, IDLE)


@inline
def _draw(worker: Worker) -> bool:
    """Give the worker a point: one that must go out again, or else a new one."""
    run, pool, row = shared(worker), pool_of(worker), -1
    if halted(worker) or not _lock(worker, _LONGEST_WAIT):
        return False
    if run.n_again and not run.stop:
        row = len(trials(pool).f) - run.n_again
        run.n_again -= 1
    elif issue(worker, worker.index):
        row = worker.index
    pool.origins.rows_of_workers[worker.index] = row + 1
    _unlock(worker)
    return row >= 0


@inline
def _evaluate(worker: Worker, row: int) -> bool:
    began = now(worker)
    if not evaluate_rows(worker, pool_of(worker), row, 1):
        fault(worker)
        return False
    seconds = charge(worker, COMPUTING, began) - began
    worker.cost = 0.5 * seconds + 0.5 * min(worker.cost, 4.0 * seconds) + 1e-9
    if began + seconds >= worker.deadline:
        atomic_store(shared(worker).signals, HALT, 1)
    return True


@kernel
def _hand_in(worker: Worker, owner: int, row: int) -> bool:
    """Take in the evaluated row of this or another worker. Gives False after a fault."""
    run = shared(worker)
    if not _lock(worker, _LONGEST_WAIT):
        fault(worker)
        return False
    pool_of(worker).origins.rows_of_workers[owner] = 0
    has_met = take_in(worker, row)
    _unlock(worker)
    pause_is_cheap = worker.n_workers == 1 or worker.cost < _QUICK
    if has_met and (run.hold or (run.watched and pause_is_cheap)):
        atomic_store(run.signals, HALT, 1)
    return True


@inline
def _drive(worker: Worker, seconds: float) -> None:
    """Evaluate one point after another, beginning with any that a dead worker has left."""
    rows, own = pool_of(worker).origins.rows_of_workers, worker.index
    worker.deadline = now(worker) + seconds
    while rows[own] or _draw(worker):
        row = abs(rows[own]) - 1
        if rows[own] > 0 and not _evaluate(worker, row):
            return
        rows[own] = -(row + 1)
        if not _hand_in(worker, own, row):
            return


@inline
def _issue_some(worker: Worker, most: int) -> int:
    n = 0
    while n < most and issue(worker, n):
        n += 1
    return n


@inline
def _recover(worker: Worker, dead: Batch) -> None:
    pool = pool_of(worker)
    fail_rows(worker, pool, dead.first, 1, now(worker) - dead.began)
    for owner in range(worker.n_workers):
        if pool.origins.rows_of_workers[owner] == dead.first + 1:
            _hand_in(worker, owner, dead.first)
            break


def command(worker: Worker, what: int, argument: int) -> int:
    """Carry out one of a policy's commands. REDO has nothing to do, since DRIVE does that."""
    if what == ISSUE:
        return _issue_some(worker, argument)
    if what == FREEZE:
        return int(_lock(worker, 1e-6 * argument))
    if what == DRIVE:
        _drive(worker, 1e-6 * argument)
    elif what == TAKE_IN:
        for row in range(argument):
            take_in(worker, row)
    elif what == RECOVER:
        _recover(worker, open_batch(argument))
    elif what == RESUME:
        if not shared(worker).n_pending:
            free_lost_rows(worker)
        resume(worker)
    elif what == THAW:
        _unlock(worker)
    return 0
