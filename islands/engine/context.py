"""One process's access to a run: its compiled code, its adapters and the memory that all share."""

import math
from collections.abc import Callable
from time import monotonic
from typing import NamedTuple, cast

import numpy as np

from ..compilation.functions import entry
from ..custom import call_buffers
from ..kernels.asynchronous import commands as flow
from ..kernels.compiler.layout import Contents, Layout, Record, Table, allocate
from ..kernels.runtime import commands
from ..kernels.state.batch import IDLE, Batch
from ..kernels.state.run import FAULT, HALT, HOOKS, NEVER, PHASES, Worker
from ..methods.base import Kernel
from ..objectives.base import Workspace, c_address, python_adapter
from ..records.life import Failure
from ..space.space import BOX
from ..storage.appending import Appender
from ..system import host
from .job import Code
from .memory.world import Map
from .observer import Files, News, Observer

_LONGEST_DRIVE = 1e9  # seconds, so that its microseconds fit an integer

# What a worker takes over from the batch of one that it replaces.
_INHERITED = ("evaluated", "failed", "tries", "island", "first", "count", "offered")


class Role(NamedTuple):
    """A process's part in a run. By default it works alone."""

    batch: int | None  # its place among the shared batches; None gives it a private one
    number: int = 0
    n_workers: int = 1
    crowded: bool = False  # whether there are more workers than cores
    own_islands: range | None = None  # of an MPI rank, which returns to Python after each round


class Outlets(NamedTuple):
    """Where a process's evaluations go when they end."""

    files: Files
    appender: Appender
    report: Callable[[News], object]  # brings news to the calling process


def _address(kernel: Kernel | None) -> int:
    return entry(kernel).address if kernel else 0


def _hooks(kernels: dict[str, Kernel]) -> list[int]:
    return [_address(kernels.get(name)) for name in HOOKS]


def _open_batch(places: Map, memory: host.Block, place: int | None) -> tuple[Batch, int]:
    """Give a batch and its address: a private one, or that at a place in the shared memory."""
    if place is None:
        return allocate(Batch, places.batch)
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
    islands = range(places.n_islands) if role.own_islands is None else role.own_islands
    return {
        "index": role.number,
        "n_workers": role.n_workers,
        "crowded": role.crowded,
        "first": islands.start,
        "count": len(islands),
        "relay": role.own_islands is not None,
        "run": memory.address,
        "islands": memory.address + places.islands,
        "stride": places.stride,
        "queues": memory.address + places.queues,
        "planner_state": memory.address + places.planner,
    }


def _time_fields() -> Contents:
    yield_core, sleep, sleep_unit = host.waits()
    return {
        "clock_arguments": (2,),
        "clock_cells": (2,),
        "yield_core": c_address(yield_core),
        "sleep": c_address(sleep),
        "sleep_unit": sleep_unit,
        "cost": 1.0,  # expensive until measured, so that even the first sample is shared out
        "until_clock": 1,
        "seconds": (len(PHASES),),
    }


