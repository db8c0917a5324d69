"""The back end of runs whose islands stay here, while their points are evaluated elsewhere."""

import contextlib
import math
from collections import Counter
from collections.abc import Iterator
from itertools import count
from time import monotonic
from typing import NamedTuple

import numpy as np

from ...errors import WorkerError
from ...kernels.state.batch import note_time
from ...kernels.state.run import COMPUTING, CONTEST, WAITING
from ...records.life import Tally
from ...records.pending import Evaluation, n_failed
from ...space.space import Array
from ..backend import TICK, Backend, Checks, Tick
from ..context import Context
from ..evaluating.batches import error_text, name_point
from ..evaluating.evaluator import Call, Reply, Task
from ..evaluating.recorder import Retried
from ..memory.world import World
from .table import PendingTable

# Seconds.
_GRAIN = 0.005  # of evaluations in one task, beside which sending it costs little
_GRACE = 0.5  # that running tasks get to end after an error

_MEMORY = 0.8  # the weight of the earlier cost, beside that of a new task


class Lost(NamedTuple):
    """Stands for the reply to a task whose worker has gone."""

    cause: BaseException


Replies = list[tuple[int, Reply | Lost]]  # with the numbers of their tasks


class RemoteBackend(Backend):
    """Sends the table's calls out as tasks, and takes the replies in. A subclass carries them."""

    checks = Checks.ON_WORKERS
    remote = True

    def __init__(self, world: World, context: Context, table: PendingTable) -> None:
        super().__init__(world, context, table)
        self._tasks: dict[int, Task] = {}  # that are out
        self._numbers = count()
        self._losses: Counter[int] = Counter()  # by the number of a call's first point
        self._tally, self._cost = Tally(), math.inf
        self._seconds = np.zeros_like(context.worker.seconds)  # of all workers together

    def _n_free(self) -> int:
        """Give the number of tasks that may be sent now."""
        raise NotImplementedError

    def _send(self, number: int, task: Task) -> None:
        raise NotImplementedError

    def _receive(self, seconds: float, tick: Tick) -> Replies:
        """Give the replies that have come, after waiting up to so long for the first."""
        raise NotImplementedError

    def _cancel(self, number: int) -> bool:
        """Take a task back if that can be done, and say whether it was."""
        raise NotImplementedError

    def begin(self) -> None:
        """The points stay in the table."""

    def _samples(self) -> list[Array]:
        """Give what the sides of a contest show each other in this epoch."""
        islands, run = self.world.islands, self.world.run
        if run.exchange != CONTEST:
            return []
        outbox = "odd_outbox" if run.generation & 1 else "even_outbox"
        rows, counts = islands[f"{outbox}.x"], islands[f"{outbox}.count"]
        return [own[:n].copy() for own, n in zip(rows, counts, strict=True)]

    def _send_tasks(self) -> None:
        """Quick calls go several to a task, as far as that leaves some for all workers."""
        table = self.table
        while self._n_free() > 0 and table.has_waiting(1):
            n_calls = 1 if self._losses else min(_GRAIN / self._cost, table.n_queued / self.size)
            if not (calls := table.issue(max(1, int(n_calls)))):
                return
            number = next(self._numbers)
            self._tasks[number] = Task(calls, self._samples())
            self._send(number, self._tasks[number])

    def _note_cost(self, evaluations: list[list[Evaluation]]) -> None:
        times = [len(own) * own[0].seconds for own in evaluations]
        for seconds in times:
            note_time(self.context.workspace.batch, seconds)
        mean = max(sum(times) / len(times), 1e-9)
        self._cost = mean if self._cost == math.inf else mean + _MEMORY * (self._cost - mean)
        self._seconds[COMPUTING] += sum(times)

    def _take_in(self, calls: list[Call], evaluations: list[list[Evaluation]]) -> None:
        for call, own in zip(calls, evaluations, strict=True):
            self._tally.add(len(own), n_failed(own))
            self._losses.pop(call[0].number, None)
        self.table.take_in(calls, evaluations)

    def _take_reply(self, task: Task, reply: Reply) -> None:
        evaluations, is_signalled = reply.evaluations, self.context.workspace.signalled
        if is_signalled and any(one.error for own in evaluations for one in own):
            evaluations = []  # the signal will have reached the worker too, so this is no failure
        self.table.issue_again(task.calls[len(evaluations) :])
        if reply.n_retried:
            self.context.outlets.report(Retried(reply.n_retried))
        if evaluations:
            self._note_cost(evaluations)
            self._take_in(task.calls[: len(evaluations)], evaluations)
        if reply.raised and not is_signalled:
            raise reply.raised.error()

    def _take_loss(self, task: Task, cause: BaseException) -> None:
        """Try the points again, fail them or raise, as for a worker process that has died."""
        job, (call, *others) = self.world.job, task.calls
        if self.context.workspace.signalled:
            self.table.issue_again(task.calls)
            return
        if others:  # any of them may be to blame, so they go out one by one
            self._losses.update({own[0].number: 0 for own in task.calls})
            self.table.issue_again(task.calls)
            return
        self._losses[call[0].number] += 1
        error = WorkerError(f"the executor has lost an evaluation: {error_text(cause)}")
        if self._losses[call[0].number] <= self.world.run.retries:
            self.context.outlets.report(Retried(len(call)))
            self.table.issue_again([call])
        elif job.skip_errors:
            failed = Evaluation.failed(error_text(error), 0.0, job.space.n_objectives)
            self._take_in([call], [[failed] * len(call)])
        else:
            self.table.issue_again([call])
            x = self.table.as_given(call)
            name_point(error, job.space, x if len(call) > 1 else x[0])
            raise error from cause

    def _hear(self, seconds: float, tick: Tick) -> None:
        """Take in the replies that come within so long. All are taken, even if one is an error."""
        errors = []
        for number, reply in self._receive(seconds, tick):
            try:
                if isinstance(reply, Lost):
                    self._take_loss(self._tasks.pop(number), reply.cause)
                else:
                    self._take_reply(self._tasks.pop(number), reply)
            except BaseException as error:
                errors.append(error)
        if errors:
            raise errors[0]

    def _cancel_all(self) -> None:
        self.table.close()
        for number in reversed(list(self._tasks)):  # so that none starts as an earlier one goes
            if self._cancel(number):
                self.table.issue_again(self._tasks.pop(number).calls)

    @contextlib.contextmanager
    def _working(self) -> Iterator[None]:
        """Count the time, and after an error keep the values that are about to come."""
        began, computing_before = monotonic(), self._seconds[COMPUTING]
        try:
            yield
        except Exception:
            self._cancel_all()
            give_up = monotonic() + _GRACE
            while self._tasks and monotonic() < give_up:
                with contextlib.suppress(Exception):
                    self._hear(give_up - monotonic(), bool)
            raise
        finally:
            computing = self._seconds[COMPUTING] - computing_before
            self._seconds[WAITING] += self.size * (monotonic() - began) - computing

    def advance(self, seconds: float, tick: Tick) -> None:
        """A pause leaves the tasks running."""
        end, generation = monotonic() + seconds, self.world.run.generation
        self.world.reopen()
        with self._working():
            while not tick():
                self._send_tasks()
                if not self._tasks:
                    return
                self._hear(min(TICK, end - monotonic()), tick)
                if self.world.needs_python(generation) or monotonic() >= end:
                    return

    def wind_down(self, tick: Tick) -> None:
        self._cancel_all()
        with self._working():
            while self._tasks:
                self._hear(TICK, tick)
                tick()

    def seconds(self) -> Array:
        return np.maximum(self._seconds, 0.0) / self.size

    def counts(self) -> Tally:
        return self._tally

    @property
    def cost(self) -> float:
        return 1.0 if self._cost == math.inf else self._cost

    @property
    def pause_cost(self) -> float:
        return 0.0
