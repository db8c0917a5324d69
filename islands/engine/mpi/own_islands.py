"""Each rank runs a block of islands of its own, which suits evaluations too quick to send.

At a barrier the ranks gather what every island has reported, and each holds the same meeting. Then
they send what the next epoch will read to the place where it would lie in shared memory.
"""

import contextlib
from collections.abc import Iterator
from time import monotonic
from typing import Any

import numpy as np

from ...kernels.compiler.bundle import CELL
from ...kernels.compiler.layout import ByteRange
from ...kernels.exchange.migration import migrates_at
from ...kernels.runtime import commands
from ...kernels.state.island import Granted, Reported
from ...kernels.state.run import CONTEST, EXCHANGING, MIGRATION, PANMIXIA, WAITING
from ..context import Context
from ..memory.world import World
from .outboxes import Outboxes
from .ranks import Ranks


class _Gather:
    """Gives all ranks some bytes of every island. NumPy packs them faster than MPI's types do."""

    def __init__(self, world: World, group: Ranks, ranges: list[ByteRange]) -> None:
        places, shares = world.map, group.shares_of(world.job.n_islands)
        cells = np.frombuffer(world.memory.buffer, np.int64)[places.islands // CELL :]
        islands = cells[: places.n_islands * places.stride // CELL].reshape(places.n_islands, -1)
        fields = [islands[:, start // CELL : end // CELL] for start, end in ranges]
        ends = np.cumsum([field.shape[1] for field in fields]).tolist()
        packed = np.zeros((places.n_islands, ends[-1]), np.int64)
        pairs = list(zip(fields, np.split(packed, ends[:-1], axis=1), strict=True))
        own = shares[group.rank]
        self._to_pack = [
            (one[own.start : own.stop], its[own.start : own.stop]) for one, its in pairs
        ]
        others = [part for part in (slice(own.start), slice(own.stop, None)) if len(packed[part])]
        self._to_unpack = [(one[part], its[part]) for one, its in pairs for part in others]
        counts = [len(share) * ends[-1] for share in shares]
        starts = [share.start * ends[-1] for share in shares]
        self._message = group.mpi.IN_PLACE, [packed, (counts, starts), group.mpi.INT64_T]
        self._comm = group.comm

    def __call__(self) -> None:
        for in_place, packed in self._to_pack:
            packed[...] = in_place
        self._comm.Allgatherv(*self._message)
        for in_place, packed in self._to_unpack:
            in_place[...] = packed


class OwnIslands:
    """All ranks make the same calls. MPI counts in islands, so any size of state can be sent."""

    def __init__(self, world: World, context: Context, group: Ranks) -> None:
        self._world, self._context, self._group = world, context, group
        shares, layout = group.shares_of(world.job.n_islands), world.islands.layout
        self._own = shares[group.rank]
        self._places = [len(share) for share in shares], [share.start for share in shares]
        self._bytes = memoryview(world.memory.buffer)[world.map.islands : world.map.pool]
        self._whole = group.mpi.BYTE.Create_contiguous(world.map.stride).Commit()
        self._gather_reports = _Gather(world, group, layout.byte_ranges(Reported))
        self._gather_grants = _Gather(world, group, layout.byte_ranges(Granted))
        self._gather_populations = [_Gather(world, group, [layout.spans[side]]) for side in "qp"]
        self._outboxes = Outboxes(world, group)
        self._flags, self._seconds = np.zeros(2, np.int64), context.worker.seconds
        self._is_delivered = False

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
        self._gather_reports()
        self._gather_grants()
        self._is_delivered = False

    def collect(self) -> None:
        """Give the first rank a copy of all islands."""
        all_islands, own = self._whole_islands()
        self._group.comm.Gatherv(own, all_islands)

    def _deliver(self) -> None:
        """Send what this epoch reads of other ranks' islands."""
        run, exchange, began = self._world.run, self._world.job.exchange.kind, monotonic()
        if exchange == CONTEST and run.generation >= -1:
            self._outboxes.send(run.generation & 1)
        elif exchange == PANMIXIA and run.mixing:
            self._gather_populations[run.generation & 1]()
        elif exchange == MIGRATION and migrates_at(run, run.generation):
            self._outboxes.send(run.generation // run.interval & 1)
        self._is_delivered = True
        self._seconds[EXCHANGING] += monotonic() - began

    def _agree(self, is_unfinished: bool) -> list[int]:
        """Wait for all ranks. Says whether any has not ended the epoch, and if any must pause."""
        began = monotonic()
        self._flags[0], self._flags[1] = is_unfinished, self._world.is_halted
        self._group.merge(self._flags)
        self._seconds[WAITING] += monotonic() - began
        return self._flags.tolist()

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
        must_hold = world.run.hold
        with self._confined():
            while not (is_unfinished or must_pause):
                if not self._is_delivered:
                    self._deliver()
                has_finished = not self._own or context.drive(end - monotonic())
                is_unfinished, must_pause = self._agree(not has_finished)
                if not is_unfinished:
                    self._gather_reports()
                    context.command(commands.END_ROUND)
                    self._is_delivered = False
                    must_pause = must_pause or must_hold or world.run.stop
        context.raise_failure()

    def free(self) -> None:
        self._outboxes.free()
        self._whole.Free()
