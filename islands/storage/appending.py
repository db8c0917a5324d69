"""Adding lines to the log and the journal, in a way that no trouble with a file can end a run."""

import contextlib
import os
from time import monotonic

from ..files import warn_about
from ..system import host

_CHECK_EVERY = 0.1  # seconds between looks at whether another program has replaced a file


class _File:
    """A file that is open for appending, and is opened again if another takes its name."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._descriptor = host.open_to_append(path)
        self._checked_at = monotonic()

    def _follow_replacement(self) -> None:
        """An editor saves by replacing the file. One that was only moved still gets the lines."""
        self._checked_at = monotonic()
        with contextlib.suppress(OSError):
            if not os.path.samestat(os.stat(self._path), os.fstat(self._descriptor)):
                old, self._descriptor = self._descriptor, host.open_to_append(self._path)
                os.close(old)

    def append(self, content: bytes) -> None:
        if monotonic() - self._checked_at > _CHECK_EVERY:
            self._follow_replacement()
        with host.appending():
            while content:
                content = content[os.write(self._descriptor, content) :]

    def close(self) -> None:
        with contextlib.suppress(OSError):
            os.close(self._descriptor)


class Appender:
    """Appends to files that exist. If that fails, it warns once for each, and keeps trying."""

    def __init__(self) -> None:
        self._files: dict[str, _File] = {}
        self._warned: set[str] = set()
        self._cut_short: set[str] = set()

    def append(self, path: str, content: bytes) -> None:
        if path in self._cut_short:
            content = b"\n" + content
        try:
            if path not in self._files:
                self._files[path] = _File(path)
            self._cut_short.add(path)
            self._files[path].append(content)
            self._cut_short.remove(path)
        except OSError as error:
            if path not in self._warned:
                self._warned.add(path)
                warn_about(f"cannot add to {path}: {error.strerror}")

    def close(self) -> None:
        """Let go of the files, which Windows needs before it replaces one."""
        while self._files:
            self._files.popitem()[1].close()
