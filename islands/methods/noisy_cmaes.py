"""CMA-ES for noisy objectives. It trusts no single value, and so never restarts.

Once its samples' values stop falling, noise decides their ranks. Then its population grows, and its
estimate of the optimum is the average of its means since then, as in Polyak's averaging. In a
narrow valley its steps also widen, since the noise may hide a slope along the floor.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..kernels.asynchronous.arrivals import has_generation
from ..kernels.compiler.bundle import Bundle, Reals
from ..kernels.compiler.jit import inline, kernel
from ..kernels.compiler.layout import Contents
from ..kernels.numerics.vectors import blend
from ..kernels.operators.cmaes import Strategy, launch, resize, sample, strategy, update
from ..kernels.state.batch import REJECTED
from ..kernels.state.best_known import fetch_best
from ..kernels.state.island import Island, swap, trials
from ..kernels.state.rows import Rows, append, better, copy, rank, rows
from ..kernels.state.sampling import clip_row
from ..records.core import Evaluated, Finds, Standing
from ..space.space import Space
from . import tuning
from .base import Algorithm, rows_in_use


class State(Bundle):
    averaged: float  # generations in the estimate
    median_f: float  # when they were last seen to fall
    median_violation: float
    average: Reals
    margins: Reals  # by which each constraint is drawn in
    restored: Rows  # the last estimate that was brought onto the nonlinear equalities
    origin: Rows
    es: Strategy


@inline
def _tries_estimate(island: Island) -> bool:
    """Say whether the estimate joins the trials, since a mean of points leaves a curved surface."""
    return len(island.equalities.seen) > 0 and island.news.count > 0


def ask(island: Island, search: State) -> int:
    es = search.es
    if not es.size:
        search.origin.count, search.median_violation = 0, np.inf
        fetch_best(island, search.origin)
        launch(island, es, search.origin.x[0], tuning.FIRST_STEP, island.size)
    if es.size < min(island.slots, len(es.z) - 2):
        resize(es, island.dim, min(island.slots, len(es.z) - 2))
    n = sample(island, es)
    if not _tries_estimate(island):
        return n
    copy(trials(island).x[n], island.news.x[0])
    return n + 1


@inline
def _estimate(island: Island, search: State) -> None:
    """Add this generation's mean to the average, and report that as the island's news."""
    found, es = trials(island), search.es
    average, out = search.average, island.news.x[0]
    search.averaged += 1.0
    share = 2.0 / (search.averaged + 1.0)  # later means count for more
    blend(average, 1.0 - share, average, 0.0, average)
    for k in range(es.size // 2):
        blend(average, 1.0, average, share * es.weights[k], found.x[island.order[k]])
    copy(out, average)
    clip_row(island, out)
    for j in island.integers:
        out[j] = min(max(np.floor(out[j] + 0.5), np.ceil(island.low[j])), np.floor(island.high[j]))
    island.news.count = 1


@inline
def _elongation(es: Strategy, n: int) -> float:
    """Estimate the ratio of the longest axis to the shortest."""
    longest, shortest = 0.0, np.inf
    for j in range(n):
        side = es.U[0 if es.diagonal else j, j]
        longest, shortest = max(longest, side), min(shortest, side)
    return longest / shortest


@inline
def _adapt_margins(island: Island, search: State) -> None:
    """Draw each constraint in until the samples meet it on average, with some room to spare."""
    found, g = trials(island), island.g
    for k in range(1, len(search.margins)):
        n = total = squares = 0.0
        for i in range(found.count):
            if found.violation[i] < math.inf and k <= g[i, 0]:
                n, total, squares = n + 1.0, total + g[i, k], squares + g[i, k] ** 2
        if n > 1.0 and squares < math.inf:
            mean = total / n
            spread = math.sqrt(max(squares / n - mean * mean, 0.0))
            shortfall = mean + tuning.NOISY_ROOM * spread
            wanted = search.margins[k] + (1.0 - tuning.FADING) * shortfall
            search.margins[k] = min(max(wanted, 0.0), tuning.NOISY_WIDEST_MARGIN * spread)


@inline
def _rank_with_margins(island: Island, search: State) -> None:
    """Rank the trials. A noisy constraint holds by luck for half of those just beyond it."""
    found, true_violation = trials(island), island.weights
    if (
        not island.follows_constraints
        or len(island.equalities.errors)
        or len(island.asynchronous.tags)
    ):
        rank(found, island.order)
        return
    _adapt_margins(island, search)
    for i in range(found.count):
        true_violation[i] = found.violation[i]
        if found.violation[i] < REJECTED:
            found.violation[i] = 0.0
            for k in range(1, int(island.g[i, 0]) + 1):
                found.violation[i] += max(island.g[i, k] + search.margins[k], 0.0)
    rank(found, island.order)
    for i in range(found.count):
        found.violation[i] = true_violation[i]


@kernel
def tell(island: Island, search: State) -> bool:
    found, es = trials(island), search.es
    size, ahead = es.size, 0
    has_estimate, found.count = found.count > size, size
    _rank_with_margins(island, search)
    for i in range(size):
        ahead += better(found.f[i], found.violation[i], search.median_f, search.median_violation)
    if ahead > 0.5 * (size + tuning.NOISY_FALLING * size**0.5):
        middle, search.averaged = island.order[size // 2], 0.0
        search.median_f, search.median_violation = found.f[middle], found.violation[middle]
    _estimate(island, search)
    if has_estimate and found.violation[size] == 0.0:
        search.restored.count = 0
        append(search.restored, found, size)
    if search.averaged > tuning.NOISY_STALL and _elongation(es, island.dim) > tuning.NOISY_VALLEY:
        es.sigma *= tuning.NOISY_WIDENING
    if not update(island, es):
        es.size = 0
    elif search.averaged > 3 * tuning.NOISY_WINDOW and search.averaged % tuning.NOISY_WINDOW == 0:
        resize(es, island.dim, min(int(tuning.NOISY_GROWTH * size), len(es.z) - 2))
    swap(island)
    return True


def arrive(island: Island, search: State) -> bool:
    return has_generation(island, search.es) and tell(island, search)


@dataclass(frozen=True)
class NoisyES(Algorithm):
    size: int = 32
    n_g: int = 0  # room for constraints

    State = State
    kernels = (ask, tell, arrive)
    follows_constraints = writes_estimate = True

    def default_size(self, space: Space) -> int:
        return self.size

    def least_size(self) -> int:
        return 4

    def capacity(self, size: int, space: Space) -> int:
        return tuning.NOISY_MOST_GROWTH * size + 1

    def state(self, size: int, space: Space) -> Contents:
        es = strategy(self.capacity(size, space), space.dim, space.cells)
        one = rows(1, space.cells)
        margins = (1 + self.n_g if self.n_g else 0,)
        return {
            "average": (space.cells,),
            "margins": margins,
            "restored": one,
            "origin": one,
            "es": es,
        }

    def finds(self, island: Island, state: Any, population: Evaluated) -> list[Finds]:
        estimate = state.restored if state.restored.count else island.news
        return [Finds.of(rows_in_use(estimate), Standing.ESTIMATE)]
