"""The first rank leads a run under MPI, as the calling process leads its workers.

It holds the islands and sends out their points, so that no rank's evaluation holds up another.
Once evaluations prove too quick to repay a message, it deals the islands out to the ranks.
"""

import contextlib
import math
import sys
import threading
from dataclasses import replace
from functools import cached_property
from time import monotonic

from ... import notes
from ...records.life import Tally
from ...results.building import Run
from ...space.space import Array
from ...system.interrupts import Interrupts
from ..backend import TICK, Tick
from ..context import Context
from ..evaluating.evaluator import Evaluator, Reply, Task
from ..memory.world import World
from ..pending.remote import RemoteBackend, Replies
from ..pending.table import PendingTable
from ..raised import Raised
from .following import Order, Play, Report
from .own_islands import OwnIslands
from .ranks import Ranks

# Seconds.
_SLOW = 1e-3  # of an evaluation that repays a message
_A_POINT = 1e-4  # that the first rank needs for each point that it sends and takes in
_SWITCH = 2e-4  # after which an objective in Python lets the thread that serves the others run

_SPARE = 5  # times the sending's time that the first rank must have, to evaluate as well


class MpiBackend(RemoteBackend):
    """The back end of the first rank. The others follow it."""

    shares_result = True

    def __init__(
        self,
        world: World,
        context: Context,
        table: PendingTable,
        group: Ranks,
        evaluator: Evaluator,
        interrupts: Interrupts,
    ) -> None:
        super().__init__(world, context, table)
        self.size, self._group = group.size, group
        self._evaluator, self._interrupts = evaluator, interrupts
        interrupts.listen(evaluator.workspace.note_signal)
        self._free = list(reversed(range(1, group.size)))
        self._task_of: dict[int, int] = {}  # by rank, which includes this one
        self._has_evaluated = threading.Event()
        self._is_evaluating = False
        # Seconds for which this rank has evaluated, and for which that has made the others wait.
        self._own_time = self._delay = 0.0
        self._is_dealt, self._is_collected, self._has_advised = False, True, False
        self._reports: list[Report] = []

    # While this rank holds the islands.

    @property
    def _may_evaluate(self) -> bool:
        """Whether this rank's own evaluations gain more than they cost the others."""
        has_time = self._cost >= _SPARE * _A_POINT * self.size
        holds_up_others = self._delay * (self.size - 1) / 2 > self._own_time
        return self._group.has_threads and has_time and not holds_up_others

    def _n_free(self) -> int:
        return len(self._free) + (0 not in self._task_of and self._may_evaluate)

    def _send(self, number: int, task: Task) -> None:
        rank = self._free.pop() if self._free else 0
        self._task_of[rank] = number
        if rank:
            self._group.send(task, rank)

    def _cancel(self, number: int) -> bool:
        is_unbegun = self._task_of.get(0) == number and not self._is_evaluating
        if is_unbegun:
            del self._task_of[0]
        return is_unbegun

    def _attend(self, tick: Tick, errors: list[BaseException]) -> None:
        """Serve the other ranks, from another thread, until this rank's evaluation has ended."""
        while not self._has_evaluated.is_set():
            try:
                self._hear(TICK, tick)
                tick()
                self._send_tasks()
            except BaseException as error:
                self.table.close()
                errors.append(error)
                return

    def _evaluate_here(self, tick: Tick) -> Replies:
        """The objective gets the main thread, as on any rank."""
        number, errors, began = self._task_of[0], list[BaseException](), monotonic()
        attendant = threading.Thread(target=self._attend, args=(tick, errors), daemon=True)
        self._evaluator.workspace.signalled, self._is_evaluating = False, True
        usual_switch = sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH)
        attendant.start()
        try:
            reply = self._evaluator.carry_out(self._tasks[number])
        finally:
            self._has_evaluated.set()
            attendant.join()
            sys.setswitchinterval(usual_switch)
            self._has_evaluated.clear()
            self._is_evaluating = False
            del self._task_of[0]
        self._own_time += monotonic() - began
        if reply.raised and isinstance(error := reply.raised.error(), KeyboardInterrupt):
            errors.append(error)
        if errors:
            with contextlib.suppress(Exception):
                self._take_reply(self._tasks.pop(number), reply._replace(raised=None))
            raise errors[0]
        return [(number, reply)]

    def _nap(self, seconds: float) -> None:
        """An objective that keeps Python's lock makes the thread that serves others oversleep."""
        began = monotonic()
        self._has_evaluated.wait(seconds)
        if self._is_evaluating and (overslept := monotonic() - began - seconds) > 5 * _SLOW:
            self._delay += overslept

    def _receive(self, seconds: float, tick: Tick) -> Replies:
        if 0 in self._task_of and not self._is_evaluating:
            return self._evaluate_here(tick)
        group, end = self._group, monotonic() + seconds
        message = group.wait_for(
            lambda: group.receive() or monotonic() >= end or self._has_evaluated.is_set(),
            self._nap,
            spins=not self._is_evaluating,
        )
        if not isinstance(message, tuple):
            return []
        (reply, is_signalled), rank = message
        self._free.append(rank)
        return [(self._task_of.pop(rank), self._from_rank(reply, is_signalled, rank))]

    def _from_rank(self, reply: Reply, is_signalled: bool, rank: int) -> Reply:
        if is_signalled:
            self._interrupts.note_elsewhere()
        if reply.raised:
            reply.raised.notes.append(f"raised on MPI rank {rank}")
        return reply

    # While the islands are dealt out.

    @cached_property
    def _islands(self) -> OwnIslands:
        return OwnIslands(self.world, self.context, self._group)

    def _order(self, order: Order | Play) -> None:
        for rank in range(1, self.size):
            self._group.send(order, rank)

    def _suits_own_islands(self) -> bool:
        job, run = self.world.job, self.world.run
        if run.has_extra_points or run.pooled or not job.policy.has_barriers:
            return False
        if run.keeps_rows or self.table.pending.values:
            return bool(run.keeps_rows)
        if self._cost == math.inf:
            return not any(source.users_code for source in job.sources)
        slow = max(_SLOW, _A_POINT * self.size) if job.n_islands >= self.size else _SLOW
        return self._cost < (slow if self._is_dealt else slow / 2)

    def _deal(self, tick: Tick) -> None:
        self.wind_down(tick)
        self.table.open()
        if self._suits_own_islands():  # even by the points that were still out
            self.table.pending.remove(self.table.pending.points)
            self._order(Order.DEAL)
            self._islands.deal()
            self._is_dealt = True

    def _take_reports(self) -> None:
        """Write the other ranks' lines, pass their news on, and raise any exception of theirs."""
        outlets, batch, before = self.context.outlets, self.context.workspace.batch, self._reports
        self._reports = self._group.comm.gather(None)[1:]
        for report in self._reports:
            for path, content in report.lines:
                outlets.appender.append(path, content)
            for news in report.news:
                outlets.report(news)
            if report.is_signalled:
                self._interrupts.note_elsewhere()
        costs = [report.cost for report in self._reports if report.counts.nfev]
        if before and (costs or batch.evaluated):  # the first slice shows the cost of starting
            self._cost = max([*costs, self.context.worker.cost if batch.evaluated else 0.0])
        for rank, report in enumerate(self._reports, 1):
            if report.raised:
                report.raised.notes.append(f"raised on MPI rank {rank}")
                raise report.raised.error()

    def _play(self, seconds: float) -> None:
        n_islands = self.world.job.n_islands
        if n_islands < self.size and not self._has_advised:
            self._has_advised = True
            notes.say(
                f"{self.size - n_islands} of {self.size} ranks are idle: "
                f"each needs an island of its own, and the run has {n_islands}"
            )
        self._order(Play(seconds, self.context.outlets.files.log_columns))
        self._is_collected = False
        try:
            self._islands.play(seconds)
        finally:
            self._take_reports()

    def advance(self, seconds: float, tick: Tick) -> None:
        if not self._suits_own_islands():
            self.collect()
            self._is_dealt = False
            super().advance(seconds, lambda: tick() or self._suits_own_islands())
        elif not self._is_dealt:
            self._deal(tick)
        elif not tick():
            self._play(min(seconds, TICK))

    def collect(self) -> None:
        if not self._is_collected:
            self._order(Order.COLLECT)
            self._islands.collect()
            self._is_collected = True

    def seconds(self) -> Array:
        of_own_islands = self.context.worker.seconds + sum(one.seconds for one in self._reports)
        return super().seconds() + of_own_islands / self.size

    def counts(self) -> Tally:
        batch = self.context.workspace.batch
        counts = Tally(batch.evaluated, batch.failed)
        for more in (super().counts(), *(report.counts for report in self._reports)):
            counts.add(more.nfev, more.n_failed)
        return counts

    def close(self) -> None:
        """After an error, wait for the other ranks' evaluations, and keep them for a resume."""
        self._task_of.pop(0, None)
        while self._task_of:
            for number, reply in self._receive(TICK, bool):
                assert isinstance(reply, Reply)
                calls = self._tasks.pop(number).calls[: len(reply.evaluations)]
                self.table.keep_for_resuming(calls, reply.evaluations)

    def dismiss(self, run: Run | None, error: BaseException | None) -> None:
        self.close()
        self._order(Order.END)
        # Each rank has its own request, which may hold objects that cannot be sent.
        without_request = run and replace(run, request=None)  # type: ignore[arg-type]
        self._group.from_first((without_request, error and Raised(self._group.shared(error))))
        if "_islands" in vars(self):
            self._islands.free()
