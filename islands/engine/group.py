"""The processes that each run the caller's program: one, or the ranks of MPI."""

from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")


class Group:
    """A group of one."""

    rank = 0
    size = 1
    relays = False  # whether rounds are passed on by messages

    def gather(self, value: T) -> list[T]:
        """Every process's value, in every process."""
        return [value]

    def each(self, work: Callable[[], T]) -> T:
        """Do the work in every process. If it raises in one, it raises in all."""
        return work()

    def first(self, work: Callable[[], Any]) -> Any:
        """Do the work in the first process, and give all its answer or its exception."""
        return work()

    def share_of(self, n: int, rank: int | None = None) -> range:
        rank = self.rank if rank is None else rank
        return range(-(-n * rank // self.size), -(-n * (rank + 1) // self.size))
