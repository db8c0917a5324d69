"""Worker processes, kept warm between calls.

Each is a fresh interpreter with a socket of its own. It never imports the caller's script, so no
`__main__` guard is needed, and a death is seen at once and can be named.
"""

import atexit
import contextlib
import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from multiprocessing.connection import Connection, wait
from time import monotonic
from typing import Any

import psutil

from ...errors import InputError, WorkerError
from ..system import cores
from . import worker
from .shipping import ONE_THREAD, Raised

AVAILABLE = os.name == "posix"

_START = """\
import signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
sys.path[:] = sys.argv[3:]
from islands.engine.processes.worker import serve
serve(int(sys.argv[1]), int(sys.argv[2]))"""


@contextlib.contextmanager
def _ctrl_c_held() -> Iterator[None]:
    """A new process inherits the mask, so Ctrl-C cannot kill it before it has a say."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class Remote:
    """The parent's end of one worker."""

    def __init__(self) -> None:
        ours, theirs = socket.socketpair()
        with theirs, _ctrl_c_held():
            ours.setblocking(True)
            theirs.setblocking(True)
            arguments = [str(theirs.fileno()), str(os.getpid()), *map(str, sys.path)]
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-c", _START, *arguments],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=os.environ | ONE_THREAD,
            )
        self.connection = Connection(ours.detach())
        self.number = 0
        self.owed = 0  # answers that have yet to be read; only the last is wanted
        self.answer: Any = None
        self.idle_since = monotonic()

    def death(self) -> WorkerError:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(1.0)
        code = self.process.returncode or 0
        how = f"was killed by {signal.Signals(-code).name}" if code < 0 else f"exited with {code}"
        hint = " (the system may be out of memory)" if code == -signal.SIGKILL else ""
        return WorkerError(f"worker {self.number} (pid {self.process.pid}) {how}{hint}")

    def ask(self, function: Callable[..., Any], *arguments: Any, file: int | None = None) -> None:
        self.owed += 1
        try:
            self.connection.send_bytes(pickle.dumps((function, arguments)))
            if file is not None:
                with socket.socket(fileno=os.dup(self.connection.fileno())) as channel:
                    channel.setblocking(True)
                    socket.send_fds(channel, [b"f"], [file])
        except OSError:
            raise self.death() from None

    def read(self) -> None:
        try:
            self.answer = pickle.loads(self.connection.recv_bytes())
        except (EOFError, OSError):
            raise self.death() from None
        self.owed -= 1

    def result(self) -> Any:
        answer, self.answer = self.answer, None
        if isinstance(answer, Raised):
            raise answer.error()
        return answer

    def kill(self) -> None:
        if self.process.poll() is None:
            with contextlib.suppress(psutil.Error):
                worker.end_with_children(psutil.Process(self.process.pid))
            self.process.kill()
            self.process.wait()
        self.connection.close()


def receive_file() -> int:
    """In a worker: the descriptor that came with the current message."""
    with socket.socket(fileno=os.dup(worker.connection.fileno())) as channel:
        channel.setblocking(True)
        return socket.recv_fds(channel, 1, 1)[1][0]


def answered(remotes: Sequence[Remote], timeout: float) -> list[Remote]:
    """Wait for answers, and give the workers that have now given their last. Raises on a death."""
    by_connection = {remote.connection: remote for remote in remotes}
    ready = [by_connection[c] for c in wait(list(by_connection), timeout)]  # type: ignore[index]
    for remote in ready:
        remote.read()
    if not ready and timeout:
        # An objective's child may hold the socket of a dead worker open.
        for remote in remotes:
            if remote.process.poll() is not None:
                raise remote.death()
    return [remote for remote in ready if not remote.owed]


_idle: list[Remote] = []
_lock = threading.Lock()


def warm() -> int:
    return len(_idle)


def _take(n: int) -> list[Remote]:
    taken: list[Remote] = []
    with _lock:
        while _idle and len(taken) < n:
            remote = _idle.pop()
            fresh = monotonic() - remote.idle_since < 0.9 * worker.IDLE_SECONDS
            if fresh and remote.process.poll() is None:
                taken.append(remote)
            else:
                remote.kill()
    return taken


@contextlib.contextmanager
def lease(n: int) -> Iterator[list[Remote]]:
    """n workers, each on a core of its own if so many are free. Those not killed stay warm."""
    if not AVAILABLE:
        raise InputError("worker processes need a POSIX system: pass workers=1")
    remotes, everywhere = _take(n), cores.allowed()
    try:
        while len(remotes) < n:
            remotes.append(Remote())
        with cores.reserve(n) as reserved:
            for number, remote in enumerate(remotes):
                remote.number = number
                cores.pin(remote.process.pid, reserved[number : number + 1] or everywhere)
            yield remotes
    finally:
        with _lock:
            for remote in reversed(remotes):
                if remote.process.poll() is None and not remote.connection.closed:
                    remote.idle_since = monotonic()
                    _idle.append(remote)
                else:
                    remote.kill()


@atexit.register
def shut_down() -> None:
    with _lock:
        while _idle:
            _idle.pop().kill()


_inherited: list[Remote] = []  # another process's workers; dropping them would warn


def _forget() -> None:
    global _lock
    _lock = threading.Lock()
    _inherited.extend(_idle)
    _idle.clear()


if AVAILABLE:
    os.register_at_fork(after_in_child=_forget)
