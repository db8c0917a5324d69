"""Opening the objective and the constraints in one process, for compiled code to call."""

from collections.abc import Callable
from functools import cache

import numpy as np

from ...kernels.compiler.layout import Contents, allocate, varying
from ...kernels.state.batch import TRY_AGAIN, TRY_NO_MORE
from ...kernels.state.run import PHASES, Worker
from ...objectives.base import Source, Workspace, c_address, python_adapter
from ...space.space import BOX
from ...system import host
from .batches import BatchRows
from .waiting import Waiter


@cache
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


class Adapters:
    """The C functions of a job's sources, in the order in which they are called."""

    def __init__(
        self, sources: list[Source], workspace: Workspace, note_retries: Callable[[int], object]
    ) -> None:
        objective, *constraints = sources
        guards = [source for source in constraints if source.keep_feasible]
        others = [source for source in constraints if not source.keep_feasible]
        sources = [*guards, objective, *others]
        self.rows = rows = BatchRows(workspace, sources)
        waiter = Waiter(workspace)

        def retry(n: int) -> int:
            if not rows.forgets_failure():
                return TRY_NO_MORE
            waiter.wait()
            note_retries(n)
            return TRY_AGAIN

        self._workspace, self._objective = workspace, len(guards)
        self._opened = [source.open(workspace) for source in sources]
        self._retry = python_adapter(workspace, retry)

    def new_worker(self, more: Contents) -> tuple[Worker, int]:
        """Make a worker that calls these adapters and has `more` fields, and give its address."""
        space = self._workspace.space
        rows_are_points = space.kind == BOX and not space.mapped and space.n_objectives == 1
        table = [
            (one.function, one.data, one.unpacks, one.only_reads and rows_are_points)
            for one in self._opened
        ]
        contents = {
            **_time_fields(),
            "adapters": np.array(table),
            "objective": self._objective,
            "for_closing": varying(self._opened[self._objective].for_closing),
            "batch": varying(self._workspace.address),
            "retrier": varying(self._retry.function),
            **more,
        }
        worker, address = allocate(Worker, contents)
        read_clock, arguments, unit = host.clock(worker.clock_cells.ctypes.data)
        worker.read_clock = c_address(read_clock)
        worker.clock_arguments[:], worker.clock_unit = arguments, unit
        return worker, address
