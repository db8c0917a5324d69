"""NSGA-II, SMS-EMOA, NSGA-III and the default: one loop, with different survival and breeding."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from itertools import combinations_with_replacement
from typing import Any, ClassVar

import numpy as np

from ...errors import takes
from ...kernels.asynchronous.arrivals import has_arrived
from ...kernels.compiler.bundle import Bundle, Reals
from ...kernels.compiler.jit import inline, kernel
from ...kernels.compiler.layout import Contents
from ...kernels.numerics.stream import uniform
from ...kernels.operators.cmaes import launch, sample, strategy, update, widest
from ...kernels.operators.pareto import front_end, measure_range, table
from ...kernels.operators.stagnation import reset, stagnant, watch
from ...kernels.state.island import Island, objectives, population, trials
from ...kernels.state.rows import append, better, rank, rows
from ...records.core import Evaluated, Finds, Standing
from ...settings import Described
from ...space.space import BITS, BOX, ORDERING, Array, Space
from ..base import Algorithm, Kernel, Preset, rows_in_use
from . import custom
from .breeding import N_OPERATORS, breed
from .state import CROWDING, DIRECTIONS, MOST_BY_VOLUME, VOLUME, State
from .survival import survive

_RAYS = 24  # of an estimate of hypervolume
_USUAL_LENGTH = 1000  # evaluations a variable, that an island plans for if the end is unknown

# The runs of CMA-ES with which an island may open.
_FIRST_SIGMA, _LATER_SIGMA = 0.2, 0.05  # as shares of the box
_SETTLED = 1e-4  # a standard deviation at which a run ends
_PATIENCE = 20  # generations with no gain, beyond one for each variable, at which a run ends
_OTHERS_WEIGHT = 1e-3  # in a run that is for one objective
_LEAST_WEIGHT = 0.2  # in a random mixture, to which up to 1 is added


def start(island: Island, front: State) -> None:
    """Rank the first sample. Points beyond the island's size compete with it as children would."""
    these, surplus = population(island), trials(island)
    n_points, these.count, surplus.count = these.count, min(these.count, island.size), 0
    survive(island, front, surplus)
    front.scalar = 1  # no operator earns by them
    for row in range(island.size, n_points):
        append(surplus, these, row)
        if surplus.count == len(front.operators) or row == n_points - 1:
            survive(island, front, surplus)
            surplus.count = 0
    front.scalar = 0  # in the asynchronous mode, results may arrive before the next `ask`
    measure_range(front.table, 0, front.table.count)


@inline
def _sum(island: Island, front: State, values: Reals) -> float:
    total = 0.0
    for j in range(island.n_objectives):
        total += front.weights[j] * values[j]
    return total


@inline
def _next_run(island: Island, front: State) -> None:
    """Start CMA-ES on a weighted sum, from the best point for that sum.

    The sums are first each objective in turn, and then random mixtures.
    """
    these = population(island)
    turn = front.runs * island.n_islands + island.index
    for j in range(island.n_objectives):
        if turn < island.n_objectives:
            share = 1.0 if j == turn else _OTHERS_WEIGHT
        else:
            share = _LEAST_WEIGHT + uniform(island)
        front.weights[j] = share / front.table.span[j]
    best = 0
    for i in range(these.count):
        own_sum = _sum(island, front, objectives(island, these, i))
        best_sum = _sum(island, front, objectives(island, these, best))
        if better(own_sum, these.violation[i], best_sum, these.violation[best]):
            best = i
    front.runs += 1
    reset(front.watch)
    sigma = _FIRST_SIGMA if front.runs == 1 else _LATER_SIGMA
    launch(island, front.es, these.x[best], sigma, front.offspring)


def ask(island: Island, front: State) -> int:
    planned = island.horizon or island.last_generation * front.offspring
    length = planned or _USUAL_LENGTH * island.dim
    front.scalar = island.nfev < front.opening * length
    if not front.scalar:
        breed(island, front, front.offspring)
        for i in range(min(front.offspring, len(island.asynchronous.tags))):
            island.asynchronous.tags[i] = front.operators[i]
        return front.offspring
    if not front.es.size:
        _next_run(island, front)
    return sample(island, front.es)


