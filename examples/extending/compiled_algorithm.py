"""A new algorithm: each individual takes a normal step, and keeps it if it is no worse."""

from dataclasses import dataclass

import islands
from islands.kernels.compiler.bundle import Bundle
from islands.kernels.compiler.layout import Contents
from islands.kernels.numerics.stream import normal_pair
from islands.kernels.state.island import Island, population, trials
from islands.kernels.state.rows import beats, copy_row
from islands.methods.base import Algorithm
from islands.space.space import Space


class State(Bundle):
    step: float  # as a share of the box


def ask(island: Island, climb: State) -> int:
    for i in range(island.size):
        for j in range(island.dim):
            reach = climb.step * (island.high[j] - island.low[j])
            trials(island).x[i, j] = population(island).x[i, j] + reach * normal_pair(island)[0]
    return island.size


def tell(island: Island, climb: State) -> bool:
    kept = 0
    for i in range(island.size):
        if not beats(population(island), i, trials(island), i):
            copy_row(population(island), i, trials(island), i)
            kept += 1
    climb.step *= 1.2 if 5 * kept > island.size else 0.85
    return True


@dataclass(frozen=True)
class Climb(Algorithm):
    step: float = 0.1

    State = State
    kernels = (ask, tell)

    def state(self, size: int, space: Space) -> Contents:
        return {"step": self.step}


sphere = islands.problems.get("shifted-sphere", dim=5)
result = islands.minimize(sphere, method=Climb(), max_generations=400, workers=2, seed=1)
print(result)
assert result.fun < 1e-6
