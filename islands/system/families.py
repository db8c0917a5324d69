"""Ending a worker with all the programs that it has started, on POSIX.

A program that went into the background is no longer the worker's descendant. It is known by a mark
that it has inherited: a variable of the environment, and on Linux a limit too, because a program
may be given an environment of its own.
"""

import contextlib
import os
import signal
from collections.abc import Collection

import psutil

MARK = "ISLANDS_WORKER"

_UNUSED_LIMIT = getattr(psutil, "RLIMIT_LOCKS", None)  # Linux has not enforced it since 2.4


def put_mark(pid: int, mark: int) -> None:
    """Mark a process whose environment has the mark already."""
    if _UNUSED_LIMIT is not None:
        with contextlib.suppress(psutil.Error, OSError, ValueError):
            psutil.Process(pid).rlimit(_UNUSED_LIMIT, (mark, psutil.RLIM_INFINITY))


def _has_mark(process: psutil.Process, marks: Collection[int]) -> bool:
    with contextlib.suppress(psutil.Error, OSError):
        if _UNUSED_LIMIT is not None and process.rlimit(_UNUSED_LIMIT)[0] in marks:
            return True
    return process.environ().get(MARK) in {str(mark) for mark in marks}


def _kill(processes: list[psutil.Process]) -> None:
    for process in processes:
        if process.pid != os.getpid():
            with contextlib.suppress(psutil.Error):
                process.kill()


def end_descendants(pid: int) -> None:
    """End what a process has started. Unless it is this one, it is stopped, and must be killed."""
    with contextlib.suppress(psutil.Error, OSError):
        if pid != os.getpid():
            os.kill(pid, signal.SIGSTOP)  # or it could start another meanwhile
        _kill(psutil.Process(pid).children(recursive=True))


def end_marked(marks: Collection[int], since: float = 0.0) -> None:
    """End all other processes that have one of the marks, and were started after that time."""
    doomed = []
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error, OSError, SystemError):  # the last on macOS
            if process.create_time() > since and _has_mark(process, marks):
                doomed += [process, *process.children(recursive=True)]
    _kill(doomed)


def end_from_within() -> None:
    """End all that this worker has started. A helper of the worker ends the worker too."""
    end_descendants(os.getpid())
    if MARK in os.environ:
        end_marked([int(os.environ[MARK])])


if __name__ == "__main__":
    end_from_within()