@kernel
def tell(island: Island, front: State) -> bool:
    found, es = trials(island), front.es
    if front.scalar:
        for i in range(found.count):
            if found.f[i] < math.inf:
                found.f[i] = _sum(island, front, objectives(island, found, i))
        rank(found, island.order)
        over = stagnant(island, front.watch, found, _PATIENCE + island.dim)
        if not update(island, es) or over or widest(es, island.dim) < _SETTLED:
            es.size = 0
    survive(island, front, found)
    if front.adaptive:
        measure_range(front.table, 0, max(front_end(front.table, 0), island.size // 2))
    return True


def arrive(island: Island, front: State) -> bool:
    if not has_arrived(island, front.offspring):
        return False
    for i in range(front.offspring):
        front.operators[i] = island.asynchronous.arrival_tags[i] % N_OPERATORS
    return tell(island, front)


def _lattice(m: int, most: int) -> Array:
    """Give the finest of Das and Dennis's lattices on the simplex with at most so many points."""
    steps = max(h for h in range(1, most + 1) if h == 1 or math.comb(h + m - 1, h) <= most)
    corners = combinations_with_replacement(range(m), steps)
    return np.array([np.bincount(chosen, minlength=m) for chosen in corners]) / steps


@cache
def reference_directions(m: int, most: int) -> Array:
    """Give unit vectors through that lattice, with an inner layer where room is left."""
    points = _lattice(m, most)
    if m > 3 and most - len(points) >= m:
        points = np.vstack([points, 0.5 * _lattice(m, most - len(points)) + 0.5 / m])
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def rays(m: int) -> Array:
    """Give the rays of an estimate of hypervolume, each as the inverses of its parts."""
    parts = np.abs(np.random.default_rng(0).standard_normal((_RAYS, m))) + 1e-3
    return np.linalg.norm(parts, axis=1, keepdims=True) / parts


@dataclass(frozen=True)
class FrontAlgorithm(Algorithm):
    """The base of the methods for several objectives, which differ in who survives.

    `mutation(x, rng)` and `crossover(a, b, rng)` take the place of the built-in operators.
    """

    mutation: Callable[..., Any] | None = None
    crossover: Callable[..., Any] | None = None
    archive: int = 600  # the points of the whole run that an island keeps
    thinned: int = field(default=1, kw_only=True, repr=False)  # and of those that it has thinned

    State = State
    kernels = (start, ask, tell, arrive)
    spaces = (BOX, BITS, ORDERING)
    finds_fronts = True
    default_islands = 1
    survival: ClassVar[int]

    def __post_init__(self) -> None:
        if self.mutation is not None:
            takes("mutation", self.mutation, "x, rng")
        if self.crossover is not None:
            takes("crossover", self.crossover, "a, b, rng")

    def describe(self) -> Described:
        """Leave unset operators out, since stored settings from before those options lack them."""
        described = super().describe()
        del described["thinned"]  # which follows from the job, and does not steer the search
        return {name: value for name, value in described.items() if value is not None}

    def code_for(self, space: Space) -> tuple[type[Bundle], tuple[Kernel, ...]]:
        if self.mutation is None and self.crossover is None:
            return super().code_for(space)
        return State, (start, custom.ask, tell, arrive)

    def default_size(self, space: Space) -> int:
        return 100

    def least_size(self) -> int:
        return 4

    def own_state(self, size: int, space: Space) -> Contents:
        """Give the fields of the `State` in which this method differs from the others."""
        return {"survival": self.survival, "offspring": size}

    def state(self, size: int, space: Space) -> Contents:
        m, own, most = space.n_objectives, self.own_state(size, space), self.capacity(size, space)
        kept = 2 * max(self.archive, 2 * most)
        directions = reference_directions(m, size) if own["survival"] == DIRECTIONS else rays(m)
        return {
            **own,
            **dict.fromkeys(("weights", "units"), (m,)),
            "ideal": np.full(m, math.inf),
            **dict.fromkeys(("uses", "gains"), (N_OPERATORS,)),
            "operators": (most,),
            "members": (len(directions),),
            "nearest": (2 * most,),
            "scratch": (max(m, space.dim),),
            "archive": rows(kept, space.row_cells),
            "thinned": rows(self.thinned, space.row_cells),
            "table": {**table(kept, m), "directions": directions},
        }

    def finds(self, island: Island, state: Any, population: Evaluated) -> list[Finds]:
        """The run may end within a generation, whose evaluated children are in no archive yet."""
        if island.asynchronous.tags.size:
            newest = rows_in_use(island.asynchronous.arrivals)
        else:
            newest = rows_in_use(trials(island))[: island.done if island.pending else 0]
        return [
            Finds.of(rows_in_use(state.archive), Standing.GOOD),
            Finds.of(newest, Standing.GOOD),
            Finds.of(rows_in_use(state.thinned), Standing.THINNED),
        ]


@dataclass(frozen=True)
class NSGA2(FrontAlgorithm):
    """Deb, Pratap, Agarwal and Meyarivan's NSGA-II, which keeps the least crowded points."""

    survival = CROWDING


@dataclass(frozen=True)
class SMSEMOA(FrontAlgorithm):
    """Beume, Naujoks and Emmerich's SMS-EMOA, with a whole generation of children at a time."""

    survival = VOLUME


@dataclass(frozen=True)
class NSGA3(FrontAlgorithm):
    """Deb and Jain's NSGA-III, which spreads the points over reference directions."""

    survival = DIRECTIONS


@dataclass(frozen=True)
class Adaptive(FrontAlgorithm):
    """The islands of `auto`, which learn their operators and may open with CMA-ES."""

    offspring: int = 16
    size: int = 50
    opening: float = 0.0
    sbx_share: float = 0.0

    def default_size(self, space: Space) -> int:
        return self.size

    def capacity(self, size: int, space: Space) -> int:
        return max(size, self.offspring + 1)

    def least_step(self, size: int) -> int:
        return self.offspring

    def own_state(self, size: int, space: Space) -> Contents:
        own = {
            "survival": VOLUME if space.n_objectives <= MOST_BY_VOLUME else DIRECTIONS,
            "adaptive": 1,
            "sbx_share": self.sbx_share,
            "offspring": self.offspring,
        }
        if not self.opening:
            return own
        es = strategy(self.offspring + 1, space.dim, space.cells, False)
        return own | {"opening": self.opening, "watch": watch(space.row_cells), "es": es}


PRESETS = {
    "nsga2": Preset.of("NSGA-II", NSGA2()),
    "sms-emoa": Preset.of("SMS-EMOA", SMSEMOA()),
    "nsga3": Preset.of("NSGA-III, for many objectives", NSGA3()),
}
