"""One process's place at a run: its compiled code, its adapters, and the memory that all share."""

import math
from time import monotonic
from typing import Any

import numpy as np

from ..compilation.functions import entry
from ..kernels.compiler.layout import allocate
from ..kernels.runtime import driver
from ..kernels.runtime.run import FAULT, HALT, HOOKS, PHASES, Worker
from ..methods.base import Algorithm
from ..objectives.base import Workspace
from .job import Task
from .system import clocks
from .system.memory import Memory
from .world import Map

# A batch is small enough for a core's first cache, or for its second where a call costs more.
_COMPILED_CELLS, _PYTHON_CELLS = 1 << 10, 1 << 14


def _hooks(algorithm: Algorithm) -> list[int]:
    kernels = {kernel.__name__: kernel for kernel in algorithm.kernels}
    addresses = [entry(kernels[name]).address if name in kernels else 0 for name in HOOKS]
    return [*addresses, algorithm.keeps_bounds]


def _workspace(task: Task) -> Workspace:
    spaces = [member.space for member in task.members]
    rows = capacity = max(member.capacity for member in task.members)
    if not task.sources[0].whole_batches:
        expensive = any(source.runs_python or source.has_rivals for source in task.sources)
        cells = _PYTHON_CELLS if expensive else _COMPILED_CELLS
        rows = min(capacity, max(1, cells // spaces[0].width))
    return Workspace(spaces, rows, capacity if task.sources[0].has_rivals else 0)


class Context:
    def __init__(self, task: Task, places: Map, memory: Memory, **role: Any) -> None:
        """`role` sets fields of the `Worker`. By default it is alone with all the islands."""
        self.workspace = _workspace(task)
        self._adapters = [source.open(self.workspace) for source in task.sources]
        self._signals = np.frombuffer(memory.buffer, np.int64, FAULT + 1, places.signals)
        self.workspace.halt = self._signals[HALT:].data
        contents = {
            "n_workers": 1,
            "count": places.n_islands,
            "run": memory.address,
            "islands": memory.address + places.islands,
            "stride": places.stride,
            "queues": memory.address + places.queues,
            "hooks": np.array([_hooks(member.algorithm) for member in task.members]),
            "adapters": np.array(
                [(adapter.function, adapter.data, adapter.unpacks) for adapter in self._adapters]
            ),
            "batch": self.workspace.address,
            "planner": entry(task.plan).address if task.plan else 0,
            "planner_state": memory.address + places.planner,
            "timespec": (2,),
            "cost": 1.0,  # expensive until measured, so that even the first sample is shared out
            "until_clock": 1,
            "seconds": (len(PHASES),),
            **clocks.functions(),
            **role,
        }
        self.worker, self._address = allocate(Worker, contents)
        self._command = entry(driver.command).call

    def command(self, what: int) -> int:
        return self._command(self._address, what, 0)

    def drive(self, seconds: float = math.inf) -> int:
        self.workspace.deadline = monotonic() + seconds
        return self._command(self._address, driver.DRIVE, int(min(seconds, 1e9) * 1e6))

    def failure(self) -> BaseException | None:
        """What the user's code raised, if that ended the run and was in this process."""
        if not self._signals[FAULT]:
            return None
        for adapter in self._adapters:
            adapter.explain()
        return self.workspace.failure()

    def leave(self) -> None:
        """Let go of the shared memory now; the adapters are in cycles that wait for the collector."""
        self.workspace.halt, self._signals = [1], np.ones(FAULT + 1, np.int64)
