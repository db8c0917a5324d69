"""Artificial bee colonies: Karaboga's, the advanced one, and Kagawa and others' DE type.

The population is the food sources. An iteration is one batch of employed bees, then the onlookers
one after another, then in the classic colony at most one scout. Onlookers that do not need one
another's outcome are evaluated together.
"""

import math
from dataclasses import dataclass

from ..errors import count, number, one_of, positive
from ..kernels.compiler.bundle import Bundle, Ints, Reals
from ..kernels.compiler.jit import inline, kernel
from ..kernels.compiler.layout import Contents
from ..kernels.compiler.machine import natural
from ..kernels.numerics.roulette import accumulate, slice_at, spin
from ..kernels.numerics.stream import below, other_than, three_others, uniform
from ..kernels.state.island import Island, population, trials
from ..kernels.state.rows import beats, copy, copy_row, costs, fill, rank
from ..kernels.state.sampling import clip_row, scatter
from ..space.space import Space
from .base import Algorithm

VARIANTS = ("classic", "aabc", "de")
CLASSIC, ADVANCED, DE_TYPE = range(3)


class State(Bundle):
    variant: int
    F: float
    onlookers: int
    limit: int
    alpha: int
    T1: int
    dr: float
    f_bound: float  # NaN where it is estimated
    f_accuracy: float
    f_init: float
    second_stage: int
    step: int  # 0 for the employed bees, then each onlooker, then the scout
    source: int  # of the scout, or of the step's first onlooker; the others' are in `island.order`
    failures: Ints
    leaders: Ints
    weights: Reals
    sums: Reals


def start(island: Island, abc: State) -> None:
    costs(population(island), abc.weights)
    abc.second_stage = abc.step = 0
    abc.f_init, finite = 0.0, 0  # the mean of the finite costs, and their number
    for cost in abc.weights:
        if cost < math.inf:
            finite += 1
            abc.f_init += (cost - abc.f_init) / finite
    fill(abc.failures, 0)


@inline
def _vary(island: Island, trial: int, source: int, j: int, value: float) -> None:
    """Make a trial that is a source with another value for variable j."""
    x = trials(island).x[natural(trial)]
    copy(x, population(island).x[natural(source)])
    x[j] = min(max(value, island.floor[j]), island.ceiling[j])


@inline
def _visit(island: Island, trial: int, source: int, partner: int) -> int:
    """Make a bee's trial, and give the variable that has moved toward the partner's, or away."""
    x, j = population(island).x, below(island, island.dim)
    phi = 2.0 * uniform(island) - 1.0
    own, other = x[natural(source), j], x[natural(partner), j]
    _vary(island, trial, source, j, own + phi * (own - other))
    return j


@kernel
def _spin_without(island: Island, abc: State, source: int) -> int:
    for i in range(island.size - 1):
        island.weights[i] = abc.weights[i + (i >= source)]
    accumulate(island.weights, island.size - 1)
    partner = spin(island, island.weights, island.size - 1)
    return partner + (partner >= source)


@inline
def draw_partner(island: Island, abc: State, source: int) -> int:
    """Spin a roulette without the source.

    The mark skips the source's slice. If that is most of the wheel, rounding has lost the others
    from the sums, so they are added up again.
    """
    weight, total = abc.weights[source], abc.sums[island.size - 1]
    if not 0.0 < weight < 0.5 * total:
        return _spin_without(island, abc, source)
    mark = uniform(island) * (total - weight)
    if source == 0 or mark >= abc.sums[source - 1]:
        mark += weight
    return slice_at(abc.sums, island.size, mark)


@inline
def _draw_sources(island: Island, abc: State) -> tuple[int, int]:
    """Draw the source that an onlooker visits, and its partner."""
    if abc.variant == CLASSIC:
        source = spin(island, abc.sums, island.size)
        return source, other_than(island, island.size, source)
    if abc.second_stage:
        source = spin(island, abc.sums, island.size)
        return source, draw_partner(island, abc, source)
    place = below(island, abc.alpha)
    return abc.leaders[place], abc.leaders[other_than(island, abc.alpha, place)]


@inline
def _bit(index: int) -> int:
    """Give an index's bit in a set of one word. Beyond 64 some share one, which errs safely."""
    return 1 << (index & 63)


@inline
def _send_onlookers(island: Island, abc: State) -> int:
    """Make the trials of onlookers, up to the first that needs the outcome of an earlier one."""
    visited = 0  # the sources that may change
    moved = -1 if island.is_repaired or len(island.asked) else 0  # and their variables
    most = min(abc.onlookers + 1 - abc.step, island.size)
    for trial in range(most):
        stream = island.stream
        source, partner = _draw_sources(island, abc)
        j = _visit(island, trial, source, partner)
        if visited & _bit(source) or (visited & _bit(partner) and moved & _bit(j)):
            island.stream = stream  # so that it draws the same in the next step
            return trial
        visited, moved = visited | _bit(source), moved | _bit(j)
        island.order[trial] = source
    return most


