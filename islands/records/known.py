"""Evaluations that were made before the run."""

from typing import NamedTuple

import numpy as np

from ..space.space import Array, Space
from .core import Evaluated


class Known(NamedTuple):
    """All the earlier points, and the best of them with what is known there, best first."""

    all_points: Array
    has_failed: Array  # for each of those, whether its value is NaN, so that it may be tried again
    points: Array
    values: Array  # minimised, with a column for each objective
    violation: Array
    seeds: Array  # the rows of those that lie well apart
    digest: str

    def describe(self) -> str:
        return f"{len(self.all_points)} points, sha256 {self.digest}"

    @property
    def settled_points(self) -> Array:
        """The points that need not be evaluated again."""
        return self.all_points[~self.has_failed]

    def rows(self, space: Space) -> Evaluated:
        """Give the best points as the islands hold them."""
        x = np.zeros((len(self.points), space.row_cells))
        x[:, : space.cells] = space.pack(self.points)
        if space.n_objectives > 1:
            x[:, space.cells : space.cells + space.n_objectives] = self.values
        return Evaluated(x, self.values[:, 0], self.violation)

    def are_new(self, points: Array) -> Array:
        """Say for each of some points whether it is not among the known ones."""
        whole = np.dtype((np.void, self.all_points.shape[1] * self.all_points.itemsize))
        known, given = (
            np.ascontiguousarray(rows + 0.0).view(whole)[:, 0]
            for rows in (self.settled_points, points)
        )
        return ~np.isin(given, known)
