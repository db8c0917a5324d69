"""Points that await their values or their count, and the one form in which a value comes back."""

import math
import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..kernels.state.batch import FAILED, REJECTED, UNSET, has_failed, true_violation
from ..objectives.base import FIRST_CLOSING
from ..objectives.outputs import Outputs
from ..space.space import Array
from .core import Evaluated
from .request import Request

NO_STEP = -1  # the step of a point that its island's method does not remember


class Point(NamedTuple):
    """A row of coordinates, with what identifies its evaluation."""

    x: Array
    island: int
    key: int  # with `serial`, this decides what the objective draws from global generators
    serial: int
    number: int  # in the log
    step: int = 0  # these two matter only in the asynchronous mode
    tag: int = 0
    wants_vector: bool = False

    @property
    def is_extra(self) -> bool:
        """Whether it belongs to closing or to the checks, and so to no island."""
        return self.number >= FIRST_CLOSING


class Evaluation(NamedTuple):
    """What one evaluation gave, as it lay in the batch."""

    seconds: float
    value: float
    violation: float
    objectives: list[float]  # where there are several
    g: list[float]  # the number of constraints and then their values, where a method reads them
    error: str
    vector: list[float] | None  # its length, and then its cells
    outputs: Outputs
    ended: float = 0.0  # as `time.time` gives it, or 0 if a file has not kept that

    @staticmethod
    def failed(error: str, seconds: float, n_objectives: int) -> "Evaluation":
        objectives = [math.nan] * n_objectives if n_objectives > 1 else []
        return Evaluation(seconds, UNSET, FAILED, objectives, [], error, None, {}, time.time())

    def as_shown(self) -> tuple[list[float], float]:
        """Give the values and the violation that a user sees. NaN stands for what is missing."""
        values, violation = self.objectives or [self.value], self.violation
        if 0.0 <= violation < REJECTED:
            return values, violation
        if has_failed(violation) or violation < math.inf or self.value == UNSET:
            values = [math.nan] * len(values)
        return values, math.nan if self.error else true_violation(violation)


def n_failed(evaluations: Iterable[Evaluation]) -> int:
    return sum(bool(evaluation.error) for evaluation in evaluations)


def as_rows(request: Request, points: list[Point], evaluations: list[Evaluation]) -> Evaluated:
    """Give evaluated points as an island would hold them, once it had counted them."""
    x = np.array([point.x for point in points])
    values = np.array([one.as_shown()[0] for one in evaluations]) * request.signs
    violation = np.array([one.violation for one in evaluations])
    has_value = np.isfinite(values).all(axis=1) & (violation >= 0)
    values[~has_value] = math.inf
    violation[~has_value & ~(violation >= REJECTED)] = math.inf
    if len(request.signs) > 1:
        x[:, request.space.cells : request.space.cells + len(request.signs)] = values
    return Evaluated(x, values[:, 0], violation)


class Turn(NamedTuple):
    """What one call of `Search.ask` has handed out, or one of `Search.tell` has brought back."""

    asked: list[Point]
    told: dict[int, Evaluation]  # by the point's number


@dataclass
class Pending:
    """The points that have been issued, and that no island has counted yet, by their numbers.

    Each waits to go out, is out, or is held: it has its value, and waits for others of its step.
    """

    points: dict[int, Point] = field(default_factory=dict)
    out: dict[int, float] = field(default_factory=dict)  # since when, on the monotonic clock
    values: dict[int, Evaluation] = field(default_factory=dict)

    def is_waiting(self, number: int) -> bool:
        return number in self.points and number not in self.out and number not in self.values

    def held(self) -> tuple[list[Point], list[Evaluation]]:
        return [self.points[number] for number in self.values], list(self.values.values())

    def hold(self, number: int, evaluation: Evaluation) -> None:
        self.out.pop(number, None)
        self.values[number] = evaluation

    def remove(self, numbers: Iterable[int]) -> None:
        for number in list(numbers):
            del self.points[number]
            self.out.pop(number, None)
            self.values.pop(number, None)