def ask(island: Island, abc: State) -> int:
    size, x = island.size, population(island).x
    if abc.step == 0:
        for i in range(size):
            if abc.variant == DE_TYPE:
                a, b, c = three_others(island, size, i)
                j = below(island, island.dim)
                _vary(island, i, i, j, x[a, j] + abc.F * (x[b, j] - x[c, j]))
            else:
                _visit(island, i, i, other_than(island, size, i))
        return size
    if abc.step > abc.onlookers:
        scatter(island, 0, 1)
        clip_row(island, trials(island).x[0])
        return 1
    n = _send_onlookers(island, abc)
    abc.source = island.order[0]
    return n


@kernel
def _dance(island: Island, abc: State) -> None:
    """Tell the onlookers where to go."""
    weights = abc.weights
    best, worst = costs(population(island), weights)
    bound = island.sign * abc.f_bound
    if bound != bound:
        bound = best - (worst - best)
    if abc.variant != CLASSIC and not abc.second_stage:
        near = abc.f_init - best >= abc.dr * (abc.f_init - bound)
        abc.second_stage = near and island.generation + 1 >= abc.T1
        if not abc.second_stage:
            rank(population(island), abc.leaders)
            return
    for i in range(island.size):
        if abc.variant == CLASSIC:
            weights[i] = 1.0 / (1.0 + weights[i]) if weights[i] >= 0.0 else 1.0 - weights[i]
        else:
            weights[i] = 1.0 / max(weights[i] - bound, abc.f_accuracy)
        abc.sums[i] = weights[i]
    accumulate(abc.sums, island.size)


def tell(island: Island, abc: State) -> bool:
    sources, found, failures = population(island), trials(island), abc.failures
    scouted = abc.step > abc.onlookers
    for trial in range(found.count):
        if abc.step and trial:
            abc.source = island.order[trial]
        source = natural(abc.source if abc.step else trial)
        failures[source] += 1
        if scouted or beats(found, trial, sources, source):
            copy_row(sources, source, found, trial)
            failures[source] = 0
    if abc.step == 0:
        _dance(island, abc)
    abc.step += max(found.count, 1) if abc.step else 1
    if abc.step <= abc.onlookers:
        return False
    if abc.variant == CLASSIC and not scouted:
        for i in range(island.size):
            if failures[i] > failures[abc.source]:
                abc.source = i
        if failures[abc.source] > abc.limit:
            return False
    abc.step = 0
    return True


def adopt(island: Island, abc: State, row: int) -> None:
    abc.failures[row] = 0


@dataclass(frozen=True)
class ABC(Algorithm):
    """A bee colony, which changes one variable at a time. The island size is its food sources.

    variant: "classic", "aabc", or "de", whose employed bees take DE's step with factor `F`.
    onlookers: None is one for each source.
    limit: failures before a classic colony gives up a source; None is sources times variables.
    alpha: in the first stage of "aabc" and "de", onlookers visit this many best sources.
    T1, dr: the second stage starts from iteration T1, once the share dr of the way from the first
        sample's mean to `f_bound` is done. Weights are then 1 / max(f - f_bound, f_accuracy).
    f_bound: the best possible value. None puts it as far beyond the best source as the worst
        source is behind it.
    """

    variant: str = "classic"
    F: float = 0.2
    onlookers: int | None = None
    limit: int | None = None
    alpha: int = 5
    T1: int = 500
    dr: float = 0.999
    f_bound: float | None = None
    f_accuracy: float = 1e-16

    State = State
    kernels = (start, ask, tell, adopt)
    default_islands = 1
    sequential = stays_inside = True

    def __post_init__(self) -> None:
        one_of("variant", self.variant, VARIANTS)
        number("F", self.F, 0, 2)
        number("dr", self.dr, 0, 1)
        number("f_bound", 0 if self.f_bound is None else self.f_bound, -1e308, 1e308)
        positive("f_accuracy", self.f_accuracy)
        count("onlookers", 0 if self.onlookers is None else self.onlookers, 0)
        count("limit", 1 if self.limit is None else self.limit)
        count("alpha", self.alpha, 2)
        count("T1", self.T1, 0)

    def default_size(self, space: Space) -> int:
        return 30

    def least_size(self) -> int:
        return 4 if self.variant == "de" else 2

    def state(self, size: int, space: Space) -> Contents:
        return {
            **{name: getattr(self, name) for name in ("F", "T1", "dr", "f_accuracy")},
            **dict.fromkeys(("failures", "leaders", "weights", "sums"), (size,)),
            "variant": VARIANTS.index(self.variant),
            "onlookers": size if self.onlookers is None else self.onlookers,
            "limit": self.limit or size * space.dim,
            "alpha": min(self.alpha, size),
            "f_bound": math.nan if self.f_bound is None else self.f_bound,
        }
