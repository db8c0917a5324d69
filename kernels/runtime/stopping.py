"""The stop rules. They are applied at meetings, so they are the same on any workers."""

import math

from ..compiler.jit import inline, kernel
from ..state.island import Island
from ..state.run import (
    ALL_FAILED,
    CONVERGED,
    EXHAUSTED,
    MAX_EVALS,
    MAX_GENERATIONS,
    PLANNED,
    STALL,
    SUSPECT,
    TARGET,
    Run,
    Worker,
    island_at,
    shared,
)

REVIEW = 5  # generations between checks of `target`, `stall` and `tol`

# `tol` needs no gain for so many evaluations a variable, and for as many as came before the gain.
_QUIET = 150
_QUIET_ALONE = 6000  # where no other island has come to the same value
_QUIET_FRONT = 300
_FRONT_PATIENCE = 0.25  # for a front, this share of the evaluations before the gain is enough
_ALONE = 4  # times as long, in that case too

_LEAST_OUTAGE = 10  # failures in a row
_SURPRISE = 10.0  # the negative logarithm of their chance, at the rate of failures before them


@inline
def all_failed(run: Run) -> bool:
    return run.failures == run.nfev > 0


@kernel
def _last_gain(worker: Worker, leader: Island) -> int:
    """Give the last generation in which the best point improved or the front moved."""
    last = leader.best_generation if leader.n_objectives < 2 or leader.best_violation else 0
    for index in range(shared(worker).n_islands):
        last = max(last, island_at(worker, index).gained_at)
    return last


@kernel
def _converged(worker: Worker, leader: Island) -> bool:
    """Say whether the search has long gained no more than `tol`."""
    run = shared(worker)
    if leader.n_objectives > 1:
        gained = run.nfev * (_last_gain(worker, leader) + 1.0) / (run.generation + 1.0)
        return run.nfev - gained >= max(_QUIET_FRONT * leader.dim, _FRONT_PATIENCE * gained)

    less_violation = leader.best_violation < run.gained_violation - run.tol
    lower_value = run.gained_violation != 0.0 or leader.best_f < run.gained_f - run.tol
    if less_violation or (leader.best_violation == 0.0 and lower_value):
        run.gained_f, run.gained_violation = leader.best_f, leader.best_violation
        run.gained_nfev = run.nfev
    agreeing = 0
    for index in range(run.n_islands):
        island = island_at(worker, index)
        if island.best_violation == 0.0 and island.best_f <= leader.best_f + run.tol:
            agreeing += 1
    needed = 2 if run.exchange == PLANNED else max(2, run.n_islands // 2)
    quiet = max(_QUIET * leader.dim, run.gained_nfev)
    if agreeing < min(run.n_islands, needed):
        quiet = max(_QUIET_ALONE * leader.dim, _ALONE * run.gained_nfev)
    return run.nfev - run.gained_nfev >= quiet


@inline
def _have_all_converged(worker: Worker) -> bool:
    index, n_islands = 0, shared(worker).n_islands
    while index < n_islands and island_at(worker, index).has_converged:
        index += 1
    return index == n_islands


@kernel
def _looks_like_outage(worker: Worker) -> bool:
    """Say whether the islands' latest failures are far more than the earlier ones explain."""
    run, in_a_row = shared(worker), 0
    for index in range(run.n_islands):
        in_a_row += island_at(worker, index).failed_in_a_row
    rate = (run.failures - in_a_row + 1.0) / (run.nfev - in_a_row + 2.0)
    usual = run.n_islands * rate / (1.0 - rate)
    return in_a_row >= max(_LEAST_OUTAGE, 2.0 * usual - _SURPRISE / math.log(rate))


@inline
def has_issued_all(run: Run) -> bool:
    """Say whether every point of a finite space has been asked for."""
    return 0 < run.n_points <= run.n_visited


@inline
def meets_target(run: Run, f: float, violation: float) -> bool:
    return violation == 0.0 and f <= run.target


@kernel
def verdict(worker: Worker, leader: Island, awaits_values: bool) -> int:
    """Give the reason for which the search stops at this meeting, or 0 if it goes on."""
    run, limit = shared(worker), 0
    if has_issued_all(run) and not awaits_values:
        limit = EXHAUSTED
    elif run.generation >= run.max_generations:
        limit = MAX_GENERATIONS
    elif run.nfev >= run.max_evals:
        limit = MAX_EVALS
    if all_failed(run) and (limit or run.nfev >= run.most_failures):
        return ALL_FAILED
    if _have_all_converged(worker):
        if leader.best_f == leader.best_violation == math.inf:
            return ALL_FAILED
        return TARGET if meets_target(run, leader.best_f, leader.best_violation) else CONVERGED
    # A fixed rhythm, so that the epochs that a callback adds do not move the end of the run.
    is_review = run.generation % REVIEW == 0 or run.exchange == PLANNED
    if limit or is_review:
        if meets_target(run, leader.best_f, leader.best_violation):
            return TARGET
        if run.expects_outages and leader.best_f < math.inf and _looks_like_outage(worker):
            return SUSPECT
        if (
            run.nfev >= run.most_without_value
            and leader.best_f == leader.best_violation == math.inf
        ):
            return ALL_FAILED
        # Other limits end an epoch early, and `generation` is then that of the meeting before.
        may_stall = run.generation >= run.stall and (is_review or limit == MAX_GENERATIONS)
        if may_stall and run.generation - _last_gain(worker, leader) >= run.stall:
            return STALL
        if run.tol >= 0.0 and not limit and _converged(worker, leader):
            return CONVERGED
    return limit
