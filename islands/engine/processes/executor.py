"""Worker processes do the work. The calling process watches, and replaces those that it loses."""

import contextlib
import math
from time import monotonic

import numpy as np

from ...errors import WorkerError
from ...kernels.runtime import driver
from ...kernels.state.batch import IDLE, KILLED, UNSET
from ...kernels.state.run import FAULT
from ...space.space import Array
from ...system import cores
from ..context import Context
from ..executor import TICK, Executor, Tick
from ..observer import at_point
from ..world import World
from . import payload as payloads
from . import pool, serving

_GRACE = 0.5  # seconds that other workers get to finish an evaluation after one has failed
_TURN = 1e-3  # seconds between looks at the clock while messages keep coming


class ProcessExecutor(Executor):
    def __init__(self, world: World, context: Context, size: int, patient: bool) -> None:
        """Returns at once; the workers are `ready` later."""
        super().__init__(world, context)
        self.size, self._patient, self._joined = size, patient, False
        self._reports: dict[int, tuple[list[float], float]] = {}
        self._joining: set[pool.Remote] = set()
        self.payload = payloads.pack(world.job.code)
        self._held = contextlib.ExitStack()
        self._remotes = self._held.enter_context(pool.lease(size))
        try:
            for remote in self._remotes:
                self._join(remote)
        except BaseException:
            self.paused = False  # a message may be half sent
            self.close()
            raise

    def _join(self, remote: pool.Remote) -> None:
        role = {
            "index": remote.number,
            "n_workers": self.size,
            "crowded": self.size > cores.usable(),
        }
        arguments = self.payload, self.world.map, self.context.files, role, self._patient
        remote.report = self.context.report
        remote.ask(serving.join, *arguments, memory=self.world.memory)

    def _busy(self) -> list[pool.Remote]:
        return [remote for remote in self._remotes if remote.owed]

    def ready(self, timeout: float = 0.0) -> bool:
        if not self._joined:
            for remote in pool.answered(self._busy(), timeout):
                remote.result()
            self._joined, self.ready_at = not self._busy(), monotonic()
        return self._joined

    def advance(self, seconds: float, tick: Tick) -> None:
        end = monotonic() + seconds
        while not self.ready(TICK):
            if tick() or monotonic() >= end:
                return
        self.world.reopen()
        if tick():
            return
        self.paused, self.remote = False, True
        for remote in self._remotes:
            with contextlib.suppress(WorkerError):  # the wait sees it too
                remote.ask(serving.drive)
        error = self._wait(end, tick)
        self.paused = not self._busy()
        if self.paused:
            self.context.command(driver.SETTLE)
        if error:
            raise error

    def _wait(self, end: float, tick: Tick) -> BaseException | None:
        error, give_up, ticked = None, math.inf, monotonic()
        period = min(TICK, 0.1 * self.world.run.timeout or TICK)
        while (busy := self._busy()) and monotonic() < give_up:
            left = end - monotonic()
            done, dead = pool.poll(busy, min(period, left) if left > 0 else period)
            for remote in done:
                try:
                    self._take_answer(remote)
                except BaseException as raised:
                    error, give_up = error or raised, min(give_up, monotonic() + _GRACE)
                    self.world.halt()
            for remote in dead:
                self._replace(remote, remote.death(), f"the evaluation's process {remote.ending()}")
            if monotonic() - ticked > _TURN:
                self._enforce_timeout()
                if self._busy() and (tick() or monotonic() >= end):
                    self.world.halt()
                ticked = monotonic()
        return error

    def _take_answer(self, remote: pool.Remote) -> None:
        report = remote.result()
        if remote in self._joining:
            self._joining.remove(remote)
            remote.ask(serving.drive)
        elif report:
            self._reports[remote.number] = report[:2]
            self.context.observer.lines += report[2]

    def _batch_of(self, remote: pool.Remote) -> int:
        places = self.world.map
        return self.world.memory.address + places.batches + remote.number * places.batch_stride

    def _enforce_timeout(self) -> None:
        limit = self.world.run.timeout
        for remote in self._busy() if limit else ():
            if self.context.command(driver.CONDEMN, self._batch_of(remote)):
                text = f"the evaluation overran its timeout of {limit:g} s"
                self._replace(remote, WorkerError(text), f"TimeoutError: {text}")

    def _culprit(self, number: int) -> Array:
        """The point that a worker was evaluating, or all of them if it had a batch of rows."""
        world, batches = self.world, self.world.batches
        index, first, n = (batches[name].item(number) for name in ("island", "first", "count"))
        if index == world.job.n_islands:
            rows = world.pool.q.x
        else:
            rows = world.islands[f"{'qp'[world.islands['side'][index]]}.x"][index]
        points = world.job.members[index % len(world.job.members)].space.unpack(
            rows[first : first + n]
        )
        unset = int((batches["values"][number, :n] == UNSET).argmax())
        return points if world.run.rows_a_call and n > 1 else points[unset]

    def _replace(self, remote: pool.Remote, error: WorkerError, text: str) -> None:
        """Only a worker that was in the user's code, or idle, leaves the islands whole."""
        world, context, number = self.world, self.context, remote.number
        remote.kill()
        phase = world.batches["phase"][number, 0] if remote not in self._joining else 0
        evaluating = phase > 0 or phase == KILLED
        if evaluating and world.job.sources[0].users_code:
            at_point(error, world.job.space, self._culprit(number))
        if (
            not world.job.skip_errors
            or not (evaluating or phase == IDLE)
            or world.run.signals[FAULT]
        ):
            raise error
        if evaluating:
            context.observer.texts = dict.fromkeys(range(world.batches["count"][number]), text)
            context.worker.n_workers, context.worker.passive = self.size, 1
            try:
                context.command(driver.RECOVER, self._batch_of(remote))
            finally:
                context.worker.n_workers, context.worker.passive, context.observer.texts = 1, 0, {}
        world.batches["phase"][number] = 0
        new = self._remotes[number] = pool.Remote()
        new.number = number
        new.pin(remote.cpus)
        self._joining.add(new)
        self._join(new)

    def seconds(self) -> Array:
        reported = [seconds for seconds, _ in self._reports.values()] or [[0.0] * 3]
        return np.mean(reported, axis=0) + super().seconds()

    @property
    def cost(self) -> float:
        return min((cost for _, cost in self._reports.values()), default=1.0)

    def close(self) -> None:
        with self._held:
            for remote in self._remotes:
                with contextlib.suppress(WorkerError):
                    if (not self.paused and remote.owed) or remote.connection.closed:
                        remote.kill()
                    else:
                        remote.ask(serving.leave)
            with contextlib.suppress(WorkerError):
                while self._joined and self.paused and self._busy():
                    pool.answered(self._busy(), TICK)
        self._remotes = []
