"""A small steady-state evolution for integers and choices, with or without real variables.

A child takes one kind of change: other values for a few discrete variables, a step in the real
ones, a fresh draw of one of those, or variables from a second parent. On a short budget each trial
is the pick of several children: the one where the population is densest beside the points that
have lost, as in Bergstra et al.'s Parzen estimator.
"""

import math
from dataclasses import dataclass

from ...kernels.asynchronous.arrivals import has_arrived
from ...kernels.compiler.bundle import Bundle, Reals
from ...kernels.compiler.jit import inline, kernel
from ...kernels.compiler.layout import Contents
from ...kernels.numerics.stream import below, normal_pair, uniform, word
from ...kernels.operators.cmaes import usual_size
from ...kernels.state.best_known import fetch_best
from ...kernels.state.encoding import set_discrete, value_of
from ...kernels.state.island import Island, population, trials
from ...kernels.state.rows import Rows, beats, copy, copy_row, rank, rows, worst_row
from ...kernels.state.sampling import change_discrete
from ...space.space import Space
from .. import tuning
from ..base import Algorithm

_MOST_AT_ONCE = 256
_REMEMBERED = 256  # points that have lost
_LEAST_DENSITY = math.exp(-0.5 * tuning.DENSITY_REACH**2)  # as of a point at that distance


class State(Bundle):
    quiet: int
    children: int  # for each trial
    n_lost: int
    narrowness: Reals  # of the density, along each coordinate
    pick: Reals
    known: Rows
    lost: Rows


@inline
def _parent(island: Island) -> int:
    """Draw a row of the ranked population: the better, the likelier."""
    return island.order[int(population(island).count * uniform(island) ** 3)]


@kernel
def _breed(island: Island, i: int) -> None:
    """Write a child into trial i."""
    these, child, encoding = population(island), trials(island).x[i], island.encoding
    discrete, reals, mate = encoding.discrete, island.reals, these.x[below(island, these.count)]
    copy(child, these.x[_parent(island)])
    kind, of_reals = uniform(island), len(reals) / (len(reals) + len(discrete))
    if kind < tuning.RARELY:
        for k in discrete:
            if word(island) < 0:
                set_discrete(encoding, child, k, value_of(encoding, mate, k))
        for j in reals:
            if word(island) < 0:
                child[j] = mate[j]
    if uniform(island) >= tuning.MIXED_REALS_ONLY * of_reals:
        for _ in range(min(int((1.0 - uniform(island)) ** -tuning.MIXED_TAIL), len(discrete))):
            k = discrete[below(island, len(discrete))]
            change_discrete(island, child, k, uniform(island) < tuning.RARELY)
        if kind < 1.0 - tuning.RARELY or not len(reals):
            return
    if uniform(island) < tuning.RARELY:
        j = reals[below(island, len(reals))]
        child[j] = island.low[j] + uniform(island) * (island.high[j] - island.low[j])
        return
    step = tuning.FIRST_STEP * tuning.FINEST_STEP ** uniform(island)
    forced = reals[below(island, len(reals))]
    for j in reals:
        if j == forced or uniform(island) < tuning.RARELY:
            child[j] += step * normal_pair(island)[0] * (island.high[j] - island.low[j])


@kernel
def _density(island: Island, search: State, these: Rows, x: Reals) -> float:
    """Estimate how densely these points lie around x."""
    total = 0.0
    for i in range(these.count):
        square = 0.0
        for j in range(island.dim):
            distance = (x[j] - these.x[i, j]) * search.narrowness[j]
            square += min(distance**2, tuning.DENSITY_REACH**2)
        total += math.exp(-0.5 * square)
    return total / max(these.count, 1)


@inline
def _measure_spread(island: Island, search: State) -> None:
    these = population(island)
    for j in range(island.dim):
        spread = tuning.DENSITY_WIDTH * (island.high[j] - island.low[j])
        for i in range(these.count):
            spread += abs(these.x[i, j] - these.x[island.order[0], j]) / these.count
        search.narrowness[j] = 1.0 / spread


@inline
def _pick(island: Island, search: State, i: int) -> None:
    """Breed several children, and make the likeliest to be good trial i."""
    child, most = trials(island).x[i], -1.0
    for _ in range(search.children):
        _breed(island, i)
        good = _density(island, search, population(island), child)
        odds = good / (_density(island, search, search.lost, child) + _LEAST_DENSITY)
        if odds > most:
            most = odds
            copy(search.pick, child)
    copy(child, search.pick)


def start(island: Island, search: State) -> None:
    search.quiet = 0


def ask(island: Island, search: State) -> int:
    these, known = population(island), search.known
    if fetch_best(island, known):
        rank(these, island.order)
        if beats(known, 0, these, island.order[0]):
            copy_row(these, worst_row(these), known, 0)
    rank(these, island.order)
    n = min(max(island.slots, 2), len(island.order))
    if search.children > 1:
        _measure_spread(island, search)
    for i in range(n):
        if search.children > 1:
            _pick(island, search, i)
        else:
            _breed(island, i)
    return n


@kernel
def tell(island: Island, search: State) -> bool:
    these, found = population(island), trials(island)
    best, search.quiet = island.order[0], search.quiet + found.count
    for i in range(found.count):
        is_level = abs(these.f[best] - found.f[i]) < tuning.LEVEL * abs(found.f[i])
        if beats(found, i, these, best) and not is_level:
            search.quiet = 0
        worst = worst_row(these)
        place, search.n_lost = search.n_lost % _REMEMBERED, search.n_lost + 1
        search.lost.count = min(search.n_lost, _REMEMBERED)
        if beats(these, worst, found, i):
            copy_row(search.lost, place, found, i)
        else:
            copy_row(search.lost, place, these, worst)
            copy_row(these, worst, found, i)
    island.restart |= search.quiet > tuning.PATIENCE * len(island.encoding.kinds)
    return True


def arrive(island: Island, search: State) -> bool:
    if not has_arrived(island, min(max(island.slots // 4, 1), len(island.order))):
        return False
    rank(population(island), island.order)
    return tell(island, search)


@dataclass(frozen=True)
class Mixed(Algorithm):
    children: int = 1

    State = State
    kernels = (start, ask, tell, arrive)

    def default_size(self, space: Space) -> int:
        return 2 * usual_size(max(space.n_free, 1))

    def capacity(self, size: int, space: Space) -> int:
        return max(size, _MOST_AT_ONCE)

    def state(self, size: int, space: Space) -> Contents:
        return {
            "children": self.children,
            **dict.fromkeys(("narrowness", "pick"), (space.cells,)),
            "known": rows(1, space.cells),
            "lost": rows(_REMEMBERED, space.cells),
        }
