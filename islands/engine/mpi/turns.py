"""Dealing the parts of a step to ranks, as they come free."""

from collections.abc import Iterator
from typing import Any

import numpy as np


class Turns:
    """Each machine gets a fixed share of a step, and its ranks count through that together.

    The count lies in the machine's shared memory, so no rank waits for a busy one to answer.
    """

    def __init__(self, mpi: Any, comm: Any) -> None:
        self._mpi, self._size = mpi, comm.size
        self._machine = comm.Split_type(mpi.COMM_TYPE_SHARED)
        self._ranks_here: list[int] = self._machine.allgather(comm.rank)
        self._is_first = self._machine.rank == 0
        # Steps use two counts in turn, so that one can be cleared while the other is in use.
        self._window = mpi.Win.Allocate_shared(16 if self._is_first else 0, 8, comm=self._machine)
        # Once and for all: taking the lock may wait for the first rank, which is in the objective.
        self._window.Lock_all(mpi.MODE_NOCHECK)
        self._cell = 0
        if self._is_first:
            self._change(self._cell, 0, mpi.REPLACE)
        self._machine.Barrier()

    def _change(self, cell: int, operand: int, operation: Any) -> int:
        """Change a count atomically, and give what it was."""
        given, before = np.array([operand], np.int64), np.zeros(1, np.int64)
        self._window.Fetch_and_op(given, before, 0, cell, operation)
        self._window.Flush(0)
        return int(before[0])

    def take(self, n_parts: int) -> Iterator[int]:
        """Give the parts that fall to this rank. All ranks must meet between two steps."""
        cell, self._cell = self._cell, 1 - self._cell
        if self._is_first:
            self._change(self._cell, 0, self._mpi.REPLACE)
        while True:
            lap, place = divmod(self._change(cell, 1, self._mpi.SUM), len(self._ranks_here))
            part = lap * self._size + self._ranks_here[place]
            if part >= n_parts:
                return
            yield part
