"""An executor of worker processes. The calling process only watches."""

import contextlib
import signal
from time import monotonic
from typing import Any

import numpy as np

from ...errors import InputError, WorkerError
from ...space.space import Array
from ..context import Context
from ..executor import TICK, Executor, Tick
from ..system import cores
from ..system.memory import Memory
from ..world import Map, World
from . import pool, shipping, worker

_GRACE = 0.5  # seconds that other workers get to finish an evaluation after one has failed

_context: Context  # in a worker
_memory: Memory


def _note_signal(number: int, frame: Any) -> None:
    if worker.leased:
        _context.workspace.signalled = True


def _join(payload: shipping.Payload, places: Map, role: dict[str, int], patient: bool) -> None:
    global _context, _memory
    _memory = Memory(places.nbytes, True, pool.receive_file())
    _memory.close()
    try:
        task = shipping.unpack(payload)
    except Exception as error:
        raise InputError(
            f"a worker process cannot load the objective: {error!r}. Pass workers=1 to run in "
            "this process"
        ) from error
    _context, worker.leased = Context(task, places, _memory, **role), True
    signal.signal(signal.SIGINT, _note_signal)
    if patient:  # a scheduler signals every process, and the parent has a checkpoint to write
        signal.signal(signal.SIGTERM, _note_signal)


def _drive() -> tuple[list[float], float]:
    _context.workspace.signalled = False
    _context.drive()
    if error := _context.failure():
        raise error
    return _context.worker.seconds.tolist(), _context.worker.cost


def _leave() -> None:
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if worker.leased:
        worker.leased = False
        _context.leave()
    for name in ("_context", "_memory"):
        globals().pop(name, None)


class ProcessExecutor(Executor):
    def __init__(self, world: World, context: Context, size: int, patient: bool) -> None:
        """Returns at once; the workers are `ready` later."""
        super().__init__(world, context)
        self.size, self._joined = size, False
        self._reports = [([0.0] * 3, 1.0)]
        payload = shipping.pack(world.job.task)
        self._held = contextlib.ExitStack()
        self._remotes = self._held.enter_context(pool.lease(size))
        role = {"n_workers": size, "crowded": size > cores.usable()}
        try:
            for index, remote in enumerate(self._remotes):
                place = role | {"index": index}
                remote.ask(_join, payload, world.map, place, patient, file=world.memory.descriptor)
        except BaseException:
            self.paused = False  # a message may be half sent
            self.close()
            raise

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
        self.paused = False
        for remote in self._remotes:
            remote.ask(_drive)
        error = self._wait(end, tick)
        self.paused = not self._busy()
        if error:
            raise error

    def _wait(self, end: float, tick: Tick) -> BaseException | None:
        error, reports, give_up, busy = None, [], np.inf, self.size
        while busy and monotonic() < give_up:
            left = end - monotonic()
            for remote in pool.answered(self._remotes, min(TICK, left) if left > 0 else TICK):
                busy -= 1
                try:
                    reports.append(remote.result())
                except BaseException as raised:
                    error, give_up = error or raised, min(give_up, monotonic() + _GRACE)
            if busy and (tick() or monotonic() >= end):
                self.world.halt()
        self._reports = reports or self._reports
        return error

    def seconds(self) -> Array:
        return np.mean([seconds for seconds, _ in self._reports], axis=0) + super().seconds()

    @property
    def cost(self) -> float:
        return min(cost for _, cost in self._reports)

    def close(self) -> None:
        with self._held:
            for remote in self._remotes:
                with contextlib.suppress(WorkerError):
                    if not self.paused and remote.owed:
                        remote.kill()
                    else:
                        remote.ask(_leave)
            with contextlib.suppress(WorkerError):
                while self._joined and self.paused and self._busy():
                    pool.answered(self._busy(), TICK)
        self._remotes = []