class Context:
    """What a process needs in order to give commands to the compiled driver."""

    def __init__(
        self, code: Code, places: Map, memory: host.Block, outlets: Outlets, role: Role
    ) -> None:
        self.outlets, self._memory = outlets, memory
        self._signals = np.frombuffer(memory.buffer, np.int64, FAULT + 1, places.signals)
        batch, batch_address = _open_batch(places, memory, role.batch)
        space = code.members[0].space
        self.workspace = workspace = Workspace(space, batch, batch_address)
        workspace.halt = self._signals[HALT:].data

        objective, *constraints = code.sources
        guards = [source for source in constraints if source.keep_feasible]
        others = [source for source in constraints if not source.keep_feasible]
        sources = [*guards, objective, *others]
        first_key, apart = places.islands + places.key, (places.stride,)
        keys = np.ndarray((places.n_islands,), np.int64, memory.buffer, first_key, apart)
        self.observer = Observer(
            workspace, sources, outlets.files, outlets.appender, self._report, keys
        )
        adapters = [source.open(workspace) for source in sources]
        note = python_adapter(workspace, self.observer.note)
        recall = python_adapter(workspace, self.observer.recall)
        retry = python_adapter(workspace, self.observer.retry)
        open_buffers = []
        if any(code.functions):
            for functions, member in zip(code.functions, code.members, strict=True):
                open_buffers.append(
                    call_buffers.set_up(functions, member, places.n_islands, workspace)
                )
        self._keep_alive = [*adapters, *open_buffers, note, recall, retry]

        rows_are_points = space.kind == BOX and not space.mapped and space.n_objectives == 1
        contents = {
            **_role_fields(role, places, memory),
            **_time_fields(),
            "hooks": np.array([_hooks(code.hooks(member)) for member in code.members]),
            "planner": _address(code.plan),
            "correct_before": _address(code.correct_before),
            "correct_after": _address(code.correct_after),
            "adapters": np.array(
                [
                    (a.function, a.data, a.unpacks, a.only_reads and rows_are_points)
                    for a in adapters
                ]
            ),
            "call_buffers": np.array([buffer.address for buffer in open_buffers], np.int64),
            "objective": len(guards),
            "for_closing": adapters[len(guards)].for_closing,
            "batch": batch_address,
            "mail": places.mail,
            "observer": note.function,
            "retrier": retry.function,
            "first_failure": NEVER,
            "recall": recall.function if outlets.files.recalled else 0,
        }
        self.worker, self.address = allocate(Worker, contents)
        read_clock, arguments, unit = host.clock(self.worker.clock_cells.ctypes.data)
        self.worker.read_clock = c_address(read_clock)
        self.worker.clock_arguments[:], self.worker.clock_unit = arguments, unit
        self._command = entry(commands.command).call
        self._is_asynchronous = code.asynchronous
        self._probing = np.frombuffer(memory.buffer, np.int64, 1, places.probing)

    def _report(self, news: News) -> None:
        """Pass news on, but no failure that cannot be the run's first."""
        if isinstance(news, Failure):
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
        """Carry out one of `commands`, and leave the global generators as they were."""
        try:
            return self._command(self.address, what, argument)
        finally:
            self.workspace.generators.restore()

    def flow_command(self, what: int, argument: int = 0) -> int:
        """Carry out one of the commands of the asynchronous mode."""
        try:
            return entry(flow.command).call(self.address, what, argument)
        finally:
            self.workspace.generators.restore()

    @property
    def flows(self) -> bool:
        """Whether points go out one at a time just now. Closing is the same in both modes."""
        return self._is_asynchronous and not self._probing[0]

    def drive(self, seconds: float = math.inf) -> int:
        self.workspace.deadline = monotonic() + seconds
        microseconds = int(min(seconds, _LONGEST_DRIVE) * 1e6)
        if self.flows:
            return self.flow_command(flow.DRIVE, microseconds)
        return self.command(commands.DRIVE, microseconds)

    def redo(self) -> None:
        """Try again what the worker that had this batch died in."""
        self.workspace.deadline = math.inf
        if self.flows:
            self.flow_command(flow.REDO)
        else:
            self.command(commands.REDO)

    def recover(self, batch_address: int) -> None:
        """Fail what the worker of another batch died in."""
        if self.flows:
            self.flow_command(flow.RECOVER, batch_address)
        else:
            self.command(commands.RECOVER, batch_address)

    def raise_failure(self, has_faulted: bool = False) -> None:
        """Raise what has stopped the run, if that was raised in this process."""
        error = self.workspace.take_own_error()
        if error is None and (has_faulted or self._signals[FAULT]):
            error = self.observer.exception()
        if error is not None:
            raise error

    def leave(self) -> None:
        """Let go of the files and the shared memory now; the adapters are in reference cycles."""
        self.outlets.appender.close()
        self.observer.leave()
        self.workspace.leave()
        del self._memory, self._keep_alive, self._probing
        self._signals = np.ones(FAULT + 1, np.int64)
