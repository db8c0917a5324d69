"""The disk cache of machine code.

numba's own cache stamps a function with its own file only, so an edit to a helper elsewhere leaves
stale code, and loading from it imports most of the compiler. Here an entry is one file, named by a
hash of all that it depends on and written atomically, so that processes may race to write it.
"""

import contextlib
import hashlib
import os
import tempfile
from functools import cache
from pathlib import Path

import platformdirs

from ..files import replacing


@cache
def digest_of_sources(folder: Path) -> str:
    digest = hashlib.sha256()
    for path in sorted(folder.glob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


@cache
def _folder() -> Path | None:
    """NUMBA_CACHE_DIR or the user's cache; failing that a temporary folder; failing that none."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    with contextlib.suppress(OSError):
        folder = Path(chosen, "islands") if chosen else platformdirs.user_cache_path("islands")
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    with contextlib.suppress(OSError, AttributeError):
        folder = Path(tempfile.gettempdir(), f"islands-cache-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        if folder.lstat().st_uid == os.getuid():  # or another user could plant code there
            return folder
    return None


def lacks(name: str) -> bool:
    """Whether there is a cache, with no such entry."""
    return (folder := _folder()) is not None and not (folder / name).exists()


def read(name: str) -> bytes | None:
    """None for an entry that is missing or damaged."""
    if folder := _folder():
        with contextlib.suppress(OSError):
            stored = (folder / name).read_bytes()
            if hashlib.sha256(stored[32:]).digest() == stored[:32]:
                return stored[32:]
    return None


def write(name: str, content: bytes) -> None:
    if folder := _folder():
        with contextlib.suppress(OSError), replacing(folder / name) as file:
            file.write(hashlib.sha256(content).digest() + content)
