"""The processes that each run the caller's program: one, or the ranks of MPI."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import TypeVar

T = TypeVar("T")


class Group:
    """A group of one. Code that is written for a group needs no other case for MPI."""

    rank = 0
    size = 1
    n_here = 1  # of its processes on this machine
    is_mpi = False

    def gather(self, value: T) -> list[T]:
        """Give every process's value, in every process."""
        return [value]

    def each(self, work: Callable[[], T]) -> T:
        """Do the work in every process. If it raises in one, it raises in all."""
        return work()

    def first(self, work: Callable[[], T]) -> T:
        """Do the work in the first process, and give all its answer or its exception."""
        return work()

    def shares_of(self, n: int) -> list[range]:
        """Deal n things out in blocks, and give the block of each process."""
        ends = [math.ceil(n * rank / self.size) for rank in range(self.size + 1)]
        return [range(start, end) for start, end in pairwise(ends)]
