"""What each island has earned by improving the run's best point. The rule is the same for all.

One that moves the best point to a new place is *favoured* until it has spent several times its
evaluations so far. One that lowers its own best point further earns *credit*, which fades within a
few epochs. A first gain on another island's point earns none, since that is often easy.
"""

import math

from ...kernels.compiler.bundle import Bundle, Ints, Reals
from ...kernels.compiler.jit import inline, kernel
from ...kernels.state.island import Island
from ...kernels.state.rows import copy
from ...kernels.state.run import Worker, island_at, shared
from .. import tuning
from ..restarts.ends import distance


class Evidence(Bundle):
    leader: int  # at the last meeting, like the next two
    best_f: float
    best_violation: float
    recent_gain: float  # of an epoch
    last_place: Reals  # the best point, when it last moved to a new place
    # For each island.
    favoured_until: Reals  # its count of evaluations
    credit: Reals
    rates: Reals  # working room
    nfev: Ints  # at the last meeting


@inline
def _gain(island: Island, evidence: Evidence) -> float:
    """Give the amount by which the island's best point beats that of the last meeting."""
    gain = evidence.best_violation - island.best_violation
    if gain == 0.0:
        gain = evidence.best_f - island.best_f
    return min(gain, 1e290) if 0.0 < gain < math.inf else 0.0


@inline
def _has_found_a_new_place(island: Island, evidence: Evidence) -> bool:
    if not _gain(island, evidence):
        return False
    if not len(evidence.last_place):  # bits and orderings have no small steps
        return True
    return distance(island, island.best_x, evidence.last_place) > tuning.SAME_PLACE


@inline
def _worth_of_gain(worker: Worker, evidence: Evidence, leader: Island) -> float:
    """Give the credit that this epoch's gain earns.

    Dwindling gains earn less, as they may only polish a local optimum. Those that close in on the
    user's target earn far more.
    """
    gain, to_target = _gain(leader, evidence), evidence.best_f - shared(worker).target
    evidence.recent_gain = gain + tuning.FADING * (evidence.recent_gain - gain)
    worth = min(1.0, gain / ((1.0 - tuning.FADING) * evidence.recent_gain + 1e-300))
    if 0.0 < to_target < math.inf and evidence.best_violation == 0.0:
        worth = max(worth, tuning.NEARING * min(1.0, 2.0 * gain / to_target))
    return worth


@inline
def favour_left(island: Island, evidence: Evidence) -> float:
    """Give the evaluations for which the island is still favoured."""
    return max(evidence.favoured_until[island.index] - island.nfev, 0.0)


@inline
def _shift_favour(worker: Worker, evidence: Evidence, leader: Island) -> None:
    """Favour those that have found a new place, by their gains. The others lose most of theirs."""
    # The way to a target shows who makes progress, so a new place then earns less.
    times = 1.0 if shared(worker).target > -math.inf else tuning.FAVOURED_FOR
    best_rate = 1e-300
    for rate in evidence.rates:
        best_rate = max(best_rate, rate)
    for index in range(len(evidence.credit)):
        island = island_at(worker, index)
        left = favour_left(island, evidence)
        earned = 0.0
        if _has_found_a_new_place(island, evidence):
            earned = times * island.nfev * (evidence.rates[index] / best_rate)
        left = max(earned, left if earned else (1.0 - tuning.FADING) * left)
        evidence.favoured_until[index] = island.nfev + left
    if len(evidence.last_place):
        copy(evidence.last_place, leader.best_x)


@kernel
def weigh_evidence(worker: Worker, evidence: Evidence, leader: Island) -> None:
    """Judge the epoch that has just ended. Gains are compared per evaluation."""
    n_islands, all_rates = len(evidence.credit), 1e-300
    for index in range(n_islands):
        island = island_at(worker, index)
        spent = max(1, island.nfev - evidence.nfev[index])
        evidence.rates[index] = _gain(island, evidence) / spent
        all_rates += evidence.rates[index]
        evidence.nfev[index] = island.nfev

    worth = _worth_of_gain(worker, evidence, leader)
    for index in range(n_islands):
        earned = worth * (evidence.rates[index] / all_rates) if index == evidence.leader else 0.0
        evidence.credit[index] = earned + tuning.FADING * (evidence.credit[index] - earned)
    if _has_found_a_new_place(leader, evidence):
        _shift_favour(worker, evidence, leader)
    evidence.leader = leader.index
    evidence.best_f, evidence.best_violation = leader.best_f, leader.best_violation
