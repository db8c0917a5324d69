"""Active CMA-ES, restarted at growing and at small population sizes as in Hansen's BIPOP."""

from dataclasses import dataclass

from ..errors import flag, number, one_of, positive
from ..kernels.asynchronous.arrivals import has_generation
from ..kernels.compiler.jit import inline, kernel
from ..kernels.compiler.layout import Contents
from ..kernels.operators.cmaes import (
    Strategy,
    inject,
    launch,
    resize,
    sample,
    set_spread,
    strategy,
    update,
    usual_size,
    widest,
)
from ..kernels.operators.stagnation import Watch, hopeless, reset, stagnant, watch
from ..kernels.state.best_known import best_value, fetch_best
from ..kernels.state.island import Island, population, swap, trials
from ..kernels.state.rows import Rows, beats, best_row, copy_row, rank, rows
from ..kernels.state.sampling import random_start
from ..space.space import Space
from .base import Algorithm
from .restarts.ends import report_end
from .restarts.evolution import BETWEEN_ENDS, RESTARTS, Policy, plan_run, starts_anywhere
from .restarts.regions import Region, choose_region, draw_from, region

_SETTLED = 1.5e-2  # a standard deviation, as a share of the box
_UNIFORM_SPREAD = 12.0**-0.5  # the standard deviation in a range of 1
_NARROWEST = 1e-3  # of a region's ranges, so that the covariance matrix is not singular
_MOST_ATTEMPT_GROWTH = 16  # of an attempt's population, where it has more slots to fill
_WARPED_STEP = 0.3  # from a known point, since the second scale spans many decades


class State(Policy):
    migrant: int  # whether `origin` holds a migrant that is yet to be tried
    origin: Rows
    watch: Watch
    es: Strategy
    around: Region


@inline
def _launch_in_region(island: Island, cma: State) -> None:
    """Start a run whose first sample is spread as widely as a uniform one of the region."""
    around = cma.around
    draw_from(island, around, cma.origin.x[0])
    cma.es.warped = 0
    launch(island, cma.es, cma.origin.x[0], _UNIFORM_SPREAD, cma.wanted)
    for j in range(island.dim):
        width = (around.high[j] - around.low[j]) * island.scale[j]
        set_spread(cma.es, j, max(width, _NARROWEST))


@kernel
def _next_run(island: Island, cma: State) -> None:
    """Start a run, with the size, the step and the origin that its policy calls for."""
    cma.origin.count = cma.migrant = 0
    fetch_best(island, cma.origin)
    if island.asynchronous.issued and not cma.runs and not island.given:
        # Where results do not wait for one another, the best so far is likely to be a fast one.
        copy_row(cma.origin, 0, population(island), best_row(population(island)))
    sigma = plan_run(island, cma)
    cma.es.warped = len(island.unit) > 0 and (cma.runs + island.index) & 1 == 0
    if starts_anywhere(island, cma):
        random_start(island, cma.origin.x[0], cma.es.warped)
    elif cma.es.warped:
        sigma *= _WARPED_STEP
    cma.runs += 1
    reset(cma.watch)
    if cma.restarts == BETWEEN_ENDS and choose_region(island, cma.around, 1.0):
        _launch_in_region(island, cma)
    else:
        launch(island, cma.es, cma.origin.x[0], sigma, cma.wanted)


def ask(island: Island, cma: State) -> int:
    if not cma.es.size:
        _next_run(island, cma)
    cma.wanted = cma.wanted or cma.es.size  # an older checkpoint has none
    size = max(cma.wanted, min(island.slots, cma.most))  # more width buys a larger population
    if size != cma.es.size:
        resize(cma.es, island.dim, size)
    sample(island, cma.es)
    if cma.migrant:
        inject(island, cma.es, cma.origin.x[0])
        cma.migrant = 0
    return size


@kernel
def tell(island: Island, cma: State) -> bool:
    es, n = cma.es, island.dim
    rank(trials(island), island.order)
    cma.lead += -es.size if cma.small else es.size
    over = stagnant(island, cma.watch, trials(island), 60 + 30 * n // es.size + 2 * n)
    over |= not update(island, es)
    settled = widest(es, n) < _SETTLED
    if over or (settled and hopeless(cma.watch, best_value(island), 1e-2)):
        report_end(island, cma.watch.records, 0)
        es.size = 0
    elif settled and cma.wanted > 4 * island.size:  # in one basin, it is slow
        cma.wanted = max(4 * island.size, int(0.85 * cma.wanted))
    swap(island)
    return True


def arrive(island: Island, cma: State) -> bool:
    return has_generation(island, cma.es) and tell(island, cma)


def adopt(island: Island, cma: State, row: int) -> None:
    rival = cma.origin if cma.migrant else cma.watch.records
    if rival.count and beats(population(island), row, rival, 0):
        copy_row(cma.origin, 0, population(island), row)
        cma.migrant = 1


@dataclass(frozen=True)
class CMAES(Algorithm):
    """The island size is the first run's population. A better migrant joins the next sample.

    sigma: the first step size, as a share of the box.
    restarts: "growing" multiplies the population by `growth` each time. "small" draws a small
        population and step size, and starts half its runs from the best point. "both" takes turns.
        "near" starts each from the best point, with up to `growth` times the population.
        "growing-near" grows as "growing" does, but starts from the best point at half of `sigma`.
    diagonal: learn only each variable's scale, in linear time. None does so above 100 variables.
    """

    sigma: float = 0.25
    restarts: str = "both"
    growth: float = 2.0
    diagonal: bool | None = None

    State = State
    kernels = (ask, tell, adopt, arrive)
    default_islands = 1

    def __post_init__(self) -> None:
        number("sigma", positive("sigma", self.sigma), 0, 1)
        one_of("restarts", self.restarts, RESTARTS)
        number("growth", self.growth, 1, 1000)
        flag("diagonal", False if self.diagonal is None else self.diagonal)

    def default_size(self, space: Space) -> int:
        return usual_size(space.dim)

    def least_size(self) -> int:
        return 4

    def capacity(self, size: int, space: Space) -> int:
        return max(size, min(128 * size, 2048, 200_000 // space.dim)) + 1

    def state(self, size: int, space: Space) -> Contents:
        return {
            "restarts": RESTARTS.index(self.restarts),
            "sigma": self.sigma,
            "growth": self.growth,
            "large": size,
            "most": self.capacity(size, space) - 1,
            "origin": rows(1, space.cells),
            "watch": watch(space.cells),
            "es": strategy(self.capacity(size, space), space.dim, space.cells, self.diagonal),
        }


@dataclass(frozen=True)
class CMAAttempts(CMAES):
    """Runs of a small population, one after another, which start afresh or between good ends."""

    def capacity(self, size: int, space: Space) -> int:
        return min(super().capacity(size, space), _MOST_ATTEMPT_GROWTH * size + 1)

    def state(self, size: int, space: Space) -> Contents:
        own = {"restarts": BETWEEN_ENDS, "around": region(space.cells)}
        return {**super().state(size, space), **own}
