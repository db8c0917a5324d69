"""Many independent runs, on all cores."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from typing import Any

from threadpoolctl import threadpool_limits


@cache
def _pool() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(os.cpu_count(), initializer=threadpool_limits, initargs=(1,))


def spread(function: Callable[..., Any], jobs: Iterable[tuple[Any, ...]]) -> list[Any]:
    return [future.result() for future in [_pool().submit(function, *job) for job in jobs]]
