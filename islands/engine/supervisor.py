"""One run from start to end: its executor, and what Python does whenever the executor pauses."""

import contextlib
import math
from collections.abc import Iterator
from time import monotonic
from typing import Any

from .. import notes
from ..display.progress import Progress
from ..errors import WorkerError
from ..kernels.runtime import driver
from ..kernels.runtime.run import PHASES, STOP_REASONS
from . import checkpoint, readout
from .context import Context
from .executor import Executor
from .group import Group
from .job import Control, Job
from .processes import compiling, pool
from .processes.adaptive import SHAREABLE, AdaptiveExecutor
from .processes.executor import ProcessExecutor
from .system import blas, cores
from .system.interrupts import Interrupts
from .world import World

_LONG_RUN = 5.0  # seconds
_CHECKPOINT_SHARE = 0.02  # of the run's time, where the user names no interval

MESSAGES = {
    "target": "reached the target",
    "stall": "the best point stopped improving",
    "max_generations": "reached max_generations",
    "max_evals": "spent the evaluation budget",
    "max_time": "reached max_time",
    "callback": "stopped by the callback",
    "interrupted": "interrupted",
}


class Supervisor:
    def __init__(self, job: Job, control: Control, group: Group) -> None:
        self._created = monotonic()
        self.control, self.group = control, group
        self.job, self._resuming = group.each(lambda: checkpoint.examine(job, control))
        self._most = control.workers or (cores.usable() if pool.AVAILABLE else 1)
        self._progress = Progress(control.progress)
        self._interrupts = Interrupts(self._signalled, control.checkpoint is not None)
        self._advised = False
        self.world, self.context = group.each(self._build)

    def _build(self) -> tuple[World, Context]:
        own, watched = self.group.share_of(self.job.n_islands), self.control.callback is not None
        world = World(self.job, workers=self._most, watched=watched, own=own)
        role = {"first": own.start, "count": len(own), "relay": self.group.relays}
        try:
            compiling.prepare(self.job.task, helped=self._most > 1)
            if self._resuming:
                checkpoint.restore(world, self.control.checkpoint)
            return world, Context(self.job.task, world.map, world.memory, **role)
        except BaseException:
            world.memory.close()
            raise

    def _new_executor(self) -> Executor:
        patient = self.control.checkpoint is not None
        if self._most == 1:
            return self.group.executor(self.world, self.context)
        if self.control.workers is None:
            return AdaptiveExecutor(
                self.world, self.context, self._most, patient, self._began - self._created
            )
        return ProcessExecutor(self.world, self.context, self._most, patient)

    def _signalled(self) -> None:
        self.context.workspace.signalled = True
        self.world.halt()

    def _fraction(self, nfev: int) -> float | None:
        limits, shares = self.job.limits, []
        if limits.max_evals:
            shares.append(nfev / limits.max_evals)
        if limits.max_generations:
            shares.append(max(0, self.world.run.generation) / limits.max_generations)
        if limits.max_time:
            shares.append((monotonic() - self._began) / limits.max_time)
        return min(1.0, max(shares)) if shares else None

    def _tick(self) -> bool:
        if self._progress.shown:
            islands = self.world.islands
            nfev, violation = int(islands["nfev"].sum()), islands["best_violation"].copy()
            best = self.job.sign * islands["best_f"][violation == violation.min()].min()
            self._progress.update(self._fraction(nfev), f"best {best:.6g}, {nfev:,} evaluations")
        if not self._advised and monotonic() - self._began > _LONG_RUN:
            self._advised, n = True, self.job.n_islands
            unshared = self.job.sources[0].whole_batches or self._cost() < SHAREABLE
            if unshared and n < (available := min(self._most, cores.usable())):
                notes.say(
                    f"{n} island{'s' * (n > 1)} cannot keep {available} cores busy: "
                    'n_islands="cores" (--islands cores) gives each core one'
                )
        return bool(self._interrupts.caught)

    def _cost(self) -> float:
        nfev = int(self.world.islands["nfev"].sum())
        return (monotonic() - self._began) * min(self._most, self.job.n_islands) / max(1, nfev)

    def _save(self) -> float:
        """Write the checkpoint, if there is one, and give the time at which the next is due."""
        if self.control.checkpoint is None:
            return math.inf
        began = monotonic()
        self._executor.collect(everywhere=False)
        self.group.first(lambda: checkpoint.save(self.world, self.control.checkpoint))
        # A pause also makes workers wait for the slowest evaluation.
        price = monotonic() - began + (self._executor.cost if self._executor.size > 1 else 0.0)
        return monotonic() + (
            self.control.checkpoint_every or max(0.5, min(price / _CHECKPOINT_SHARE, 600))
        )

    def _ask_callback(self) -> bool:
        callback = self.control.callback
        if callback is None:
            return False
        self._executor.collect(everywhere=False)

        def ask() -> bool:
            try:
                return bool(callback(readout.state(self.world, monotonic() - self._began)))
            except StopIteration:  # as in SciPy
                return True

        return self.group.first(ask)

    def _loop(self) -> str:
        run, executor = self.world.run, self._executor
        executor.resume()
        due, end = self._save(), self._began + (self.job.limits.max_time or math.inf)
        while not run.stop:
            generation = max(0, run.generation)
            executor.advance(min(due, end) - monotonic(), self._tick)
            enough = run.generation > generation and self._ask_callback()
            moment = monotonic()
            flags = self.group.gather((self._interrupts.caught, moment >= end, moment >= due))
            interrupted, late, save = map(any, zip(*flags, strict=True))
            if run.stop:
                break
            if enough or interrupted or late:
                return "callback" if enough else "interrupted" if interrupted else "max_time"
            if save:
                due = self._save()
        return STOP_REASONS[run.stop]

    def _run(self) -> str:
        try:
            reason = self._loop()
        except (WorkerError, KeyboardInterrupt):
            raise  # an island may be half written, so the last checkpoint stands
        except Exception:
            if self._executor.paused:
                with contextlib.suppress(OSError):
                    self._save()
            raise
        self._save()
        return reason

    @contextlib.contextmanager
    def finished(self) -> Iterator[dict[str, Any]]:
        """Do the run. Gives the fields that all results have, while the world can be read."""
        with contextlib.ExitStack() as stack:
            stack.callback(self.world.memory.close)
            stack.callback(self.context.leave)
            if any(source.runs_python for source in self.job.sources):
                stack.enter_context(blas.one_thread())
            with self._interrupts, self._progress:
                self._began = monotonic()
                with contextlib.closing(self._new_executor()) as self._executor:
                    reason = self._run()
                    ready, seconds = (
                        self._executor.ready_at or self._began,
                        self._executor.seconds(),
                    )
            if any(self.group.gather(self._interrupts.caught)):  # even if the run ended meanwhile
                reason = "interrupted"
            self.context.command(driver.CLOSE)
            self._executor.collect(everywhere=True)
            self.context.command(driver.SURVEY)
            if reason == "interrupted":
                notes.say("interrupted; the result holds the best point so far")
            yield {
                "nfev": self.world.run.nfev,
                "nit": readout.generations(self.world),
                "success": reason != "interrupted",
                "message": MESSAGES[reason],
                "stop_reason": reason,
                "n_failed": int(self.world.islands["failures"].sum()),
                "seed": self.job.seed,
                "elapsed": monotonic() - self._created,
                "workers": self._executor.size,
                "timing": {"startup": ready - self._created}
                | dict(zip(PHASES, seconds.tolist(), strict=True)),
                "history": readout.history(self.world),
                "settings": self.job.settings(),
            }
