"""The executor of a `Search`, which stops where points await values, and returns to its caller."""

from ..kernels.runtime import commands
from ..objectives.base import ToldValues
from ..space.space import Array
from .executor import Executor, Tick


class ToldExecutor(Executor):
    """Asks and tells as workers do, but leaves the objective to the caller."""

    def advance(self, seconds: float, tick: Tick) -> None:
        """Go on until points await values that the journal does not have."""
        context = self.context
        self.world.reopen()
        self.n_waiting = context.command(commands.ASK)
        while self.n_waiting and context.outlets.files.recalled and self._take_in():
            self.n_waiting = context.command(commands.ASK)

    def _take_in(self) -> bool:
        return self.context.command(commands.TELL, self.n_waiting) > 0

    def waiting(self) -> Array:
        """Give the points that await values, in the user's units."""
        pool = self.world.pool
        return self.world.job.space.unpack(pool.q.x[pool.done : pool.done + self.n_waiting])

    def hand_out(self) -> None:
        """Note that the caller has the waiting points. Taking in their values clears the note."""
        self.world.run.handed_out = 1

    def tell(self, values: ToldValues) -> None:
        """Evaluate the constraints, and take in the points. An exception changes nothing."""
        workspace = self.context.workspace
        workspace.told = values
        try:
            taken = self._take_in()
            self.context.raise_failure(has_faulted=not taken)
        finally:
            workspace.told = None
            workspace.failure_texts.clear()
            workspace.outputs.clear()
