"""What happens between two epochs: the stop rules, and the choice of the next goal."""

from typing import TypeVar

from ..compiler.bundle import Ints, address_of
from ..compiler.jit import inline, kernel
from ..compiler.machine import call
from ..exchange.migration import migrates_at
from ..numerics.stream import choose, derive
from ..state.island import Island, open_trials
from ..state.rows import better
from ..state.run import (
    MAX_EVALS,
    MIGRATION,
    NEVER,
    PANMIXIA,
    PLANNED,
    Run,
    Worker,
    island_at,
    shared,
)
from .repeats import share_visited
from .stopping import all_failed, has_issued_all, verdict

Multiples = TypeVar("Multiples", int, Ints)


def panmictic_pass(interval: int, multiple: Multiples) -> Multiples:
    """Give the pass that draws on all islands for a multiple of the interval.

    Pass g makes generation g. Nakajima and Tagawa count passes in round trips: once their even
    counter has reached a multiple of the interval, the return pass of the trip that starts there is
    panmictic.
    """
    return multiple if interval == 1 else multiple + (multiple & 1) + 2


inline(panmictic_pass)  # Python calls it too, for many at once


@kernel
def next_panmictic_pass(interval: int, generation: int) -> int:
    """Give the first pass after `generation` that draws on all islands."""
    multiple = interval * max(1, (generation - 2) // interval)
    while panmictic_pass(interval, multiple) <= generation:
        multiple += interval
    return panmictic_pass(interval, multiple)


@kernel
def _next_goal(run: Run, generation: int) -> int:
    """Give the generation of the next meeting that the search itself needs."""
    if generation < 0 or all_failed(run):
        return generation + 1
    goal = (generation // run.longest_epoch + 1) * run.longest_epoch
    if run.exchange == MIGRATION:
        goal = min(goal, (generation // run.interval + 1) * run.interval)
    elif run.exchange == PANMIXIA:
        # That pass is an epoch of its own: it reads the buffers that the next one overwrites.
        goal = min(goal, max(next_panmictic_pass(run.interval, generation) - 1, generation + 1))
    return goal


@kernel
def _shares_visited(worker: Worker) -> bool:
    """Say whether the islands learn one another's points at this meeting.

    A meeting that only a callback or a limit has added must not change the search.
    """
    run = shared(worker)
    if run.generation == run.goal:
        return _next_goal(run, run.generation - 1) == run.generation
    for index in range(run.n_islands):  # no island has reached the goal
        if island_at(worker, index).exhausted:
            return True
    return False


@inline
def _leads(island: Island, leader: Island) -> bool:
    """Say whether the island's best point is better than the leader's, or as good and older."""
    if better(leader.best_f, leader.best_violation, island.best_f, island.best_violation):
        return False
    if better(island.best_f, island.best_violation, leader.best_f, leader.best_violation):
        return True
    is_own, is_leaders_own = island.best_serial >= 0, leader.best_serial >= 0
    # Asynchronous islands differ in generation, so a migrant can seem older than its source.
    if len(island.asynchronous.states) and is_own != is_leaders_own:
        return is_own and island.nfev > 0
    return island.nfev > 0 and island.best_generation < leader.best_generation


@kernel
def survey(worker: Worker) -> int:
    """Find the leader and count evaluations. Gives the furthest generation of any island."""
    run, leader = shared(worker), island_at(worker, 0)
    nfev = failures = 0
    furthest = -NEVER
    for index in range(run.n_islands):
        island = island_at(worker, index)
        nfev += island.nfev
        failures += island.failures
        furthest = max(furthest, island.generation)
        if _leads(island, leader):
            leader = island
    run.best_island, run.nfev, run.failures = leader.index, nfev, failures
    return furthest


@inline
def _shuffle_places(run: Run) -> None:
    """Give the islands new places in the topology."""
    run.stream = derive(run.key, run.generation)
    choose(run, run.island_at, run.n_islands, run.n_islands)
    for place in range(run.n_islands):
        run.place_of[run.island_at[place]] = place


@inline
def judge(worker: Worker, awaits_values: bool) -> None:
    """The first half of a meeting, in either mode: name the leader, and apply the stop rules."""
    run = shared(worker)
    run.leader = run.best_island
    run.stop = verdict(worker, island_at(worker, run.leader), awaits_values)


@kernel
def open_epoch(worker: Worker, goal: int) -> None:
    """The second half: settle how the islands exchange on their way to this generation."""
    run = shared(worker)
    if run.exchange == PANMIXIA:
        run.mixing = goal == next_panmictic_pass(run.interval, run.generation)
    elif run.exchange == PLANNED:
        call(worker.planner, address_of(worker), worker.planner_state, 0)
    elif run.shuffled and migrates_at(run, run.generation):
        _shuffle_places(run)


@inline
def _has_open_step(worker: Worker) -> bool:
    for index in range(shared(worker).n_islands):
        if open_trials(island_at(worker, index)) > 0:
            return True
    return False


@kernel
def meet(worker: Worker, resuming: int) -> None:
    """Hold the meeting at a barrier. When `resuming`, an open epoch stays open."""
    run = shared(worker)
    furthest = survey(worker)
    run.n_meetings += 1
    run.n_ended = 0
    if resuming and run.goal > run.generation:
        run.goal = max(min(run.goal, run.max_generations), furthest)
        run.stop = 0
        return
    if furthest >= run.goal:
        run.generation = run.goal
    if len(run.visited) and _shares_visited(worker):
        for index in range(run.n_islands):
            share_visited(run, island_at(worker, index))
    judge(worker, has_issued_all(run) and _has_open_step(worker))
    if not run.stop and run.generation < run.goal:
        run.stop = MAX_EVALS
    if not run.stop:
        goal = run.generation + 1 if run.watched else _next_goal(run, run.generation)
        run.goal = min(goal, run.max_generations)
        open_epoch(worker, run.goal)
