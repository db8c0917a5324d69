"""Meetings that hold up nobody. Whoever takes in the last result of an epoch holds one."""

from ..compiler.bundle import address_of
from ..compiler.jit import inline, kernel
from ..compiler.machine import call
from ..exchange.migration import emigrate, migrates_at
from ..runtime.epoch import receive_migrants
from ..runtime.meeting import next_panmictic_pass, shuffle_places, survey
from ..runtime.stopping import verdict
from ..state.run import (
    EXHAUSTED,
    MAX_EVALS,
    PANMIXIA,
    PLANNED,
    TARGET,
    Worker,
    island_at,
    shared,
)
from ..state.trace import record


@kernel
def _plan(worker: Worker) -> None:
    """Let the planner share out the next epoch. Here its allowances only weigh the islands."""
    run = shared(worker)
    call(worker.planner, address_of(worker), worker.planner_state, 0)
    for index in range(run.n_islands):
        island = island_at(worker, index)
        island.asynchronous.share, island.asynchronous.issued_since = (
            island.allowance - island.nfev,
            0,
        )


@inline
def _exchange(worker: Worker) -> None:
    run = shared(worker)
    if run.exchange == PANMIXIA:
        run.mixing = run.generation + 1 == next_panmictic_pass(run.interval, run.generation)
    elif migrates_at(run, run.generation):
        if run.shuffled:
            shuffle_places(run)
        for index in range(run.n_islands):
            emigrate(worker, island_at(worker, index))
        for index in range(run.n_islands):
            receive_migrants(worker, island_at(worker, index))


@inline
def _epoch_is_over(worker: Worker) -> bool:
    run = shared(worker)
    if run.exchange == PLANNED:
        return run.nfev >= run.promised
    while run.n_finished < run.n_islands:
        if island_at(worker, run.n_finished).generation <= run.generation:
            return False
        run.n_finished += 1
    return True


@kernel
def _judge(worker: Worker) -> None:
    """Apply the stop rules. The first verdict stands, though further results come in."""
    run = shared(worker)
    survey(worker)
    run.leader = run.best_island
    leader = island_at(worker, run.leader)
    if leader.best_violation == 0.0 and leader.best_f <= run.target:
        run.stop = TARGET
    elif 0 < run.n_points <= run.n_visited and not run.n_out:
        run.stop = EXHAUSTED
    elif not run.stop:
        run.stop = verdict(worker, leader)
        run.stop = 0 if run.stop == EXHAUSTED else run.stop
    if not run.stop and run.nfev >= run.max_evals:
        run.stop = MAX_EVALS


@kernel
def meet_if_due(worker: Worker, may_stop: bool) -> bool:
    """Hold a meeting if the epoch is over, and say so. If the run `may_stop`, judge it anyway."""
    run = shared(worker)
    if run.stop or not _epoch_is_over(worker):
        if may_stop:
            _judge(worker)
        return False
    run.goal = run.generation = run.generation + 1
    run.n_finished = 0
    if run.exchange == PLANNED:
        for index in range(run.n_islands):
            island = island_at(worker, index)
            island.generation = run.generation
            record(island)
    _judge(worker)
    if not run.stop:
        if run.exchange == PLANNED:
            _plan(worker)
        else:
            _exchange(worker)
    return True


@kernel
def resume(worker: Worker) -> None:
    """Open a new run, or one from a checkpoint, perhaps under other stop rules."""
    run = shared(worker)
    run.stop = 0
    _judge(worker)
    if not run.stop and run.exchange == PLANNED:
        _plan(worker)
