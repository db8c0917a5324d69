"""A mutation on orderings: a stretch of the tour moves to another place, perhaps reversed."""

import numpy as np

import islands

towns = np.random.default_rng(0).random((20, 2))


def length(tour: np.ndarray) -> float:
    return np.linalg.norm(towns[tour] - towns[np.roll(tour, 1)], axis=1).sum()


def move_a_stretch(tour: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    first, end = np.sort(rng.choice(len(tour), 2, replace=False))
    stretch, rest = tour[first:end], np.delete(tour, slice(first, end))
    if rng.random() < 0.5:
        stretch = stretch[::-1]
    return np.insert(rest, rng.integers(len(rest) + 1), stretch)


method = islands.GA(mutation=move_a_stretch)
print(islands.minimize(length, islands.Permutation(20), method=method, max_evals=8000, seed=1))
