"""One process's access to a run: its compiled code, its adapters and the memory that all share."""

import math
from time import monotonic
from typing import NamedTuple, cast

import numpy as np

from ..compilation.functions import entry
from ..custom import call_buffers
from ..kernels.compiler.layout import Contents, Layout, Record, Table, varying
from ..kernels.runtime import commands
from ..kernels.state.batch import IDLE, Batch
from ..kernels.state.run import FAULT, HALT, HOOKS, NEVER
from ..methods.base import Kernel
from ..objectives.base import FIRST_CLOSING, Workspace, python_adapter
from ..records.life import Failure
from ..system import host
from .evaluating.adapters import Adapters
from .evaluating.recorder import BatchRecorder, News, Outlets, Recorder, Retried
from .job import Code
from .memory.world import Map

_LONGEST_DRIVE = 1e9  # seconds, so that its microseconds fit an integer

# What a worker takes over from the batch of one that it replaces.
_INHERITED = ("evaluated", "failed", "tries", "island", "first", "count", "offered")


class Role(NamedTuple):
    """A process's part in a run. By default it works alone."""

    batch: int  # its place among the shared batches
    number: int = 0
    n_workers: int = 1
    crowded: bool = False  # whether there are more workers than cores


def _address(kernel: Kernel | None) -> int:
    return entry(kernel).address if kernel else 0


def _hooks(kernels: dict[str, Kernel]) -> list[int]:
    return [_address(kernels.get(name)) for name in HOOKS]


def _open_batch(places: Map, memory: host.Block, place: int) -> tuple[Batch, int]:
    """Give the batch at a place in the shared memory, and its address."""
    offset = places.batches + place * places.batch_stride
    table = Table(Layout(Batch, places.batch), memory.buffer, offset)
    inherited = {name: table[name][0] for name in _INHERITED}
    table.initialise()
    for name, value in inherited.items():
        table[name][0] = value
    batch = cast(Batch, Record(table))
    batch.phase[0] = IDLE
    return batch, memory.address + offset


def _role_fields(role: Role, places: Map, memory: host.Block) -> Contents:
    return {
        "index": role.number,
        "n_workers": role.n_workers,
        "crowded": role.crowded,
        "count": places.n_islands,
        "run": varying(memory.address),
        "islands": varying(memory.address + places.islands),
        "stride": places.stride,
        "queues": varying(memory.address + places.queues),
        "planner_state": varying(memory.address + places.planner),
        "mail": places.mail,
    }


class Context:
    """What a process needs in order to give commands to the compiled driver."""

    def __init__(
        self, code: Code, places: Map, memory: host.Block, outlets: Outlets, role: Role
    ) -> None:
        self.outlets, self._memory = outlets, memory
        self._signals = np.frombuffer(memory.buffer, np.int64, FAULT + 1, places.signals)
        self._has_extra_points = np.frombuffer(memory.buffer, np.int64, 1, places.has_extra_points)
        space = code.members[0].space
        self.workspace = workspace = Workspace(space, *_open_batch(places, memory, role.batch))
        workspace.halt = self._signals[HALT:].data

        first_key, apart = places.islands + places.key, (places.stride,)
        keys = np.ndarray((places.n_islands,), np.int64, memory.buffer, first_key, apart)
        self.recorder = Recorder(space, outlets._replace(report=self._report), keys)
        adapters = Adapters(code.sources, workspace, lambda n: outlets.report(Retried(n)))
        self.rows = adapters.rows
        self._batch_recorder = BatchRecorder(self.recorder, workspace, self.rows)
        record = python_adapter(workspace, self._batch_recorder.record)
        recall = python_adapter(workspace, self._batch_recorder.recall)
        buffers = []
        if any(code.functions):
            for functions, member in zip(code.functions, code.members, strict=True):
                buffers.append(call_buffers.set_up(functions, member, places.n_islands, workspace))
        self._keep_alive = [adapters, *buffers, record, recall]

        self.worker, self._address = adapters.new_worker(
            {
                **_role_fields(role, places, memory),
                "hooks": np.array([_hooks(code.hooks(member)) for member in code.members]),
                **{name: _address(kernel) for name, kernel in code.as_needed.items()},
                "call_buffers": np.array([buffer.address for buffer in buffers], np.int64),
                "recorder": varying(record.function),
                "first_failure": NEVER,
                "recall": varying(recall.function if outlets.files.recalled else 0),
            }
        )
        self._ordinary = entry(commands.command).call
        self._of_policy = entry(code.policy.command).call

    def _report(self, news: News) -> None:
        """Pass news on, but no failure of the search that cannot be the run's first."""
        if isinstance(news, Failure) and news.number < FIRST_CLOSING:
            if news.number >= self.worker.first_failure:
                return
            self.worker.first_failure = news.number
        self.outlets.report(news)

    def set_log_columns(self, columns: list[str]) -> None:
        """Take note of the log's columns. If they have changed, the file is a new one."""
        if columns != self.outlets.files.log_columns:
            self.outlets.files.log_columns[:] = columns
            self.outlets.appender.close()

    def command(self, what: int, argument: int = 0) -> int:
        """Carry out one of `commands`, and leave the global generators as they were.

        Extra points are evaluated under the ordinary policy, whatever that of the search is.
        """
        is_for_policy = what < commands.FIRST_SHARED and not self._has_extra_points[0]
        carry_out = self._of_policy if is_for_policy else self._ordinary
        try:
            return carry_out(self._address, what, argument)
        finally:
            self.workspace.generators.restore()

    def drive(self, seconds: float = math.inf) -> int:
        self.workspace.deadline = monotonic() + seconds
        try:
            return self.command(commands.DRIVE, int(min(seconds, _LONGEST_DRIVE) * 1e6))
        finally:
            self.workspace.deadline = math.inf

    def redo(self) -> None:
        """Try again what the worker that had this batch died in."""
        self.command(commands.REDO)

    def raise_failure(self) -> None:
        """Raise what has stopped the run, if that was raised in this process."""
        error = self.workspace.take_own_error()
        if error is None and self._signals[FAULT]:
            error = self.rows.exception()
        if error is not None:
            raise error

    def leave(self) -> None:
        """Let go of the files and the shared memory now; the adapters are in reference cycles."""
        self.outlets.appender.close()
        self.rows.leave()
        self._batch_recorder.leave()
        self.workspace.leave()
        del self._memory, self._keep_alive, self._has_extra_points
        self._signals = np.ones(FAULT + 1, np.int64)
