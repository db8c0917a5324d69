"""A topology, a strategy, a choice of migrants and an algorithm, as a user would write them."""

import numpy as np


def changing(n, rng):
    return rng.integers(n, size=(2 * n, 2))


def toward_best(candidate, population, rng):
    a, b = rng.integers(0, len(population)), rng.integers(0, len(population))
    return (population[candidate] + population[0] + population[a] - population[b]) / 2


def some_rows(population, values, n, rng):
    return rng.permutation(len(values))[:n]


class Shrinking:
    """An evolution strategy that takes migrants, and asks to be started again."""

    def __init__(self, start):
        self.rng, self.centre, self.size = np.random.default_rng(start.seed), start.x0, start.size
        self.step = np.ptp(start.bounds, axis=1) / 4

    def ask(self):
        return self.centre + self.step * self.rng.normal(size=(self.size, len(self.centre)))

    def tell(self, points, values):
        self.centre, self.step = points[np.argsort(values)[:3]].mean(axis=0), 0.7 * self.step

    def inject(self, points):
        self.centre = (self.centre + points[0]) / 2

    def stop(self):
        return self.step.max() < 0.05
