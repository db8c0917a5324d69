"""Filling large arrays on several cores. NumPy lets other threads run while it copies."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from . import cores

Part = TypeVar("Part")
Answer = TypeVar("Answer")

_BYTES_A_THREAD = 1 << 24  # less is done before a thread would pay
_MOST_THREADS = 16  # more only wait for the memory


def n_threads(nbytes: int, n_workers: int) -> int:
    """Give the threads for work on so much memory. A run takes no more cores than its workers."""
    wanted = min(nbytes // _BYTES_A_THREAD, n_workers, _MOST_THREADS)
    return min(wanted, cores.usable()) if wanted > 1 else 1


def in_threads(work: Callable[[Part], Answer], parts: Iterable[Part], n: int) -> Iterator[Answer]:
    """Do the work on each part, and give the answers in order."""
    if n == 1:
        yield from map(work, parts)
        return
    with ThreadPoolExecutor(n) as threads:
        yield from threads.map(work, parts)
