"""Many independent runs, on all cores."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from typing import Any


def spread(function: Callable[..., Any], jobs: Iterable[tuple[Any, ...]]) -> list[Any]:
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        return [future.result() for future in [pool.submit(function, *job) for job in jobs]]
