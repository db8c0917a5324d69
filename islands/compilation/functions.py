"""Kernels as C functions, compiled once for a machine.

The driver, each algorithm and each test function are compiled apart and call one another by
address. So a run compiles only the parts that it uses, and a new objective recompiles none.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from time import monotonic, sleep
from typing import Any

from .. import kernels, notes
from ..errors import InputError
from ..kernels.compiler import native
from ..system import collector
from . import cache as disk

_PATIENCE = 60.0  # seconds, for a process that has claimed a kernel and may have been suspended
_LOOK_EVERY = 0.05

_entries: dict[Callable[..., Any], native.Entry] = {}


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
    if reason := disk.why_passed_over():
        notes.say(f"that cache is a temporary one, because {reason}")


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


def is_stored(function: Callable[..., Any]) -> bool:
    """Say whether the cache has a kernel, in an entry that is whole and can be trusted."""
    return (file := _file(function)) is not None and disk.read(file) is not None


def _compile(function: Callable[..., Any], name: str, allocates: bool) -> native.Entry:
    if native.disabled():
        raise InputError(
            "the kernels of islands must be compiled, which NUMBA_DISABLE_JIT forbids: unset "
            "it for one run, to fill the cache. To debug an objective, remove its @njit"
        )
    with collector.paused():
        compiled = native.compile_kernel(function, name, allocates)
        if not allocates:  # it is one of the package's kernels, which are few
            collector.count_all_as_old()
        return compiled


def _fetch(
    function: Callable[..., Any], origin: Callable[..., Any], heeds_claims: bool
) -> native.Entry | None:
    """Load or compile a kernel. Gives None if another process is compiling it."""
    name, file = _name(origin), _file(origin)
    if file is None:
        return _compile(function, name, allocates=True)
    if stored := disk.read(file):
        return native.from_bytes(stored)
    _say_compiling()
    with disk.claim(file) as is_own:
        if stored := disk.read(file):  # the last claim has ended just now
            return native.from_bytes(stored)
        if heeds_claims and not is_own:
            return None
        compiled = _compile(function, name, allocates=False)
        disk.write(file, native.to_bytes(compiled))
        return compiled


def _try_load(function: Callable[..., Any], origin: Callable[..., Any], heeds_claims: bool) -> bool:
    """Make a kernel ready in this process, and say whether it now is."""
    with native.lock:
        if function not in _entries:
            if found := _fetch(function, origin, heeds_claims):
                _entries[function] = found
        return function in _entries


def compile_if_free(function: Callable[..., Any], origin: Callable[..., Any] | None = None) -> None:
    """Compile a kernel that the cache lacks, unless another process is at work on it."""
    if is_missing(origin or function):
        _try_load(function, origin or function, heeds_claims=True)


def entry(function: Callable[..., Any], origin: Callable[..., Any] | None = None) -> native.Entry:
    """Give the C function for a kernel.

    A closure names as `origin` the function that it is made for.
    """
    if function in _entries:
        return _entries[function]
    give_up = monotonic() + _PATIENCE
    while not _try_load(function, origin or function, heeds_claims=monotonic() < give_up):
        sleep(_LOOK_EVERY)
    return _entries[function]
