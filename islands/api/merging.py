"""Reducing good points to distinct optima with no radius: by looking for a hill between them.

The tests of all points go side by side, so that workers share them.
"""

from collections.abc import Callable

import numpy as np

from ..space.space import Array, Space

# Irrational shares of the way, because on a periodic function the midpoint may be another optimum.
_SHARES = (0.382, 0.764, 0.146, 0.573)

# Shares of the box.
_IDENTICAL = 1e-7
_NEAR = 1e-3  # decides where no evaluations are left

# Rows to values and violations. It may stop early, when the budget or the time is up.
Evaluate = Callable[[Array], tuple[Array, Array]]


class Merger:
    """Points are rows of coordinates, and values are minimised. Differences up to `slack` count as
    level ground."""

    def __init__(self, space: Space, evaluate: Evaluate, slack: float) -> None:
        self._evaluate, self._slack, self._space = evaluate, slack, space
        self._box = space.contents

    def _heights(self, x: Array) -> Array:
        """NaN for those that were not evaluated."""
        box, whole = self._box, self._box["integers"]
        x = np.clip(x, box["floor"], box["ceiling"])
        x[:, whole] = np.clip(
            np.rint(x[:, whole]), np.ceil(box["low"][whole]), np.floor(box["high"][whole])
        )
        f, violation = self._evaluate(x)
        return np.append(np.where(violation == 0, f, np.inf), [np.nan] * (len(x) - len(f)))

    def _one_valley(self, x: Array, f: Array, better: Array, distances: Array) -> Array:
        joined, undecided = distances < _NEAR, np.flatnonzero(distances >= _IDENTICAL)
        for share in _SHARES:
            heights = self._heights(x[undecided] + share * (better[undecided] - x[undecided]))
            # Between two points on one curved boundary, all may be infeasible.
            level = (heights <= f[undecided] + self._slack) | (
                np.isinf(heights) & joined[undecided]
            )
            joined[undecided[~level & ~np.isnan(heights)]] = False
            undecided = undecided[level]
        joined[undecided] = True
        return joined

    def _are_bottoms(self, x: Array, f: Array) -> Array:
        steps = _NEAR * (self._box["high"] - self._box["low"])
        steps[self._box["integers"]] = 1.0
        moves = np.diag(steps)[: self._space.dim]
        around = x[:, None] + np.vstack([moves, -moves])
        heights = self._heights(around.reshape(-1, x.shape[1])).reshape(around.shape[:2])
        return np.asarray((heights >= f[:, None] - self._slack).all(axis=1))

    def distinct(self, x: Array, f: Array, uncertain: Array) -> Array:
        """The rows that stand for one optimum each, best first.

        An `uncertain` point may lie on a slope, and must be lower than its surroundings too.
        """
        kept = np.argsort(f, kind="stable")
        scaled = x * self._box["scale"]
        # Points that are left have new neighbours, and the uncertain try their second nearest too.
        tested: set[tuple[int, int]] = set()
        for rank in (0, 0, 1):
            pairs = []
            for place, i in enumerate(kept.tolist()):
                if place > rank and (rank == 0 or uncertain[i]):
                    distances = np.linalg.norm(scaled[kept[:place]] - scaled[i], axis=1)
                    nearest = np.argsort(distances, kind="stable")[rank]
                    if (i, kept[nearest]) not in tested:
                        tested.add((i, kept[nearest]))
                        pairs.append((i, kept[nearest], distances[nearest]))
            if pairs:
                own, other, gaps = map(np.array, zip(*pairs, strict=True))
                kept = kept[~np.isin(kept, own[self._one_valley(x[own], f[own], x[other], gaps)])]
        slopes = kept[uncertain[kept]]
        return kept[~np.isin(kept, slopes[~self._are_bottoms(x[slopes], f[slopes])])]
