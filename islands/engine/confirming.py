"""Confirming the known points: before the search, the best of them is evaluated once more.

The stored values may be of other data or other constraints. If the one that would be the answer
holds, or a sample of those, the run relies on them all. Otherwise it keeps only what it has
evaluated itself.
"""

import math
import warnings
from typing import NamedTuple

import numpy as np

from ..errors import ObjectiveWarning
from ..methods.closing.procedure import Procedure
from ..methods.closing.replay import Replay
from ..objectives.constraints import LinearConstraint
from ..records.core import Evaluated
from ..records.known import Known
from ..records.life import Closing, LifeCycle
from ..records.request import Answer, Request
from ..records.rounding import Rounding
from ..space.space import Array
from .checking import shown
from .job import Job

_MOST_TRIES = 3  # of other points, while evaluations fail
_MOST_SAMPLED, _SAMPLED_SHARE = 10, 0.05  # where the answer has many points; a share of the budget


class Trust(NamedTuple):
    """What a run may rely on, and if that is not all that it was given, why."""

    known: Known
    doubt: str = ""


def is_needed(job: Job) -> bool:
    """Under noise no value repeats, and closing estimates the answer afresh."""
    return job.known is not None and len(job.known.points) > 0 and not job.noisy


def _table(request: Request, rows: Evaluated) -> Array:
    return np.column_stack([request.values(rows.x, rows.f), rows.violation])


def _linear_rounding(job: Job, point: Array) -> float:
    """Give the most by which the order of sums can change the violation of linear constraints."""
    matrices = [one.matrix for one in job.constraints if isinstance(one, LinearConstraint)]
    terms = sum(float((np.abs(matrix) @ np.abs(point)).sum()) for matrix in matrices)
    return 2 * len(point) * math.ulp(1.0) * terms


def _mismatch(job: Job, known: Known, stored: Evaluated, found: Evaluated) -> str:
    """Describe the first point whose values are not those that were stored, if there is one."""
    request = job.request
    of_values = [Rounding.of(column) for column in known.values.T]
    for x, old, new in zip(stored.x, _table(request, stored), _table(request, found), strict=True):
        point = request.space.unpack(x)
        roundings = [*of_values, Rounding(near_zero=_linear_rounding(job, point))]
        if not all(map(Rounding.explains, roundings, old.tolist(), new.tolist())):
            where = f"at x = {point.tolist()}"
            return f"known has {shown(old)} {where}, but the objective gave {shown(new)}"
    return ""


def _confirm(job: Job, known: Known, most: int) -> Procedure[Trust]:
    request, space = job.request, job.request.space
    for _ in range(_MOST_TRIES):
        rows = known.leaders(most)
        found = yield known.rows(space).x[rows, : space.cells]
        rows, has_value = rows[: len(found)], np.isfinite(found.f)
        if has_value.any():
            good, found = rows[has_value], found[has_value]
            values = request.values(found.x, found.f).reshape(len(good), -1) * request.signs
            fresh = known.corrected(good, values, found.violation)
            doubt = _mismatch(job, known, known.rows(space)[good], found)
            return (
                Trust(fresh.only(good), doubt) if doubt else Trust(fresh.without(rows[~has_value]))
            )
        known = known.without(rows)
        if not len(known.seeds):
            break
    return Trust(known.only(rows[:0]), "the objective gave no value at the best points of known")


def report(doubt: str, life: LifeCycle) -> None:
    """Warn that the stored values are not trusted, and keep that for the result."""
    life.note_doubt("the values of known did not hold, and were not used")
    warnings.warn(
        f"{doubt}, so its other rows are not used. They may be of other data, other constraints "
        "or more variables. If the objective is noisy, pass noisy=True",
        ObjectiveWarning,
        stacklevel=2,
    )


def replay(job: Job, evaluated: Closing) -> Replay[Trust]:
    """Give the procedure that confirms the job's known points, with what it has evaluated."""
    assert job.known
    most = 1
    if job.goal.answer in (Answer.FRONT, Answer.OPTIMA):
        most = int(min(_MOST_SAMPLED, _SAMPLED_SHARE * (job.plan.budget or math.inf)))
    return Replay(_confirm(job, job.known, most), evaluated, job.search_budget)


def trusted(job: Job, life: LifeCycle) -> Known | None:
    """Give the known points that the search relies on."""
    if life.confirmation is None:
        return job.known
    played = replay(job, Closing(0, 0, life.confirmation))
    played.catch_up(hurried=True)
    assert played.conclusion
    return played.conclusion.known
