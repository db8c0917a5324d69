"""C functions with which compiled code tells the time and waits."""

import ctypes
import time
from functools import cache
from typing import Any

_Word = ctypes.c_int64


@ctypes.CFUNCTYPE(_Word, _Word, _Word)
def _clock_gettime(clock: int, timespec: int) -> int:
    (_Word * 2).from_address(timespec)[:] = list(divmod(time.perf_counter_ns(), 10**9))
    return 0


@ctypes.CFUNCTYPE(_Word, _Word)
def _usleep(microseconds: int) -> int:
    time.sleep(microseconds / 1e6)
    return 0


def _address(function: Any) -> int:
    return ctypes.cast(function, ctypes.c_void_p).value or 0


def portable() -> dict[str, int]:
    sleep = _address(_usleep)
    return {"clock_gettime": _address(_clock_gettime), "sched_yield": sleep, "usleep": sleep}


@cache
def functions() -> dict[str, int]:
    """The fields of a `Worker`: the C library's functions, or Python's where it has none."""
    try:
        library = ctypes.CDLL(None)
        found = {name: _address(getattr(library, name)) for name in portable()}
        return found | {"clock": time.CLOCK_MONOTONIC}
    except (AttributeError, OSError, TypeError):
        return portable()
