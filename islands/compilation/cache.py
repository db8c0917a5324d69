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


def _objection(folder: Path) -> str:
    """Say why the folder cannot hold entries, or nothing if it can. They run as code."""
    try:
        folder.mkdir(0o755, parents=True, exist_ok=True)
        if host.is_trusted(folder.stat()):
            return ""
    except OSError as error:
        return f"cannot be made ({error.strerror})"
    return "is not trusted, as it is another user's, or others may write to it (chmod go-w)"


def is_writable(folder: Path) -> bool:
    return os.access(folder, os.W_OK)


def _own_folder() -> Path:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen, "islands").absolute()
    return platformdirs.user_cache_path("islands")


def keep_to_own_folder() -> Path:
    """Stop using the temporary folder, which would not outlast a container or a cluster's job."""
    folder = _own_folder()
    if objection := _objection(folder):
        raise InputError(f"the cache {folder} {objection}. NUMBA_CACHE_DIR can name another")
    del _folders()[1:]
    return folder


@cache
def _folders() -> list[Path]:
    """List NUMBA_CACHE_DIR or the user's cache, and a temporary folder if that is read-only."""
    first = _own_folder()
    found = [] if _objection(first) else [first]
    if not (found and is_writable(first)):
        with contextlib.suppress(OSError):
            second = Path(tempfile.gettempdir(), f"islands-cache-{host.user_id()}")
            if not second.is_symlink() and not _objection(second):
                found.append(second)
    return found


def why_passed_over() -> str:
    """Say why the usual folder is not in use, or nothing if it is."""
    folder = _own_folder()
    return "" if folder in _folders() else f"{folder} {_objection(folder)}"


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
