"""The planner of `find_optima`'s `auto`: equal shares, and all hear of each optimum."""

import math
from dataclasses import dataclass

from ...exchange import Planner
from ...kernels.compiler.bundle import Bundle, Reals
from ...kernels.compiler.layout import Contents
from ...kernels.operators.cmaes import usual_size
from ...kernels.runtime.planning import budget, counts_epochs, grant, share_slots, whole_steps
from ...kernels.state.rows import Rows, append, rows
from ...kernels.state.run import Worker, island_at, shared
from ..base import Preset, Task
from .valleys import Valleys

_EPOCH = 200  # evaluations an island
_LEAST_ISLANDS = 4
_MOST_NEWS = 32  # in one epoch; the rest wait, so that an epoch stays linear in the islands


class State(Bundle):
    slots: int
    quantum: int
    weights: Reals
    latest: Rows


def plan(worker: Worker, board: State) -> None:
    """Pass the islands' new optima to all, and give each an equal share."""
    run, latest = shared(worker), board.latest
    latest.count = 0
    for index in range(run.n_islands):
        news = island_at(worker, (index + run.goal) % run.n_islands).news
        while news.count and latest.count < _MOST_NEWS:
            news.count -= 1
            append(latest, news, news.count)
    for index in range(run.n_islands):
        island = island_at(worker, index)
        island.horizon = int(budget(run, board.quantum)) // run.n_islands
        for i in range(min(latest.count, len(island.inbox.f) - island.inbox.count)):
            append(island.inbox, latest, i)
        board.weights[index] = 1.0
    share_slots(worker, board.slots, board.weights)
    usual = min(_EPOCH * run.n_islands, run.max_evals // 24)
    epoch = board.quantum if counts_epochs(run) else whole_steps(usual, board.slots)
    grant(worker, epoch, board.weights, False)


@dataclass(frozen=True)
class OptimaPlanner(Planner):
    cells: int

    State = State
    plan = plan
    news_rows = 8

    @property
    def inbox_rows(self) -> int:
        return 2 * _MOST_NEWS

    @staticmethod
    def usual_epoch(dim: int) -> int:
        return _EPOCH * _LEAST_ISLANDS

    def state(self, n_islands: int) -> Contents:
        return {
            "slots": self.slots,
            "quantum": self.quantum,
            "weights": (n_islands,),
            "latest": rows(_MOST_NEWS, self.cells),
        }


def choose(task: Task, local: bool) -> Preset:
    """Choose the islands of `auto`. More width buys descents side by side, each of usual size."""
    space, size = task.space, usual_size(task.space.dim)
    power_of_two = 1 << ((_LEAST_ISLANDS * size).bit_length() - 1)
    width = task.asked_width or min(task.width, power_of_two)
    n_islands = max(_LEAST_ISLANDS, math.ceil(width / size))
    planner = OptimaPlanner(width, space.dim, space.cells)
    return Preset("", (Valleys(local),), planner, n_islands, width=width)
