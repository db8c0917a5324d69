"""Each rank runs a block of islands of its own, which suits evaluations too quick to send.

At a barrier the ranks gather what every island has reported, and each holds the same meeting. Then
they send what the next epoch will read to the place where it would lie in shared memory.
"""

import contextlib
from collections.abc import Iterator
from time import monotonic
from typing import Any

import numpy as np

from ...kernels.compiler.layout import ByteRange
from ...kernels.exchange.migration import migrates_at
from ...kernels.runtime import commands
from ...kernels.state.island import Granted, Reported
from ...kernels.state.run import CONTEST, EXCHANGING, PANMIXIA, WAITING
from ..context import Context
from ..memory.world import World
from .outboxes import Outboxes
from .ranks import Ranks


class OwnIslands:
    """All ranks make the same calls. MPI counts in islands, so any size of state can be sent."""

    def __init__(self, world: World, context: Context, group: Ranks) -> None:
        self._world, self._context, self._group = world, context, group
        shares, layout = group.shares_of(world.job.n_islands), world.islands.layout
        self._own = shares[group.rank]
        self._places = [len(share) for share in shares], [share.start for share in shares]
        self._bytes = memoryview(world.memory.buffer)[world.map.islands : world.map.pool]
        self._whole = self._part([(0, world.map.stride)])
        self._reports = self._part(layout.byte_ranges(Reported))
        self._grants = self._part(layout.byte_ranges(Granted))
        self._populations = [self._part([layout.spans[side]]) for side in "qp"]
        self._outboxes = Outboxes(world, group)
        self._flags = np.zeros(2, np.int64)
        self._delivered_after = -1  # the number of meetings

    def _part(self, ranges: list[ByteRange]) -> Any:
        """Make MPI's type for these bytes of an island."""
        starts, sizes = [start for start, _ in ranges], [end - start for start, end in ranges]
        within = self._group.mpi.BYTE.Create_hindexed(sizes, starts)
        part = within.Create_resized(0, self._world.map.stride).Commit()
        within.Free()
        return part

    def _gather(self, part: Any) -> None:
        self._group.comm.Allgatherv(self._group.mpi.IN_PLACE, [self._bytes, self._places, part])

    def _whole_islands(self) -> tuple[Any, Any]:
        """Give MPI's buffers for all islands on the first rank, and for each rank's own."""
        if self._group.rank == 0:
            return [self._bytes, self._places, self._whole], self._group.mpi.IN_PLACE
        own = self._bytes[self._own.start * self._world.map.stride :]
        return None, [own, len(self._own), self._whole]

    def deal(self) -> None:
        """Give each rank its islands from the first, and all that a meeting reads of the others."""
        world, comm = self._world, self._group.comm
        comm.Bcast(memoryview(world.memory.buffer)[: world.map.queues])
        comm.Scatterv(*self._whole_islands())
        self._gather(self._reports)
        self._gather(self._grants)
        self._delivered_after = -1

    def collect(self) -> None:
        """Give the first rank a copy of all islands."""
        all_islands, own = self._whole_islands()
        self._group.comm.Gatherv(own, all_islands)

    def _deliver(self) -> None:
        """Send what this epoch reads of other ranks' islands."""
        run, began = self._world.run, monotonic()
        if self._delivered_after == run.n_meetings:
            return
        self._delivered_after = run.n_meetings
        if run.exchange == CONTEST and run.generation >= -1:
            self._outboxes.send(run.generation & 1)
        elif run.exchange == PANMIXIA and run.mixing:
            self._gather(self._populations[run.generation & 1])
        elif migrates_at(run, run.generation):
            self._outboxes.send(run.generation // run.interval & 1)
        self._context.worker.seconds[EXCHANGING] += monotonic() - began

    def _agree(self, is_unfinished: bool) -> tuple[bool, bool]:
        """Wait for all ranks. Says whether any has not ended the epoch, and if any must pause."""
        began = monotonic()
        self._flags[:] = is_unfinished, self._world.is_halted
        self._group.merge(self._flags)
        self._context.worker.seconds[WAITING] += monotonic() - began
        return bool(self._flags[0]), bool(self._flags[1])

    @contextlib.contextmanager
    def _confined(self) -> Iterator[None]:
        worker = self._context.worker
        worker.first, worker.count, worker.stops_at_barrier = self._own.start, len(self._own), 1
        try:
            yield
        finally:
            worker.first, worker.count, worker.stops_at_barrier = 0, self._world.job.n_islands, 0

    def play(self, seconds: float) -> None:
        """Play epochs for so long, or until any rank must pause. Raises this rank's exception."""
        world, context, end = self._world, self._context, monotonic() + seconds
        try:
            world.reopen()  # which may call the user's topology
        except BaseException:
            self._agree(is_unfinished=True)
            raise
        is_unfinished, must_pause = self._agree(is_unfinished=False)
        with self._confined():
            while not (is_unfinished or must_pause):
                self._deliver()
                has_finished = not self._own or context.drive(end - monotonic())
                is_unfinished, must_pause = self._agree(not has_finished)
                if not is_unfinished:
                    self._gather(self._reports)
                    context.command(commands.END_ROUND)
                    must_pause |= bool(world.run.stop or world.run.hold)
        context.raise_failure()

    def free(self) -> None:
        self._outboxes.free()
        for part in (self._whole, self._reports, self._grants, *self._populations):
            part.Free()
