"""Where pending points come from under each policy, and when their values go back."""

import contextlib
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from ...kernels.compiler.layout import Record
from ...kernels.runtime import commands
from ...kernels.runtime.pooling import steps_left
from ...kernels.state.island import Island
from ...objectives import generators
from ...records.pending import NO_STEP, Pending, Point
from ..context import Context
from ..memory.world import World

_ISLANDS_AHEAD = 64  # that are asked before their points are needed, to find the most urgent


class Asked(NamedTuple):
    """New points, which a batch objective may get in one call."""

    points: list[Point]
    urgency: float = 0.0


class Source:
    """The part of a policy that the table of pending points uses."""

    has_steps = False  # whether the points of one `ask` belong together

    def __init__(self, world: World, context: Context, pending: Pending) -> None:
        self._world, self._context, self._pending = world, context, pending
        # The user's operators may draw from the global generators, as may an evaluating thread.
        has_operators = len(context.worker.call_buffers) > 0
        self._turn = generators.turn if has_operators else contextlib.nullcontext()

    def _command(self, what: int, argument: int = 0) -> int:
        with self._turn:
            return self._context.command(what, argument)

    def _count(self, numbers: list[int]) -> None:
        """Give the values of these points to their islands, by way of the pool."""
        pool, pending, batch = self._world.pool, self._pending, self._context.workspace.batch
        pool.load([pending.points[number] for number in numbers])
        room = len(batch.values)
        batch.wants_g = pool.island.follows_constraints
        for first in range(0, len(numbers), room):
            evaluations = [pending.values[number] for number in numbers[first : first + room]]
            batch.first, batch.count = first, len(evaluations)
            batch.vectors.lengths[:] = 0
            self._context.rows.write(evaluations)
            self._context.command(commands.STORE)
        pending.remove(numbers)
        self._command(commands.TAKE_IN, len(numbers))

    def ask(self, n_lacking: int) -> Asked | None:
        """Give new points, or None if there are none just now. Callers lack so many."""
        raise NotImplementedError

    def tell(self, points: list[Point]) -> None:
        """Hear that these points have their values, and count all that can be counted."""
        raise NotImplementedError

    def forget(self) -> None:
        """Forget what was asked, since the islands or the pool have moved on by other means."""

    def adopt(self, point: Point) -> None:
        """Add a point that was issued after the checkpoint from which the islands come."""
        self._pending.points[point.number] = point._replace(step=NO_STEP)

    def adopt_journal(self) -> None:
        """Add the journal's points, if the islands will not ask for them again."""

    def left_over(self) -> list[Point]:
        """Give the pending points that the islands will not ask for again."""
        return []

    def lend(self, points: list[Point]) -> None:
        """Leave such points to the workers' compiled loop."""

    def unfinished(self) -> list[Point]:
        """Give the points that the compiled loop has issued or was lent, and has not counted."""
        return []


@dataclass
class _Step:
    """The points of one island, or of the pool, that have yet to be counted."""

    numbers: deque[int]
    ready: list[int]  # those before them, which have their values


class Steps(Source):
    """The ordinary policy. Each island counts its values in order, and is then asked again.

    Islands do not wait for one another within an epoch. Where the pool gathers a step of all
    islands, or holds extra points, it stands in for them as the only one.
    """

    has_steps = True

    def __init__(self, world: World, context: Context, pending: Pending) -> None:
        super().__init__(world, context, pending)
        self._pool_index = world.job.n_islands
        self._steps: dict[int, _Step] = {}  # by the island's index
        self._to_ask: deque[int] | None = None  # the islands that may have more in this epoch

    def forget(self) -> None:
        self._steps, self._to_ask = {}, None

    @property
    def _uses_pool(self) -> bool:
        return bool(self._world.run.pooled or self._world.run.has_extra_points)

    def _ask(self, index: int) -> Asked:
        n = self._command(commands.ISSUE, index)
        self._context.raise_failure()
        points = self._world.pool.read(slice(n))
        if not points or index == self._pool_index:
            return Asked(points)
        return Asked(points, steps_left(cast(Island, Record(self._world.islands, index))))

    def ask(self, n_lacking: int) -> Asked | None:
        world = self._world
        while not world.is_halted and (n_lacking > 0 or len(self._steps) < _ISLANDS_AHEAD):
            if self._to_ask is None:
                self._to_ask = deque(
                    [self._pool_index] if self._uses_pool else world.run.ranking.tolist()
                )
            if self._to_ask:
                asked = self._ask(self._to_ask[0])
                if world.has_faulted:  # at a signal, which leaves no exception
                    break
                index = self._to_ask.popleft()
                if asked.points:
                    self._steps[index] = _Step(deque(point.number for point in asked.points), [])
                    return asked
            elif self._steps or world.run.has_extra_points:
                break
            else:
                self._command(commands.END_ROUND)
                self._to_ask = None
        return None

    def tell(self, points: list[Point]) -> None:
        indices = [self._pool_index] if self._uses_pool else {point.island for point in points}
        for index in indices:
            if (step := self._steps.get(index)) is None:
                continue
            while step.numbers and step.numbers[0] in self._pending.values:
                step.ready.append(step.numbers.popleft())
            # The pool's step stays whole, since cutting it would change the rows that share a call.
            if step.ready and not (step.numbers and index == self._pool_index):
                self._count(step.ready)
                step.ready = []
            if not step.numbers and self._to_ask is not None:
                del self._steps[index]
                self._to_ask.append(index)


class Arrivals(Source):
    """The asynchronous policy. A point is made when it is needed, and counted when it is back."""

    def ask(self, n_lacking: int) -> Asked | None:
        pool = self._world.pool
        n = self._command(commands.ISSUE, min(n_lacking, pool.room)) if n_lacking > 0 else 0
        return Asked(pool.read(slice(n))) if n else None

    def tell(self, points: list[Point]) -> None:
        numbers, pool = [point.number for point in points], self._world.pool
        for first in range(0, len(numbers), pool.room):
            self._count(numbers[first : first + pool.room])

    def adopt(self, point: Point) -> None:
        super().adopt(point)
        world = self._world
        world.run.n_pending += 1
        world.job.policy.make_way_for([point], world.islands, world.run)

    def adopt_journal(self) -> None:
        index_of = {key: index for index, key in enumerate(self._world.islands["key"].tolist())}
        entries, pending = self._context.outlets.files.recalled.items(), self._pending
        for (key, serial, _), entry in sorted(entries, key=lambda item: item[1].number):
            if entry.row is not None and key in index_of and entry.number not in pending.points:
                x = np.array(entry.row, np.int64).view(np.float64)
                self.adopt(Point(x, index_of[key], key, serial, entry.number))

    def left_over(self) -> list[Point]:
        """They are given as far as the budget goes."""
        world, pending = self._world, self._pending
        recalled = {entry.number for entry in self._context.outlets.files.recalled.values()}
        # Those that are evaluated or out go first, since their cost is spent.
        spent = recalled | pending.out.keys() | pending.values.keys()
        points = [point for point in pending.points.values() if not point.is_extra]
        points.sort(key=lambda point: point.number not in spent)
        return points[: max(0, world.run.max_evals - world.run.nfev)]

    def lend(self, points: list[Point]) -> None:
        pool = self._world.pool
        pool.write(points, pool.room - len(points))
        self._world.run.n_again = len(points)

    def unfinished(self) -> list[Point]:
        pool = self._world.pool
        of_workers = np.abs(pool.island.origins.rows_of_workers)
        again = range(pool.room - self._world.run.n_again, pool.room)
        return pool.read([*(of_workers[of_workers > 0] - 1).tolist(), *again])
