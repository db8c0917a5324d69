"""Giving every rank the same bytes of all islands, each from the rank that runs it."""

from typing import Any

import numpy as np

from ...kernels.compiler.layout import ByteRange
from ..memory.world import World
from .ranks import Ranks

_SMALL = 1 << 20  # bytes up to which NumPy packs a message faster than MPI walks a strided type


class Gather:
    """Some byte ranges of every island, which one call brings up to date on all ranks."""

    def __init__(self, world: World, group: Ranks, ranges: list[ByteRange]) -> None:
        self._group, self._stride = group, world.map.stride
        self._bytes = memoryview(world.memory.buffer)[world.map.islands :]
        n_islands = world.map.n_islands
        shares = [group.share_of(n_islands, rank) for rank in range(group.size)]
        self._own = shares[group.rank]
        self._shares = [len(share) for share in shares], [share.start for share in shares]
        self._ranges = [(start, end) for start, end in ranges if end > start]
        self._types: list[Any] = []
        self._n_bytes = sum(end - start for start, end in self._ranges)
        self._is_small = n_islands * self._n_bytes <= _SMALL
        if self._is_small:
            self._plan_packing(n_islands)

    def _plan_packing(self, n_islands: int) -> None:
        """Make the views between which each call copies, since a round may take microseconds."""
        packed = np.empty((n_islands, self._n_bytes), np.uint8)
        sizes = tuple([self._n_bytes * n for n in part] for part in self._shares)
        self._packed_message = [packed, sizes, self._group.mpi.BYTE]
        own, column = slice(self._own.start, self._own.stop), 0
        self._packing, self._unpacking = [], []
        for start, end in self._ranges:
            shape, strides = (n_islands, end - start), (self._stride, 1)
            in_place = np.ndarray(shape, np.uint8, self._bytes, start, strides)
            in_message = packed[:, column : column + end - start]
            self._packing.append((in_message[own], in_place[own]))
            self._unpacking.append((in_place, in_message))
            column += end - start

    def _in_place(self) -> list[list[Any]]:
        """Describe each range so that MPI moves it where it lies."""
        if not self._types:
            for start, end in self._ranges:
                part = self._group.mpi.BYTE.Create_contiguous(end - start)
                self._types.append(part.Create_resized(0, self._stride).Commit())
                part.Free()
        pairs = zip(self._ranges, self._types, strict=True)
        return [[self._bytes[start:], self._shares, kind] for (start, _), kind in pairs]

    def _exchange(self, message: list[Any]) -> None:
        group = self._group
        group.wait(group.comm.Iallgatherv(group.mpi.IN_PLACE, message))

    def to_all(self) -> None:
        if not self._is_small:
            for message in self._in_place():
                self._exchange(message)
            return
        for target, source in self._packing:
            target[...] = source
        self._exchange(self._packed_message)
        for target, source in self._unpacking:
            target[...] = source

    def to_first(self) -> None:
        group = self._group
        for buffer, shares, kind in self._in_place():
            if group.rank == 0:
                group.comm.Gatherv(group.mpi.IN_PLACE, [buffer, shares, kind])
            else:
                own = buffer[self._own.start * self._stride :]
                group.comm.Gatherv([own, len(self._own), kind], None)

    def free(self) -> None:
        while self._types:
            self._types.pop().Free()
