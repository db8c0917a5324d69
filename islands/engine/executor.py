"""Who does the work of a run. This executor is the calling process alone."""

from collections.abc import Callable
from time import monotonic

import numpy as np

from ..kernels.runtime import driver
from ..space.space import Array
from .context import Context
from .world import World

TICK = 0.1  # seconds between looks at signals and at the progress bar

# Called now and then while the executor works. True asks it to pause.
Tick = Callable[[], bool]


class Executor:
    size = 1
    paused = True  # false while any worker may still be writing
    remote = False  # whether another process has evaluated any point
    ready_at = 0.0  # when the workers had started, if the run had to wait for them

    def __init__(self, world: World, context: Context) -> None:
        self.world, self.context = world, context

    def resume(self) -> None:
        """Open the first epoch, or the one that a checkpoint was in."""
        self.context.command(driver.RESUME)

    def advance(self, seconds: float, tick: Tick) -> None:
        """Work until the run stops, a meeting needs Python, or the time is up."""
        end, generation = monotonic() + seconds, self.world.run.generation
        while True:
            self.world.reopen()
            if tick():
                return
            self.context.drive(min(TICK, end - monotonic()))
            if self.world.run.pooled:
                self.context.command(driver.SETTLE)
            self.raise_failure()
            if self.world.needs_python(generation) or monotonic() >= end:
                return

    def raise_failure(self) -> None:
        if error := self.context.failure():
            raise error

    def halt(self) -> None:
        """Called from a signal handler."""
        self.world.halt()

    def collect(self, everywhere: bool) -> None:
        """Bring all islands into this process's memory: the first's, or every process's."""

    def seconds(self) -> Array:
        """By phase, as a mean over the workers."""
        return np.array(self.context.worker.seconds)

    def counts(self) -> tuple[int, int]:
        """The evaluations that have ended since the start, and those of them that failed."""
        return int(self.world.batches["evaluated"].sum()), int(self.world.batches["failed"].sum())

    @property
    def cost(self) -> float:
        """Seconds an evaluation, as last measured."""
        return self.context.worker.cost

    def close(self) -> None:
        """Let the workers go."""
