"""The answer of a noisy run: chosen by repeated evaluations, and valued by fresh ones."""

import math
from typing import Any

import numpy as np

from ..engine import readout
from ..engine.supervisor import Supervisor
from ..space.space import Array

_MOST_CANDIDATES = 16
_SURE = 2.5  # standard errors by which a rival must beat the method's own estimate


def _candidates(supervisor: Supervisor) -> tuple[Array, int]:
    """Rows, and how many of the first are a method's own estimates."""
    view, space = supervisor.world.view, supervisor.job.space
    islands, leader = view.islands, view.leader
    everyone = range(len(islands["nfev"]))
    own = [x for index in everyone for x in readout.rows(islands, "news", index)[0]]
    samples = [readout.population_rows(islands, index) for index in everyone]
    x, f, violation = (np.concatenate(part) for part in zip(*samples, strict=True))
    rest = [*x[np.lexsort([f, violation])[:_MOST_CANDIDATES]]]
    if len(space.reals) == space.dim and not own:  # the noise of a population's points cancels
        low, high = islands["floor"][leader], islands["ceiling"][leader]
        rest[:0] = [np.clip(x.mean(axis=0), low, high) for x, _, _ in samples[:4] if len(x)]
    rows = {row.tobytes(): row for row in (*own, islands["best_x"][leader], *rest)}
    return np.array([*rows.values()]), len({row.tobytes() for row in own})


def _repeat(supervisor: Supervisor, rows: Array, times: int) -> tuple[Array, Array]:
    """Values and violations, as (row, repeat). What an interruption left out is NaN."""
    found = np.full((2, len(rows) * times), math.nan)
    f, violation = supervisor.evaluate(np.tile(rows, (times, 1)))
    found[:, : len(f)] = f, violation
    return found[0].reshape(times, -1).T, found[1].reshape(times, -1).T


def _summary(f: Array, violation: Array) -> tuple[float, float, float]:
    """The mean violation, the mean value and its standard error, of those that have a value."""
    valid = np.isfinite(f)
    if not valid.any():
        return math.inf, math.inf, math.inf
    error = f[valid].std(ddof=1) / math.sqrt(valid.sum()) if valid.sum() > 1 else math.inf
    return float(violation[valid].mean()), float(f[valid].mean()), float(error)


def _choose(supervisor: Supervisor, rows: Array, n_own: int, budget: int) -> Array:
    """Successive halving. The first row stays in, if it is a method's estimate."""
    alive = list(range(min(len(rows), max(1, budget // 8), 4 if n_own else _MOST_CANDIDATES)))
    rounds = math.ceil(math.log2(len(alive)))
    seen = [np.zeros((2, 0))] * len(alive)
    for _ in range(rounds):
        found = np.array(_repeat(supervisor, rows[alive], budget // (rounds * len(alive))))
        for place, k in enumerate(alive):
            seen[k] = np.hstack([seen[k], found[:, place]])
        ranked = sorted(alive, key=lambda k: _summary(*seen[k]))
        alive = [*dict.fromkeys(ranked[: (len(alive) + 1) // 2] + [0] * bool(n_own))]
    if n_own and rounds:
        own, rival = _summary(*seen[0]), _summary(*seen[alive[0]])
        if own[0] <= rival[0] and own[1] - rival[1] <= _SURE * math.hypot(own[2], rival[2]):
            return rows[0]
    return rows[alive[0]]


def estimate(supervisor: Supervisor) -> dict[str, Any]:
    """The fields of the result. No value that took part in the choice counts toward `fun`."""
    job, (rows, n_own) = supervisor.job, _candidates(supervisor)
    budget = job.kept_back if supervisor.reason != "interrupted" else 0
    if supervisor.reason == "max_time":  # a step or two more
        budget = min(budget, max(8, 2 * job.width))
    row = _choose(supervisor, rows, n_own, budget // 2)
    f, violation = (
        _repeat(supervisor, row[None], max(1, budget - supervisor.n_after))
        if budget
        else (rows[:1, :0],) * 2
    )
    mean_violation, mean, error = _summary(f[0], violation[0])
    if mean == math.inf:  # all that is known is one value
        return {"fun_error": math.inf}
    return {
        "x": job.space.unpack(row),
        "fun": job.sign * mean,
        "fun_error": error,
        "feasible": mean_violation == 0,
        "violation": mean_violation,
    }
