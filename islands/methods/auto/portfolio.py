"""The planner of `auto`: it shares out each epoch, and passes the best point and good ends round.

Each method has a standing share, because one that is behind now may win later. Beyond that, an
island gets what it has earned by the rule of `evidence.py`.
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
from ...kernels.state.island import Island, open_trials
from ...kernels.state.rows import Rows, copy, copy_row, rows
from ...kernels.state.run import Run, Worker, island_at, shared
from .. import tuning
from ..restarts.ends import archive_end
from ..tuning import Terms
from .eras import Era, admit_end, first_era, renew_if_over
from .evidence import Evidence, favour_left, weigh_evidence

_LEAST_SLOTS = 2  # of a run that widens as it goes
_LEAST_SHARE = 1e-9  # so that some island always has one


class State(Bundle):
    slots: int
    usual_epoch: int
    quantum: int  # that, in whole steps
    team: int  # islands that start together, where the budget is unknown; or 0
    team_interval: int  # the run's evaluations from the start of one team to that of the next
    widens: int  # whether the slots are only the most, which a long run reaches
    evidence: Evidence
    ends: Rows
    era: Era
    # For each island. The first five are its method's `Terms`.
    share: Reals
    needs: Reals
    patience: Reals
    cost: Reals
    makes_attempts: Reals
    weights: Reals
    last_gain_at: Ints  # its count of evaluations when it last improved or restarted


@inline
def _is_working(accounts: State, island: Island, run: Run) -> bool:
    """Say whether the island's team has started.

    Where the end is unknown, teams join one by one. The last points of a finite space may lie in
    the first sample of any island.
    """
    if not accounts.team or has_issued_all(run):
        return True
    return island.index // accounts.team * accounts.team_interval <= run.nfev


@inline
def _slots(accounts: State, nfev: int) -> int:
    if not accounts.widens:
        return accounts.slots
    return min(max(_LEAST_SLOTS, int(tuning.WIDENING * math.sqrt(nfev))), accounts.slots)


@inline
def _epoch(run: Run, accounts: State, whole: float, slots: int) -> int:
    """Give the next epoch's evaluations.

    They are few at first, so that decisions come early, and then enough to spare barriers.
    """
    if counts_epochs(run):
        return accounts.quantum
    shortest, longest = accounts.usual_epoch, tuning.LONGEST_EPOCH
    if len(run.visited):  # within an epoch, islands may repeat one another's points
        longest //= tuning.HASTE
    if whole:
        shortest = min(shortest, int(whole) // tuning.EPOCHS)
    may_end_at_once = run.n_points > 0 or run.target > -math.inf
    if may_end_at_once:
        shortest //= tuning.HASTE
    of_this_era = run.nfev - accounts.era.began_at
    evaluations = min(max(shortest, of_this_era // tuning.EPOCHS), run.n_islands * longest)
    return whole_steps(evaluations, slots)


@kernel
def _set_standing_shares(worker: Worker, accounts: State, length: float, whole: float) -> None:
    """Make the weights the standing shares, and tell each island what that will come to."""
    run, weights, total = shared(worker), accounts.weights, 0.0
    for index in range(run.n_islands):
        island = island_at(worker, index)
        met = min(1.0, length / accounts.needs[index]) if accounts.needs[index] else 1.0
        weights[index] = 0.0
        if _is_working(accounts, island, run):
            weights[index] = max(accounts.share[index] * met, _LEAST_SHARE)
        total += weights[index]
    for index in range(run.n_islands):
        island = island_at(worker, index)
        weights[index] /= total
        island.horizon = island.nfev + int((whole - run.nfev) * weights[index]) if whole else 0


@kernel
def _add_earnings(worker: Worker, accounts: State, length: float, epoch: int) -> None:
    """Raise the weights of the working islands by their favour and their credit.

    The longer the run, the less those count: it has time for methods that win late.
    """
    earnings = tuning.EARNINGS * math.sqrt(tuning.SHORT_RUN / max(length, tuning.SHORT_RUN))
    weights, evidence, all_favour = accounts.weights, accounts.evidence, 0.0
    for index in range(len(weights)):
        if weights[index]:
            all_favour += favour_left(island_at(worker, index), evidence)
    for index in range(len(weights)):
        if weights[index]:
            favour = favour_left(island_at(worker, index), evidence) / max(all_favour, epoch)
            weights[index] += earnings * (favour + evidence.credit[index])


@inline
def _restart_if_stalled(island: Island, accounts: State) -> None:
    index = island.index
    if island.best_generation >= island.generation:
        accounts.last_gain_at[index] = island.nfev
    elif 0.0 < accounts.patience[index] * island.dim < island.nfev - accounts.last_gain_at[index]:
        island.restart = 1
        accounts.last_gain_at[index] = island.nfev


@inline
def _archive_ends(worker: Worker, accounts: State) -> bool:
    """Take the new ends into the archive, and say whether it has new rows."""
    run, ends, has_changed = shared(worker), accounts.ends, False
    for index in range(run.n_islands if len(ends.f) else 0):
        island = island_at(worker, index)
        if island.news.count and admit_end(accounts.era, index, accounts.makes_attempts[index] > 0):
            has_changed |= archive_end(island, ends)
        island.news.count = 0
    if accounts.team:
        renew_if_over(accounts.era, ends, run.nfev, run.target)
    return has_changed


@kernel
def _pass_points_round(worker: Worker, accounts: State, leader: Island) -> None:
    """Archive the attempts' new ends, and put the best point and the archive into each inbox."""
    ends, has_changed = accounts.ends, _archive_ends(worker, accounts)
    for index in range(shared(worker).n_islands):
        if not accounts.weights[index]:  # its team has not started
            continue
        inbox = island_at(worker, index).inbox
        if accounts.era.began_at and accounts.makes_attempts[index] and ends.count:
            copy_row(inbox, 0, ends, 0)
        else:
            copy(inbox.x[0], leader.best_x)
            inbox.f[0], inbox.violation[0] = leader.best_f, leader.best_violation
        for i in range(ends.count if has_changed or not inbox.count else 0):
            copy_row(inbox, 1 + i, ends, i)
        inbox.count = 1 + ends.count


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
    """Weigh the islands, pass them the best points, and grant each its part of the next epoch."""
    run = shared(worker)
    leader = island_at(worker, run.leader)
    whole = 0.0 if accounts.widens else budget(run, accounts.quantum)  # or else it is only a cap
    length = (whole or run.nfev) / leader.dim  # evaluations a variable
    slots = _slots(accounts, run.nfev)
    epoch = _epoch(run, accounts, whole, slots)

    weigh_evidence(worker, accounts.evidence, leader)
    _set_standing_shares(worker, accounts, length, whole)
    _add_earnings(worker, accounts, length, epoch)
    if has_issued_all(run):  # only islands that hold the last points can spend any more
        for index in range(run.n_islands):
            accounts.weights[index] = _LEAST_SHARE + open_trials(island_at(worker, index))

    for index in range(run.n_islands):
        _restart_if_stalled(island_at(worker, index), accounts)
    if leader.nfev or leader.best_f < math.inf:
        _pass_points_round(worker, accounts, leader)

    share_slots(worker, slots, accounts.weights)
    grant(worker, epoch, accounts.weights, _awaits_starts(worker))
    rank_by_work(worker, accounts.cost)


