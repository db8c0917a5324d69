"""`workers=None`: start in this process, and hand over to workers once they would pay.

The state is whole between any two evaluations, so a handover changes no bit of the result. The user
did not ask for processes, so where they would change what the script does, there is none.
"""

import math
from time import monotonic

from ... import notes
from ...errors import InputError
from ...kernels.runtime.driver import EXPENSIVE
from ...kernels.state.run import PANMIXIA, PLANNED
from ...space.space import Array
from ..checking import EARLY, Checker
from ..context import Context
from ..executor import Executor, Tick
from ..world import World
from . import pool
from .executor import ProcessExecutor

# All in seconds.
_PROBE = 1e-3  # a shorter slice would show the cost of starting, not that of evaluations
_COLD_START = 1.5  # of remaining work, for which workers are worth starting
_WARM_START = 0.04  # the same for warm ones, at most
_BARRIER = 1e-5  # of work in an epoch that justifies one more worker
_HOLD = 3e-4  # the same, where every meeting returns to Python

_STAYING = "The run stays in this process."


class AdaptiveExecutor(Executor):
    def __init__(
        self,
        world: World,
        context: Context,
        checker: Checker,
        most: int,
        patient: bool,
        setup: float,
    ) -> None:
        """`setup` is the time that this process took to get ready, which workers must match."""
        super().__init__(world, context)
        self._warm_start = min(7 * setup, _WARM_START)
        self._checker, self._most, self._patient = checker, most, patient
        self._workers: ProcessExecutor | None = None
        self._spent, self._recruited_at = 0.0, 0

    def _nfev(self) -> int:
        return int(self.world.islands["nfev"].sum())

    def _worthwhile(self, cost: float) -> int:
        job, run, nfev = self.world.job, self.world.run, self._nfev()
        time_left = (job.limits.max_time or math.inf) - self._spent
        left = min(cost * (job.expected_evals - nfev), time_left)
        left = 2 * self._spent if left == math.inf else left
        if job.limits.target is not None and cost < EXPENSIVE:  # it may end at any time
            left = min(left, self._spent)
        generations = min(run.longest_epoch, run.interval or math.inf)
        if run.exchange == PANMIXIA and generations > 1:
            generations /= 2  # two barriers
        epoch = cost * job.evals_per_generation * generations
        size = min(self._most, 1 + int(epoch / (_HOLD if run.hold else _BARRIER)))
        if job.pooled_rows:
            size = min(
                size, -(-job.width // job.pooled_rows) if cost * job.pooled_rows > EXPENSIVE else 1
            )
        elif cost < EXPENSIVE or job.sources[0].whole_batches:
            size = min(size, job.n_islands)
        else:
            size = min(size, 4 * job.width if run.exchange == PLANNED else job.individuals)
        sending = (
            sum(getattr(arg, "nbytes", 0) for arg in getattr(job.sources[0], "args", ())) / 1e8
        )
        if left < _COLD_START + sending:
            size = min(size, pool.warm()) if left > self._warm_start + sending else 1
        return size

    def _stay(self, why: str | None = None) -> None:
        if why:
            notes.say(f"staying in one process, because {why}")
        self._most = 1
        self.close()

    def _recruit(self, cost: float, tick: Tick) -> None:
        checker = self._checker
        if self._workers is None and (size := self._worthwhile(cost)) > 1:
            self._workers = ProcessExecutor(self.world, self.context, size, self._patient)
            self._recruited_at = self._nfev()
            if self._workers.payload.needs_handlers:
                return self._stay("the objective relies on a signal handler of this script")
            checker.note_objects()
        if not self._workers or not self._workers.ready() or self._nfev() == self._recruited_at:
            return
        if checker.early_due:
            if not checker.has_early_points:
                return
            checker.on_workers(self._workers, EARLY, tick, _STAYING)
            if checker.mismatch:
                return self._stay()
        checker.compare_objects()
        self.size, self.remote = self._workers.size, True

    def advance(self, seconds: float, tick: Tick) -> None:
        end, generation = monotonic() + seconds, self.world.run.generation
        while not self.remote:
            began, before = monotonic(), self._nfev()
            wait = min(max(_PROBE, self._spent / 2), 0.05 if self._most > 1 else math.inf)
            super().advance(min(wait, end - began), tick)
            took = monotonic() - began
            self._spent += took
            if self.world.run.stop or tick():
                return
            try:
                self._recruit(took / max(1, self._nfev() - before), tick)
            except InputError as error:
                if hasattr(error, "x"):
                    raise
                self._stay(str(error).partition(". ")[0])
            if self.world.needs_python(generation) or monotonic() >= end:
                return
        if self._workers:
            try:
                self._workers.advance(end - monotonic(), tick)
            finally:
                self.paused = self._workers.paused

    def seconds(self) -> Array:
        return self._workers.seconds() if self._workers else super().seconds()

    @property
    def cost(self) -> float:
        return self._workers.cost if self._workers and self.remote else super().cost

    def close(self) -> None:
        if self._workers:
            self._workers.close()
            self._workers = None
