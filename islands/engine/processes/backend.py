"""Worker processes do the work. The calling process watches, and replaces those that it loses."""

import contextlib
import math
from collections.abc import Iterator
from time import monotonic, sleep

import numpy as np

from ...errors import WorkerError
from ...kernels.runtime import commands
from ...kernels.state.batch import IDLE, KILLED, UNSET
from ...kernels.state.run import PHASES
from ...space.space import Array
from ...system import cores
from ..backend import TICK, Backend, Checks, Tick
from ..context import Context, Role
from ..evaluating.batches import name_point
from ..evaluating.recorder import Retried
from ..memory.world import World
from ..pending.table import PendingTable
from . import leasing, serving
from . import payload as payloads

# Seconds.
_GRACE = 0.5  # that other workers get to finish an evaluation after one has failed
_MOMENT = 0.01  # that they get to leave compiled code after a KeyboardInterrupt
_TURN = 1e-3  # between looks at the clock while messages keep coming

_LOOKS_A_TIMEOUT = 10
_LONGEST_FREEZING = 50_000  # microseconds of waiting for the lock


class ProcessBackend(Backend):
    """Lends the run to a fixed number of workers."""

    def __init__(
        self,
        world: World,
        context: Context,
        table: PendingTable,
        size: int,
        survives_sigterm: bool,
        checks: Checks,
    ) -> None:
        """This returns at once, and the workers are `ready` later."""
        super().__init__(world, context, table)
        self.size, self.checks, self._survives_sigterm = size, checks, survives_sigterm
        self._joined = False
        self._reports: dict[int, serving.Report] = {}
        # Workers that take the place of lost ones, and whether they are to try the lost rows again.
        self._joining: dict[leasing.Remote, bool] = {}
        with payloads.without_globals_of(world.job.initializer):
            self.payload = payloads.pack(world.job.code)
        self._held = contextlib.ExitStack()
        must_pin = bool(world.run.keeps_rows)
        self._remotes = self._held.enter_context(
            leasing.lease(size, must_pin, world.job.code.is_users)
        )
        self.cores = [remote.cpus[0] for remote in self._remotes] if must_pin else None
        try:
            for remote in self._remotes:
                self._join(remote)
        except BaseException:
            self._kill_busy()  # a message may be half sent
            self.close()
            raise

    def _join(self, remote: leasing.Remote) -> None:
        outlets, crowded = self.context.outlets, self.size > cores.usable()
        role = Role(remote.number, remote.number, self.size, crowded)
        remote.report = outlets.report
        arguments = self.payload, self.world.map, outlets.files, role, self._survives_sigterm
        remote.ask(serving.join, *arguments, memory=self.world.memory)

    def _busy(self) -> list[leasing.Remote]:
        return [remote for remote in self._remotes if remote.owed and remote.is_alive]

    def ready(self, timeout: float = 0.0) -> bool:
        """Say whether all workers have joined the run, after waiting up to `timeout` seconds."""
        if not self._joined:
            for remote in leasing.answered(self._busy(), timeout):
                remote.result()
            self._joined, self.ready_at = not self._busy(), monotonic()
        return self._joined

    @contextlib.contextmanager
    def frozen(self) -> Iterator[bool]:
        is_frozen = self.context.command(commands.FREEZE, _LONGEST_FREEZING)
        try:
            yield bool(is_frozen)
        finally:
            if is_frozen:
                self.context.command(commands.THAW)

    def advance(self, seconds: float, tick: Tick) -> None:
        end = monotonic() + seconds
        while not self.ready(TICK):
            if tick() or monotonic() >= end:
                return
        self.world.reopen()
        if tick():
            return
        self.is_whole, self.remote = False, True
        try:
            for remote in self._remotes:
                with contextlib.suppress(WorkerError):  # the wait sees it too
                    remote.ask(serving.drive, self.context.outlets.files.log_columns)
            self._wait(end, tick)
        except BaseException as error:
            self._stop_all(patiently=isinstance(error, Exception))
            raise
        finally:
            self.is_whole = all(map(self._has_left_islands_whole, self._remotes))
            if self.is_whole:
                self.context.command(commands.SETTLE)

    def _wait(self, end: float, tick: Tick) -> None:
        """Wait until all workers have paused."""
        period = min(TICK, self.world.run.timeout / _LOOKS_A_TIMEOUT or math.inf)
        ticked = monotonic()
        while busy := self._busy():
            left = end - monotonic()
            done, dead = leasing.poll(busy, min(period, left) if left > 0 else period)
            for remote in done:
                self._take_answer(remote)
            for remote in dead:
                self._replace(remote, remote.death(), f"the evaluation's process {remote.ending()}")
            if monotonic() - ticked > _TURN:
                self._enforce_timeout()
                if self._busy() and (tick() or monotonic() >= end):
                    self.world.halt()
                ticked = monotonic()

    def _take_answer(self, remote: leasing.Remote) -> None:
        report = remote.result()
        if remote in self._joining:
            redoes = self._joining.pop(remote)
            remote.ask(serving.drive, self.context.outlets.files.log_columns, redoes)
        elif report:
            self._reports[remote.number] = report

    def _kill_busy(self) -> None:
        leasing.kill(self._busy())

    def _stop_all(self, patiently: bool) -> None:
        """After an error, let the workers pause, and end those that do not."""
        self.world.halt()
        try:
            if patiently:
                give_up = monotonic() + _GRACE
                while self._busy() and monotonic() < give_up:
                    _, dead = leasing.poll(self._busy(), give_up - monotonic())
                    for remote in dead:
                        remote.kill()
            else:
                sleep(_MOMENT)
        finally:
            self._kill_busy()

    def _phase(self, remote: leasing.Remote) -> int:
        return self.world.batches["phase"].item(remote.number, 0)

    def _was_evaluating(self, remote: leasing.Remote) -> bool:
        phase = self._phase(remote)
        return remote not in self._joining and (phase > 0 or phase == KILLED)

    def _has_left_islands_whole(self, remote: leasing.Remote) -> bool:
        """A worker that was lost did so only if it was in the user's code, or idle."""
        if remote.is_alive or remote in self._joining:
            return True
        return self._was_evaluating(remote) or self._phase(remote) == IDLE

    def _batch_address(self, remote: leasing.Remote) -> int:
        places = self.world.map
        return self.world.memory.address + places.batches + remote.number * places.batch_stride

    def _enforce_timeout(self) -> None:
        limit = self.world.run.timeout
        if not limit:
            return
        for remote in self._busy():
            if self.context.command(commands.CONDEMN, self._batch_address(remote)):
                text = f"the evaluation overran its timeout of {limit:g} s"
                self._replace(remote, WorkerError(text), f"TimeoutError: {text}")

    def _culprit(self, number: int) -> Array:
        """Give the point that a worker was evaluating, or all of them if it had a batch of rows."""
        world, batches, members = self.world, self.world.batches, self.world.job.members
        index, first, n = (batches[name].item(number) for name in ("island", "first", "count"))
        if index == world.job.n_islands:
            trials = world.pool.island.q.x
        else:
            trials = world.islands["p.x" if world.islands["side"][index] else "q.x"][index]
        points = members[index % len(members)].space.unpack(trials[first : first + n])
        if world.run.rows_a_call and n > 1:
            return points
        first_without_value = int((batches["values"][number, :n] == UNSET).argmax())
        return points[first_without_value]

    def _fail_rows_of(self, remote: leasing.Remote, text: str) -> None:
        """Take the lost worker's place for a moment, and leave all evaluations to the others."""
        worker, texts = self.context.worker, self.context.workspace.failure_texts
        texts.update(dict.fromkeys(range(self.world.batches["count"][remote.number]), text))
        worker.n_workers, worker.passive = self.size, 1
        try:
            self.context.command(commands.RECOVER, self._batch_address(remote))
        finally:
            worker.n_workers, worker.passive = 1, 0
            texts.clear()

    def _replace(self, remote: leasing.Remote, error: WorkerError, text: str) -> None:
        """Start another worker for a lost one, and retry or fail its evaluation; or raise the
        error.
        """
        world = self.world
        remote.kill()
        world.job.objective.tidy_up_after_loss()
        was_evaluating = self._was_evaluating(remote)
        if was_evaluating and world.job.objective.users_code:
            name_point(error, world.job.space, self._culprit(remote.number))
        can_go_on = self._has_left_islands_whole(remote) and remote not in self._joining
        tries = world.batches["tries"][remote.number : remote.number + 1]
        has_tries_left = bool(tries[0] < world.run.retries)
        if not ((world.job.skip_errors or has_tries_left) and can_go_on) or world.has_faulted:
            raise error
        redoes = was_evaluating and has_tries_left
        tries[0] = tries[0] + 1 if redoes else 0
        if redoes:
            self.context.outlets.report(Retried(world.batches["count"].item(remote.number)))
        elif was_evaluating:
            self._fail_rows_of(remote, text)
        world.batches["phase"][remote.number] = IDLE
        new = self._remotes[remote.number] = leasing.Remote()
        new.number = remote.number
        new.pin(remote.cpus)
        self._joining[new] = redoes
        self._join(new)

    def seconds(self) -> Array:
        reported = [report.seconds for report in self._reports.values()] or [[0.0] * len(PHASES)]
        return np.mean(reported, axis=0) + super().seconds()

    @property
    def cost(self) -> float:
        return min((report.cost for report in self._reports.values()), default=1.0)

    def close(self) -> None:
        """Tell the workers to leave. Those that are still joining are not waited for."""
        with self._held, contextlib.suppress(WorkerError):
            for remote in self._remotes:
                if remote.is_alive:
                    with contextlib.suppress(WorkerError):
                        remote.ask(serving.leave)
            while self._joined and self._busy():
                leasing.answered(self._busy(), TICK)
        self._remotes = []
