"""Evaluations that were made before the run."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..objectives.base import FIRST_CLOSING
from ..space.space import Array, Space
from .core import Evaluated
from .outputs import Kept

_NEXT_BEST = 100  # seeds; of a front, these are a spread of it


def _are_among(points: Array, others: Array) -> Array:
    whole = np.dtype((np.void, others.shape[1] * others.itemsize))
    own, theirs = (np.ascontiguousarray(rows + 0.0).view(whole)[:, 0] for rows in (points, others))
    return np.isin(own, theirs)


class Known(NamedTuple):
    """All the earlier points, and the best of them with what is known there, best first."""

    all_points: Array
    has_failed: Array  # for each of those, whether its value is NaN, so that it may be tried again
    points: Array
    values: Array  # minimised, with a column for each objective
    violation: Array
    outputs: dict[str, Array]  # those that are numbers, where they were given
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

    def kept_outputs(self, space: Space) -> Iterator[Kept]:
        """Give the outputs of the seeds. Those of any evaluation of the run take their place."""
        points = space.unpack(self.rows(space).x[self.seeds])
        for row, x in zip(self.seeds.tolist() if self.outputs else (), points, strict=False):
            cells = {name: column.item(row) for name, column in self.outputs.items()}
            own = {name: cell for name, cell in cells.items() if not math.isnan(cell)}
            yield Kept(x.tobytes(), FIRST_CLOSING - 1, own)

    def are_new(self, points: Array) -> Array:
        """Say for each of some points whether it is not among the known ones."""
        return ~_are_among(points, self.settled_points)

    def leaders(self, most: int) -> Array:
        """Give the rows that would be the answer, beginning with the best in each objective.

        Up to `most`, others of the best follow, which lie far apart.
        """
        rows = self.seeds[self.violation[self.seeds] == self.violation[self.seeds].min()]
        chosen = np.unique(self.values[rows].argmin(axis=0)).tolist()
        ranges = np.ptp(self.points, axis=0)
        points = (self.points[rows] - self.points[0]) / np.where(ranges > 0, ranges, 1.0)
        distances = np.full(len(rows[:_NEXT_BEST]), math.inf)
        for k in range(max(most, len(chosen))):
            if k == len(chosen):
                if not distances.any():
                    break
                chosen.append(int(distances.argmax()))
            offsets = points[:_NEXT_BEST] - points[chosen[k]]
            distances = np.minimum(distances, np.abs(offsets).sum(axis=1))
        return rows[chosen]

    def corrected(self, rows: Array, values: Array, violation: Array) -> "Known":
        """Give these rows new values. If that is the best row alone, no other may then beat it."""
        known = self._replace(values=self.values.copy(), violation=self.violation.copy())
        if values.size == 1 and rows[0] == self.seeds[0]:
            known.violation[:] = np.maximum(known.violation, violation[0])
            is_level = known.violation == violation[0]
            known.values[is_level] = np.maximum(known.values[is_level], values[0])
        known.values[rows], known.violation[rows] = values, violation
        return known

    def _keeping(self, rows: Array) -> "Known":
        return self._replace(
            points=self.points[rows],
            values=self.values[rows],
            violation=self.violation[rows],
            outputs={name: column[rows] for name, column in self.outputs.items()},
            seeds=np.flatnonzero(np.isin(rows, self.seeds)),
        )

    def without(self, rows: Array) -> "Known":
        """Take these rows for failures, which may be tried again."""
        has_failed = self.has_failed | _are_among(self.all_points, self.points[rows])
        others = np.delete(np.arange(len(self.points)), rows)
        return self._keeping(others)._replace(has_failed=has_failed)

    def only(self, rows: Array) -> "Known":
        """Forget all other points."""
        none_failed = np.zeros(len(rows), bool)
        return self._keeping(rows)._replace(all_points=self.points[rows], has_failed=none_failed)
