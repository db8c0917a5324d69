"""pycma on four islands, beside four of DE. It needs `pip install cma`."""

from typing import Any

import cma

import islands


def make(start: Any) -> cma.CMAEvolutionStrategy:
    low, high = start.bounds.T
    options = {"bounds": [low, high], "seed": start.seed, "verbose": -9}
    return cma.CMAEvolutionStrategy(start.x0, (high - low).mean() / 4, options)


result = islands.minimize(
    islands.problems.get("shifted-rotated-rastrigin", dim=5),
    method=[islands.AskTell(make), islands.DE()],  # dealt over the islands in turn
    n_islands=8,
    exchange=islands.Migration("ring", interval=10),
    max_evals=6000,
    seed=1,
)
print(result)
print(result.history.island_method)
