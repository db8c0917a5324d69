"""Particle swarm with Clerc and Kennedy's constriction.

The population is the particles' best points, and the trials are their positions.
"""

import math
from dataclasses import dataclass

from ..errors import InputError, number, one_of
from ..kernels.compiler.bundle import Bundle, Matrix
from ..kernels.compiler.jit import inline
from ..kernels.compiler.lanes import LANES, Lanes, clip, if_equal, load, quarters, store
from ..kernels.compiler.layout import Contents
from ..kernels.numerics.stream import word
from ..kernels.state.island import Island, population, trials
from ..kernels.state.rows import beats, best_row, copy, take_better
from ..kernels.state.sampling import random_point
from ..space.space import Space
from .base import Algorithm


class State(Bundle):
    chi: float
    c1: float
    c2: float
    ring: int
    velocity: Matrix


def start(island: Island, pso: State) -> None:
    for i in range(island.size):
        x, velocity = population(island).x[i], pso.velocity[i]
        copy(trials(island).x[i], x)
        random_point(island, velocity)
        for j in range(island.dim):
            velocity[j] = 0.5 * (velocity[j] - x[j])


@inline
def _up_to(island: Island, most: float) -> Lanes:
    """Draw eight uniform numbers between 0 and `most`."""
    return (quarters(word(island), word(island)) + 0.5) * (most / 65536.0)


def ask(island: Island, pso: State) -> int:
    size, bests = island.size, population(island)
    guide = best_row(bests)
    for i in range(size):
        if pso.ring:
            guide = i
            for other in ((i + 1) % size, (i + size - 1) % size):
                if beats(bests, other, bests, guide):
                    guide = other
        x, velocity = trials(island).x[i], pso.velocity[i]
        for j in range(0, len(velocity), LANES):
            here = load(x, j)
            pull = _up_to(island, pso.c1) * (load(bests.x[i], j) - here)
            pull += _up_to(island, pso.c2) * (load(bests.x[guide], j) - here)
            step = pso.chi * (load(velocity, j) + pull)
            there = store(x, j, clip(here + step, load(island.floor, j), load(island.ceiling, j)))
            # With no speed left at a wall, a whole swarm can stick to it.
            store(velocity, j, if_equal(there, here + step, step, -0.5 * step))
    return size


def tell(island: Island, pso: State) -> bool:
    take_better(population(island), trials(island), island.order, 1)
    return True


def adopt(island: Island, pso: State, row: int) -> None:
    copy(trials(island).x[row], population(island).x[row])


@dataclass(frozen=True)
class PSO(Algorithm):
    """Particles are pulled toward their own best points by `c1`, and their guide's by `c2`.

    The guide is the best of the island ("global") or of a particle's two neighbours ("ring").
    """

    c1: float = 2.05
    c2: float = 2.05
    neighbourhood: str = "global"

    State = State
    kernels = (start, ask, tell, adopt)
    stays_inside = True

    def __post_init__(self) -> None:
        one_of("neighbourhood", self.neighbourhood, ("global", "ring"))
        if number("c1", self.c1, 0, 100) + number("c2", self.c2, 0, 100) <= 4:
            raise InputError(f"constriction needs c1 + c2 above 4, not {self.c1 + self.c2}")

    def default_size(self, space: Space) -> int:
        return 24

    def state(self, size: int, space: Space) -> Contents:
        phi = self.c1 + self.c2
        return {
            "chi": 2 / (phi - 2 + math.sqrt(phi * phi - 4 * phi)),
            "c1": self.c1,
            "c2": self.c2,
            "ring": self.neighbourhood == "ring",
            "velocity": (size, space.cells),
        }
