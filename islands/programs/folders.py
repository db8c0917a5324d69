"""The folders of a run's evaluations: making them, keeping some, and removing the others.

A folder that is in use is named after its machine and its process. So anyone can tell that it has
been left behind, as after a timeout or a kill, and remove it.
"""

import contextlib
import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import psutil

from ..system import families

MOST_FAILED = 20  # folders that one call keeps
_TIDYING_SECONDS = 5.0  # for which workers may outlive the calling process

# It waits on a pipe, which closes without a word only if the calling process is killed.
_JANITOR = """\
import sys
if not sys.stdin.read():
    root, is_temporary, keep, mark, *sys.path = sys.argv[1:]
    from islands.programs.folders import Folders, Path
    Folders(Path(root), is_temporary == "True", keep, int(mark)).tidy_up_after_kill()"""


def _in_use_here() -> str:
    return f"running-{zlib.crc32(socket.gethostname().encode()):08x}"


def _has_ended(pid: int) -> bool:
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.Error as error:
        return isinstance(error, psutil.NoSuchProcess)


def remove(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)


class Folders(NamedTuple):
    """Where one run's evaluations have their folders, and which of those stay."""

    root: Path
    is_temporary: bool
    keep: str
    mark: int  # by which the programs of the calling process are found, if that is killed
    earlier: frozenset[Path] = frozenset()  # the failed ones of other runs

    @staticmethod
    def of(root: Path | None, keep: str) -> "Folders":
        """Choose the place for a new run. Nothing is made yet."""
        mark = secrets.randbits(62)
        if root is None:
            return Folders(Path(tempfile.gettempdir(), f"islands-{mark:x}"), True, keep, mark)
        return Folders(root, False, keep, mark, frozenset(root.glob("failed-*")))

    def new(self) -> Path:
        self.root.mkdir(0o700 if self.is_temporary else 0o777, parents=True, exist_ok=True)
        folder = self.root / f"{_in_use_here()}-{os.getpid()}-{secrets.token_hex(4)}"
        folder.mkdir()
        return folder

    def put_away(self, folder: Path, point: str, has_failed: bool) -> Path | None:
        """Give a folder its lasting name, if it is to stay.

        A failed one is named after its point, so that the log is the same on any workers.
        """
        kept = self.root / f"failed-{zlib.crc32(point.encode(errors='replace')):08x}"
        if self.keep == "failed" or (has_failed and self.keep == "all"):
            remove(kept)  # of an earlier try
        if self.keep == "none" or (self.keep == "failed" and not has_failed):
            return None
        if not has_failed:
            kept = self.root / f"done-{secrets.token_hex(6)}"
        try:
            folder.rename(kept)
        except OSError:
            return None
        if (
            self.keep == "failed"
            and len(set(self.root.glob("failed-*")) - self.earlier) > MOST_FAILED
        ):
            remove(kept)
            return None
        return kept

    def remove_abandoned(self) -> int:
        """Remove the folders whose process has ended, and give the number that are still in use."""
        n_in_use = 0
        for folder in () if self.keep == "all" else self.root.glob(f"{_in_use_here()}-*-*"):
            if _has_ended(int(folder.name.split("-")[2])):
                remove(folder)
            else:
                n_in_use += 1
        return n_in_use

    def close(self) -> None:
        self.remove_abandoned()
        if self.is_temporary:
            with contextlib.suppress(OSError):  # it holds folders that stay
                self.root.rmdir()

    def tidy_up_after_kill(self) -> None:
        families.end_marked([self.mark])
        end = time.monotonic() + _TIDYING_SECONDS
        while self.remove_abandoned() and time.monotonic() < end:
            time.sleep(0.05)
        self.close()

    @contextlib.contextmanager
    def in_use(self) -> Iterator[None]:
        """Keep the place tidy for a run. A small process does so if this one is killed."""
        self.remove_abandoned()
        paths = [str(Path(__file__).parents[2]), *sys.path]
        command = [sys.executable, "-I", "-S", "-c", _JANITOR, *map(str, self[:4]), *paths]
        janitor = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, start_new_session=True
        )
        try:
            yield
        finally:
            self.close()
            janitor.kill()
            janitor.communicate()
