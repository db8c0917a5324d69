"""Ranks that share slow evaluations.

Every rank runs every island, which costs little beside the objective. The islands' trials are
pooled a step at a time, the ranks take them as they come free, and all get the values.
"""

import math
import zlib
from time import monotonic

import numpy as np

from ...errors import WorkerError
from ...kernels.runtime import commands
from ...kernels.state.batch import note_time
from ...objectives.base import python_adapter
from ...space.space import Array
from .. import probing
from ..backend import Tick
from ..context import Context, Role
from ..memory.world import World
from .ranks import Ranks

_LONGEST_SLICE = 1.0  # seconds
_FLAGS = 4  # cells of a message before its rows: a fault, a pause, a checksum and its inverse


class Sharing:
    """Takes the place of a rank's adapters, and fills each batch from all ranks' evaluations."""

    def __init__(self, world: World, context: Context, group: Ranks) -> None:
        self._world, self._context, self._group = world, context, group
        job, run, worker = world.job, world.run, context.worker
        self._rows_a_call = run.rows_a_call or 1
        self._signs = job.signs if len(job.signs) > 1 else ()
        self._tick: Tick = bool
        self._end = 0.0
        self._turns = group.turns

        # A second context has the true adapters, and logs what this rank evaluates.
        own = Context(job.code, world.map, world.memory, context.outlets, Role(batch=None))
        own.workspace.halt = [0]
        self._own = probing.Private(job, own, max(len(world.pool.q.f), self._rows_a_call))
        self._recall = python_adapter(context.workspace, self._evaluate)
        self._ignore = python_adapter(context.workspace, lambda n: n)
        worker.recall, worker.recalls_all = self._recall.function, 1
        worker.observer = self._ignore.function
        worker.first, worker.count, worker.relay = 0, job.n_islands, 0
        run.pooled = 1
        if not run.rows_a_call:  # there, other steps would change the rows that share a call
            run.step_rows, run.multiple = len(world.pool.q.f), group.size

    def _evaluate_own(self, points: probing.Points, table: Array) -> bool:
        """Write this rank's values, violations, objectives, g and vectors into the table.

        Gives False after a fault.
        """
        pool, step = self._own.pool, self._rows_a_call
        first_objective = self._world.job.space.cells
        for part in self._turns.take(math.ceil(len(table) / step)):
            first, began = part * step, monotonic()
            if not self._own.evaluate(points.part(first, first + step)):
                return False
            note_time(self._context.workspace.batch, monotonic() - began)
            n = pool.done
            objectives = pool.q.x[:n, first_objective : first_objective + len(self._signs)]
            columns = [pool.q.f[:n], pool.q.violation[:n], objectives * self._signs, pool.g[:n]]
            if table.shape[1] > 2 + len(self._signs) + pool.g.shape[1]:
                columns += [pool.vectors.lengths[:n].astype(float), pool.vectors.values[:n]]
            table[first : first + n] = np.column_stack(columns)
        return True

    def _evaluate(self, n: int) -> int:
        """Fill the batch. Each rank sets only its own cells of the message, and all are merged."""
        world, batch = self._world, self._context.workspace.batch
        points = probing.loaded(world.pool).part(batch.first, batch.first + n)
        first_g = 2 + len(self._signs)
        width = end_of_g = first_g + world.pool.g.shape[1]
        if points.wants_vector is not None and points.wants_vector.any():
            width += 1 + batch.vectors.values.shape[1]
        message = np.zeros(_FLAGS + n * width, np.int64)
        table = message[_FLAGS:].view(np.float64).reshape(n, -1)
        checksum = zlib.crc32(points.x[:, : world.job.space.cells].tobytes())
        has_faulted = not self._evaluate_own(points, table)
        wants_pause = self._tick() or monotonic() >= self._end
        message[:_FLAGS] = has_faulted, wants_pause, checksum, ~checksum
        self._group.merge(message)
        any_faulted, any_wants_pause, ones, zeros = message[:_FLAGS].tolist()
        if ones & zeros:
            raise WorkerError("the ranks ask for different points: their CPUs must be of one type")
        if any_faulted:
            return 0
        batch.values[:n], batch.violation[:n] = table[:, 0], table[:, 1]
        batch.objectives[:n], batch.g[:n] = table[:, 2:first_g], table[:, first_g:end_of_g]
        if width > end_of_g:
            batch.vectors.lengths[:n] = table[:, end_of_g]
            batch.vectors.values[:n] = table[:, end_of_g + 1 :]
        if any_wants_pause:
            world.halt()
        return n

    def advance(self, seconds: float, tick: Tick) -> None:
        self._tick, self._end = tick, monotonic() + min(seconds, _LONGEST_SLICE)
        self._group.each(self._world.reopen)
        self._context.drive()
        self._context.command(commands.SETTLE)
        self._group.each(self._raise_failure)

    def _raise_failure(self) -> None:
        if error := self._context.workspace.take_own_error():
            raise error
        self._own.context.raise_failure()

    def close(self) -> None:
        self._own.context.leave()
