"""The back end of a `Search`, which stops where points await values, and returns to its caller."""

from time import monotonic

import numpy as np

from ..kernels.runtime import commands
from ..objectives.base import ToldValues
from ..objectives.returns import Returned
from ..records.life import HandedOut, LifeCycle, Step
from ..space.space import Array
from . import tickets
from .backend import Backend, Tick
from .context import Context
from .memory.world import World


class ToldExecutor(Backend):
    """Asks and tells as workers do, but leaves the objective to the caller.

    The points that await values are `life.step`. In the ordinary mode those are the rows of the
    pool, and values are held back until all are told, so that their order changes nothing. In the
    asynchronous mode, points join and leave it one at a time.
    """

    keeps_open_points = True

    def __init__(self, world: World, context: Context, life: LifeCycle) -> None:
        super().__init__(world, context)
        self._life = life
        self._asked_at: dict[int, float] = {}  # by the point's number

    @property
    def _flows(self) -> bool:
        return self.world.job.asynchronous and not self.world.run.has_extra_points

    def advance(self, seconds: float, tick: Tick) -> None:
        """Go on until points await values that the journal does not have."""
        context, life = self.context, self._life
        self.world.reopen()
        if self._flows:
            self.is_waiting = True
            return
        n = context.command(commands.ASK)
        while n and context.outlets.files.recalled and context.command(commands.TELL, n):
            life.step, n = None, context.command(commands.ASK)
        context.raise_failure()
        self.is_waiting = n > 0
        if n and life.step is None:
            life.step = Step.of(tickets.read(self.world.pool, n))
            life.step.is_out[:] = life.asked  # an old checkpoint may not say which points are out
            life.asked = False

    def open_rows(self) -> Array:
        """Give the rows of the step that are handed out, and have no value yet."""
        step = self._life.step
        return step.open_rows() if step else np.zeros(0, np.int64)

    def points(self, rows: Array | slice = slice(None)) -> Array:
        """Give points of the step, in the user's units."""
        space, step = self.world.job.space, self._life.step
        return space.unpack(step.points.x[rows] if step else np.zeros((0, space.row_cells)))

    def hand_out(self, most: int) -> Array:
        """Note that the caller has up to so many more points, and give their rows."""
        life = self._life
        if self._flows:
            self.world.reopen()  # a function of the user's may have failed before
            new = tickets.issue(self.world, self.context, most)
            if len(new.x):
                life.step = life.step.extended(new) if life.step else Step.of(new)
        if life.step is None:
            return np.zeros(0, np.int64)
        rows = np.flatnonzero(~life.step.is_out)[:most]
        life.step.is_out[rows] = True
        self._asked_at |= dict.fromkeys(life.step.points.numbers[rows].tolist(), monotonic())
        return rows

    def _with_values(self, points: HandedOut, values: list[Returned]) -> None:
        """Evaluate the constraints, and take in the points. An exception changes nothing."""
        context, now = self.context, monotonic()
        asked_at = min(self._asked_at.get(number, now) for number in points.numbers.tolist())
        context.workspace.told = ToldValues(values, now - asked_at)
        try:
            if self._flows:
                is_taken = tickets.evaluate(self.world, context, points)
            else:
                is_taken = context.command(commands.TELL, len(values)) > 0
            context.raise_failure(has_faulted=not is_taken)
        finally:
            context.workspace.told = None
            context.workspace.failure_texts.clear()
            context.workspace.outputs.clear()
        for number in points.numbers.tolist():
            self._asked_at.pop(number, None)

    def tell(self, rows: Array, values: list[Returned]) -> None:
        """Take values for some open rows."""
        life, step = self._life, self._life.step
        assert step is not None
        if self._flows:
            room = min(len(self.context.workspace.batch.values), len(self.world.pool.q.f))
            n_taken = 0
            try:
                while n_taken < len(rows):
                    part = slice(n_taken, n_taken + room)
                    self._with_values(step.points.part(rows[part]), values[part])
                    n_taken = min(part.stop, len(rows))
            finally:
                life.step = step.without(rows[:n_taken])
            return
        told = step.told | dict(zip(rows.tolist(), values, strict=True))
        if len(told) < len(step.is_out):
            step.told = told
        else:
            self._with_values(step.points, [told[row] for row in range(len(told))])
            life.step = None
