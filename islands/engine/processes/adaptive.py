"""`workers=None`: start in this process, and hand over to workers once they would pay.

The state is whole between any two evaluations, so a handover changes no bit of the result. The user
did not ask for processes, so where they would change what the script does, there is none.
"""

import math
from contextlib import AbstractContextManager
from time import monotonic

from ... import notes
from ...errors import InputError
from ...kernels.runtime.offers import EXPENSIVE
from ...kernels.state.run import PANMIXIA, PLANNED
from ...objectives.base import FIRST_CHECK
from ...space.space import Array
from ..backend import Backend, Checks, Tick
from ..checking import EARLY, Checker
from ..context import Context
from ..memory.world import World
from ..pending.table import PendingTable
from . import leasing
from .backend import ProcessBackend

# All in seconds.
_SHORTEST_SLICE = 1e-3  # a shorter one would show the cost of starting, not that of evaluations
_LONGEST_SLICE = 0.05  # while a handover may still come
_COLD_START = 1.5  # of remaining work, for which workers are worth starting
_WARM_START = 0.04  # the same for warm ones, at most
_BARRIER = 1e-5  # of work in an epoch that justifies one more worker
_HOLD = 3e-4  # the same, where every meeting returns to Python

_SETUPS = 7  # times this process's own setting up, for which warm workers are worth joining
_BYTES_A_SECOND = 1e8  # at which the objective's args reach the workers
_MOST_PER_WIDTH = 4  # workers that a planner's steps can use, as a multiple of the width


class AdaptiveBackend(Backend):
    """Measures the evaluations in this process, and starts as many workers as would pay."""

    def __init__(
        self,
        world: World,
        context: Context,
        table: PendingTable,
        checker: Checker,
        most: int,
        survives_sigterm: bool,
        setup: float,
    ) -> None:
        """`setup` is the time that this process took to get ready, which workers must match."""
        super().__init__(world, context, table)
        self._warm_start = min(_SETUPS * setup, _WARM_START)
        self._checker, self._most, self._survives_sigterm = checker, most, survives_sigterm
        self._workers: ProcessBackend | None = None
        self._seconds_alone = 0.0
        self._nfev_at_start = int(world.islands["nfev"].sum())
        self._recruited_at = 0  # the evaluations by then
        self._is_checking = False  # whether the extra points are checks, which are too few to time

    def _seconds_left(self, cost: float) -> float:
        """Estimate the time that this process alone would need for the rest of the run."""
        job, so_far = self.world.job, self._seconds_alone
        nfev = self._nfev_at_start + self.counts().nfev
        left = min(cost * (job.expected_evals - nfev), (job.limits.max_time or math.inf) - so_far)
        if left == math.inf:
            left = 2 * so_far
        if job.limits.target is not None and cost < EXPENSIVE:  # it may end at any time
            left = min(left, so_far)
        return left

    def _most_for_epochs(self, cost: float) -> int:
        """Give the most workers whose barriers the work of an epoch would repay."""
        job, run = self.world.job, self.world.run
        generations = 1.0 if run.watched else min(run.longest_epoch, run.interval or math.inf)
        if run.exchange == PANMIXIA and generations > 1:
            generations /= 2  # two barriers
        epoch = cost * job.evals_per_generation * generations
        return 1 + int(epoch / (_HOLD if run.hold else _BARRIER))

    def _most_for_steps(self, cost: float) -> int:
        """Give the most workers that the trials of a step can keep busy."""
        job = self.world.job
        if not job.policy.has_barriers:
            return self._most if cost >= EXPENSIVE else 1
        if job.pooled_rows:
            is_slow = cost * job.pooled_rows > EXPENSIVE
            return math.ceil(job.width / job.pooled_rows) if is_slow else 1
        if cost < EXPENSIVE or job.objective.whole_batches:
            return job.most_busy_workers(cost)
        return _MOST_PER_WIDTH * job.width if job.exchange.kind == PLANNED else job.individuals

    def _worthwhile(self, cost: float) -> int:
        """Give the number of workers that would pay, where an evaluation takes `cost` seconds."""
        size = min(self._most, self._most_for_epochs(cost), self._most_for_steps(cost))
        args = getattr(self.world.job.objective, "args", ())
        sending = sum(getattr(arg, "nbytes", 0) for arg in args) / _BYTES_A_SECOND
        left = self._seconds_left(cost) - sending
        if left >= _COLD_START:
            return size
        return min(size, leasing.warm()) if left > self._warm_start else 1

    def _stay(self, why: str | None = None) -> None:
        if why:
            notes.say(f"staying in one process, because {why}")
        self._most = 1
        self.close()

    def _recruit(self, cost: float) -> None:
        """Start workers if they would pay. They join while this process goes on."""
        size = self._worthwhile(cost)
        if size < 2:
            return
        self._workers = ProcessBackend(
            self.world, self.context, self.table, size, self._survives_sigterm, Checks.AT_END
        )
        self._recruited_at = self.counts().nfev
        if self._workers.payload.needs_handlers:
            self._stay("the objective relies on a signal handler of this script")
        else:
            self._checker.note_objects()

    def _hand_over(self, workers: ProcessBackend, tick: Tick) -> None:
        """Leave the run to the workers, once they are ready and give this process's values."""
        checker = self._checker
        if not workers.ready() or self.counts().nfev == self._recruited_at:
            return
        if checker.early_due:
            if self.world.run.has_extra_points or not checker.has_early_points:
                return
            checker.on_workers(workers, EARLY, tick, "The run stays in this process.")
            if checker.mismatch:
                self._stay()
                return
        checker.compare_objects()
        self.size, self.remote = workers.size, True

    def _consider_workers(self, cost: float, tick: Tick) -> None:
        try:
            if self._workers is None:
                self._recruit(cost)
            if self._workers is not None:
                self._hand_over(self._workers, tick)
        except InputError as error:
            if hasattr(error, "x"):  # it comes from the objective, and not from sending that
                raise
            self._stay(str(error).partition(". ")[0])

    def evaluate_extra(self, x: Array, keys: Array, serials: Array, numbers: Array) -> None:
        self._is_checking = bool(numbers[0] >= FIRST_CHECK)
        super().evaluate_extra(x, keys, serials, numbers)

    def advance(self, seconds: float, tick: Tick) -> None:
        world = self.world
        end, generation = monotonic() + seconds, world.run.generation
        while not self.remote:
            began, before = monotonic(), self.counts().nfev
            seconds = max(_SHORTEST_SLICE, self._seconds_alone / 2)
            if self._most > 1:
                seconds = min(seconds, _LONGEST_SLICE)
            super().advance(min(seconds, end - began), tick)
            took = monotonic() - began
            self._seconds_alone += took
            if (world.run.stop and not world.run.has_extra_points) or tick():
                return
            if not (self._is_checking and world.run.has_extra_points):
                self._consider_workers(took / max(1, self.counts().nfev - before), tick)
            if world.needs_python(generation) or monotonic() >= end:
                return
        if self._workers:
            try:
                self._workers.advance(end - monotonic(), tick)
            finally:
                self.is_whole = self._workers.is_whole

    def frozen(self) -> AbstractContextManager[bool]:
        return self._workers.frozen() if self._workers and self.remote else super().frozen()

    def seconds(self) -> Array:
        return self._workers.seconds() if self._workers else super().seconds()

    @property
    def cost(self) -> float:
        return self._workers.cost if self._workers and self.remote else super().cost

    def close(self) -> None:
        if self._workers:
            self._workers.close()
            self._workers = None
