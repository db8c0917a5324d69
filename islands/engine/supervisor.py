"""One run from start to end: its executor, and what Python does whenever that pauses."""

import contextlib
import math
from collections.abc import Callable, Iterator
from time import monotonic
from typing import Any

import numpy as np

from .. import notes
from ..display.progress import Progress
from ..errors import InputError, WorkerError
from ..kernels.runtime import driver
from ..kernels.state.run import CONTEST, PHASES, STOP_REASONS
from ..space.space import Array
from ..storage.checkpoint import Stored
from ..system import cores, threads
from ..system.interrupts import Interrupts
from . import probing, readout
from .advice import Adviser
from .checking import EARLY, Checker
from .context import Context
from .executor import Executor
from .group import Group
from .job import Control, Job
from .processes import compiling
from .processes.adaptive import AdaptiveExecutor
from .processes.executor import ProcessExecutor
from .resuming import Keeper
from .world import World

_CHECKPOINT_SHARE = 0.02  # of the run's time, where the user names no interval
_HURRIED = 0.5  # seconds of further evaluations after a time limit or Ctrl-C
_CUT_SHORT = ("max_time", "interrupted")
_UNRELIABLE = "The result may be wrong."

MESSAGES = {
    "target": "reached the target",
    "stall": "the best point stopped improving",
    "converged": "converged within tol",
    "exhausted": "evaluated every point of the space",
    "failed": "every evaluation failed",
    "max_generations": "reached max_generations",
    "max_evals": "spent the evaluation budget",
    "max_time": "reached max_time",
    "callback": "stopped by the callback",
    "interrupted": "interrupted",
    "running": "",
}


