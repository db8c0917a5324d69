"""One process's access to a run: its compiled code, its adapters and the memory that all share."""

import ctypes
import math
from collections.abc import Callable
from time import monotonic
from typing import Any

import numpy as np

from ..compilation.functions import entry
from ..kernels.compiler.layout import Layout, Record, Table, allocate
from ..kernels.runtime import driver
from ..kernels.state.batch import Batch
from ..kernels.state.run import FAULT, HALT, HOOKS, PHASES, Worker
from ..methods.base import Member
from ..objectives.base import Workspace, python_adapter
from ..space.space import BOX
from ..system import host
from .job import Code
from .observer import Files, Observer
from .world import Map


def _hooks(member: Member) -> list[int]:
    kernels = {kernel.__name__: kernel for kernel in member.kernels}
    return [entry(kernels[name]).address if name in kernels else 0 for name in HOOKS]


def _address(function: Any) -> int:
    return ctypes.cast(function, ctypes.c_void_p).value or 0


class Context:
    def __init__(
        self,
        code: Code,
        places: Map,
        memory: host.Block,
        place: int | None,
        files: Files,
        report: Callable[[int, str], Any],
        **role: Any,
    ) -> None:
        """`place` chooses a batch in shared memory; None makes a private one. `report` hears of
        the first skipped failure. `role` sets fields of the `Worker`, which by default is alone."""
        if place is None:
            batch, address = allocate(Batch, places.batch)
        else:
            offset = places.batches + place * places.batch_stride
            table = Table(Layout(Batch, places.batch), memory.buffer, offset)
            counts = table["evaluated"][0], table["failed"][0]  # of a worker that this replaces
            table.initialise()
            batch, address = Record(table), memory.address + offset
            batch.evaluated, batch.failed = counts
        self.workspace = workspace = Workspace(code.members[0].space, batch, address)
        objective, *constraints = code.sources
        guards = [source for source in constraints if source.keep_feasible]
        sources = [*guards, objective, *(s for s in constraints if not s.keep_feasible)]
        self._adapters = [source.open(workspace) for source in sources]
        self.observer = Observer(workspace, sources, files, self._first_failure)
        self.files, self.report, self._memory = files, report, memory
        self._hooks = [
            python_adapter(workspace, f) for f in (self.observer.note, self.observer.recall)
        ]
        self._signals = np.frombuffer(memory.buffer, np.int64, FAULT + 1, places.signals)
        workspace.halt = self._signals[HALT:].data
        space = workspace.space
        as_stored = space.kind == BOX and not space.mapped and space.n_objectives == 1
        yield_core, sleep, sleep_unit = host.waits()
        contents = {
            "n_workers": 1,
            "count": places.n_islands,
            "run": memory.address,
            "islands": memory.address + places.islands,
            "stride": places.stride,
            "queues": memory.address + places.queues,
            "hooks": np.array([_hooks(member) for member in code.members]),
            "adapters": np.array([(*a[:3], a.only_reads and as_stored) for a in self._adapters]),
            "objective": len(guards),
            "batch": address,
            "planner": entry(code.plan).address if code.plan else 0,
            "planner_state": memory.address + places.planner,
            "observer": self._hooks[0].function,
            "wants_failure": batch.lenient,
            "recall": self._hooks[1].function if files.recalled else 0,
            "clock_arguments": (2,),
            "clock_cells": (2,),
            "yield_core": _address(yield_core),
            "sleep": _address(sleep),
            "sleep_unit": sleep_unit,
            "cost": 1.0,  # expensive until measured, so that even the first sample is shared out
            "until_clock": 1,
            "seconds": (len(PHASES),),
            **role,
        }
        self.worker, self._address = allocate(Worker, contents)
        read, self.worker.clock_arguments, self.worker.clock_unit = host.clock(
            self.worker.clock_cells.ctypes.data
        )
        self.worker.read_clock = _address(read)
        self._command = entry(driver.command).call

    def _first_failure(self, number: int, text: str) -> None:
        if self.worker.wants_failure:
            self.worker.wants_failure = 0
            self.report(number, text)

    def command(self, what: int, argument: int = 0) -> int:
        try:
            return self._command(self._address, what, argument)
        finally:
            self.workspace.generators.restore()

    def drive(self, seconds: float = math.inf) -> int:
        self.workspace.deadline = monotonic() + seconds
        return self.command(driver.DRIVE, int(min(seconds, 1e9) * 1e6))

    def failure(self) -> BaseException | None:
        """What ended the run, if that was raised in this process."""
        ours = self.workspace.errors.pop(-1, None)
        return ours or (self.observer.exception() if self._signals[FAULT] else None)

    def leave(self) -> None:
        """Let go of the files and the shared memory now; the adapters are in reference cycles."""
        self.observer.close()
        self.workspace.leave()
        del self._memory
        self._signals, self._adapters, self._hooks = np.ones(FAULT + 1, np.int64), [], []
