"""Kernels as C functions, compiled once for a machine.

The driver, each algorithm and each test function are compiled apart and call one another by
address. So a run compiles only the parts that it uses, and a new objective recompiles none.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from .. import kernels, notes
from ..errors import InputError
from ..kernels.compiler import native
from . import cache as disk


def _digest(folder: Path) -> str:
    sources = (path.read_bytes() for path in sorted(folder.rglob("*.py")))
    return hashlib.sha256(b"".join(sources)).hexdigest()


# Read at import: after an update on disk, this process still runs the code that it has loaded.
_KERNELS = _digest(Path(kernels.__file__).parent)
_SOURCES = {
    part: _digest(Path(__file__).parents[1] / part)
    for part in ("methods", "objectives", "problems")
}


@cache
def _say_compiling() -> None:
    notes.say("compiling kernels for this machine; later runs load them from the cache")


def _name(origin: Callable[..., Any]) -> str:
    return f"{origin.__module__}.{origin.__qualname__}"


@cache
def _file(origin: Callable[..., Any]) -> str | None:
    """Name a kernel's entry in the cache.

    The user's code has none, as we cannot know what it reads.
    """
    package, part, *_ = _name(origin).split(".")
    if package != "islands":
        return None
    key = native.toolchain() + _KERNELS + _SOURCES.get(part, "")
    return f"{_name(origin)}-{hashlib.sha256(key.encode()).hexdigest()[:20]}"


def is_missing(function: Callable[..., Any]) -> bool:
    """Say whether a kernel is yet to be compiled for the cache."""
    return (file := _file(function)) is not None and disk.lacks(file)


@cache
def entry(function: Callable[..., Any], origin: Callable[..., Any] | None = None) -> native.Entry:
    """Give the C function for a kernel.

    A closure names as `origin` the function that it is made for.
    """
    name, file = _name(origin or function), _file(origin or function)
    with native.lock:
        if file and (stored := disk.read(file)):
            return native.from_bytes(stored)
        if native.disabled():
            raise InputError(
                "the kernels of islands must be compiled, which NUMBA_DISABLE_JIT forbids: unset "
                "it for one run, to fill the cache. To debug an objective, remove its @njit"
            )
        if file is None:
            return native.compile_kernel(function, name, allocates=True)
        _say_compiling()
        compiled = native.compile_kernel(function, name, allocates=False)
        disk.write(file, native.to_bytes(compiled))
        return compiled
