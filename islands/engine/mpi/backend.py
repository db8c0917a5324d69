"""The same run on the ranks of MPI. Each rank drives its own islands, one round at a time.

Between rounds the ranks gather what every island has reported, and each holds the same meeting.
Then they send what the next round will read to the place where it would lie in shared memory. Once
evaluations prove slow, `sharing` takes over.
"""

from time import monotonic

import numpy as np

from ... import notes
from ...kernels.state import run as codes
from ...records.life import Tally
from ...space.space import Array
from ..backend import TICK, Backend, Checks, Tick
from ..context import Context
from ..memory.world import World
from .dispatch import dispatch, evaluate_for_first
from .gathering import Gather
from .ranks import Ranks
from .relaying import Relaying
from .sharing import Sharing

_SLOW = 1e-3  # seconds of an evaluation that repay a message
_ISLANDS_A_TICK = 1000  # a slice ends with a gather of all islands, so more of them lengthen it


class MpiBackend(Backend):
    """One rank's back end. All ranks make the same calls."""

    checks = Checks.ON_WORKERS

    def __init__(self, world: World, context: Context, group: Ranks) -> None:
        super().__init__(world, context)
        self.size, self.remote, self._group = group.size, group.size > 1, group
        n_islands = world.job.n_islands
        self._relaying = Relaying(world, context, group)
        self._everything = Gather(world, group)
        self._sharing: Sharing | None = None
        self._has_advised = n_islands >= group.size
        self._slice = TICK * max(1.0, n_islands / _ISLANDS_A_TICK)
        self._counts_before = self._counts_in_all()
        if world.job.asynchronous:  # every rank then has a copy of all islands
            context.worker.first, context.worker.count = 0, n_islands

    def _copy_from_first(self) -> None:
        """Give every rank the world of rank 0, which alone changes in the asynchronous mode."""
        places, memory = self.world.map, memoryview(self.world.memory.buffer)
        for start, end in ((0, places.queues), (places.islands, places.pool)):
            self._group.wait(self._group.comm.Ibcast(memory[start:end]))

    def _dispatch(self, seconds: float, tick: Tick) -> None:
        world, context, group = self.world, self.context, self._group

        def take_part() -> None:
            world.reopen()
            if self.size == 1:
                Backend.advance(self, seconds, tick)
            elif group.rank == 0:
                dispatch(world, context, group, seconds, tick)
            else:
                evaluate_for_first(world, context, group, tick)
                context.raise_failure(has_faulted=True)

        try:
            group.each(take_part)
        finally:
            self._copy_from_first()

    def resume(self) -> None:
        if self.world.job.asynchronous:
            self._group.first(super().resume)
            self._copy_from_first()
            return
        super().resume()
        if self.world.run.pooled:
            self._start_sharing()

    def _start_sharing(self) -> None:
        if self._sharing is None:
            self.collect(everywhere=True)
            self._sharing = Sharing(self.world, self.context, self._group)

    def _consider_sharing(self, cost: float) -> None:
        job = self.world.job
        is_slow = max(self._group.gather(cost)) >= _SLOW
        can_share = job.exchange.kind != codes.CONTEST and not job.objective.whole_batches
        can_share &= not self.world.run.keeps_rows
        if is_slow and can_share and self.size > 1:
            self._start_sharing()
        elif not self._has_advised:
            self._has_advised = True
            notes.say(
                f"{self.size - job.n_islands} of {self.size} ranks are idle: "
                f"each needs an island of its own, and the run has {job.n_islands}"
            )

    def halt(self) -> None:
        # Ranks that share steps or points would otherwise leave at different ones.
        if self._sharing is None and not self.world.job.asynchronous:
            super().halt()

    def _counts_in_all(self) -> Tally:
        islands = self.world.islands
        return Tally(int(islands["nfev"].sum()), int(islands["failures"].sum()))

    def counts(self) -> Tally:
        now, before = self._counts_in_all(), self._counts_before
        return Tally(now.nfev - before.nfev, now.n_failed - before.n_failed)

    def advance(self, seconds: float, tick: Tick) -> None:
        """Work for one slice of time only: the ranks must agree before any starts another."""
        world, context = self.world, self.context
        if context.flows:
            self._dispatch(seconds, tick)
            return
        if world.run.has_extra_points:
            self._start_sharing()
        if self._sharing:
            self._sharing.advance(seconds, tick)
            return
        self._group.each(world.reopen)
        phases, batch = context.worker.seconds, context.workspace.batch
        began, charged_before, evaluated_before = monotonic(), phases.sum(), batch.evaluated
        self._relaying.play(began + (0.0 if tick() else min(seconds, self._slice)))
        phases[codes.WAITING] += monotonic() - began - (phases.sum() - charged_before)
        self._group.each(context.raise_failure)
        evaluated = batch.evaluated - evaluated_before
        cost = min(self.cost, (monotonic() - began) / evaluated) if evaluated else 0.0
        self._consider_sharing(cost)

    def collect(self, everywhere: bool) -> None:
        if self._sharing or self.world.job.asynchronous:  # every rank has all islands
            return
        if everywhere:
            self._everything.to_all()
        else:
            self._everything.to_first()

    def seconds(self) -> Array:
        return np.mean(self._group.gather(super().seconds()), axis=0)

    def close(self) -> None:
        if self._sharing:
            self._sharing.close()
            self._sharing = None
        self._relaying.close()
        self._everything.free()
