"""Who does the work of a run. This back end is the calling process alone."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from enum import Enum, auto
from time import monotonic

import numpy as np

from ..kernels.runtime import commands
from ..records.life import Tally
from ..results.building import Run
from ..space.space import Array
from .context import Context
from .memory.world import World
from .pending.table import PendingTable

TICK = 0.1  # seconds between looks at signals and at the progress bar

# Called now and then while the back end works. True asks it to pause.
Tick = Callable[[], bool]


class Checks(Enum):
    """Where and when the evaluations that check the workers are made."""

    AT_END = auto()  # by the caller, after the search
    MEANWHILE = auto()  # by the caller, as soon as the workers have values to compare
    ON_WORKERS = auto()  # after the search, where the caller must not evaluate by itself


class Backend:
    """Asks, evaluates and tells in compiled code, a slice of time at a time."""

    size = 1
    cores: list[int] | None = None  # of the workers, with pin=True
    checks = Checks.AT_END
    is_whole = True  # false while a worker may be writing, or after one was lost while it wrote
    remote = False  # whether another process has evaluated any point
    ready_at = 0.0  # when the workers had started, if the run had to wait for them
    shares_result = False  # whether other processes need the islands' memory after the result
    is_waiting = False  # whether points await values from the caller

    def __init__(self, world: World, context: Context, table: PendingTable) -> None:
        self.world, self.context, self.table = world, context, table

    def begin(self) -> None:
        """Take over the search, with any points that a checkpoint has left."""
        self.table.lend()

    def evaluate_extra(self, x: Array, keys: Array, serials: Array, numbers: Array) -> None:
        """Make these points all that `advance` has to do. The run must be paused."""
        self.world.pool.load_extra(x, keys, serials, numbers)
        self.world.run.has_extra_points = 1
        self.table.open()

    def frozen(self) -> AbstractContextManager[bool]:
        """Keep the islands still while workers evaluate, and say whether that can be done."""
        return nullcontext(False)

    def advance(self, seconds: float, tick: Tick) -> None:
        """Work until the search stops, Python has something to do, or the time is up."""
        end, generation = monotonic() + seconds, self.world.run.generation
        while True:
            self.world.reopen()
            if tick():
                return
            self.context.drive(min(TICK, end - monotonic()))
            if self.world.run.pooled:
                self.context.command(commands.SETTLE)
            self.context.raise_failure()
            if self.world.needs_python(generation) or monotonic() >= end:
                return

    def wind_down(self, tick: Tick) -> None:
        """Wait for the points that are out, unless the caller of `Search` has them."""

    def collect(self) -> None:
        """Bring all islands, and all that is known of pending points, into this process."""
        self.table.take_back()

    def seconds(self) -> Array:
        """Give the time in each phase, as a mean over the workers."""
        return np.array(self.context.worker.seconds)

    def counts(self) -> Tally:
        """Count the evaluations that have ended since this back end started."""
        batches = self.world.batches
        return Tally(int(batches["evaluated"].sum()), int(batches["failed"].sum()))

    @property
    def cost(self) -> float:
        """The seconds of an evaluation, as last measured."""
        return self.context.worker.cost

    @property
    def pause_cost(self) -> float:
        """The seconds for which a pause waits for the slowest worker."""
        return self.cost if self.size > 1 else 0.0

    def close(self) -> None:
        """Let the workers go."""

    def dismiss(self, run: Run | None, error: BaseException | None) -> None:
        """Give the outcome to any other processes that have made the same call."""
