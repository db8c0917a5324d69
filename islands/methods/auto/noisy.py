"""CMA-ES for noisy objectives. It trusts no single value, and so never restarts.

Once its samples' values stop falling, noise decides their ranks. Then its population grows, and its
estimate of the optimum is the average of its means since then, as in Polyak's averaging. In a
narrow valley its steps also widen, since the noise may hide a slope along the floor.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...kernels.compiler.bundle import Bundle, Reals
from ...kernels.compiler.jit import inline
from ...kernels.compiler.layout import Contents
from ...kernels.numerics.vectors import blend
from ...kernels.operators.covariance import Strategy, launch, resize, sample, strategy, update
from ...kernels.state.best_known import fetch_best
from ...kernels.state.island import Island, swap, trials
from ...kernels.state.rows import Rows, better, copy, rank, rows
from ...kernels.state.sampling import clip_row
from ...records.core import Evaluated, Finds, Standing
from ...space.space import Space
from ..base import Algorithm, rows_in_use

_SIGMA = 0.25
_WINDOW = 12  # generations with no progress, for each growth of the population
_GROWTH, _MOST_GROWTH = 1.25, 2
_STALLED, _VALLEY, _WIDENING = 4, 8.0, 1.05  # generations; a ratio of axes; a factor of the step
_FALLING = 2.5  # standard errors by which more than half the values must beat the last level


class State(Bundle):
    averaged: float  # generations in the estimate
    median_f: float  # when they were last seen to fall
    median_violation: float
    average: Reals
    origin: Rows
    es: Strategy


def ask(island: Island, search: State) -> int:
    es = search.es
    if not es.size:
        search.origin.count, search.median_violation = 0, np.inf
        fetch_best(island, search.origin)
        launch(island, es, search.origin.x[0], _SIGMA, island.size)
    if es.size < min(island.slots, len(es.z) - 2):
        resize(es, island.dim, min(island.slots, len(es.z) - 2))
    return sample(island, es)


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


def tell(island: Island, search: State) -> bool:
    found, es = trials(island), search.es
    size, ahead = es.size, 0
    rank(found, island.order)
    for i in range(size):
        ahead += better(found.f[i], found.violation[i], search.median_f, search.median_violation)
    if ahead > 0.5 * (size + _FALLING * size**0.5):
        middle, search.averaged = island.order[size // 2], 0.0
        search.median_f, search.median_violation = found.f[middle], found.violation[middle]
    if len(island.news.f):
        _estimate(island, search)
    if search.averaged > _STALLED and _elongation(es, island.dim) > _VALLEY:
        es.sigma *= _WIDENING
    if not update(island, es):
        es.size = 0
    elif search.averaged > 3 * _WINDOW and search.averaged % _WINDOW == 0:
        resize(es, island.dim, min(int(_GROWTH * size), len(es.z) - 2))
    swap(island)
    return True


@dataclass(frozen=True)
class NoisyES(Algorithm):
    size: int = 32

    State = State
    kernels = (ask, tell)

    def default_size(self, space: Space) -> int:
        return self.size

    def least_size(self) -> int:
        return 4

    def capacity(self, size: int, space: Space) -> int:
        return _MOST_GROWTH * size + 1

    def state(self, size: int, space: Space) -> Contents:
        es = strategy(self.capacity(size, space), space.dim, space.cells, space.dim > 100)
        return {"average": (space.cells,), "origin": rows(1, space.cells), "es": es}

    def finds(self, island: Island, state: Any, population: Evaluated) -> list[Finds]:
        return [Finds.of(rows_in_use(island.news), Standing.ESTIMATE)]
