"""Ranks that share slow evaluations.

Every rank runs every island, which costs little beside the objective. The islands' trials are
pooled a step at a time, as many for each rank; each evaluates its part, and all get the values.
"""

import zlib
from time import monotonic
from typing import Any

import numpy as np

from ...errors import WorkerError
from ...kernels.runtime import driver
from ...objectives.base import python_adapter
from ...space.space import Array
from ..context import Context
from ..executor import TICK, Tick
from ..probing import Points, Private
from ..world import World
from .ranks import Ranks

_FLAGS = 4  # cells of a message before its rows: a fault, a pause, a checksum and its inverse


class Sharing:
    def __init__(self, world: World, context: Context, group: Ranks) -> None:
        self._world, self._context, self._group = world, context, group
        job, run, worker = world.job, world.run, context.worker
        self._part = run.rows_a_call or 1  # rows that stay together
        self._n_objectives = job.space.n_objectives * (job.space.n_objectives > 1)
        own = Context(job.code, world.map, world.memory, None, context.files, context.report)
        self._own = Private(job, own, max(len(world.pool.q.f), self._part))
        own.observer.lines, own.workspace.halt = context.observer.lines, [0]
        self._hooks = [python_adapter(context.workspace, f) for f in (self._evaluate, lambda n: n)]
        worker.recall, worker.observer = (hook.function for hook in self._hooks)
        worker.first, worker.count, worker.relay, worker.recalls_all = 0, job.n_islands, 0, 1
        run.pooled, world.own = 1, range(job.n_islands)
        if not run.rows_a_call:  # there, other steps would change the rows that share a call
            run.width, run.multiple = len(world.pool.q.f), group.size
        self._pause: Any = None

    def _evaluate_own(self, points: Points, table: Array) -> bool:
        """Write values, violations, objectives and constraints into its rows. False on a fault."""
        own, job, q = self._own, self._world.job, self._own.pool.q
        signs, cells = job.signs[: self._n_objectives], job.space.cells
        for first in range(
            self._group.rank * self._part, len(table), self._group.size * self._part
        ):
            if not own.evaluate(points.part(first, first + self._part)):
                return False
            out = table[first : first + self._part]
            objectives = q.x[:, cells : cells + len(signs)][: len(out)] * signs
            parts = q.f[: len(out)], q.violation[: len(out)], objectives, own.pool.g[: len(out)]
            out[...] = np.column_stack(parts)
        return True

    def _evaluate(self, n: int) -> int:
        """Stands in for the objective and the constraints."""
        pool, group, batch = self._world.pool, self._group, self._context.workspace.batch
        rows, origins = slice(batch.first, batch.first + n), pool.origins
        points = Points(
            pool.q.x[rows], origins.keys[rows], origins.serials[rows], origins.numbers[rows]
        )
        m = self._n_objectives
        message = np.zeros(_FLAGS + n * (2 + m + pool.g.shape[1]), np.int64)
        table = message[_FLAGS:].view(np.float64).reshape(n, -1)
        asked = zlib.crc32(points.x[:, : self._world.job.space.cells].tobytes())
        message[:_FLAGS] = not self._evaluate_own(points, table), self._pause(), asked, ~asked
        group.merge(message)
        fault, pause, ones, zeros = message[:_FLAGS].tolist()
        if ones & zeros:
            raise WorkerError("the ranks ask for different points: their CPUs must be of one type")
        if fault:
            return 0
        batch.values[:n], batch.violation[:n] = table[:, :2].T
        batch.objectives[:n], batch.g[:n] = table[:, 2 : 2 + m], table[:, 2 + m :]
        if pause:
            self._world.halt()
        return n

    def advance(self, seconds: float, tick: Tick) -> None:
        end = monotonic() + min(seconds, 10 * TICK)
        self._pause = lambda: tick() or monotonic() >= end
        self._group.each(self._world.reopen)
        self._context.drive()
        self._context.command(driver.SETTLE)
        self._group.each(self._raise_failure)

    def _raise_failure(self) -> None:
        ours = self._context.workspace.errors.pop(-1, None)
        if error := ours or self._own.context.failure():
            raise error

    def close(self) -> None:
        self._own.context.leave()
