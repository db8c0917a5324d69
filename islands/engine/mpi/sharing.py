"""Ranks that share slow evaluations.

Every rank runs every island, which costs little beside the objective. The islands' trials are
pooled a step at a time; each rank evaluates its part of the rows, and all gather the values.
"""

import zlib
from time import monotonic
from typing import Any

import numpy as np

from ...errors import WorkerError
from ...kernels.runtime import driver
from ...objectives.base import python_adapter
from ..context import Context
from ..executor import TICK, Tick
from ..probing import Points, Private
from ..world import World
from .ranks import Ranks


class Sharing:
    def __init__(self, world: World, context: Context, group: Ranks) -> None:
        self._world, self._context, self._group = world, context, group
        job, run, worker = world.job, world.run, context.worker
        self._part = run.rows_a_call or 1  # rows that stay together
        own = Context(job.code, world.map, world.memory, None, context.files, context.report)
        self._own = Private(job, own, max(len(world.pool.q.f), self._part))
        own.observer.lines, own.workspace.halt = context.observer.lines, [0]
        self._hooks = [python_adapter(context.workspace, f) for f in (self._evaluate, lambda n: n)]
        worker.recall, worker.observer = (hook.function for hook in self._hooks)
        worker.first, worker.count, worker.relay, worker.recalls_all = 0, job.n_islands, 0, 1
        run.pooled, world.own = 1, range(job.n_islands)
        self._pause: Any = None

    def _evaluate_own(self, points: Points, mine: Any) -> list[Any] | None:
        """Values, violations, objectives and constraints of each part. None after a fault."""
        own, space, found = self._own, self._world.job.space, []
        several = slice(space.cells, space.cells + space.n_objectives * (space.n_objectives > 1))
        for first in range(0, len(mine), self._part):
            rows = mine[first : first + self._part]
            if not own.evaluate(Points(*(array[rows] for array in points))):
                return None
            q, n = own.pool.q, len(rows)
            objectives = q.x[:n, several] * self._world.job.signs[: several.stop - several.start]
            found.append(
                (rows, q.f[:n].copy(), q.violation[:n].copy(), objectives, own.pool.g[:n].copy())
            )
        return found

    def _evaluate(self, n: int) -> int:
        """Stands in for the objective and the constraints."""
        pool, group, batch = self._world.pool, self._group, self._context.workspace.batch
        rows, origins = slice(batch.first, batch.first + n), pool.origins
        points = Points(
            pool.q.x[rows], origins.keys[rows], origins.serials[rows], origins.numbers[rows]
        )
        found = self._evaluate_own(
            points, np.flatnonzero(np.arange(n) // self._part % group.size == group.rank)
        )
        asked = zlib.crc32(points.x[:, : self._world.job.space.cells].tobytes())
        parts, pauses, sums = zip(*group.gather((found, self._pause(), asked)), strict=True)
        if len(set(sums)) > 1:
            raise WorkerError("the ranks ask for different points: their CPUs must be of one type")
        if None in parts:
            return 0
        for at, f, violation, objectives, g in (part for own in parts for part in own):
            batch.values[at], batch.violation[at] = f, violation
            batch.objectives[at], batch.g[at] = objectives, g
        if any(pauses):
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
