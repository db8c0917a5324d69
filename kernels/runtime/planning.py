"""What planners have in common: sharing out the width, and an epoch's evaluations.

Wall time goes by the longest chain of steps in an epoch. So no island gets more of the width than
its method can evaluate at once, and all get the same number of steps.
"""

import math

import numpy as np

from ..compiler.bundle import Reals
from ..compiler.jit import inline, kernel
from ..state.island import Island, open_trials
from ..state.run import NEVER, Run, Worker, island_at, shared

_LEAST_WHOLE = 4.0  # a larger part of the slots is rounded to a whole number
_LEVELLING_PASSES = 6
_LAST_EPOCH = 1.25  # times the usual length, up to which an epoch takes all that is left
_ROUNDS_UP_FROM = 0.25  # of a slot
_OVERTAKES = 1.1  # times the work of the island before it, for an island to move up the ranking
_MOST_OVERTAKEN = 128  # islands at one meeting, which keeps its time linear
_LEAST_STEPS = 8  # of an epoch: its last step is seldom full


@inline
def counts_epochs(run: Run) -> bool:
    """Say whether a stop rule counts generations, so that all epochs must be of one size."""
    return run.max_generations < NEVER or run.stall < NEVER


@inline
def budget(run: Run, quantum: int) -> float:
    """Give the evaluations of the whole run, or 0 where its end is unknown."""
    total = min(float(run.max_evals), (run.max_generations + 1.0) * quantum)
    return total if total < NEVER / 2 else 0.0


def whole_steps(evaluations: int, slots: int) -> int:
    """Round an epoch's evaluations to whole steps. Python calls this too."""
    return max(_LEAST_STEPS, (evaluations + slots // 2) // slots) * slots


inline(whole_steps)


@inline
def _most(island: Island) -> float:
    return float(island.most_slots) if island.most_slots else math.inf


@kernel
def share_slots(worker: Worker, slots: int, weights: Reals) -> None:
    """Turn weights into parts of the run's slots, each within what its island can fill.

    Larger parts are whole numbers, so that the islands' steps fit side by side.
    """
    level = 0.0  # slots for a unit of weight
    for _ in range(_LEVELLING_PASSES):
        room, unfilled_weight = float(slots), 0.0
        for index in range(len(weights)):
            most = _most(island_at(worker, index))
            if level * weights[index] >= most:
                room -= most
            elif level * weights[index] < most:
                unfilled_weight += weights[index]
        if unfilled_weight == 0.0 or room <= level * unfilled_weight:
            break
        level = room / unfilled_weight
    owed = 0.0
    for index in range(len(weights)):
        part = min(level * weights[index], _most(island_at(worker, index)))
        weights[index] = np.floor(part + owed + 0.5) if part > _LEAST_WHOLE else part
        owed += part - weights[index]


@kernel
def grant(worker: Worker, quantum: int, parts: Reals, samples_only: bool) -> None:
    """Allow the islands evaluations by their `parts` of the slots. The user's points come first.

    With `samples_only`, the epoch ends with the islands' first samples.
    """
    run = shared(worker)
    left, all_parts = run.max_evals - run.nfev, 0.0
    for index in range(run.n_islands):
        island = island_at(worker, index)
        owed = min(max(island.given - island.nfev, 0), left)
        island.allowance = island.nfev + owed
        left -= owed
        all_parts += parts[index]
    is_last = left < _LAST_EPOCH * quantum and run.max_generations == NEVER
    if not is_last:
        left = min(left, quantum)

    run.promised = run.nfev
    given, passed = 0, 0.0
    for turn in range(run.n_islands):
        index = (turn + run.goal) % run.n_islands  # so that rounding favours nobody
        island = island_at(worker, index)
        passed += parts[index]
        share = min(int(left * (passed / all_parts) + 0.5), left) - given
        given += share
        island.slots = max(1, int(parts[index] + (1.0 - _ROUNDS_UP_FROM)))
        begun = open_trials(island)
        if 0 < begun < island.slots < share:  # the rest of a step takes as long as a whole one
            share -= island.slots - begun
        if samples_only:
            share = min(share, max(island.size - island.seeded - island.allowance, 0))
        island.allowance += share
        island.number_base, island.number_step = run.numbered + 1 - island.nfev, 1
        run.numbered += island.allowance - island.nfev
        run.promised += island.allowance - island.nfev


@kernel
def rank_by_work(worker: Worker, costs: Reals) -> None:
    """Sort `run.ranking` by the allowances times `costs`. It is nearly sorted from last time."""
    ranking = shared(worker).ranking

    def work(index: int) -> float:
        island = island_at(worker, index)
        return (island.allowance - island.nfev) * costs[index]

    for i in range(1, len(ranking)):
        moving, place = ranking[i], i
        own = work(moving)
        while place > max(i - _MOST_OVERTAKEN, 0) and own > _OVERTAKES * work(ranking[place - 1]):
            ranking[place] = ranking[place - 1]
            place -= 1
        ranking[place] = moving
