"""The reasons to stop that come from outside the search: the callback, a signal and the clock."""

import math
from collections.abc import Callable
from time import monotonic

from ...records.request import Answer
from ...records.runs import State
from ...system.interrupts import Interrupts
from ..engine import Engine
from ..group import Group

_HURRIED = 0.5  # seconds of closing after a time limit or Ctrl-C


class StopRequests:
    """Says when a run should stop. All processes of the group get the same answers."""

    def __init__(
        self,
        engine: Engine,
        group: Group,
        interrupts: Interrupts,
        callback: Callable[[State], object] | None,
    ) -> None:
        self._engine, self._group = engine, group
        self._interrupts, self._callback = interrupts, callback
        self._job = engine.executor.world.job
        self._heeded = False  # whether the signal has ended the search, and so lets closing go on
        self.deadline = engine.clock.began + (self._job.limits.max_time or math.inf)

    @property
    def is_signalled(self) -> bool:
        """Whether this process has a signal that it has yet to heed."""
        return bool(self._interrupts.caught) and not self._heeded

    def was_interrupted(self) -> bool:
        return self._group.any(bool(self._interrupts.caught))

    def has_time_for(self, seconds: float) -> bool:
        return not self.is_signalled and monotonic() + seconds < self.deadline

    def _call_back(self) -> bool:
        assert self._callback
        try:
            return bool(self._callback(self._engine.state()))
        except StopIteration:  # as in SciPy
            return True

    def reason(self, generation_has_ended: bool = False) -> str:
        """Give the reason to stop now, or nothing."""
        if self._callback and generation_has_ended:
            self._engine.executor.collect(everywhere=False)
            if self._group.first(self._call_back):
                return "callback"
        flags = self._group.gather((self.is_signalled, monotonic() >= self.deadline))
        if any(signalled for signalled, _ in flags):
            return "interrupted"
        return "max_time" if any(late for _, late in flags) else ""

    def turn_to_closing(self, is_urgent: bool) -> None:
        """Give closing all the time that it needs, or if it `is_urgent`, only a moment.

        A noisy estimate has no limit even then, since it plans for few evaluations. Nor have the
        errors of a fit after `max_time`, which is how a fit of a slow model usually ends.
        """
        self.deadline = math.inf
        if is_urgent:
            executor = self._engine.executor
            self._heeded = self._engine.life.stop_reason == "interrupted"
            executor.context.workspace.signalled = False
            is_fit = self._job.goal.answer is Answer.FIT
            if not (self._job.noisy or (is_fit and not self._heeded)):
                self.deadline = monotonic() + _HURRIED - executor.cost
