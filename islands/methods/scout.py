"""Small runs of plain DE that take no notice of the best point. They look for another basin."""

from dataclasses import dataclass

from ..kernels.compiler.bundle import Bundle
from ..kernels.state.island import Island, population, trials
from ..kernels.state.rows import take_better
from ..space.space import Space
from . import de, tuning
from .base import Kernel
from .basins import has_settled

_FEWEST, _MOST = 16, 200  # individuals


def tell(island: Island, state: de.State) -> bool:
    take_better(population(island), trials(island), island.order, 1)
    island.restart |= has_settled(island)
    return True


def arrive(island: Island, state: de.State) -> bool:
    is_generation = de.take_arrival(island)
    island.restart |= is_generation and has_settled(island)
    return is_generation


@dataclass(frozen=True)
class Scout(de.DE):
    def code_for(self, space: Space) -> tuple[type[Bundle], tuple[Kernel, ...]]:
        return de.State, (de.ask, tell, arrive)

    def default_size(self, space: Space) -> int:
        return min(max(_FEWEST, tuning.SCOUT_SIZE * space.dim), _MOST)
