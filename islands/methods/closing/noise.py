"""The answer of a noisy run: chosen by repeated evaluations, and valued by fresh ones."""

import math
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...records.core import Core, Evaluated, Standing
from ...records.life import Conclusion
from ...space.space import Array, Space
from .procedure import Procedure

_MOST_CANDIDATES = 16
_MOST_WITH_ESTIMATE = 4  # candidates, where the method has an estimate of its own
_LEAST_REPEATS = 8  # of the budget for each candidate
_MOST_MEANS = 4  # populations whose mean is a candidate
_SURE = 2.5  # standard errors by which a rival must beat the method's own estimate
_DOUBT = 2.0  # standard errors by which a candidate should meet a noisy constraint

_SHARE = 0.04  # of the budget, for choosing the answer and measuring its value
_FEWEST, _MOST, _WITHOUT_BUDGET = 20, 5000, 64  # evaluations for that
_FEWEST_IN_A_HURRY = 8


def kept_back(max_evals: int | None) -> int:
    """Give the evaluations that the search must leave for the estimate."""
    if max_evals is None:
        return _WITHOUT_BUDGET
    return min(max(int(_SHARE * max_evals), _FEWEST), max_evals // 4, _MOST)


def planned_after(stop_reason: str, kept: int, width: int) -> int:
    """Give the evaluations that the estimate takes, after a search that ended for this reason."""
    if stop_reason == "interrupted":
        return 0
    if stop_reason == "max_time":  # a step or two more
        return min(kept, max(_FEWEST_IN_A_HURRY, 2 * width))
    return kept


class _Summary(NamedTuple):
    """The means of a point's evaluations. The better point has the lesser summary."""

    violation: float
    mean: float
    error: float


def _mean(values: Array) -> float:
    """The sum is exact, so the order in which the values were told changes no bit."""
    return math.fsum((values / len(values)).tolist())


def _standard_error(values: Array) -> float:
    if len(values) < 2:
        return math.inf
    exponent = math.frexp(np.abs(values).max())[1]
    scaled = np.ldexp(values, -exponent)  # exactly, and so that the squares stay within the floats
    error = math.sqrt(_mean((scaled - _mean(scaled)) ** 2) / (len(values) - 1))
    return math.ldexp(error, exponent)


def _violation(repeats: Evaluated, doubt: float) -> float:
    """Give the violation of the constraints' means, each raised by `doubt` standard errors.

    Noise breaks a constraint now and then at any point near its limit, so single values say little.
    """
    violation, g = repeats.violation, repeats.g
    if g is None or not np.isfinite(g).all() or g[:, 0].min() < g[:, 0].max() or len(g) < 2:
        return _mean(violation)
    columns = g[:, 1 : int(g[0, 0]) + 1].T
    if (columns == columns[:, :1]).all():
        return float(violation[0])
    return sum(max(_mean(column) + doubt * _standard_error(column), 0.0) for column in columns)


def _summary(repeats: Evaluated, doubt: float = _DOUBT) -> _Summary:
    valid = repeats[np.isfinite(repeats.f)]
    if not len(valid):
        return _Summary(math.inf, math.inf, math.inf)
    return _Summary(_violation(valid, doubt), _mean(valid.f), _standard_error(valid.f))


def _candidates(space: Space, core: Core) -> tuple[Array, bool]:
    """Give the rows that may be the answer, and whether the first is a method's own estimate."""
    estimates = core.finds.points.x[core.finds.standings == Standing.ESTIMATE]
    rows = [*estimates, core.best.x[core.leader]]
    if len(space.reals) == space.dim and not len(estimates):
        # The noise in a population's points cancels in their mean.
        floor, ceiling = space.contents["floor"], space.contents["ceiling"]
        for population in islice(core.populations, _MOST_MEANS):
            if len(population):
                rows.append(np.clip(population.x.mean(axis=0), floor, ceiling))
    rows.extend(core.populations.joined().best(_MOST_CANDIDATES).x)
    distinct = {row.tobytes(): row for row in rows}
    return np.array(list(distinct.values())), len(estimates) > 0


def _choose(rows: Array, has_estimate: bool, budget: int) -> Procedure[tuple[Array, int]]:
    """Choose a row by successive halving, and give it with the evaluations that this took.

    A method's own estimate stays in, and only a rival that is clearly better replaces it.
    """
    most = _MOST_WITH_ESTIMATE if has_estimate else _MOST_CANDIDATES
    alive = list(range(min(len(rows), max(1, budget // _LEAST_REPEATS), most)))
    n_rounds = math.ceil(math.log2(len(alive)))
    seen = [Evaluated.none(rows.shape[1])] * len(alive)
    for _ in range(n_rounds):
        times = budget // (n_rounds * len(alive))
        found = yield np.tile(rows[alive], (times, 1))
        for place, k in enumerate(alive):
            seen[k] = Evaluated.joined([seen[k], found[place :: len(alive)]])
        alive = sorted(alive, key=lambda k: _summary(seen[k]))[: (len(alive) + 1) // 2]
        if has_estimate and 0 not in alive:
            alive.append(0)

    chosen = alive[0]
    if has_estimate:
        own, rival = _summary(seen[0]), _summary(seen[chosen])
        margin = _SURE * math.hypot(own.error, rival.error)
        if own.violation <= rival.violation and own.mean - rival.mean <= margin:
            chosen = 0
    return rows[chosen], sum(map(len, seen))


def _repeat_untried(row: Array, fallback: Array, budget: int) -> Procedure[Evaluated]:
    """Evaluate a row again and again, or the fallback if half the budget gives the row no value."""
    repeats = yield np.tile(row, ((budget + 1) // 2, 1))
    if not np.isfinite(repeats.f).any():
        row, repeats = fallback, repeats[:0]
    more = yield np.tile(row, (budget // 2, 1))
    return Evaluated.joined([repeats, more])


def estimate(space: Space, core: Core, budget: int) -> Procedure[Conclusion]:
    """Choose the answer with half the budget, and measure its value with the rest.

    No value that took part in the choice counts toward the result, since the choice favours luck.
    """
    if budget:
        row, spent = yield from _choose(*_candidates(space, core), budget // 2)
        if spent:
            repeats = yield np.tile(row, (max(1, budget - spent), 1))
        else:
            repeats = yield from _repeat_untried(row, core.best.x[core.leader], budget)
        summary = _summary(repeats, doubt=0.0)
        if summary.mean < math.inf:
            x = repeats.x[:1]  # which a repair may have moved
            point = Evaluated(x, np.array([summary.mean]), np.array([summary.violation]))
            return Conclusion(point, summary.error)
    return Conclusion(core.best[[core.leader]], math.inf)  # all that is known is one value
