"""The processes that each run the caller's program: one, or the ranks of MPI."""

from collections.abc import Callable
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

    def share_of(self, n: int, rank: int | None = None) -> range:
        """Give the part of n things that falls to a rank, by default this one."""
        if rank is None:
            rank = self.rank
        return range(-(-n * rank // self.size), -(-n * (rank + 1) // self.size))

    def appender(self, files: Files) -> Appender:
        """Make the appender through which this process's lines reach the files."""
        return Appender()