class Supervisor:
    def __init__(self, job: Job, control: Control, group: Group, stored: Stored | None) -> None:
        self._created = self._began = monotonic()
        self.job, self.control, self.group = job, control, group
        self.reason = "running"
        self.embedded = False  # whether the caller's own code runs meanwhile, as under `Search`
        self._closed = False
        self.n_after = self._failed_after = 0  # evaluations of `evaluate`
        self._most = control.workers or cores.usable()
        self._progress = Progress(control.progress)
        self._adviser = Adviser(job, group.size if group.relays else self._most)
        self._interrupts = Interrupts(self._signalled, control.checkpoint is not None)
        self._checks_in_tick = False
        self._executor: Executor
        self._require_one_job()
        self.keeper = group.each(lambda: Keeper(job, control, stored))
        self.world = group.each(self._build)

    def _require_one_job(self) -> None:
        if self.group.relays:
            first, *others = self.group.gather(self.job.search() | self.job.rules())
            for rank, other in enumerate(others, 1):
                for name in (name for name in first | other if first.get(name) != other.get(name)):
                    raise InputError(
                        f"MPI ranks 0 and {rank} hold different jobs: their {name} differs"
                    )

    def _build(self) -> World:
        own = self.group.share_of(self.job.n_islands)
        world = World(self.job, self.control, self._most, own, self.group.relays)
        try:
            compiling.prepare(self.job.code, helped=self._most > 1)
            self.keeper.restore(world)
        except BaseException:
            world.memory.close()
            raise
        return world

    def _new_context(self) -> Context:
        world, own = self.world, self.world.own
        role = {"first": own.start, "count": len(own), "relay": self.group.relays}
        files, report = self.keeper.files, self.keeper.note_failure
        return Context(self.job.code, world.map, world.memory, self._most, files, report, **role)

    def _new_executor(self) -> Executor:
        world, context, patient = self.world, self.context, self.control.checkpoint is not None
        if self.group.relays:
            from .mpi.executor import MpiExecutor

            return MpiExecutor(world, context, self.group)  # type: ignore[arg-type]
        if self.control.timeout:  # only another process can be ended
            size = self.control.workers or min(self._most, 2 * self.job.width)
            return ProcessExecutor(world, context, size, patient)
        if self._most == 1:
            return Executor(world, context)
        if self.control.workers is None:
            setup = self._began - self._created
            return AdaptiveExecutor(world, context, self._checker, self._most, patient, setup)
        self._checks_in_tick = True
        return ProcessExecutor(world, context, self._most, patient)

    def _signalled(self) -> None:
        self.context.workspace.signalled = True
        if hasattr(self, "_executor"):
            self._executor.halt()

    def _fraction(self, nfev: int) -> float | None:
        limits, shares = self.job.limits, []
        if limits.max_evals:
            shares.append(nfev / limits.max_evals)
        if limits.max_generations:
            shares.append(max(0, self.world.run.generation) / limits.max_generations)
        if limits.max_time:
            shares.append((monotonic() - self._began) / limits.max_time)
        return min(1.0, max(shares)) if shares else None

    def _show_progress(self, evaluated: int, failed: int) -> None:
        islands, nfev = self.world.islands, self._before[0] + evaluated
        violation, parts = islands["best_violation"].copy(), [f"{nfev:,} evaluations"]
        best = self.job.sign * islands["best_f"][violation == violation.min()].min()
        if math.isfinite(best) and len(self.job.signs) == 1:
            parts.insert(0, f"best {best:.6g}")
        parts += [f"{self._before[1] + failed:,} failed"] * bool(self._before[1] + failed)
        self._progress.update(self._fraction(nfev), ", ".join(parts))

    def _has_time(self, cost: float) -> bool:
        end = self._began + (self.job.limits.max_time or math.inf)
        return not self._interrupts.caught and monotonic() + 2 * cost < end

    def _tick(self) -> bool:
        executor, checker = self._executor, self._checker
        elapsed = monotonic() - (executor.ready_at or self._began)
        if self._progress.shown or elapsed > 0.01:
            evaluated, failed = executor.counts()
            self._show_progress(evaluated, failed)
            if not self.embedded:
                self._adviser.look(elapsed, evaluated, executor.size)
            if self._checks_in_tick and checker.early_due and checker.has_early_points:
                if self._has_time(elapsed * executor.size / max(evaluated, 1)):
                    self._check_in_caller()
        return bool(self._interrupts.caught)

    def _check_in_caller(self) -> None:
        checker, remote = self._checker, self._executor.remote
        checker.in_caller(_UNRELIABLE if remote else None)
        if self._checks_in_tick:
            checker.note_objects() if checker.spent < EARLY else checker.compare_objects()

    def _finish_checks(self) -> None:
        checker, n = self._checker, self.job.n_checks
        if self.reason in _CUT_SHORT or not math.isfinite(readout.best(self.world.view)["fun"]):
            return
        if self.control.timeout or self.group.relays:  # with a timeout, the caller might hang
            if checker.spent < n:
                consequence = (
                    _UNRELIABLE if self._executor.size > 1 and not self.group.rank else None
                )
                checker.on_workers(self._executor, n, self._agreed(self._tick), consequence)
            return
        while checker.spent < n and not self._interrupts.caught:
            self._check_in_caller()

    def _agreed(self, tick: Callable[[], bool]) -> Callable[[], bool]:
        """The ranks must all stop at the same point."""
        return (lambda: False) if self.group.relays else tick

    def save(self) -> float:
        """Write the checkpoint, if there is one, and give the time at which the next is due."""
        if self.control.checkpoint is None:
            return math.inf
        began, executor, checker = monotonic(), self._executor, self._checker
        executor.collect(everywhere=False)
        lines = [line for own in self.group.gather(self.context.observer.lines) for line in own]
        self.group.first(
            lambda: self.keeper.save(
                self.world, checker.spent, checker.n_failed, lines, self._closed
            )
        )
        drain = executor.cost if executor.size > 1 else 0.0  # a pause waits for the slowest
        interval = min((monotonic() - began + drain) / _CHECKPOINT_SHARE, max(600, 20 * drain))
        return monotonic() + (self.control.checkpoint_every or max(0.5, interval))

    def _ask_callback(self) -> bool:
        callback, run = self.control.callback, self.world.run
        if callback is None:
            return False
        self._executor.collect(everywhere=False)

        def ask() -> bool:
            so_far = run.nfev, run.generation, monotonic() - self._began, run.exchange == CONTEST
            try:
                return bool(callback(readout.state(self.world.view, *so_far)))
            except StopIteration:  # as in SciPy
                return True

        return self.group.first(ask)

    def _loop(self) -> str:
        run, executor = self.world.run, self._executor
        executor.resume()
        due, end = self.save(), self._began + (self.job.limits.max_time or math.inf)
        self.group.first(self.keeper.open_files)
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
                due = self.save()
        return STOP_REASONS[run.stop]

    def survey(self) -> None:
        """Make the histories, the counts and the leader current."""
        self.context.command(driver.CLOSE)
        self._executor.collect(everywhere=True)
        self.context.command(driver.SURVEY)

    def _search(self) -> None:
        try:
            self.reason = self._loop()
        except (WorkerError, KeyboardInterrupt):
            raise  # an island may be half written, so the last checkpoint stands
        except Exception:
            if self._executor.paused:
                with contextlib.suppress(OSError):
                    self.save()
            raise
        self.survey()
        self._finish_checks()
        self._closed = (
            self.reason not in (*_CUT_SHORT, "callback") or self.control.checkpoint is None
        )
        self.save()
        if any(self.group.gather(self._interrupts.caught)):  # even if the run ended meanwhile
            self.reason = "interrupted"
        if self.reason == "interrupted":
            notes.say("interrupted; the result holds the best point so far")
        self._ended = monotonic()

    @contextlib.contextmanager
    def searched(self) -> Iterator[None]:
        """Do the search. Afterwards the world can be read, and `evaluate` can be called."""
        with contextlib.ExitStack() as stack:
            stack.callback(self.world.memory.close)
            self.context = self.group.each(self._new_context)
            stack.callback(self.context.leave)
            self._checker = Checker(self.world, self.context)
            self._checker.spent, self._checker.n_failed, self.context.observer.lines = (
                self.keeper.checks
            )
            self.context.observer.lines = self.context.observer.lines[
                : 0 if self.group.rank else None
            ]
            counted = (int(self.world.islands[name].sum()) for name in ("nfev", "failures"))
            self._before = (0, 0) if self.group.relays else tuple(counted)
            if any(source.users_code for source in self.job.sources) and not self.embedded:
                stack.enter_context(threads.limited())
            stack.enter_context(self._interrupts)
            stack.enter_context(self._progress)
            self._began = monotonic()
            with contextlib.closing(self._new_executor()) as self._executor:
                self._search()
                yield
            self.context.observer.release()  # Windows replaces no file that is open
            lines = [line for own in self.group.gather(self.context.observer.lines) for line in own]
            self.group.first(lambda: self.keeper.close_files(lines, self._closed))

    def evaluate(self, rows: Array, seconds: float = math.inf) -> tuple[Array, Array]:
        """The minimised values and violations of more rows, as far as budget and time go."""
        world, end = self.world, monotonic() + seconds
        spent = world.run.nfev + self._checker.spent + self.n_after
        rows = rows[: max(0, int(min((self.job.limits.max_evals or math.inf) - spent, len(rows))))]
        serials = self.n_after + np.arange(len(rows))
        last = max(world.run.numbered, self.job.n_islands * int(world.islands["nfev"].max()))
        points = probing.Points(
            rows, np.full(len(rows), world.run.key), serials, last + 1 + serials
        )
        self.context.workspace.signalled = False
        stop = self._agreed(
            lambda: monotonic() > end or (self._tick() and self.reason != "interrupted")
        )
        found = probing.on_executor(self._executor, points, stop)
        self.n_after, self._failed_after = (
            self.n_after + len(found.f),
            self._failed_after + found.n_failed,
        )
        return found.f, found.violation

    def evaluate_if_time(self, rows: Array) -> tuple[Array, Array]:
        """After a time limit or Ctrl-C, only for a moment."""
        if self.reason not in _CUT_SHORT:
            return self.evaluate(rows)
        left = self.group.first(lambda: self._ended + _HURRIED - monotonic() - self._executor.cost)
        return self.evaluate(rows if left > 0 else rows[:0], left)

    def outcome(self) -> dict[str, Any]:
        """The fields that all results have."""
        job, run, executor, checker = self.job, self.world.run, self._executor, self._checker
        after, reason = checker.spent + self.n_after, self.reason
        first_error = min(
            filter(None, self.group.gather(self.keeper.first_error)), default=(0, None)
        )[1]
        message = MESSAGES[reason] + f": {first_error}" * (reason == "failed")
        if not job.space.n_free and job.space.kind == "real variables":
            message = "every variable is fixed"
        return {
            "nfev": run.nfev + after,
            "nit": readout.generations(self.world.islands),
            "success": reason not in ("interrupted", "failed"),
            "message": message,
            "stop_reason": reason,
            "n_failed": run.failures + checker.n_failed + self._failed_after,
            "first_error": first_error,
            "seed": job.seed,
            "elapsed": monotonic() - self._created,
            "workers": executor.size,
            "width": job.width,
            "timing": {"startup": (executor.ready_at or self._began) - self._created}
            | dict(zip(PHASES, executor.seconds().tolist(), strict=True)),
            "history": readout.history(
                self.world.view, job.exchange.generations(job.members[0].size), after
            ),
            "settings": job.search() | job.rules(),
        }
