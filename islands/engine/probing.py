"""Evaluating points of Python's own choice, by the same path as the search's own."""

import math
from typing import NamedTuple

import numpy as np

from ..kernels.compiler.layout import allocate
from ..kernels.runtime import commands
from ..kernels.state.island import Island
from ..kernels.state.vectors import WANTED
from ..records.core import Evaluated
from ..space.space import Array
from .context import Context
from .job import Job
from .memory import layouts
from .memory.world import World

_LEARNT_AT_ONCE = 1 << 14  # points, so that their coordinates take little memory


class Points(NamedTuple):
    """Rows of coordinates, with what identifies each one's evaluation."""

    x: Array
    keys: Array  # with `serials`, these decide what the objective draws from global generators
    serials: Array
    numbers: Array  # in the log
    wants_vector: Array | None = None

    def part(self, first: int, end: int) -> "Points":
        x, keys, serials, numbers = (array[first:end] for array in self[:4])
        wants = None if self.wants_vector is None else self.wants_vector[first:end]
        return Points(x, keys, serials, numbers, wants)


class Found(NamedTuple):
    """The first of some points, evaluated; all of them, unless the work was stopped."""

    rows: Evaluated
    n_failed: int


def load(pool: Island, points: Points) -> None:
    n, origins = len(points.x), pool.origins
    pool.q.x[:n, : points.x.shape[1]] = points.x
    origins.keys[:n] = points.keys
    origins.serials[:n] = points.serials
    origins.numbers[:n] = points.numbers
    if pool.vectors.lengths.size:
        wants = points.wants_vector
        pool.vectors.lengths[:n] = 0 if wants is None else WANTED * wants
    pool.q.count, pool.done, pool.failures = n, 0, 0


def loaded(pool: Island) -> Points:
    """Give views of all rows of the pool."""
    origins = pool.origins
    wants = pool.vectors.lengths != 0 if pool.vectors.lengths.size else None
    points = Points(pool.q.x, origins.keys, origins.serials, origins.numbers, wants)
    return points.part(0, pool.q.count)


def _take(pool: Island) -> Found:
    rows, n = pool.q, pool.done
    g = None
    if pool.g.size:  # the cells beyond a row's count hold what earlier rows have left
        g = np.where(np.arange(pool.g.shape[1]) <= pool.g[:n, :1], pool.g[:n], 0.0)
    found = Evaluated(rows.x[:n].copy(), rows.f[:n].copy(), rows.violation[:n].copy(), g)
    pool.q.count = pool.done = 0
    return Found(found, pool.failures)


def begin(world: World, points: Points) -> None:
    """Make these points all that the back end has to do. The run must be paused."""
    load(world.pool, points)
    world.run.has_extra_points = 1


def end(world: World) -> Found:
    """Take what has been evaluated out of the pool."""
    world.run.has_extra_points = 0
    return _take(world.pool)


def evaluate_all(context: Context, pool: Island, address: int) -> bool:
    """Leave the values of a pool's rows as the adapters gave them. Gives False after a fault."""
    context.workspace.deadline = math.inf
    while pool.done < pool.q.count:
        n = context.command(commands.EVALUATE, address)
        if not n:
            return False
        pool.done += n
    return True


def learn(world: World, context: Context, points: Array) -> None:
    """Add the user's points to those that the run will not ask for."""
    pool, room = world.pool, len(world.pool.q.f)
    if not world.run.visited.size:
        return
    for first in range(0, len(points), _LEARNT_AT_ONCE):
        packed = world.job.space.pack(points[first : first + _LEARNT_AT_ONCE])
        for rows in np.array_split(packed, math.ceil(len(packed) / room)):
            pool.q.x[: len(rows), : rows.shape[1]], pool.q.count = rows, len(rows)
            context.command(commands.LEARN)
    pool.q.count = 0


class Private:
    """Evaluates in this process, and touches nothing that running workers use."""

    def __init__(self, job: Job, context: Context, n_rows: int) -> None:
        self.context = context
        self.pool, self._address = allocate(Island, layouts.pool(job, n_rows))

    def evaluate(self, points: Points) -> bool:
        """Leave the values in `pool` as the adapters gave them. Gives False after a fault."""
        load(self.pool, points)
        return evaluate_all(self.context, self.pool, self._address)

    def take(self) -> Found:
        """Count the evaluated rows as an island would, and take them out."""
        self.context.command(commands.COUNT, self._address)
        return _take(self.pool)
