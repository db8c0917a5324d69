"""The reasons to stop that come from outside the search: the callback, a signal and the clock."""

import math
from collections.abc import Callable
from time import monotonic

from ...records.request import Answer
from ...records.runs import State
from ...system.interrupts import Interrupts
from ..engine import Engine

_HURRIED = 0.5  # seconds of closing after a time limit or Ctrl-C


class StopRequests:
    """Says when a run should stop."""

    def __init__(
        self,
        engine: Engine,
        interrupts: Interrupts,
        callback: Callable[[State], object] | None,
    ) -> None:
        self._engine = engine
        self._interrupts, self._callback = interrupts, callback
        self._job = engine.backend.world.job
        self._heeded = False  # whether the signal has ended the search, and so lets closing go on
        self._called_at = engine.generation
        self._callback_has_stopped = False
        self._closing_deadline: float | None = None

    @property
    def deadline(self) -> float:
        """The moment at which time is up. That of the search does not count the workers' start."""
        if self._closing_deadline is not None:
            return self._closing_deadline
        return self._engine.ready_at + (self._job.limits.max_time or math.inf)

    @property
    def is_signalled(self) -> bool:
        """Whether this process has a signal that it has yet to heed."""
        return bool(self._interrupts.caught) and not self._heeded

    @property
    def was_interrupted(self) -> bool:
        return bool(self._interrupts.caught)

    def has_time_for(self, seconds: float) -> bool:
        return not self.is_signalled and monotonic() + seconds < self.deadline

    def _call_back(self, state: State) -> bool:
        assert self._callback
        try:
            return bool(self._callback(state))
        except StopIteration:  # as in SciPy
            return True

    @property
    def _owes_call(self) -> bool:
        has_ended = self._engine.generation > self._called_at
        return self._callback is not None and has_ended and not self._callback_has_stopped

    def call_back_meanwhile(self) -> bool:
        """Call back while workers go on, where that can be done. Says whether the run must stop."""
        if self._owes_call:
            with self._engine.backend.frozen() as is_frozen:
                state = self._engine.state() if is_frozen else None
            if state:
                self._called_at, self._callback_has_stopped = state.nit, self._call_back(state)
        return self._callback_has_stopped

    def _call_back_at_pause(self) -> None:
        engine = self._engine
        if self._owes_call and not engine.life.turns:  # which had their calls when they were made
            engine.backend.collect()
            self._callback_has_stopped = self._call_back(engine.state())
        self._called_at = engine.generation

    def reason(self, may_call_back: bool = False) -> str:
        """Give the reason to stop now, or nothing."""
        if self._callback and may_call_back:
            self._call_back_at_pause()
            if self._callback_has_stopped:
                return "callback"
        if self.is_signalled:
            return "interrupted"
        return "max_time" if monotonic() >= self.deadline else ""

    def turn_to_closing(self, is_urgent: bool) -> None:
        """Give closing all the time that it needs, or if it `is_urgent`, only a moment.

        A noisy estimate has no limit even then, since it plans for few evaluations. Nor have the
        errors of a fit after `max_time`, which is how a fit of a slow model usually ends.
        """
        self._closing_deadline, self._callback_has_stopped = math.inf, False
        if is_urgent:
            backend = self._engine.backend
            self._heeded = self._engine.life.stop_reason == "interrupted"
            backend.context.workspace.signalled = False
            is_fit = self._job.goal.answer is Answer.FIT
            if not (self._job.noisy or (is_fit and not self._heeded)):
                self._closing_deadline = monotonic() + _HURRIED - backend.cost
