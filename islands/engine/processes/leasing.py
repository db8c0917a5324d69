"""Worker processes, kept warm between calls.

Each is a fresh interpreter with a connection of its own. It never imports the caller's script, so
no `__main__` guard is needed, and a death is seen at once and can be named.
"""

import atexit
import contextlib
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from time import monotonic
from typing import Any

from ...errors import WorkerError
from ...system import cores, host, memory, threads
from ..raised import Raised
from . import messages, worker

_START = f"""\
import signal, sys
{host.PROLOGUE}
sys.path[:] = sys.argv[3:]
from islands.engine.processes.worker import serve
serve(int(sys.argv[1]), int(sys.argv[2]))"""

_LEAST_BYTES = 40 << 20  # that a worker has to itself, with numba loaded


class Remote:
    """The parent's end of one worker."""

    def __init__(self) -> None:
        self.threads = threads.most()
        arguments = [str(os.getpid()), *map(str, sys.path)]
        self.child = host.Child(_START, arguments, threads.worker_environment())
        self.process, self.connection = self.child.process, self.child.connection
        self.number = 0
        self.cpus: list[int] = []
        self.owed = 0  # answers that have yet to be read; only the last is wanted
        self.answer: Any = None
        self.report: Callable[..., object] | None = None  # hears the run's news
        self.idle_since = monotonic()

    @property
    def is_alive(self) -> bool:
        """False once this process has killed the worker, or cleared up after its death."""
        return not self.connection.closed

    def ending(self) -> str:
        """Say in words how the worker's process has ended."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(1.0)
        return host.ending(self.process.returncode or 0)

    def death(self) -> WorkerError:
        return WorkerError(f"worker {self.number} (pid {self.process.pid}) {self.ending()}")

    def ask(
        self, function: Callable[..., Any], *arguments: Any, memory: host.Block | None = None
    ) -> None:
        """Send a call for the worker to make, and then the run's memory if that is given."""
        self.owed += 1
        try:
            self.connection.send_bytes(pickle.dumps((function, arguments)))
            if memory is not None:
                memory.send(self.connection)
        except OSError:
            raise self.death() from None

    def read(self) -> bool:
        """Take one answer or message. Gives False if the worker is gone."""
        try:
            content = self.connection.recv_bytes()
        except (EOFError, OSError):
            return False
        received = pickle.loads(content)
        if not isinstance(received, messages.Message):
            self.answer, self.owed = received, self.owed - 1
        elif listener := received.function or self.report:
            listener(*received.arguments)
        return True

    def result(self) -> Any:
        """Give the last answer, or raise what the worker raised."""
        answer, self.answer = self.answer, None
        if isinstance(answer, Raised):
            raise answer.error()
        return answer

    def pin(self, cpus: list[int]) -> None:
        self.cpus = cpus
        host.pin(self.process.pid, cpus)

    def kill(self) -> None:
        kill([self])


def kill(remotes: Sequence[Remote]) -> None:
    """End these workers, and all programs that they have started."""
    alive = [remote for remote in remotes if remote.is_alive]
    for remote in alive:
        remote.child.kill()
        remote.connection.close()
    host.end_orphans([remote.child for remote in alive])


def poll(remotes: Sequence[Remote], timeout: float) -> tuple[list[Remote], list[Remote]]:
    """Wait for messages. Gives the workers that have now given their last answer, and the dead."""
    by_connection = {remote.connection: remote for remote in remotes}
    ready = [by_connection[c] for c in host.wait(list(by_connection), timeout)]
    dead = [remote for remote in ready if not remote.read()]
    if not ready and timeout:  # an objective's child may hold the connection of a dead worker open
        dead = [remote for remote in remotes if remote.process.poll() is not None]
    return [remote for remote in ready if not remote.owed and remote not in dead], dead


def answered(remotes: Sequence[Remote], timeout: float) -> list[Remote]:
    """Do as `poll` does, but raise if a worker has died."""
    done, dead = poll(remotes, timeout)
    if dead:
        raise dead[0].death()
    return done


_idle: list[Remote] = []
_lock = threading.Lock()


def warm() -> int:
    """Count the workers that are waiting for a run."""
    return len(_idle)


def _take(n: int) -> list[Remote]:
    taken: list[Remote] = []
    stale: list[Remote] = []
    with _lock:
        while _idle and len(taken) < n:
            remote = _idle.pop()
            fresh = monotonic() - remote.idle_since < 0.9 * worker.IDLE_SECONDS
            if fresh and remote.threads == threads.most() and remote.process.poll() is None:
                taken.append(remote)
            else:
                stale.append(remote)
    kill(stale)
    return taken


def require_room(n: int) -> None:
    """Refuse a number of workers whose processes alone would not fit into memory."""
    memory.require((n - warm()) * _LEAST_BYTES, f"{n:,} workers", "use fewer workers")


def _start_more(remotes: list[Remote], n: int) -> None:
    """Add workers until there are n. If the system refuses one, none of them is kept."""
    try:
        while len(remotes) < n:
            remotes.append(Remote())
    except OSError as error:
        for remote in remotes:  # first, since ending their programs needs files too
            remote.connection.close()
            remote.child.kill()
        raise WorkerError(
            f"only {len(remotes):,} of {n:,} workers could be started: {error.strerror}. "
            "Use fewer workers, or raise the system's limit"
        ) from None


@contextlib.contextmanager
def lease(n: int, must_pin: bool = False, may_use_threads: bool = False) -> Iterator[list[Remote]]:
    """Lend n workers, each on a core of its own if so many are free or they `must_pin`.

    If they `may_use_threads`, they also share out the other cores. Afterwards, those in the list
    that have not been killed stay warm.
    """
    remotes, everywhere = _take(n), cores.allowed()
    try:
        _start_more(remotes, n)
        n_to_reserve = n if threads.most() == 1 else 0
        with cores.take(n) if must_pin else cores.reserve(n_to_reserve) as reserved:
            spare = []
            if may_use_threads and not must_pin:
                spare = [cpu for cpu in cores.physical_first(everywhere) if cpu not in reserved]
            for number, remote in enumerate(remotes):
                # Windows keeps a process within the processor group of the first core.
                first = number * len(everywhere) // n
                remote.number = number
                own = [reserved[number], *spare[number::n]] if reserved else []
                remote.pin(own or everywhere[first:] + everywhere[:first])
            yield remotes
    finally:
        with _lock:
            for remote in reversed(remotes):
                if remote.process.poll() is None and remote.is_alive:
                    remote.idle_since, remote.report = monotonic(), None
                    _idle.append(remote)
                else:
                    remote.kill()


@atexit.register
def shut_down() -> None:
    with _lock:
        kill(_idle)
        _idle.clear()


_inherited: list[Remote] = []  # another process's workers; dropping them would warn


def _forget() -> None:
    global _lock
    _lock = threading.Lock()
    _inherited.extend(_idle)
    _idle.clear()


host.after_fork(_forget)
