"""The threads of BLAS, OpenMP and numba: as many in the caller as in a worker, or they would round
differently. That is one, unless the user has set a number in the environment."""

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from typing import Any

from .. import notes
from . import host

_OWN_SETTING = {
    "openblas": "OPENBLAS_NUM_THREADS",
    "mkl": "MKL_NUM_THREADS",
    "blis": "BLIS_NUM_THREADS",
    "accelerate": "VECLIB_MAXIMUM_THREADS",  # which only this can limit, in a new process
    "openmp": "OMP_NUM_THREADS",
}
_BINDING = ("OMP_PROC_BIND", "OMP_PLACES", "GOMP_CPU_AFFINITY")

_lock = threading.Lock()
_users = 0
_limits = ExitStack()


def wanted(library: str) -> int:
    own = "NUMBA_NUM_THREADS" if library == "numba" else _OWN_SETTING.get(library, "")
    for name in (own, "OMP_NUM_THREADS"):
        if (text := os.environ.get(name, "").partition(",")[0].strip()).isdigit():
            return max(1, int(text))
    return 1


def most() -> int:
    return max(map(wanted, [*_OWN_SETTING, "numba"]))


def worker_environment() -> dict[str, str]:
    defaults = {name: str(wanted(library)) for library, name in _OWN_SETTING.items()}
    # With these, the OpenMP of every worker would bind it to the same first core.
    return defaults | {name: text for name, text in os.environ.items() if name not in _BINDING}


def openmp_cores() -> set[int]:
    """Give the cores over which a loaded OpenMP binds its threads, if it was told to.

    It has then bound this thread to the first of them, and only it remembers the others.
    """
    found: set[int] = set()
    if any(name in os.environ for name in _BINDING):
        for library in _controller(len(sys.modules)).select(user_api="openmp").lib_controllers:
            openmp = library.dynlib
            with suppress(AttributeError):  # before OpenMP 4.5
                for place in range(openmp.omp_get_num_places()):
                    cpus = (ctypes.c_int * openmp.omp_get_place_num_procs(place))()
                    openmp.omp_get_place_proc_ids(place, cpus)
                    found.update(cpus)
    return found


@lru_cache(maxsize=1)
def _controller(modules_loaded: int) -> Any:
    """Find the loaded libraries. That takes milliseconds, and only an import brings new ones."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _libraries() -> list[Any]:
    return _controller(len(sys.modules)).lib_controllers


def _limit_later_ones() -> None:
    """A BLAS that the objective imports reads its variable, and gets all cores after the run.

    OpenMP's variable stays as it is, since programs that the objective starts read that too.
    """
    names = {_OWN_SETTING[library]: library for library in ("openblas", "mkl", "blis")}
    unset = {
        name: str(wanted(library)) for name, library in names.items() if name not in os.environ
    }
    loaded, is_limited = {one.filepath for one in _libraries()}, "OMP_NUM_THREADS" in os.environ

    def lift() -> None:
        for name in unset:
            os.environ.pop(name, None)
        for library in () if is_limited else _libraries():
            if library.filepath not in loaded and _OWN_SETTING.get(library.internal_api) in unset:
                library.set_num_threads(len(host.allowed_cores()))

    os.environ.update(unset)
    _limits.callback(lift)


@contextmanager
def _limited_in_numba() -> Iterator[None]:
    """Limit this thread's `parallel=True` loops, once numba has started threads for them."""
    pool = sys.modules.get("numba.np.ufunc.parallel")
    if pool is None or not pool._is_initialized:
        yield
        return
    before = pool.get_num_threads()
    pool.set_num_threads(min(wanted("numba"), pool.NUM_THREADS))
    try:
        yield
    finally:
        pool.set_num_threads(before)


def expect_parallel_loops() -> None:
    """Start numba's threads, so that `limited` finds them before the objective is compiled."""
    import numba

    if numba.get_num_threads() > wanted("numba"):
        notes.say_once(
            "parallel=True gets one thread in each process, so that any number of workers gives "
            "one answer. For more, set NUMBA_NUM_THREADS"
        )


@contextmanager
def limited() -> Iterator[None]:
    """Limit the threads of this process's libraries, for as long as any run is within this."""
    global _users
    with _lock:
        for library in _libraries():
            if (before := library.num_threads) != (n := wanted(library.internal_api)):
                library.set_num_threads(n)
                _limits.callback(library.set_num_threads, before)
        if not _users:
            _limit_later_ones()
        _users += 1
    try:
        with _limited_in_numba():
            yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limits.close()
