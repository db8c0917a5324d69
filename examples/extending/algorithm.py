"""An algorithm of your own on four islands: the cross-entropy method, with migration."""

from typing import Any

import numpy as np

import islands


class CrossEntropy:
    def __init__(self, start: Any) -> None:
        self.rng = np.random.default_rng(start.seed)
        self.size = start.size
        self.mean = start.x0
        self.spread = np.ptp(start.bounds, axis=1) / 3

    def ask(self) -> np.ndarray:
        return self.rng.normal(self.mean, self.spread, (self.size, len(self.mean)))

    def tell(self, points: np.ndarray, values: np.ndarray) -> None:
        elite = points[np.argsort(values)[: self.size // 4]]
        steps = elite - self.mean
        self.spread = 0.7 * self.spread + 0.3 * np.sqrt(np.mean(steps**2, axis=0))
        self.mean = elite.mean(axis=0)

    def inject(self, points: np.ndarray) -> None:  # optional: migrants arrive here
        self.mean = (self.mean + points[0]) / 2

    def stop(self) -> bool:  # optional: if it is true, a new object takes over
        return self.spread.max() < 1e-9


result = islands.minimize(
    islands.problems.get("shifted-sphere", dim=5),
    method=islands.AskTell(CrossEntropy),
    n_islands=4,
    island_size=24,
    exchange=islands.Migration("ring", interval=10),
    max_evals=20_000,
    seed=1,
)
print(result)
assert result.fun < 1e-6
