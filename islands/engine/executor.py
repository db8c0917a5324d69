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
    ready_at = 0.0  # when the workers had started, if the run had to wait for them

    def __init__(self, world: World, context: Context) -> None:
        self.world, self.context = world, context

    def resume(self) -> None:
        """Open the first epoch, or the one that a checkpoint was in."""
        self.context.command(driver.RESUME)

    def advance(self, seconds: float, tick: Tick) -> None:
        """Work until the run stops, a meeting needs Python, or the time is up."""
        run, end = self.world.run, monotonic() + seconds
        generation = run.generation
        while True:
            self.world.reopen()
            if tick():
                return
            self.context.drive(min(TICK, end - monotonic()))
            self.raise_failure()
            if run.stop or (run.hold and run.generation > generation) or monotonic() >= end:
                return

    def raise_failure(self) -> None:
        if error := self.context.failure():
            raise error

    def collect(self, everywhere: bool) -> None:
        """Bring all islands into this process's memory: the first's, or every process's."""

    def seconds(self) -> Array:
        """By phase, as a mean over the workers."""
        return np.array(self.context.worker.seconds)

    @property
    def cost(self) -> float:
        """Seconds an evaluation, as last measured."""
        return self.context.worker.cost

    def close(self) -> None:
        """Let the workers go."""
