"""The back end of a `Search`, whose caller evaluates the points and tells their values."""

from time import monotonic

from ...objectives.returns import Returned
from ...records.life import LifeCycle
from ...records.pending import Evaluation, Point, Turn
from ...space.matching import Matcher
from ..backend import Backend, Tick
from ..context import Context
from ..evaluating.evaluator import Evaluator, Recipe
from ..memory.world import World
from .table import PendingTable


class SearchBackend(Backend):
    """Returns to the caller whenever points await values. Constraints are evaluated on `tell`."""

    def __init__(
        self, world: World, context: Context, table: PendingTable, recipe: Recipe, life: LifeCycle
    ) -> None:
        super().__init__(world, context, table)
        self._evaluator, self._life = Evaluator(recipe), life
        self.matcher = Matcher(world.job.space)  # finds the points that are out
        numbers = list(life.told_before)
        values = list(life.told_before.values())
        for number, evaluation in self._evaluations(numbers, values).items():
            table.pending.hold(number, evaluation)
        life.told_before = {}
        self._note_out(self.points_out())

    def begin(self) -> None:
        """The points stay in the table."""

    def advance(self, seconds: float, tick: Tick) -> None:
        """Go on until points await values, or Python has something to do."""
        world = self.world
        world.reopen()
        self.table.has_waiting(0)
        is_done = world.is_halted or (world.run.has_extra_points and world.pool.is_evaluated)
        self.is_waiting = not is_done
        if self._life.asked and self.table.n_queued:  # an old checkpoint does not say which are out
            self._life.asked = False
            self.hand_out(self.table.n_queued)

    def _note_out(self, points: list[Point]) -> None:
        self.matcher.add([point.number for point in points], self.table.as_given(points))

    def points_out(self) -> list[Point]:
        pending = self.table.pending
        return [pending.points[number] for number in pending.out]

    @property
    def rest_of_step(self) -> int:
        """The points that `ask` adds to those that are out, if it is given no number."""
        return self.table.n_queued or (0 if self.table.pending.out else self.world.job.pooled_rows)

    def hand_out(self, most: int) -> Turn:
        points = [point for call in self.table.issue(most) for point in call]
        self._note_out(points)
        return Turn(points, {})

    def _evaluations(self, numbers: list[int], values: list[Returned]) -> dict[int, Evaluation]:
        """Add the constraints to what was told. An exception changes nothing."""
        pending, evaluator, now = self.table.pending, self._evaluator, monotonic()
        evaluations: list[Evaluation] = []
        for first in range(0, len(numbers), evaluator.room):
            part = slice(first, first + evaluator.room)
            evaluator.workspace.told = values[part]
            evaluations += evaluator.evaluate([pending.points[number] for number in numbers[part]])
        return {
            number: evaluation._replace(seconds=(now - pending.out[number]) / len(numbers))
            for number, evaluation in zip(numbers, evaluations, strict=True)
        }

    def read(self, numbers: list[int], values: list[Returned]) -> Turn:
        """Make the turn in which these points, which are out, get these values."""
        return Turn([], self._evaluations(numbers, values))

    def take(self, turn: Turn) -> None:
        """Carry out a turn that `read` has made, or one that was stored."""
        if turn.asked:
            self.table.issue_as_before(turn.asked)
            self._note_out(turn.asked)
        if turn.told:
            self.matcher.remove(list(turn.told))
            points = [self.table.pending.points[number] for number in turn.told]
            self.table.take_in([points], [list(turn.told.values())])
