"""Giving ranks the whole of all islands, each from the rank that runs it."""

from ..memory.world import World
from .ranks import Ranks


class Gather:
    """MPI moves the islands where they lie, with no copy."""

    def __init__(self, world: World, group: Ranks) -> None:
        self._group, self._stride = group, world.map.stride
        self._bytes = memoryview(world.memory.buffer)[world.map.islands :]
        shares = group.shares_of(world.map.n_islands)
        self._own = shares[group.rank]
        self._island_type = group.mpi.BYTE.Create_contiguous(self._stride).Commit()
        counts, starts = [len(share) for share in shares], [share.start for share in shares]
        self._all_islands = [self._bytes, (counts, starts), self._island_type]

    def to_all(self) -> None:
        group = self._group
        group.wait(group.comm.Iallgatherv(group.mpi.IN_PLACE, self._all_islands))

    def to_first(self) -> None:
        group = self._group
        if group.rank == 0:
            group.comm.Gatherv(group.mpi.IN_PLACE, self._all_islands)
        else:
            own = self._bytes[self._own.start * self._stride :]
            group.comm.Gatherv([own, len(self._own), self._island_type], None)

    def free(self) -> None:
        if self._island_type:
            self._island_type.Free()
