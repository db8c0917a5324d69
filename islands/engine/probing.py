"""Evaluating points of Python's own choice, by the same path as the run's own."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..kernels.compiler.layout import allocate
from ..kernels.runtime import driver
from ..kernels.state.island import Island
from ..space.space import Array
from . import layouts
from .context import Context
from .executor import Executor, Tick
from .job import Job


class Points(NamedTuple):
    x: Array  # rows
    keys: Array  # with `serials`, these decide what the objective draws from global generators
    serials: Array
    numbers: Array  # in the log; 0 keeps a line back for its end

    def part(self, first: int, end: int) -> "Points":
        return Points(*(array[first:end] for array in self))


class Found(NamedTuple):
    """Of the first points; all of them, unless the work was stopped."""

    x: Array  # with several objectives' values
    f: Array
    violation: Array
    n_failed: int


def _load(pool: Any, points: Points) -> None:
    n, origins = len(points.x), pool.origins
    pool.q.x[:n, : points.x.shape[1]], pool.q.count, pool.done = points.x, n, 0
    origins.keys[:n], origins.serials[:n], origins.numbers[:n] = points[1:]


def _read(pool: Any, sign: float) -> Found:
    """As `count_rows` would leave them."""
    x, f, violation = (
        array[: pool.done].copy() for array in (pool.q.x, pool.q.f, pool.q.violation)
    )
    pool.q.count = pool.done = 0
    valid = np.isfinite(f) & (violation >= 0)
    n_failed = int((~(violation >= 0)).sum())
    return Found(
        x, np.where(valid, sign * f, math.inf), np.where(valid, violation, math.inf), n_failed
    )


def on_executor(executor: Executor, points: Points, tick: Tick) -> Found:
    """Shared between the workers. The run must be paused."""
    world, parts = executor.world, []
    run, pool = world.run, world.pool
    run.probing = 1
    try:
        for first in range(0, max(len(points.x), 1), len(pool.q.f)):
            _load(pool, points.part(first, first + len(pool.q.f)))
            while pool.done < pool.q.count and not tick():
                executor.advance(math.inf, tick)
            cut = pool.done < pool.q.count
            parts.append(_read(pool, world.job.sign))
            if cut:
                break
    finally:
        run.probing = pool.q.count = pool.done = 0
    x, f, violation = (np.concatenate([part[k] for part in parts]) for k in range(3))
    return Found(x, f, violation, sum(part.n_failed for part in parts))


class Private:
    """Evaluates in this process, and touches nothing that running workers use."""

    def __init__(self, job: Job, context: Context, rows: int) -> None:
        self._sign, self.context = job.sign, context
        self.pool, self._address = allocate(Island, layouts.pool(job, rows))

    def evaluate(self, points: Points) -> bool:
        """Leaves the values in `pool`. False after a fault."""
        _load(self.pool, points)
        self.context.workspace.deadline = math.inf
        while self.pool.done < len(points.x):
            n = self.context.command(driver.EVALUATE, self._address)
            if not n:
                return False
            self.pool.done += n
        return True

    def read(self) -> Found:
        return _read(self.pool, self._sign)
