"""Writing files so that a crash leaves the old one or the new one, and reading typed text."""

import codecs
import os
import secrets
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from .errors import InputError
from .system import host

PathLike = str | os.PathLike[str]

_MOST_LOCK_TRIES = 20


@contextmanager
def replacing(path: PathLike, sole_writer: bool = False) -> Iterator[BinaryIO]:
    """Write a file under another name, and rename it once it is whole.

    A `sole_writer` always uses the same name, so that drafts left by kills do not pile up.
    """
    if is_device(path):
        with open(path, "wb") as file:
            yield file
        return
    path = Path(os.path.realpath(path))
    draft = path.with_name(f".{path.name}.{'draft' if sole_writer else secrets.token_hex(4)}")
    mode = path.stat().st_mode & 0o777 | 0o200 if path.exists() else 0o666  # private from the start
    try:
        with open(draft, "wb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            yield file
            file.flush()
            host.sync_file(file.fileno())
        host.replace(draft, path)
        host.sync_folder(path.parent)
    finally:
        draft.unlink(missing_ok=True)


def is_device(path: PathLike) -> bool:
    """Say whether the path is the null device, a pipe or the like, which cannot be replaced."""
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def warn_about(trouble: str) -> None:
    """Report trouble with a file, which must not cost a run its result."""
    warnings.warn(f"{trouble}. The result is not affected", UserWarning, stacklevel=2)


def beside(path: PathLike, suffix: str) -> str:
    """Give the path of a hidden file that belongs to this one."""
    folder, name = os.path.split(os.path.realpath(path))
    return os.path.join(folder, f".{name}.{suffix}")


_held: dict[str, int] = {}  # this process's lock files, with their descriptors
_held_lock = threading.Lock()


def _let_go_in_child() -> None:
    """A forked process must not keep a lock after its parent has ended."""
    while _held:
        os.close(_held.popitem()[1])


host.after_fork(_let_go_in_child)


def _take_lock(name: str) -> int | None:
    """Give the descriptor of the locked file, or None if another process holds that."""
    tries_left = _MOST_LOCK_TRIES
    while True:
        descriptor = os.open(name, os.O_RDWR | os.O_CREAT, 0o666)
        if not host.lock(descriptor):
            os.close(descriptor)
            return None
        tries_left -= 1
        # With no links, its last holder has just removed it, or the file system counts none.
        if os.fstat(descriptor).st_nlink or not tries_left:
            return descriptor
        os.close(descriptor)


@contextmanager
def locked_if_free(path: PathLike) -> Iterator[bool]:
    """Lock a file unless another holds it, and say whether that was done.

    The lock goes with this process, however that ends.
    """
    name = beside(path, "lock")
    with _held_lock:
        descriptor = None if name in _held else _take_lock(name)
        if descriptor is not None:
            _held[name] = descriptor
    try:
        yield descriptor is not None
    finally:
        with _held_lock:
            if descriptor is not None and name in _held:
                host.unlock_and_remove(_held.pop(name), name)


def is_locked(path: PathLike) -> bool:
    """Say whether a run holds the lock of a file. This makes no file, so any reader may ask."""
    name = beside(path, "lock")
    if name in _held:
        return True
    for mode in (os.O_RDWR, os.O_RDONLY):
        with suppress(OSError):
            descriptor = os.open(name, mode)
            try:
                return not host.lock(descriptor)
            finally:
                os.close(descriptor)
    return False


@contextmanager
def locked(what: str, path: PathLike) -> Iterator[None]:
    """Keep other runs from a file."""
    with locked_if_free(path) as is_own:
        if not is_own:
            raise InputError(f"{what} {path} is in use by another run; give each run its own")
        yield


def check_writable(what: str, path: PathLike, suffixes: tuple[str, ...] | None = None) -> str:
    """Say now, and not after the work, that the file cannot be written. Gives its suffix."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{what} must be a path, not {path!r}")
    folder = Path(path).absolute().parent
    if Path(path).is_dir():
        raise InputError(f"{what} {path} is a folder; give a file name")
    if not folder.is_dir():
        raise InputError(f"cannot write {what} {path}: there is no folder {folder}")
    if not os.access(folder, os.W_OK) and not is_device(path):
        raise InputError(f"cannot write {what} {path}: {folder} is read-only")
    suffix = Path(path).suffix.lower()
    if suffixes and suffix not in suffixes:
        raise InputError(f"the name of {what} {path} must end in {' or '.join(suffixes)}")
    return suffix


def marked_encoding(start: bytes) -> str:
    """Give the encoding that a file's first bytes show, or else UTF-8."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if 0 in start[:2]:
        return "utf-16-le" if start[0] else "utf-16-be"
    return "utf-8-sig"


def read_text(path: PathLike) -> str:
    """Decode by the byte-order mark, or as UTF-8, with any line ending."""
    try:
        raw = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    try:
        return raw.decode(marked_encoding(raw)).replace("\r\n", "\n").replace("\r", "\n")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8; save it as UTF-8") from None