@dataclass(frozen=True)
class Portfolio(Planner):
    terms: tuple[Terms, ...]  # dealt over the islands in turn, like the algorithms
    team_interval: int = 0  # evaluations until a further set of the methods starts; 0 is at once
    widens: bool = False  # whether it starts with few slots, and plans for no end
    n_ends: int = 0  # that the archive holds
    cells: int = 0  # of a point in a box

    State = State
    plan = plan
    news_rows = 1

    @property
    def inbox_rows(self) -> int:
        return 1 + self.n_ends

    def state(self, n_islands: int) -> Contents:
        kinds = np.arange(n_islands) % len(self.terms)
        terms = dict(zip(Terms._fields, np.array(self.terms)[kinds].T, strict=True))
        n_of_kind = np.bincount(kinds)[kinds]
        terms["share"] = terms["share"] / n_of_kind
        trials = terms.pop("trial") * self.dim
        return {
            "slots": self.slots,
            "usual_epoch": self.usual_epoch(self.dim),
            "quantum": self.quantum,
            "widens": self.widens,
            "team": len(self.terms) if self.team_interval else 0,
            "team_interval": self.team_interval,
            "evidence": {
                "best_f": math.inf,
                "best_violation": math.inf,
                "last_place": (self.cells,),
                "favoured_until": trials,
                **dict.fromkeys(("credit", "rates", "nfev"), (n_islands,)),
            },
            "era": first_era(n_islands),
            "ends": rows(self.n_ends, self.cells),
            **terms,
            **dict.fromkeys(("weights", "last_gain_at"), (n_islands,)),
        }
