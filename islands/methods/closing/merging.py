"""Reducing good points to distinct optima with no radius: by looking for a hill between them.

The tests of all points go side by side, so that workers share them.
"""

from typing import NamedTuple

import numpy as np

from ...records.core import Evaluated
from ...space.space import Array, Space
from .procedure import Procedure

# Irrational shares of the way, because on a periodic function the midpoint may be another optimum.
_SHARES = (0.382, 0.764, 0.146, 0.573)

# Shares of the box.
_IDENTICAL = 1e-7
_NEAR = 1e-3  # decides where no evaluations are left

# The better neighbour against which a point is tested in each pass, counted from the nearest.
# The points that are left after a pass have new neighbours. Only the uncertain try a second one.
_NEIGHBOURS = (0, 0, 1)


class _Pair(NamedTuple):
    point: int
    better: int
    distance: float


class Merger:
    """Tells the optima of a space apart. Differences up to `slack` count as level ground."""

    def __init__(self, space: Space, slack: float) -> None:
        self._space, self._box, self._slack = space, space.contents, slack
        self.lowest = Evaluated.none(space.row_cells)  # the best point of its own tests, if any

    def _heights(self, x: Array) -> Procedure[Array]:
        """Give the values at these rows: infinite if infeasible, and NaN if not evaluated."""
        box, whole = self._box, self._box["integers"]
        x = np.clip(x, box["floor"], box["ceiling"])
        least, greatest = np.ceil(box["low"][whole]), np.floor(box["high"][whole])
        x[:, whole] = np.clip(np.rint(x[:, whole]), least, greatest) + 0.0  # never -0.0
        found = yield x
        self.lowest = Evaluated.joined([self.lowest, found]).best(1)
        heights = np.full(len(x), np.nan)
        heights[: len(found)] = np.where(found.violation == 0, found.f, np.inf)
        return heights

    def _one_valley(self, points: Evaluated, better: Array, distances: Array) -> Procedure[Array]:
        """Say for each point whether no hill lies between it and its row of `better`."""
        joined = distances < _NEAR
        undecided = np.flatnonzero(distances >= _IDENTICAL)
        for share in _SHARES:
            own = points[undecided]
            heights = yield from self._heights(own.x + share * (better[undecided] - own.x))
            # Between two points on one curved boundary, all may be infeasible.
            along_boundary = np.isinf(heights) & joined[undecided]
            level = (heights <= own.f + self._slack) | along_boundary
            joined[undecided[~level & ~np.isnan(heights)]] = False
            undecided = undecided[level]
        joined[undecided] = True
        return joined

    def _are_bottoms(self, points: Evaluated) -> Procedure[Array]:
        """Say for each point whether a small step along any axis leads no lower."""
        steps = _NEAR * (self._box["high"] - self._box["low"])
        steps[self._box["integers"]] = 1.0
        moves = np.diag(steps)[: self._space.dim]
        around = points.x[:, None] + np.vstack([moves, -moves])
        heights = yield from self._heights(around.reshape(-1, points.x.shape[1]))
        no_lower = heights.reshape(around.shape[:2]) >= points.f[:, None] - self._slack
        return np.asarray(no_lower.all(axis=1))

    def _pairs(self, x: Array, kept: Array, which: Array, neighbour: int) -> list[_Pair]:
        """Pair each of the `kept` rows that `which` marks with one of those before it."""
        scaled, pairs = x * self._box["scale"], []
        for place, point in enumerate(kept.tolist()):
            if place > neighbour and which[point]:
                distances = np.linalg.norm(scaled[kept[:place]] - scaled[point], axis=1)
                chosen = np.argsort(distances, kind="stable")[neighbour]
                pairs.append(_Pair(point, kept[chosen], distances[chosen]))
        return pairs

    def distinct(self, points: Evaluated, uncertain: Array) -> Procedure[Array]:
        """Give the indices of the points that stand for one optimum each, best first.

        An `uncertain` point may lie on a slope, and must be lower than its surroundings too.
        """
        kept = np.argsort(points.f, kind="stable")
        # Rows that lie far apart may stand for one point, as those of a choice do.
        _, firsts = np.unique(self._space.unpack(points.x[kept]), axis=0, return_index=True)
        kept = kept[np.sort(firsts)]
        tested: set[_Pair] = set()
        for neighbour in _NEIGHBOURS:
            which = uncertain if neighbour else np.ones(len(points), bool)
            pairs = [p for p in self._pairs(points.x, kept, which, neighbour) if p not in tested]
            if pairs:
                tested.update(pairs)
                own, better, distances = map(np.array, zip(*pairs, strict=True))
                joined = yield from self._one_valley(points[own], points.x[better], distances)
                kept = kept[~np.isin(kept, own[joined])]
        doubtful = kept[uncertain[kept]]
        are_bottoms = yield from self._are_bottoms(points[doubtful])
        return kept[~np.isin(kept, doubtful[~are_bottoms])]
