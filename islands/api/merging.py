"""Reducing good points to distinct optima with no radius: by looking for a hill between them."""

import numpy as np

from ..engine.probe import Probe
from ..space.space import Array, Space

# Irrational shares of the way, because on a periodic function the midpoint may be another optimum.
_SHARES = (0.382, 0.764, 0.146, 0.573)

# Shares of the box.
_IDENTICAL = 1e-7
_NEAR = 1e-3  # decides where no evaluations are left


class Merger:
    """Values are minimised. Differences up to `slack` count as level ground."""

    def __init__(self, space: Space, probe: Probe, slack: float) -> None:
        self._space, self._probe, self._slack = space, probe, slack
        self._span = np.where(space.high > space.low, space.high - space.low, 1.0)

    def _height(self, x: Array) -> float:
        x = np.clip(x, self._space.low, self._space.high)
        x[self._space.integers] = np.rint(x[self._space.integers])
        f, violation = self._probe(x)
        return f if violation == 0 else np.inf

    def _one_valley(self, x: Array, f: float, better: Array, distance: float) -> bool:
        if distance < _IDENTICAL or not self._probe.affords(len(_SHARES)):
            return distance < _NEAR
        heights = (self._height(x + share * (better - x)) for share in _SHARES)
        # Between two points on one curved boundary, all may be infeasible.
        return all(h <= f + self._slack or (h == np.inf and distance < _NEAR) for h in heights)

    def _is_bottom(self, x: Array, f: float) -> bool:
        steps = _NEAR * self._span
        steps[self._space.integers] = 1.0
        moves = np.vstack([np.diag(steps), -np.diag(steps)])
        if not self._probe.affords(len(moves)):
            return False
        return all(self._height(x + move) >= f - self._slack for move in moves)

    def distinct(self, x: Array, f: Array, doubtful: Array) -> list[int]:
        """The rows that stand for one optimum each, best first.

        A `doubtful` point may lie on a slope, and must be lower than its surroundings too.
        """
        kept: list[int] = []
        scaled = x / self._span
        for i in np.argsort(f, kind="stable").tolist():
            distances = np.linalg.norm(scaled[kept] - scaled[i], axis=1)
            nearest = np.argsort(distances, kind="stable")[: 2 if doubtful[i] else 1]
            if any(self._one_valley(x[i], f[i], x[kept[k]], distances[k]) for k in nearest):
                continue
            if not doubtful[i] or self._is_bottom(x[i], f[i]):
                kept.append(i)
        return kept
