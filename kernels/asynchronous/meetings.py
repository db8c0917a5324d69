"""Meetings that hold up nobody. Whoever takes in the last result of an epoch holds one."""

from ..compiler.jit import inline, kernel
from ..exchange.migration import migrates_at
from ..runtime.epoch import receive_migrants, send_migrants
from ..runtime.meeting import judge, open_epoch, survey
from ..runtime.stopping import meets_target
from ..state.run import PLANNED, TARGET, Worker, island_at, shared
from ..state.trace import record


@kernel
def _open_epoch(worker: Worker) -> None:
    """Migrants move at once, and a planner's allowances only weigh the islands."""
    run = shared(worker)
    open_epoch(worker, run.generation + 1)
    if run.exchange == PLANNED:
        for index in range(run.n_islands):
            island = island_at(worker, index)
            island.asynchronous.share = island.allowance - island.nfev
            island.asynchronous.issued_since = 0
    elif migrates_at(run, run.generation):
        for index in range(run.n_islands):
            send_migrants(worker, island_at(worker, index))
        for index in range(run.n_islands):
            receive_migrants(worker, island_at(worker, index))


@inline
def _epoch_is_over(worker: Worker) -> bool:
    run = shared(worker)
    if run.exchange == PLANNED:
        return run.nfev >= run.promised
    while run.n_ended < run.n_islands:
        if island_at(worker, run.n_ended).generation <= run.generation:
            return False
        run.n_ended += 1
    return True


@kernel
def _judge(worker: Worker) -> None:
    """Apply the stop rules. Results still come in after a verdict, and may meet the target."""
    run = shared(worker)
    survey(worker)
    leader = island_at(worker, run.best_island)
    if meets_target(run, leader.best_f, leader.best_violation):
        run.stop = TARGET
    elif not run.stop:
        judge(worker, run.n_pending > 0)


@kernel
def meet_if_due(worker: Worker, may_stop: bool) -> bool:
    """Hold a meeting if the epoch is over, and say so. If the run `may_stop`, judge it anyway."""
    run = shared(worker)
    if run.stop or not _epoch_is_over(worker):
        if may_stop:
            _judge(worker)
        return False
    run.goal = run.generation = run.generation + 1
    run.n_ended = 0
    if run.exchange == PLANNED:
        for index in range(run.n_islands):
            island = island_at(worker, index)
            island.generation = run.generation
            record(island)
    _judge(worker)
    if not run.stop:
        _open_epoch(worker)
    return True


@kernel
def resume(worker: Worker) -> None:
    """Open a new run, or one from a checkpoint, perhaps under other stop rules."""
    run = shared(worker)
    run.stop = 0
    _judge(worker)
    if not run.stop and run.exchange == PLANNED and _epoch_is_over(worker):
        _open_epoch(worker)
