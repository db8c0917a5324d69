"""The processes that each run the caller's program: one, or the ranks of MPI."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import TypeVar

from ..storage.appending import Appender
from .observer import Files

T = TypeVar("T")


class Group:
    """A group of one. Code that is written for a group needs no other case for MPI."""

    rank = 0
    size = 1
    relays = False  # whether rounds are passed on by messages

    def gather(self, value: T) -> list[T]:
        """Give every process's value, in every process."""
        return [value]

    def any(self, flag: bool) -> bool:
        """Say whether the flag is set in any process."""
        return any(self.gather(flag))

    def each(self, work: Callable[[], T]) -> T:
        """Do the work in every process. If it raises in one, it raises in all."""
        return work()

    def first(self, work: Callable[[], T]) -> T:
        """Do the work in the first process, and give all its answer or its exception."""
        return work()

    def shares(self, error: BaseException) -> bool:
        """Say whether this exception is raised in all processes, so that they can act together."""
        return True

    def shares_of(self, n: int) -> list[range]:
        """Deal n things out in blocks, and give the block of each process."""
        ends = [math.ceil(n * rank / self.size) for rank in range(self.size + 1)]
        return [range(start, end) for start, end in pairwise(ends)]

    def appender(self, files: Files) -> Appender:
        """Make the appender through which this process's lines reach the files."""
        return Appender()
