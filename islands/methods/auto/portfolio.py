"""The planner of `auto`: it passes the best point round, and moves the budget between islands.

Each method has a standing share, because one that is behind now may win later. Methods that
succeed quickly or not at all get more at first. Whoever improves the best point earns a bonus,
which is far larger while it closes in on the user's target.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...exchange import Planner
from ...kernels.compiler.bundle import Bundle, Ints, Reals
from ...kernels.compiler.jit import inline, kernel
from ...kernels.compiler.layout import Contents
from ...kernels.runtime.planning import (
    budget,
    counts_rounds,
    grant,
    rank_by_work,
    share_slots,
    whole_steps,
)
from ...kernels.state.island import Island
from ...kernels.state.rows import copy
from ...kernels.state.run import Worker, island_at, shared

_BONUS = 0.6  # for whoever improves the best point, beside standing shares that sum to 1
_NEARING = 20.0  # times the bonus, for halving the distance to the target in an epoch
_GAINING = 5.0  # times the opening share, for a descent that follows a long valley
_EPOCHS = 40  # an epoch is at least this part of the evaluations so far, up to the limit below
_LONGEST_EPOCH = 3000  # evaluations an island
_LONGEST_DISCRETE = 500  # where islands may repeat one another's points within an epoch
_FINITE_SPACE_DIVISOR, _TARGET_DIVISOR = 8, 3  # of the shortest epoch
TEAM_LENGTH = 25_000  # evaluations a variable that one set of the methods can use well
_FADING = 0.7  # of credit, from one epoch to the next


class Terms(NamedTuple):
    """A method's claim on the budget. Counts of evaluations are for each variable."""

    share: float
    opening: float = 0.0  # added to its share until it has had `trial` evaluations
    trial: float = 0.0
    needs: float = 0.0  # a run shorter than this gives it less
    patience: float = 0.0  # the planner restarts it after this many without gain; 0 is never
    cost: float = 1.0  # of its own arithmetic for a trial, by which long work is started first


class State(Bundle):
    slots: int
    quantum: int
    team: int  # islands that start together, where the budget is unknown; or 0
    best_f: float  # at the last meeting
    best_violation: float
    pace: float  # the recent gain of an epoch
    # For each island.
    share: Reals
    opening: Reals
    trial: Reals
    needs: Reals
    patience: Reals
    cost: Reals
    credit: Reals
    weights: Reals
    nfev: Ints  # at the last meeting
    hopeful_at: Ints  # its count of evaluations when it last improved or restarted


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
    total, n = 0.0, len(accounts.credit)
    for index in range(n):
        island = island_at(worker, index)
        spent = max(1, island.nfev - accounts.nfev[index])
        accounts.weights[index] = _gain(island, accounts) / spent
        total += accounts.weights[index]
    gain, distance = _gain(leader, accounts), accounts.best_f - shared(worker).target
    accounts.pace = _FADING * accounts.pace + (1.0 - _FADING) * gain
    worth = nearing = 0.0
    if total > 1e-300:
        worth = min(1.0, 3.0 * gain / accounts.pace) / total
        if 0.0 < distance < math.inf and accounts.best_violation == 0.0:
            nearing = _NEARING * min(1.0, 2.0 * gain / distance) / total
    for index in range(n):
        suited = 1.0 - 0.9 * island_at(worker, index).unsuited
        earned = max(worth, nearing * suited) * accounts.weights[index]
        accounts.credit[index] = _FADING * accounts.credit[index] + (1.0 - _FADING) * earned
    accounts.best_f, accounts.best_violation = leader.best_f, leader.best_violation


@inline
def _restart_if_stalled(island: Island, accounts: State) -> None:
    index = island.index
    if island.best_generation >= island.generation:
        accounts.hopeful_at[index] = island.nfev
    elif 0.0 < accounts.patience[index] * island.dim < island.nfev - accounts.hopeful_at[index]:
        island.restart, accounts.hopeful_at[index] = 1, island.nfev
        accounts.patience[index] *= 1.2


@inline
def _is_working(accounts: State, island: Island, nfev: int) -> bool:
    """Say whether the island's team has started.

    Where the end is unknown, teams join one by one.
    """
    return not accounts.team or island.index // accounts.team * TEAM_LENGTH * island.dim <= 4 * nfev


@inline
def _standing(accounts: State, index: int, length: float) -> float:
    """Give an island's standing share, which is less in a run too short for its method."""
    return accounts.share[index] * min(1.0, (length / max(accounts.needs[index], 1.0)) ** 3 + 0.01)


@inline
def _epoch(worker: Worker, accounts: State, whole: float) -> int:
    """Give the next epoch's evaluations.

    They are few at first, so that decisions come early, and then enough to spare barriers.
    """
    run = shared(worker)
    if counts_rounds(run):
        return accounts.quantum
    longest = run.n_islands * (_LONGEST_DISCRETE if len(run.known) else _LONGEST_EPOCH)
    shortest = min(accounts.quantum, int(whole) // 24) if whole else accounts.quantum
    if run.n_points:
        shortest //= _FINITE_SPACE_DIVISOR  # the points may run out at any moment
    elif run.target > -math.inf:
        shortest //= _TARGET_DIVISOR  # the target may be met at any moment
    return whole_steps(min(max(shortest, run.nfev // _EPOCHS), longest), accounts.slots)


@inline
def _extra(island: Island, accounts: State) -> float:
    """Give what an island gets beyond its standing share: for its opening, and for its gains."""
    index = island.index
    bonus = _BONUS * accounts.credit[index] * (1 + 3 * island.gaining)
    if island.gaining:
        return accounts.opening[index] * _GAINING + bonus
    trial = accounts.trial[index] * island.dim * (1.0 - 0.95 * island.unsuited) ** 2
    return accounts.opening[index] + bonus if island.nfev < trial else bonus


def plan(worker: Worker, accounts: State) -> None:
    """Weigh the islands, pass them the best point, and grant each its part of the next epoch."""
    run, weights = shared(worker), accounts.weights
    leader, whole = island_at(worker, run.leader), budget(run, accounts.quantum)
    length = (whole if whole else max(run.nfev, 800.0 * accounts.slots)) / leader.dim
    _reward(worker, accounts, leader)
    standing = 0.0
    for index in range(run.n_islands):
        is_working = _is_working(accounts, island_at(worker, index), run.nfev)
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
    share_slots(worker, accounts.slots, weights)
    grant(worker, _epoch(worker, accounts, whole), weights)
    rank_by_work(worker, accounts.cost)


@dataclass(frozen=True)
class Portfolio(Planner):
    terms: tuple[Terms, ...]  # dealt over the islands in turn, like the algorithms
    staged: bool = False  # whether further sets of the methods start only as the run gets long

    State = State
    plan = plan
    news_rows = 1
    inbox_rows = 1

    def state(self, n_islands: int) -> Contents:
        kinds = np.arange(n_islands) % len(self.terms)
        terms = dict(zip(Terms._fields, np.array(self.terms)[kinds].T, strict=True))
        for name in ("share", "opening"):
            terms[name] = terms[name] / np.bincount(kinds)[kinds]
        return {
            "slots": self.slots,
            "quantum": self.quantum,
            "team": len(self.terms) if self.staged else 0,
            "best_f": math.inf,
            "best_violation": math.inf,
            **terms,
            **dict.fromkeys(("credit", "weights", "nfev", "hopeful_at"), (n_islands,)),
        }
