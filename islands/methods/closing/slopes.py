"""The derivatives of a fit's residuals, with steps that follow from how the residuals respond.

Two probes give two secants. A step that is too long shows in them as a bend, and one that is too
short as noise. Either way they differ, and another step is tried.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...records.core import Evaluated
from ...space.space import Array, Space
from .procedure import Procedure

MOST_ROUNDS = 4  # of two probes for a variable
_FIRST_STEP = 1e-5  # of a variable's value
_LONGEST_STEP = 0.1  # of its range
_GROWTH = 1e3  # of a step whose differences are mostly noise
_LEAST_GROWN_STEPS = (1e-8, 1e-5)  # of the range: the first time that a step grows, and later
_SMOOTH = 1e-3  # the doubt up to which a step is good
_AIM = 1e-4  # the doubt for which a step is shortened
_MEANINGLESS = 0.5  # the doubt from which on a slope says nothing
_LARGE_RESPONSE = 0.5  # of the residuals' own length: so much change is the model's, and no noise
_EPSILON = float(np.finfo(float).eps)

ResidualsAt = Callable[[Array], Array | None]


class Slope(NamedTuple):
    """The derivatives by one variable, as one step has measured them."""

    values: Array  # of all residuals
    moves: Array  # of all variables. Only a repair makes the others move too.
    bend: float  # the relative difference between the two secants
    response: float  # the length of the greater change in the residuals


class _Trial(NamedTuple):
    step: float
    slope: Slope | None


def norm(values: Array) -> Array:
    """Give the length of a vector, or of each column. It holds where the squares would overflow."""
    return np.hypot.reduce(values, axis=0, initial=0.0)


def _offsets(x: float, step: float, low: float, high: float) -> tuple[float, float]:
    """Give two steps that stay inside the bounds: one to each side, or both to one."""
    if x - step <= low:
        return step, 2 * step
    return (-step, -2 * step) if x + step >= high else (step, -step)


@np.errstate(over="ignore", invalid="ignore")
def _slope(k: int, x: Array, points: list[Array], residuals_at: ResidualsAt) -> Slope | None:
    """Give the slope at x: that of the parabola through it and two probes, or of one probe."""
    centre, offsets, secants, moves = residuals_at(x), [], [], []
    if centre is None:
        return None
    for point in points:
        offset, residuals = point[k] - x[k], residuals_at(point)
        if offset and residuals is not None and residuals.shape == centre.shape:
            secant = (residuals - centre) / offset
            if np.isfinite(norm(secant)) and offset not in offsets:
                offsets.append(offset)
                secants.append(secant)
                moves.append((point - x) / offset)
    if not secants:
        return None
    response = float((np.abs(offsets) * norm(np.column_stack(secants))).max())
    if len(secants) == 1:
        return Slope(secants[0], moves[0], 1.0, response)

    def at_centre(pair: list[Array]) -> Array:
        return (offsets[1] * pair[0] - offsets[0] * pair[1]) / (offsets[1] - offsets[0])

    size = float(norm(at_centre(secants)))
    if not math.isfinite(size):
        return None
    bend = float(norm(secants[0] - secants[1])) / size if size else math.inf
    return Slope(at_centre(secants), at_centre(moves), bend, response)


class Differences:
    """Measures the slopes at one point, and keeps the best point that it meets in `best`."""

    def __init__(self, space: Space, best: Evaluated, residuals_at: ResidualsAt) -> None:
        self._space, self._residuals_at, self.best = space, residuals_at, best
        self._row, self._x = best.x[0], space.unpack(best.x[0])
        reals = np.flatnonzero((space.lower < space.upper) & (space.whole == 0)).tolist()
        self._ranges = {k: float(np.ptp(space.bounds[k])) for k in reals}
        self._trials: dict[int, list[_Trial]] = {k: [] for k in reals}
        self._scatter = self._rounding = 0.0  # the length of the residuals, and of their rounding

    def _probe(self, steps: dict[int, float], is_first: bool) -> Procedure[None]:
        """Try a step for each of some variables. The first request begins with the point itself.

        The budget may cut a request short. So the first gives each variable one probe before any
        gets two, and the later ones, which must beat it, give whole pairs.
        """
        space, x = self._space, self._x
        order = [(k, side) for k in steps for side in (0, 1)]
        if is_first:
            order.sort(key=lambda probe: probe[1])
        points = np.tile(x, (len(order), 1))
        for place, (k, side) in enumerate(order):
            points[place, k] += _offsets(x[k], steps[k], *space.bounds[k])[side]
        rows = space.pack(points) if steps else np.zeros((0, len(self._row)))
        found = yield np.vstack([self._row, rows]) if is_first else rows
        found = found[int(is_first) :]
        self.best = Evaluated.joined([self.best, found]).best(1)
        probes: dict[int, list[Array]] = {k: [] for k in steps}
        for (k, _), point in zip(order, space.unpack(found.x), strict=False):
            probes[k].append(point)
        for k, own in probes.items():
            self._trials[k].append(_Trial(steps[k], _slope(k, x, own, self._residuals_at)))
        if is_first and len(found) and self._residuals_at(x) is None:
            yield self._row[None]  # it may have failed only as a row of a batch

    def _note_sizes(self, residuals: Array) -> None:
        """A residual is a small difference of large terms, whose size the slopes show."""
        terms = [
            abs(float(self._x[k])) * float(norm(slope.values))
            for k, trials in self._trials.items()
            for _, slope in trials
            if slope and slope.bend < _MEANINGLESS
        ]
        self._scatter = float(norm(residuals))
        self._rounding = _EPSILON * max(filter(math.isfinite, [0.0, self._scatter, *terms]))

    def _doubt(self, trial: _Trial) -> float:
        """Rounding may hit both secants alike, so that their agreement alone proves nothing."""
        if trial.slope is None or not trial.slope.response:
            return math.inf
        return max(trial.slope.bend, self._rounding / trial.slope.response)

    def _best_trial(self, k: int) -> _Trial:
        return min(self._trials[k], key=lambda trial: (self._doubt(trial), trial.slope is None))

    def _should_shorten(self, trials: list[_Trial], best: _Trial) -> bool:
        if len(trials) == 1:
            if best.slope is None or best.slope.bend < self._doubt(best):
                return False
            return best.slope.response > _LARGE_RESPONSE * self._scatter
        if not any(trial.slope and trial.slope.response for trial in trials):
            return False
        if self._doubt(best) >= _MEANINGLESS:  # nothing points the way, so the two take turns
            return trials[-1].step > trials[-2].step
        return best.step == min(trial.step for trial in trials)

    def _next_step(self, k: int) -> float | None:
        """Give a step that may do better than those tried, if one is needed and there is one."""
        trials, best = self._trials[k], self._best_trial(k)
        doubt, tried = self._doubt(best), sorted(trial.step for trial in trials)
        if doubt <= _SMOOTH or (doubt < _MEANINGLESS and tried[0] < best.step < tried[-1]):
            return None
        if self._should_shorten(trials, best):
            step = max(tried[0] * _AIM / min(doubt, 1.0), 2 * math.ulp(self._x[k]))
        else:
            least = _LEAST_GROWN_STEPS[int(tried[-1] > trials[0].step)] * self._ranges[k]
            step = min(max(_GROWTH * tried[-1], least), _LONGEST_STEP * self._ranges[k])
        return None if step in tried else step

    def measure(self, coarseness: float) -> Procedure[dict[int, Slope | None]]:
        """Give the slope by each real variable, or nothing if the point itself has failed."""
        first_step = max(_FIRST_STEP, 2 * math.sqrt(coarseness))
        first = {
            k: first_step * min(abs(self._x[k]) or 1e-3 * span, span)
            for k, span in self._ranges.items()
        }
        yield from self._probe(first, is_first=True)
        if (residuals := self._residuals_at(self._x)) is None:
            return {}
        for _ in range(MOST_ROUNDS - 1):
            self._note_sizes(residuals)
            worst_first = sorted(self._trials, key=lambda k: -self._doubt(self._best_trial(k)))
            steps = {k: step for k in worst_first if (step := self._next_step(k))}
            if not steps:
                break
            yield from self._probe(steps, is_first=False)
        return {k: self._best_trial(k).slope for k in self._trials}
