"""The planner of `find_optima`'s `auto`: equal shares, and all hear of each optimum."""

from dataclasses import dataclass

import numpy as np

from ...exchange import Planner
from ...kernels.compiler.bundle import Bundle, Reals
from ...kernels.compiler.layout import Contents
from ...kernels.runtime.planning import budget, grant
from ...kernels.runtime.rows import Rows, append, rows
from ...kernels.runtime.run import Worker, island_at, shared

_MOST_NEWS = 32  # in one epoch; the rest wait, so that an epoch stays linear in the islands


class State(Bundle):
    quantum: int
    weights: Reals
    latest: Rows


def plan(worker: Worker, board: State) -> None:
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
    grant(worker, board.quantum, board.weights)


@dataclass(frozen=True)
class OptimaPlanner(Planner):
    width: int

    State = State
    plan = plan
    news_rows = 8
    inbox_rows = 2 * _MOST_NEWS

    def quantum(self, n_islands: int) -> int:
        return 200 * n_islands

    def state(self, n_islands: int) -> Contents:
        return {
            "quantum": self.quantum(n_islands),
            "weights": np.ones(n_islands),
            "latest": rows(_MOST_NEWS, self.width),
        }
