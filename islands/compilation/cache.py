"""The disk cache of machine code.

numba's own cache stamps a function with its own file only, so an edit to a helper elsewhere leaves
stale code, and loading from it imports most of the compiler. Here an entry is one file, named by a
hash of all that it depends on and written atomically. A process claims an entry while it compiles
that, so that others can compile something else.
"""

import contextlib
import hashlib
import os
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import platformdirs

from ..errors import InputError
from ..files import locked_if_free, replacing
from ..system import host


def _trusted(folder: Path) -> bool:
    """Say whether no other user can plant an entry in the folder, since entries run as code."""
    with contextlib.suppress(OSError):
        folder.mkdir(0o755, parents=True, exist_ok=True)
        return host.is_trusted(folder.stat())
    return False


def is_writable(folder: Path) -> bool:
    return os.access(folder, os.W_OK)


def _own_folder() -> Path:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen, "islands").absolute()
    return platformdirs.user_cache_path("islands")


def keep_to_own_folder() -> Path:
    """Stop using the temporary folder, which would not outlast a container or a cluster's job."""
    folder = _own_folder()
    if folder not in _folders():
        raise InputError(
            f"the cache {folder} cannot be made, or other users can write to it: set "
            "NUMBA_CACHE_DIR to another folder"
        )
    del _folders()[1:]
    return folder


@cache
def _folders() -> list[Path]:
    """List NUMBA_CACHE_DIR or the user's cache, and a temporary folder if that is read-only."""
    first = _own_folder()
    found = [first] if _trusted(first) else []
    if not (found and is_writable(first)):
        with contextlib.suppress(OSError):
            second = Path(tempfile.gettempdir(), f"islands-cache-{host.user_id()}")
            if not second.is_symlink() and _trusted(second):
                found.append(second)
    return found


def lacks(name: str) -> bool:
    """Say whether there is a cache, and it has no such entry."""
    return bool(_folders()) and not any((folder / name).exists() for folder in _folders())


@contextlib.contextmanager
def claim(name: str) -> Iterator[bool]:
    """Say whether the entry is this process's to make. Where no lock can be made, it always is."""
    with contextlib.ExitStack() as held:
        is_own = True
        for folder in _folders()[-1:]:
            with contextlib.suppress(OSError):
                is_own = held.enter_context(locked_if_free(folder / name))
        yield is_own


def read(name: str) -> bytes | None:
    """Give an entry's content, or None if it is missing or damaged."""
    for folder in _folders():
        with contextlib.suppress(OSError), open(folder / name, "rb") as file:
            stored = file.read()
            whole = hashlib.sha256(stored[32:]).digest() == stored[:32]
            if whole and host.is_trusted(os.fstat(file.fileno())):
                return stored[32:]
    return None


def write(name: str, content: bytes) -> None:
    for folder in _folders()[-1:]:
        with contextlib.suppress(OSError):
            with replacing(folder / name) as file:
                file.write(hashlib.sha256(content).digest() + content)
            (folder / name).chmod(0o644)
