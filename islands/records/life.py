"""The life cycle of a run, which a checkpoint stores in full.

A run searches, then closes, and then is done. Closing is all that is evaluated after the search:
the checks of the workers, the estimate of a noisy answer, the differences for a fit's errors, and
the tests that tell optima apart.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from ..objectives.returns import Returned
from ..space.space import Array
from .core import Evaluated, Finds
from .outputs import OutputStore

# A search that ended for one of these reasons goes on when it is resumed under the same rules.
CUT_SHORT = ("max_time", "interrupted", "callback")

# After these reasons the user is waiting, so closing takes only a moment.
URGENT = ("max_time", "interrupted")


class Phase(StrEnum):
    SEARCHING = "searching"
    CLOSING = "closing"
    DONE = "done"


@dataclass
class Tally:
    """A count of evaluations, and of those among them that failed."""

    nfev: int = 0
    n_failed: int = 0

    def add(self, nfev: int, n_failed: int) -> None:
        self.nfev += nfev
        self.n_failed += n_failed


class Failure(NamedTuple):
    """An evaluation that failed. Failures sort by their number in the log."""

    number: int
    text: str


class FitStatistics(NamedTuple):
    """What is known of a fit at its answer. The last two have a flag for each variable."""

    residuals: Array  # empty if there was no time to evaluate the answer again
    covariance: Array
    undetermined: Array
    on_bound: Array


class Conclusion(NamedTuple):
    """The answer that closing has reached: distinct optima, a noisy estimate or a fit's errors."""

    points: Evaluated
    error: float | None = None  # the standard error of a noisy value
    fit: FitStatistics | None = None


@dataclass
class Closing:
    """The evaluations that follow a search, and what they have shown.

    The procedure that asks for them is deterministic, so these rebuild its state on resuming.
    """

    after_nfev: int  # the evaluations of the search that it follows
    planned: int  # the evaluations that a noisy estimate plans for
    evaluated: Evaluated
    n_failed: int = 0
    conclusion: Conclusion | None = None


class HandedOut(NamedTuple):
    """Points that have left the pool, with where they came from. Each array has a row for each."""

    x: Array
    islands: Array
    keys: Array
    serials: Array
    numbers: Array
    steps: Array  # these two matter only in the asynchronous mode
    tags: Array
    wants_vector: Array

    def part(self, rows: Array) -> "HandedOut":
        return HandedOut(*(array[rows] for array in self))

    @staticmethod
    def joined(parts: Sequence["HandedOut"]) -> "HandedOut":
        return HandedOut(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass
class Step:
    """The points of a `Search` that await values."""

    points: HandedOut
    is_out: Array  # for each, whether `ask` has given it
    told: dict[int, Returned]  # by row: the values that wait for the others

    @staticmethod
    def of(points: HandedOut, is_out: bool = False) -> "Step":
        return Step(points, np.full(len(points.x), is_out), {})

    def open_rows(self) -> Array:
        rows = np.flatnonzero(self.is_out)
        return rows[~np.isin(rows, list(self.told))]

    def extended(self, more: HandedOut) -> "Step":
        is_out = np.append(self.is_out, np.zeros(len(more.x), bool))
        return Step(HandedOut.joined([self.points, more]), is_out, self.told)

    def without(self, rows: Array) -> "Step | None":
        kept = np.delete(np.arange(len(self.is_out)), rows)
        return Step(self.points.part(kept), self.is_out[kept], {}) if len(kept) else None


@dataclass
class LifeCycle:
    """How far a run has come, with the evaluations that belong to no island."""

    phase: Phase = Phase.SEARCHING
    stop_reason: str = "running"  # why the search ended
    checks: Tally = field(default_factory=Tally)
    closing: Closing | None = None
    earlier: Tally = field(default_factory=Tally)  # of closings before the run was extended
    first_failure: Failure | None = None
    n_retried: int = 0
    step: Step | None = None
    asked: bool = False  # in old formats: whether points are out that the file does not hold
    inherited: Finds | None = None  # from methods that a later release has replaced
    outputs: OutputStore = field(default_factory=OutputStore)

    @property
    def is_owed_values(self) -> bool:
        """Whether the caller of `Search` has points, so that the phase cannot end just now."""
        return self.step is not None and bool(self.step.is_out.any())

    @property
    def closing_nfev(self) -> int:
        """The evaluations of all closings, without the checks."""
        return self.earlier.nfev + (len(self.closing.evaluated) if self.closing else 0)

    @property
    def beyond_search(self) -> Tally:
        """The evaluations that no island has counted."""
        n_failed = self.checks.n_failed + self.earlier.n_failed
        if self.closing:
            n_failed += self.closing.n_failed
        return Tally(self.checks.nfev + self.closing_nfev, n_failed)

    @property
    def finished(self) -> bool:
        """Whether the run is done, and only other stop rules would make it go on."""
        return self.phase is Phase.DONE and self.stop_reason not in CUT_SHORT

    def set_closing_aside(self) -> None:
        """Keep only the count of a closing that no longer belongs to the search's end."""
        if self.closing:
            self.earlier.add(len(self.closing.evaluated), self.closing.n_failed)
            self.closing = None


class Execution(NamedTuple):
    """How one call carried a run out. None of this changes the answer."""

    elapsed: float
    workers: int
    timing: dict[str, float]
    cores: list[int] | None = None  # of the workers, with pin=True
