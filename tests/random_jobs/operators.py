"""A user's operators and repair, for any kind of space."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from tallies import tally

from random_jobs.spaces import Space


@dataclass(frozen=True)
class Mutation:
    space: Space

    def __call__(self, point, rng):
        x, k = self.space.vector(point), rng.integers(len(self.space))
        if self.space.is_ordering:
            x[[0, k]] = x[[k, 0]]
        else:
            x[k] = self.space.draw(rng)[k]
        return self.space.point(x)


@dataclass(frozen=True)
class Crossover:
    space: Space

    def __call__(self, first, second, rng):
        a, b = self.space.vector(first), self.space.vector(second)
        if self.space.is_ordering:
            children = a[b.astype(int)], b[a.astype(int)]
        else:
            is_swapped = rng.random(len(a)) < 0.5
            children = np.where(is_swapped, b, a), np.where(is_swapped, a, b)
        return tuple(map(self.space.point, children))


def repaired(space, x):
    """Put item 0 first, or move the last variable out of the upper half of its range."""
    if space.is_ordering:
        return np.roll(x, -int(np.argmin(x)))
    x = x.copy()
    if space.shares(x)[-1] > 0.5:
        x[-1] = space.limits[0, -1]
    return x


@dataclass(frozen=True)
class Repair:
    """It counts its calls, since a repair may cost as much as the objective."""

    space: Space
    folder: Path

    def __call__(self, point):
        tally(self.folder / "repairs")
        return self.space.point(repaired(self.space, self.space.vector(point)))
