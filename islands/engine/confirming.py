"""Confirming the known points: before the search, the best of them is evaluated once more.

The stored values may be of other data or other constraints. If the one that would be the answer
holds, or a sample of those, the run relies on them all. Otherwise it keeps only what it has
evaluated itself.
"""

import math
import warnings
from decimal import Decimal
from statistics import median_high, median_low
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
from ..space.space import Array
from .checking import shown
from .job import Job

_MOST_TRIES = 3  # of other points, while evaluations fail
_MOST_SAMPLED, _SAMPLED_SHARE = 10, 0.05  # where the answer has many points; a share of the budget
_FEWEST_DIGITS, _SAVED_DIGITS = 3, 6  # to which a person rounds a value, and a spreadsheet saves it
_SAVED_ROUNDING = 10.0 ** (1 - _SAVED_DIGITS)  # relatively; it may come from a rounded point too
_OWN_ROUNDING = 1e-6  # relatively, of a model in single precision or with an iteration
_NOTABLE = 1e-4  # of the values' spread: so much is no rounding, however large the values are
_NEAR_ZERO = 1e-6  # of the values' spread: there, a value's own size is no measure of rounding


class Trust(NamedTuple):
    """What a run may rely on, and if that is not all that it was given, why."""

    known: Known
    doubt: str = ""


def is_needed(job: Job) -> bool:
    """Under noise no value repeats, and closing estimates the answer afresh."""
    return job.known is not None and len(job.known.points) > 0 and not job.noisy


class _Rounding(NamedTuple):
    """How far the stored values of one objective may be from the true ones."""

    near_zero: float
    digits: int = _FEWEST_DIGITS  # that most of them show
    last_place: int = 0  # the power of ten of the last digit that most of them show
    spread: float = math.inf

    @staticmethod
    def of(values: Array) -> "_Rounding":
        """One round value says nothing, so most of the distinct values must be short."""
        written = [Decimal(repr(one)).normalize().as_tuple() for one in np.unique(values).tolist()]
        least, most_of_them, nearly_all = np.quantile(values, [0.0, 0.75, 0.9]).tolist()
        return _Rounding(
            near_zero=_NEAR_ZERO * (most_of_them - least),
            digits=median_low(len(one.digits) for one in written),
            last_place=median_high(int(one.exponent) for one in written),
            spread=nearly_all - least or math.inf,
        )

    def explains(self, stored: float, found: float) -> bool:
        """Say whether rounding explains the difference between the two."""
        at_fixed_decimals = Decimal(stored).adjusted() + 1 - self.last_place
        fewest = max(min(self.digits, at_fixed_decimals), _FEWEST_DIGITS)
        if any(float(f"{found:.{n}g}") == stored for n in range(fewest, _SAVED_DIGITS)):
            return True
        of_digits = max(10.0 ** (1 - max(self.digits, _SAVED_DIGITS)), _OWN_ROUNDING)
        of_point = min(_SAVED_ROUNDING * abs(stored), _NOTABLE * self.spread)
        return math.isclose(stored, found, rel_tol=of_digits, abs_tol=max(self.near_zero, of_point))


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
    of_values = [_Rounding.of(column) for column in known.values.T]
    for x, old, new in zip(stored.x, _table(request, stored), _table(request, found), strict=True):
        point = request.space.unpack(x)
        roundings = [*of_values, _Rounding(near_zero=_linear_rounding(job, point))]
        if not all(map(_Rounding.explains, roundings, old.tolist(), new.tolist())):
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
