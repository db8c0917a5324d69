"""The planner of `auto`: it passes the best point round, and moves the budget between islands.

Each method has a standing share, because one that is behind now may win later. Methods that
succeed quickly or not at all get more at first. Whoever improves the best point earns a bonus,
which is far larger while it closes in on the user's target. The standing shares shift to fresh
starts when the run is stuck in one basin, and to descents while those alone hold the lead.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...exchange import Planner
from ...kernels.compiler.bundle import Bundle, Ints, Reals
from ...kernels.compiler.jit import inline, kernel
from ...kernels.compiler.layout import Contents
from ...kernels.runtime.planning import (
    budget,
    counts_epochs,
    grant,
    rank_by_work,
    share_slots,
    whole_steps,
)
from ...kernels.runtime.stopping import has_issued_all
from ...kernels.state.island import Island
from ...kernels.state.rows import copy
from ...kernels.state.run import Run, Worker, island_at, shared
from .. import tuning
from ..tuning import Terms

_LEAST_SLOTS = 2  # of a run that widens as it goes


class State(Bundle):
    slots: int
    usual_epoch: int
    quantum: int  # that, in whole steps
    team: int  # islands that start together, where the budget is unknown; or 0
    best_f: float  # at the last meeting
    best_violation: float
    recent_gain: float  # of an epoch
    widens: int  # whether the slots are only the most, which a long run reaches
    is_stuck: int  # whether a global search has settled in one basin
    is_smooth: int  # whether descents from random points hold the lead alone
    # For each island.
    share: Reals
    opening: Reals
    trial: Reals
    needs: Reals
    patience: Reals
    cost: Reals
    if_stuck: Reals
    if_smooth: Reals
    credit: Reals
    weights: Reals
    nfev: Ints  # at the last meeting
    last_gain_at: Ints  # its count of evaluations when it last improved or restarted


@inline
def _between(first: float, second: float, share: float) -> float:
    return first + share * (second - first)


@inline
def _gain(island: Island, accounts: State) -> float:
    """Give the amount by which the island's best point beats that of the last meeting."""
    gain = accounts.best_violation - island.best_violation
    if gain == 0.0:
        gain = accounts.best_f - island.best_f
    return min(gain, 1e290) if 0.0 < gain < math.inf else 0.0


@kernel
def _reward(worker: Worker, accounts: State, leader: Island) -> None:
    """Give each island credit by its gain per evaluation.

    Dwindling gains count for less, as they may only polish a local optimum, unless they dwindle
    with the distance to the target.
    """
    total, n, fading = 0.0, len(accounts.credit), tuning.CREDIT_FADING
    for index in range(n):
        island = island_at(worker, index)
        spent = max(1, island.nfev - accounts.nfev[index])
        accounts.weights[index] = _gain(island, accounts) / spent
        total += accounts.weights[index]
    gain, distance = _gain(leader, accounts), accounts.best_f - shared(worker).target
    accounts.recent_gain = fading * accounts.recent_gain + (1.0 - fading) * gain
    worth = nearing = 0.0
    if total > 1e-300:
        worth = min(1.0, gain / (tuning.STEADY_GAIN * accounts.recent_gain)) / total
        if 0.0 < distance < math.inf and accounts.best_violation == 0.0:
            nearing = tuning.NEARING * min(1.0, 2.0 * gain / distance) / total
    for index in range(n):
        suited = _between(1.0, tuning.POOR_FIT_NEARING, island_at(worker, index).poor_fit)
        earned = max(worth, nearing * suited) * accounts.weights[index]
        accounts.credit[index] = _between(earned, accounts.credit[index], fading)


@inline
def _take_stock(worker: Worker, accounts: State, leader: Island) -> None:
    """Judge the state of the run, and note its best value for the next meeting."""
    accounts.is_stuck = accounts.is_smooth = 0
    for index in range(shared(worker).n_islands):
        island = island_at(worker, index)
        accounts.is_stuck |= island.settled
        accounts.is_smooth |= island.leads_alone
    accounts.best_f, accounts.best_violation = leader.best_f, leader.best_violation


@inline
def _restart_if_stalled(island: Island, accounts: State) -> None:
    index = island.index
    if island.best_generation >= island.generation:
        accounts.last_gain_at[index] = island.nfev
    elif 0.0 < accounts.patience[index] * island.dim < island.nfev - accounts.last_gain_at[index]:
        island.restart, accounts.last_gain_at[index] = 1, island.nfev
        accounts.patience[index] *= tuning.LONGER_PATIENCE


@inline
def _is_working(accounts: State, island: Island, run: Run) -> bool:
    """Say whether the island's team has started.

    Where the end is unknown, teams join one by one. The last points of a finite space may lie in
    the first sample of any island.
    """
    if not accounts.team or has_issued_all(run):
        return True
    return island.index // accounts.team * tuning.TEAM_LENGTH * island.dim <= 4 * run.nfev


