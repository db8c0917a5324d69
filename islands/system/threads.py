"""The threads of BLAS and OpenMP: as many in the caller as in a worker, or they would round
differently. That is one, unless the user has set a number in the environment."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from typing import Any

_OWN_SETTING = {
    "openblas": "OPENBLAS_NUM_THREADS",
    "mkl": "MKL_NUM_THREADS",
    "blis": "BLIS_NUM_THREADS",
    "accelerate": "VECLIB_MAXIMUM_THREADS",  # which only this can limit, in a new process
    "openmp": "OMP_NUM_THREADS",
}

_lock = threading.Lock()
_users = 0
_limits = ExitStack()


def wanted(library: str) -> int:
    for name in (_OWN_SETTING.get(library, ""), "OMP_NUM_THREADS"):
        if (text := os.environ.get(name, "").partition(",")[0].strip()).isdigit():
            return max(1, int(text))
    return 1


def most() -> int:
    return max(map(wanted, _OWN_SETTING))


def worker_environment() -> dict[str, str]:
    defaults = {name: str(wanted(library)) for library, name in _OWN_SETTING.items()}
    return defaults | dict(os.environ)


@lru_cache(maxsize=1)
def _controller(modules_loaded: int) -> Any:
    """Find the loaded libraries. That takes milliseconds, and only an import brings new ones."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def limited() -> Iterator[None]:
    """Limit the threads of this process's libraries, for as long as any run is within this."""
    global _users
    with _lock:
        for library in _controller(len(sys.modules)).lib_controllers:
            if (before := library.num_threads) != (n := wanted(library.internal_api)):
                library.set_num_threads(n)
                _limits.callback(library.set_num_threads, before)
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limits.close()
