"""Who does the work of a run. This back end is the calling process alone."""

import contextlib
from collections.abc import Callable, Iterator
from enum import Enum, auto
from time import monotonic

import numpy as np

from ..kernels.asynchronous import commands as flow
from ..kernels.runtime import commands
from ..records.life import Tally
from ..space.space import Array
from . import tickets
from .context import Context
from .memory.world import World

TICK = 0.1  # seconds between looks at signals and at the progress bar
_LONGEST_FREEZING = 50_000  # microseconds of waiting for the lock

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
    is_waiting = False  # whether points await values from the caller
    keeps_open_points = False  # whether points may stay out during a pause

    def __init__(self, world: World, context: Context) -> None:
        self.world, self.context = world, context

    def resume(self) -> None:
        """Open the first epoch, or the one that a checkpoint was in."""
        if not self.world.job.asynchronous:
            self.context.command(commands.RESUME)
            return
        if not self.keeps_open_points:
            self.context.flow_command(flow.FORGET)
        self.context.command(commands.SURVEY)
        tickets.take_in_journal(self.world, self.context)
        self.context.flow_command(flow.RESUME)

    @contextlib.contextmanager
    def frozen(self) -> Iterator[bool]:
        """Try to keep the islands of an asynchronous run still while workers evaluate."""
        is_frozen = self.context.flow_command(flow.FREEZE, _LONGEST_FREEZING)
        try:
            yield bool(is_frozen)
        finally:
            if is_frozen:
                self.context.flow_command(flow.THAW)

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

    def halt(self) -> None:
        """Ask for a pause. A signal handler calls this."""
        self.world.halt()

    def collect(self, everywhere: bool) -> None:
        """Bring all islands into this process's memory: the first's, or every process's."""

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

    def close(self) -> None:
        """Let the workers go."""