@inline
def _standing(accounts: State, index: int, length: float) -> float:
    """Give an island's standing share, which is less in a run too short for its method."""
    met = length / max(accounts.needs[index], 1.0)
    share = accounts.share[index] * min(1.0, met**3 + tuning.UNMET_SHARE)
    if accounts.is_smooth:
        share *= accounts.if_smooth[index]
    if accounts.is_stuck:
        share *= accounts.if_stuck[index]
    return share


@inline
def _slots(accounts: State, nfev: int) -> int:
    if not accounts.widens:
        return accounts.slots
    return min(max(_LEAST_SLOTS, int(tuning.WIDENING * math.sqrt(nfev))), accounts.slots)


@inline
def _epoch(worker: Worker, accounts: State, whole: float, slots: int) -> int:
    """Give the next epoch's evaluations.

    They are few at first, so that decisions come early, and then enough to spare barriers.
    """
    run = shared(worker)
    if counts_epochs(run):
        return accounts.quantum
    longest = tuning.LONGEST_DISCRETE_EPOCH if len(run.visited) else tuning.LONGEST_EPOCH
    shortest = accounts.usual_epoch
    if whole:
        shortest = min(shortest, int(whole) // tuning.FEWEST_EPOCHS)
    if run.n_points:
        shortest //= tuning.FINITE_SPACE_DIVISOR  # the points may run out at any moment
    elif run.target > -math.inf:
        shortest //= tuning.TARGET_DIVISOR  # the target may be met at any moment
    evaluations = min(max(shortest, run.nfev // tuning.EPOCHS), run.n_islands * longest)
    return whole_steps(evaluations, slots)


@inline
def _extra(island: Island, accounts: State) -> float:
    """Give what an island gets beyond its standing share: for its opening, and for its gains."""
    index = island.index
    opening, bonus = accounts.opening[index], tuning.BONUS * accounts.credit[index]
    if island.gaining:
        return opening * tuning.GAINING_OPENING + bonus * tuning.GAINING_BONUS
    suited = _between(1.0, tuning.POOR_FIT_TRIAL, island.poor_fit)
    return (
        opening + bonus if island.nfev < accounts.trial[index] * island.dim * suited**2 else bonus
    )


@inline
def _awaits_starts(worker: Worker) -> bool:
    """Say whether the user's starting points have no values yet, and some island lacks them.

    No method should then choose where to start before all have heard of the best one.
    """
    run = shared(worker)
    if run.nfev or run.n_islands == 1:
        return False
    first = island_at(worker, 0)
    return first.given > first.seeded


def plan(worker: Worker, accounts: State) -> None:
    """Weigh the islands, pass them the best point, and grant each its part of the next epoch."""
    run, weights = shared(worker), accounts.weights
    leader, whole = island_at(worker, run.leader), budget(run, accounts.quantum)
    slots = _slots(accounts, run.nfev)
    if accounts.widens:  # the budget is only a cap
        whole = 0.0
    length = (whole if whole else run.nfev) / leader.dim
    _reward(worker, accounts, leader)
    _take_stock(worker, accounts, leader)
    standing = 0.0
    for index in range(run.n_islands):
        is_working = _is_working(accounts, island_at(worker, index), run)
        weights[index] = _standing(accounts, index, length) if is_working else 0.0
        standing += weights[index]
    for index in range(run.n_islands):
        island, share = island_at(worker, index), weights[index] / standing
        weights[index] = share + _extra(island, accounts) if share else 0.0
        accounts.nfev[index] = island.nfev
        island.horizon = island.nfev + int((whole - run.nfev) * share) if whole else 0
        _restart_if_stalled(island, accounts)
        if leader.nfev or leader.best_f < math.inf:
            inbox = island.inbox
            copy(inbox.x[0], leader.best_x)
            inbox.f[0], inbox.violation[0], inbox.count = leader.best_f, leader.best_violation, 1
    share_slots(worker, slots, weights)
    grant(worker, _epoch(worker, accounts, whole, slots), weights, _awaits_starts(worker))
    rank_by_work(worker, accounts.cost)


@dataclass(frozen=True)
class Portfolio(Planner):
    terms: tuple[Terms, ...]  # dealt over the islands in turn, like the algorithms
    staged: bool = False  # whether further sets of the methods start only as the run gets long
    widens: bool = False  # whether it starts with few slots, and plans for no end

    State = State
    plan = plan
    news_rows = 1
    inbox_rows = 1

    def state(self, n_islands: int) -> Contents:
        kinds = np.arange(n_islands) % len(self.terms)
        terms = dict(zip(Terms._fields, np.array(self.terms)[kinds].T, strict=True))
        n_of_kind = np.bincount(kinds)[kinds]
        terms["share"] = terms["share"] / n_of_kind
        if not self.staged:  # or else they have their openings one after another
            terms["opening"] = terms["opening"] / n_of_kind
        return {
            "slots": self.slots,
            "usual_epoch": self.usual_epoch(self.dim),
            "quantum": self.quantum,
            "widens": self.widens,
            "team": len(self.terms) if self.staged else 0,
            "best_f": math.inf,
            "best_violation": math.inf,
            **terms,
            **dict.fromkeys(("credit", "weights", "nfev", "last_gain_at"), (n_islands,)),
        }
