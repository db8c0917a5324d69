"""Evaluating single points after a run has ended, by the same path as the run's own."""

from time import monotonic

from ..kernels.compiler.layout import Record
from ..kernels.runtime import driver
from ..space.space import Array
from .context import Context
from .world import World


class Probe:
    """It borrows an island's trials, so the population must have been read before."""

    def __init__(self, world: World, context: Context, budget: float, seconds: float) -> None:
        self._world, self._context = world, context
        self._island = Record(world.islands, world.own.start)
        self._budget, self._end = budget, monotonic() + seconds
        self._failures = self._island.failures
        self.nfev = 0

    def affords(self, n: int) -> bool:
        return self.nfev + n <= self._budget and monotonic() < self._end

    @property
    def n_failed(self) -> int:
        return self._island.failures - self._failures

    def __call__(self, x: Array) -> tuple[float, float]:
        """The value, as minimised, and the violation."""
        island, world = self._island, self._world
        trials = island.p if island.side else island.q
        trials.x[0], trials.count = world.job.space.pack(x[None])[0], 1
        island.done, island.allowance = 0, island.nfev + 1
        world.run.signals[:] = 0
        self._context.workspace.deadline = float("inf")
        self._context.command(driver.PROBE)
        if error := self._context.failure():
            raise error
        self.nfev += 1
        return trials.f.item(0), trials.violation.item(0)
