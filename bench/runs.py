"""Many independent runs on all cores, and the way to end a peer's run."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from typing import Any

from threadpoolctl import threadpool_limits


class Over(Exception):
    """An objective raises this once its target is reached, or its budget or time is spent."""


@cache
def _pool() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(os.cpu_count(), initializer=threadpool_limits, initargs=(1,))


def spread(function: Callable[..., Any], jobs: Iterable[tuple[Any, ...]]) -> list[Any]:
    return [future.result() for future in [_pool().submit(function, *job) for job in jobs]]
