"""Objectives that run in compiled code. They record no calls, so the log stands in for that."""

from dataclasses import dataclass
from functools import cached_property

import numba
import numpy as np

import islands
from random_jobs.models import Model


@numba.njit
def _squares(x, centre, low, width):
    total = 0.0
    for k in range(len(x)):
        offset = (x[k] - low[k]) / width[k] - centre[k]
        total += offset * offset
    return total


@numba.njit
def one_bowl(x, centres, low, width):
    return _squares(x, centres[0], low, width)


@numba.njit
def slopes_of_one_bowl(x, centres, low, width):
    return 2 * ((x - low) / width - centres[0]) / width


@numba.njit
def two_bowls(x, centres, low, width):
    return _squares(x, centres[0], low, width), _squares(x, centres[1], low, width)


@dataclass(frozen=True)
class CompiledModel(Model):
    """A built-in problem of that name, or with no name an `@njit` function."""

    name: str = ""

    @cached_property
    def function(self):
        if self.name:
            return islands.problems.get(self.name, len(self.space))
        return one_bowl if self.n_objectives == 1 else two_bowls

    @cached_property
    def args(self):
        if self.name:
            return ()
        low, high = self.space.limits
        return self.centres, low.copy(), np.where(high > low, high - low, 1.0)

    def values(self, x):
        point = x if self.space.is_box else x.astype(np.int64)
        return np.atleast_1d(self.function(np.ascontiguousarray(point), *self.args)).tolist()
