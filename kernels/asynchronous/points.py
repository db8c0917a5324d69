"""Handing out one point, and taking in its result. Each passes through a row of the pool."""

import math

from ..compiler.jit import inline, kernel
from ..runtime.epoch import (
    ask_method,
    call_hook,
    end_generation,
    keeps_stock,
    make_valid,
    tell_method,
)
from ..runtime.evaluation import count
from ..runtime.pooling import copy_from_pool, copy_to_pool
from ..runtime.repeats import claim_point
from ..runtime.stopping import has_issued_all, meets_target
from ..state.asynchronous import BACK, FRESH, OUT
from ..state.island import ASKED, SAMPLED, Island, trials
from ..state.rows import append, copy_row
from ..state.run import ARRIVE, PLANNED, Worker, island_at, pool_of, shared
from ..state.sampling import scatter
from ..users.calls import repair_trials
from .arrivals import is_in_cohort
from .meetings import meet_if_due

_MOST_COMPARED = 64  # islands, for one point


@inline
def _is_users(island: Island, row: int) -> bool:
    """Say whether a trial is one of the starting points, which are still to go out."""
    state = island.asynchronous
    is_first_sample = state.step == 0 or (state.step == 1 and island.pending == SAMPLED)
    has_starts = island.given > island.seeded
    return is_first_sample and has_starts and state.issued <= row < island.given


@kernel
def _restock(worker: Worker, island: Island) -> bool:
    """Ask the island's method for trials. Gives False after a fault in the user's code."""
    state = island.asynchronous
    for i in range(len(state.tags)):
        state.tags[i] = i
    island.mixing, island.leader = shared(worker).mixing, shared(worker).leader
    while ask_method(worker, island):
        if island.done < trials(island).count:
            state.step += 1
            if island.pending == SAMPLED:
                state.cohort = state.issued
            for i in range(trials(island).count):
                state.states[i] = FRESH if i >= island.done else BACK
            # Going on from the same row gives each row of a stock its turn.
            is_whole = island.pending == SAMPLED or not keeps_stock(worker, island)
            state.next_row = island.done if is_whole else state.next_row % trials(island).count
            return True
        tell_method(worker, island)  # a sample whose values are all known
    return False


@inline
def _fresh_row(island: Island) -> int:
    """Give the first trial of a waiting island that has not gone out, or -1."""
    state = island.asynchronous
    while state.next_row < trials(island).count and state.states[state.next_row] != FRESH:
        state.next_row += 1
    return state.next_row if state.next_row < trials(island).count else -1


@kernel
def _choose_island(worker: Worker) -> int:
    """Give the island that is furthest behind its share.

    One that waits goes first while it is within its share, since its steps are a chain. Of many
    islands only a few are compared, and those move on by one with each point.
    """
    run, chosen, least = shared(worker), -1, math.inf
    first = run.turn
    if run.n_islands > _MOST_COMPARED:
        run.turn = (first + 1) % run.n_islands
    for k in range(run.n_islands):
        if k >= _MOST_COMPARED and chosen >= 0:
            break
        index = first + k if first + k < run.n_islands else first + k - run.n_islands
        island = island_at(worker, index)
        state, share = island.asynchronous, float(island.size)
        if run.exchange == PLANNED:
            share = state.share + 1e-9
        lag = (state.issued_since + 0.5) / share
        if _is_users(island, state.next_row):
            lag = -2.0
        elif not keeps_stock(worker, island):
            has_row = not island.pending or _fresh_row(island) >= 0
            lag = lag - 1.0 if has_row and lag < 1.0 else math.inf
        if lag < least:
            chosen, least = index, lag
    return chosen


@inline
def _next_row(worker: Worker, island: Island) -> int:
    """Give the trial that is to go out, after making more if there is none; or -1."""
    state, these = island.asynchronous, trials(island)
    if island.pending and state.next_row >= these.count and keeps_stock(worker, island):
        if island.pending == SAMPLED:  # too little of the first sample is back to start from
            scatter(island, island.done, these.count)
            make_valid(worker, island, island.done, True)
            if not repair_trials(worker, island, island.done, these.count):
                return -1
            state.next_row = island.done
        else:
            island.pending, state.next_row = 0, 0
    if not island.pending and not _restock(worker, island):
        return -1
    return state.next_row if keeps_stock(worker, island) else _fresh_row(island)


