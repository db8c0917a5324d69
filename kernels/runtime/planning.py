"""What planners have in common: sharing out the width, and an epoch's evaluations.

Wall time goes by the longest chain of steps in an epoch. So no island gets more of the width than
its method can evaluate at once, and all get the same number of steps.
"""

import math

import numpy as np

from ..compiler.bundle import Reals
from ..compiler.jit import inline, kernel
from ..state.island import Island
from ..state.run import NEVER, Run, Worker, island_at, shared

_LEAST_WHOLE = 4.0
_LEAST_STEPS = 8  # of an epoch: its last step is seldom full


@inline
def counts_rounds(run: Run) -> bool:
    """Whether a stop rule does, so that all epochs must be of one size."""
    return run.max_generations < NEVER or run.stall < NEVER


@inline
def budget(run: Run, quantum: int) -> float:
    """The evaluations of the whole run, or 0 where its end is unknown."""
    total = min(float(run.max_evals), (run.max_generations + 1.0) * quantum)
    return total if total < NEVER / 2 else 0.0


def whole_steps(evaluations: int, width: int) -> int:
    """An epoch of about so many evaluations, as a plain function and as a kernel."""
    return max(_LEAST_STEPS, (evaluations + width // 2) // width) * width


inline(whole_steps)


@inline
def _most(island: Island) -> float:
    return float(island.most_slots) if island.most_slots else math.inf


@kernel
def share_width(worker: Worker, width: int, weights: Reals) -> None:
    """Turn weights into parts of the width, each within what its island can fill. Larger ones are
    whole numbers, so that the islands' steps fit side by side."""
    level = 0.0
    for _ in range(6):
        room, rest = float(width), 0.0
        for index in range(len(weights)):
            most = _most(island_at(worker, index))
            room -= most if level * weights[index] >= most else 0.0
            rest += weights[index] if level * weights[index] < most else 0.0
        if rest == 0.0 or room <= level * rest:
            break
        level = room / rest
    owed = 0.0
    for index in range(len(weights)):
        part = min(level * weights[index], _most(island_at(worker, index)))
        weights[index] = np.floor(part + owed + 0.5) if part > _LEAST_WHOLE else part
        owed += part - weights[index]


@kernel
def grant(worker: Worker, quantum: int, parts: Reals) -> None:
    """Allow the islands evaluations by their `parts` of the width. The user's points come first."""
    run, total = shared(worker), 0.0
    left, run.promised = run.max_evals - run.nfev, run.nfev
    for index in range(run.n_islands):
        island = island_at(worker, index)
        owed = min(max(island.given - island.nfev, 0), left)
        island.allowance, left, total = island.nfev + owed, left - owed, total + parts[index]
    left = left if left < 1.25 * quantum and run.max_generations == NEVER else min(left, quantum)
    given, passed = 0, 0.0
    for turn in range(run.n_islands):
        index = (turn + run.goal) % run.n_islands  # so that rounding favours nobody
        island, passed = island_at(worker, index), passed + parts[index]
        share = min(int(left * (passed / total) + 0.5), left) - given
        given += share
        island.slots = max(1, int(parts[index] + 0.75))
        begun = island.n_trials - island.done if island.pending else 0
        if 0 < begun < island.slots < share:  # the rest of a step takes as long as a whole one
            share -= island.slots - begun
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
        while place and own > 1.1 * work(ranking[place - 1]):
            ranking[place] = ranking[place - 1]
            place -= 1
        ranking[place] = moving
