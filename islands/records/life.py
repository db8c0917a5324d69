"""The life cycle of a run, which a checkpoint stores in full.

A run searches, then closes, and then is done. Closing is all that is evaluated after the search:
the checks of the workers, the estimate of a noisy answer, the differences for a fit's errors, and
the tests that tell optima apart. A run with known points first confirms those.
"""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from ..objectives.returns import Returned
from ..space.space import Array
from .core import Evaluated, Finds
from .outputs import OutputStore
from .pending import Pending, Turn

# A search that ended for one of these reasons goes on when it is resumed under the same rules.
CUT_SHORT = ("max_time", "interrupted", "callback")

# After these reasons the user is waiting, so closing takes only a moment.
URGENT = ("max_time", "interrupted")


class Phase(StrEnum):
    CONFIRMING = "confirming"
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
    coarseness: float = 0.0  # of the model, from which the first differences of a fit follow


class Times(NamedTuple):
    """How long a run has taken. Moments are as `time.time` gives them, and 0 in older formats."""

    seconds: float = 0.0  # of all its calls, until it was saved
    saved_at: float = 0.0
    began_at: float = 0.0  # the last call
    first_nfev: int = 0  # from which that call went on


@dataclass
class LifeCycle:
    """How far a run has come, with the evaluations that belong to no island."""

    phase: Phase = Phase.SEARCHING
    stop_reason: str = "running"  # why the search ended
    checks: Tally = field(default_factory=Tally)
    closing: Closing | None = None  # before the search, it holds the confirmation so far
    confirmation: Evaluated | None = None  # the known points that were evaluated again
    earlier: Tally = field(default_factory=Tally)  # of that, and of closings before an extension
    # The violation and value of the best point of a finished run that is now extended. Its data may
    # have changed, so one more check is owed unless the search finds a better point.
    unconfirmed: tuple[float, float] | None = None
    doubts: list[str] = field(default_factory=list)  # about the answer, for the result's message
    first_failure: Failure | None = None
    n_retried: int = 0
    times: Times = Times()  # noqa: RUF009
    outage: str = ""  # the error at a point that had worked, if that has stopped the run
    pending: Pending = field(default_factory=Pending)
    turns: list[Turn] = field(default_factory=list)  # of a `Search`, that have yet to be repeated
    # Only old formats need these two.
    asked: bool = False  # whether points are out that the file does not hold
    told_before: dict[int, Returned] = field(default_factory=dict)  # that lack their constraints
    inherited: Finds | None = None  # from methods that a later release has replaced
    outputs: OutputStore = field(default_factory=OutputStore)

    @property
    def is_owed_values(self) -> bool:
        """Whether points are out, so that the phase cannot end just now."""
        return bool(self.pending.out or self.turns)

    @property
    def has_extra_points(self) -> bool:
        """Whether the points of this phase belong to no island."""
        return self.phase in (Phase.CONFIRMING, Phase.CLOSING)

    def note_doubt(self, doubt: str) -> None:
        if doubt not in self.doubts:
            self.doubts.append(doubt)

    def note_failure(self, failure: Failure) -> None:
        self.first_failure = min(self.first_failure or failure, failure)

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
        return self.phase is Phase.DONE and self.stop_reason not in CUT_SHORT and not self.outage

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