@kernel
def issue(worker: Worker, slot: int) -> bool:
    """Put the next point into a row of the pool, and say whether there is one."""
    run, pool = shared(worker), pool_of(worker)
    if run.stop or run.nfev + run.n_pending >= run.max_evals or has_issued_all(run):
        return False
    island = island_at(worker, _choose_island(worker))
    row, state, origins = _next_row(worker, island), island.asynchronous, pool.origins
    if row < 0:
        return False
    is_from_stock = island.pending == ASKED and keeps_stock(worker, island)
    if is_from_stock and not repair_trials(worker, island, row, row + 1):
        return False
    if len(run.visited) and not claim_point(worker, island, row, not _is_users(island, row)):
        return False
    run.numbered += 1
    copy_to_pool(pool, slot, island, row, state.issued, run.numbered)
    origins.steps[slot], origins.tags[slot] = state.step, state.tags[row]
    state.states[row], state.next_row = OUT, row + 1
    state.issued += 1
    state.issued_since += 1
    run.n_pending += 1
    return True


@inline
def _return_to_step(worker: Worker, island: Island, slot: int) -> None:
    """Put a result into its row, and tell the method once all are there."""
    state, origins = island.asynchronous, pool_of(worker).origins
    row = origins.tags[slot]
    if not island.pending or origins.steps[slot] != state.step or state.states[row] == BACK:
        return  # of a step that a resumed run does not know
    copy_from_pool(island, row, pool_of(worker), slot)
    state.states[row] = BACK
    island.done += 1
    if island.done == trials(island).count:
        tell_method(worker, island)


@inline
def _arrive(worker: Worker, island: Island, slot: int) -> None:
    """Hand a result to a method that takes them as they come."""
    state, pool, these = island.asynchronous, pool_of(worker), trials(island)
    if island.restart and not _restock(worker, island):
        return
    state.arrival_tags[state.arrivals.count] = pool.origins.tags[slot]
    state.arrived = pool.origins.serials[slot]
    if island.pending == SAMPLED and island.n_objectives == 1:  # a front must not lose a point
        if not is_in_cohort(island, these.count - island.done):
            return
    append(state.arrivals, trials(pool), slot)
    if island.pending == SAMPLED:
        if island.done + state.arrivals.count == these.count:
            for i in range(state.arrivals.count):
                copy_row(these, island.done + i, state.arrivals, i)
            island.done, state.arrivals.count, state.cohort = these.count, 0, state.issued
            tell_method(worker, island)
    elif call_hook(worker, ARRIVE, island, 0):
        island.pending, state.arrivals.count, state.cohort = 0, 0, state.issued
        end_generation(worker, island)


@kernel
def take_in(worker: Worker, slot: int) -> bool:
    """Count the evaluated point in a row of the pool. Says whether a meeting was held."""
    run, pool = shared(worker), pool_of(worker)
    island, found = island_at(worker, pool.origins.islands[slot]), trials(pool)
    serial = pool.origins.serials[slot]
    count(island, found, slot, 1, serial)
    run.nfev += 1
    run.n_pending -= 1
    is_on_target = meets_target(run, found.f[slot], found.violation[slot])
    if not keeps_stock(worker, island):
        _return_to_step(worker, island, slot)
    else:
        _arrive(worker, island, slot)
    is_spent = run.nfev >= run.max_evals or has_issued_all(run)
    return meet_if_due(worker, is_on_target or is_spent)


@kernel
def free_lost_rows(worker: Worker) -> None:
    """Let rows go out again whose points are lost, as those that were out in old formats are."""
    for index in range(shared(worker).n_islands):
        island = island_at(worker, index)
        if island.pending and not keeps_stock(worker, island):
            island.asynchronous.next_row = 0
            for i in range(trials(island).count):
                if island.asynchronous.states[i] == OUT:
                    island.asynchronous.states[i] = FRESH
