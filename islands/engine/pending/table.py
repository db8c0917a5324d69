"""The one owner of pending points: it issues them, takes their values in, and issues them again."""

import heapq
from collections.abc import Iterable
from itertools import count
from time import monotonic

import numpy as np

from ...records.pending import Evaluation, Pending, Point
from ...space.space import Array
from ..context import Context
from ..evaluating.evaluator import Call, Evaluator
from ..evaluating.recorder import Retried
from ..memory.world import World
from ..policy import Asynchronous, Policy
from .sources import Arrivals, Asked, Source, Steps

_SOURCES: dict[type[Policy], type[Source]] = {Policy: Steps, Asynchronous: Arrivals}


class PendingTable:
    """Decides whether work may go out, and sees that each value is recorded and counted once.

    Its clients only carry points away and bring values back. The run is whole between any two of
    its calls, so a checkpoint need not wait for the points that are out.
    """

    def __init__(self, world: World, context: Context, pending: Pending) -> None:
        self.pending, self._world, self._context = pending, world, context
        self._of_search = _SOURCES[type(world.job.policy)](world, context, pending)
        self._of_extra_points = Steps(world, context, pending)
        self._queue: list[tuple[float, int, list[int]]] = []  # a heap of calls, as their numbers
        self._order = count()
        self._lent: list[int] = []
        self.is_open = True

    @property
    def _source(self) -> Source:
        return self._of_extra_points if self._world.run.has_extra_points else self._of_search

    @property
    def n_queued(self) -> int:
        return len(self._queue)

    def open(self) -> None:
        """Let work go out, beginning with what the islands or the pool await now."""
        self.is_open, self._queue = True, []
        self._of_search.forget()
        self._of_extra_points.forget()

    def close(self) -> None:
        """Let no more work go out. Values are still taken in."""
        self.is_open = False

    def as_given(self, points: list[Point]) -> Array:
        """Give the points in the form that the objective gets."""
        space = self._world.job.space
        rows = np.array([point.x for point in points]).reshape(-1, self._world.pool.cells)
        return space.unpack(rows)

    def _record(self, call: Call, evaluations: list[Evaluation], is_new: bool) -> None:
        files = self._context.outlets.files
        if files.log or files.journal or any(one.error or one.outputs for one in evaluations):
            self._context.recorder.record(call, self.as_given(call), evaluations, is_new)

    def _recalled(self, call: Call) -> list[Evaluation]:
        if not self._context.outlets.files.recalled:
            return []
        return self._context.recorder.recalled(call, self.as_given(call))

    def _calls_of(self, points: list[Point]) -> list[Call]:
        run = self._world.run
        shares_calls = run.rows_a_call and not self._world.job.objective.is_told
        n = run.rows_a_call if shares_calls and self._source.has_steps else 1
        return [points[first : first + n] for first in range(0, len(points), n)]

    def _enqueue(self, call: Call, urgency: float) -> None:
        heapq.heappush(self._queue, (-urgency, next(self._order), [point.number for point in call]))

    def _add(self, asked: Asked) -> None:
        """Queue the points that are new. One that is out or held is not evaluated again."""
        pending = self.pending
        for point in asked.points:
            if point.number in pending.out or point.number in pending.values:
                point = point._replace(x=pending.points[point.number].x)
            pending.points[point.number] = point
        for call in self._calls_of(asked.points):
            if not pending.is_waiting(call[0].number):
                continue
            if evaluations := self._recalled(call):
                self._hold(call, evaluations, is_new=False)
            else:
                self._enqueue(call, asked.urgency)
        if held := [point for point in asked.points if point.number in pending.values]:
            self._source.tell(held)

    def has_waiting(self, wanted: int) -> bool:
        """Ask the islands until so many calls wait, or they have no more. Says whether any does."""
        run = self._world.run
        while self.is_open and (run.has_extra_points or not run.stop):
            asked = self._source.ask(wanted - len(self._queue))
            if asked:
                self._add(asked)
            self._context.raise_failure()
            if not asked:
                return bool(self._queue)
        return False

    def issue(self, most: int) -> list[Call]:
        """Hand out up to so many calls, the most urgent first."""
        pending, calls, now = self.pending, list[Call](), monotonic()
        try:
            while len(calls) < most and self.has_waiting(most - len(calls)):
                while self._queue and len(calls) < most:
                    numbers = heapq.heappop(self._queue)[-1]
                    calls.append([pending.points[number] for number in numbers])
                    pending.out |= dict.fromkeys(numbers, now)
        except BaseException:  # from a function of the user's, so nobody gets these
            self.issue_again(calls)
            raise
        return calls

    def issue_again(self, calls: Iterable[Call]) -> None:
        """Take back calls that will bring no value, and let them be the next to go out."""
        for call in calls:
            for point in call:
                del self.pending.out[point.number]
            self._enqueue(call, np.inf)

    def _hold(self, call: Call, evaluations: list[Evaluation], is_new: bool) -> None:
        self._record(call, evaluations, is_new)
        for point, evaluation in zip(call, evaluations, strict=True):
            self.pending.hold(point.number, evaluation)

    def take_in(self, calls: list[Call], evaluations: list[list[Evaluation]]) -> None:
        """Record the values of calls that were out, and count them as soon as the policy allows."""
        for call, own in zip(calls, evaluations, strict=True):
            self._hold(call, own, is_new=True)
        self._source.tell([point for call in calls for point in call])
        self._context.raise_failure()

    def keep_for_resuming(self, calls: list[Call], evaluations: list[list[Evaluation]]) -> None:
        """Record values that have come back after the run's last checkpoint."""
        for call, own in zip(calls, evaluations, strict=True):
            self._record(call, own, is_new=True)

    def evaluate_aside(self, point: Point, evaluator: Evaluator) -> Evaluation | None:
        """Give the value of an extra point at once, while workers may be using the pool."""
        recalled = self._recalled([point])
        evaluations = recalled or evaluator.evaluate([point])
        if n_retried := evaluator.take_retries():
            self._context.outlets.report(Retried(n_retried))
        if not evaluations:
            return None
        self._record([point], evaluations, is_new=not recalled)
        return evaluations[0]

    def take_up(self, is_searching: bool) -> None:
        """Go on with the points of a checkpoint. The log has dropped the rows of held ones."""
        for point, evaluation in zip(*self.pending.held(), strict=True):
            self._record([point], [evaluation], is_new=False)
        if is_searching:
            self._of_search.adopt_journal()
            self.issue_left_over()

    def issue_left_over(self) -> None:
        """Queue the points that were pending when the search was last stopped."""
        self._add(Asked(self._of_search.left_over()))
        self._context.raise_failure()

    def issue_as_before(self, points: list[Point]) -> None:
        """Hand out the points that a `Search` had handed out after its checkpoint was written.

        The methods make them again. Where those have changed, the stored points stand.
        """
        pending, now = self.pending, monotonic()
        self.has_waiting(len(points))
        for point in points:
            if point.number in pending.points:
                pending.points[point.number] = pending.points[point.number]._replace(x=point.x)
            else:
                self._source.adopt(point)
            pending.out[point.number] = now
        self._queue = [entry for entry in self._queue if pending.is_waiting(entry[-1][0])]
        heapq.heapify(self._queue)

    def lend(self) -> None:
        """Leave all further work to a compiled loop, which evaluates points where they lie."""
        self._lent = [number for *_, numbers in self._queue for number in numbers]
        self._queue = []
        if self._lent:
            self._of_search.lend([self.pending.points[number] for number in self._lent])

    def take_back(self) -> None:
        """Note the points that such a loop has left unfinished. It must be paused."""
        self.pending.remove(self._lent)
        unfinished = {point.number: point for point in self._of_search.unfinished()}
        self.pending.points |= unfinished
        self._lent = list(unfinished)
