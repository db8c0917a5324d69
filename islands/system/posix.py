"""Linux, macOS and their like. `windows.py` has the same names."""

import contextlib
import ctypes
import fcntl
import mmap
import os
import secrets
import shlex
import signal
import socket
import stat
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from multiprocessing import connection as connections
from typing import Any, BinaryIO

from . import families

_LIBC = ctypes.CDLL(None, use_errno=True)
_MAP_FIXED = 0x10
_MADV_COLLAPSE = 25  # Linux 6.1 and later
_FIRST_PID_NAMESPACE = 0xEFFFFFFC
_ENDING_HELPER = [sys.executable, "-P", families.__file__]

REPLACES_OPEN_FILES = True  # whether a file can be replaced while another process has it open
CAN_PIN = hasattr(os, "sched_setaffinity")
HUGE_PAGE = 1 << 21  # bytes

PROLOGUE = """\
for number in (signal.SIGINT, signal.SIGUSR1, signal.SIGUSR2, signal.SIGXCPU):
    signal.signal(number, signal.SIG_IGN)
signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])"""


def clock(cells: int) -> tuple[Any, list[int], float]:
    """Give a C function that writes the time to two cells, its arguments and the first's unit."""
    # On macOS, the monotonic clock runs on while the machine sleeps, which a timeout would count.
    awake = getattr(time, "CLOCK_UPTIME_RAW", time.CLOCK_MONOTONIC)
    return _LIBC.clock_gettime, [awake, cells], 1.0


def waits() -> tuple[Any, Any, float]:
    """Give C functions that yield the core and that sleep, and the unit of the sleep."""
    return _LIBC.sched_yield, _LIBC.usleep, 1e-6


def _map_at(address: int, nbytes: int, descriptor: int) -> None:
    """Put a file in the place of memory that this process has mapped already."""
    word, access = ctypes.c_size_t, mmap.PROT_READ | mmap.PROT_WRITE
    place = ctypes.CFUNCTYPE(word, word, word, *[ctypes.c_int] * 3, word)(("mmap", _LIBC))
    if place(address, nbytes, access, mmap.MAP_SHARED | _MAP_FIXED, descriptor, 0) != address:
        raise MemoryError("the run's memory cannot be shared with workers")


class Block:
    """Zeroed memory that workers can map. It has no name, so nothing can be left behind."""

    def __init__(self, nbytes: int, shareable: bool, descriptor: int | None = None) -> None:
        if shareable and descriptor is None:
            with contextlib.suppress(AttributeError, OSError):
                descriptor = os.memfd_create("islands")  # not limited by the size of /dev/shm
                os.ftruncate(descriptor, nbytes)
        self._descriptor, self._shared = descriptor, descriptor is not None
        if shareable or nbytes > HUGE_PAGE:
            alignment = HUGE_PAGE  # huge pages need an address that is a multiple of their size
            lazy = mmap.MAP_PRIVATE | getattr(mmap, "MAP_NORESERVE", 0)
            room = memoryview(mmap.mmap(-1, nbytes + alignment, lazy))
        else:  # the heap still has the pages of the last run, which is quicker than new ones
            alignment = mmap.PAGESIZE
            room = memoryview(bytearray(nbytes + alignment))
        start = ctypes.addressof(ctypes.c_char.from_buffer(room))
        first = -start % alignment
        self.buffer, self.address = room[first : first + nbytes], start + first
        if descriptor is not None:
            _map_at(self.address, nbytes, descriptor)

    def _move_to_file(self) -> int:
        """Move a private block to a file that workers can map, where there are no memory files."""
        with tempfile.TemporaryFile() as file:
            try:
                file.write(self.buffer)  # in whole, because a full disk would be a SIGBUS later
                file.flush()
            except OSError as error:
                raise MemoryError(
                    f"workers need {len(self.buffer) / 1e6:,.0f} MB in {tempfile.gettempdir()}: "
                    f"{error.strerror}"
                ) from None
            _map_at(self.address, len(self.buffer), file.fileno())
            self._shared = True
            return os.dup(file.fileno())

    def send(self, connection: Any) -> None:
        if self._descriptor is None:
            self._descriptor = self._move_to_file()
        with _socket_of(connection) as channel:
            socket.send_fds(channel, [b"f"], [self._descriptor])

    @classmethod
    def receive(cls, connection: Any, nbytes: int) -> "Block":
        with _socket_of(connection) as channel:
            return cls(nbytes, True, socket.recv_fds(channel, 1, 1)[1][0])

    def _advise(self, advice: int, start: int, end: int) -> None:
        """Unlike `mmap.madvise`, this lets other threads run. The system may ignore it."""
        if end > start:
            _LIBC.madvise(
                ctypes.c_size_t(self.address + start), ctypes.c_size_t(end - start), advice
            )

    def use_huge_pages(self, start: int, end: int) -> None:
        """Ask for huge pages in a range that is still zero, and all of which will be used.

        They are several times quicker to get, to map in each worker and to give back.
        """
        if sys.platform != "linux":
            return
        start, end = start + -start % HUGE_PAGE, end - end % HUGE_PAGE
        if not self._shared:
            self._advise(mmap.MADV_HUGEPAGE, start, end)
            return
        for page in range(start, end, HUGE_PAGE):  # shared memory must have a page to grow from
            self.buffer[page] = 0
        self._advise(_MADV_COLLAPSE, start, end)

    def discard(self, start: int, end: int) -> None:
        """Give the whole huge pages in this range back to the system, where it can take them."""
        advice = getattr(mmap, "MADV_REMOVE" if self._shared else "MADV_DONTNEED", None)
        if advice is not None:
            self._advise(advice, start + -start % HUGE_PAGE, end - end % HUGE_PAGE)

    def close(self) -> None:
        """Close the descriptor. The mapping itself goes with its last view."""
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None


def _socket_of(connection: Any) -> socket.socket:
    channel = socket.socket(fileno=os.dup(connection.fileno()))
    channel.setblocking(True)
    return channel


class Child:
    """A fresh interpreter. It gets its end of `connection` as its first argument."""

    def __init__(self, code: str, arguments: list[str], environment: Mapping[str, str]) -> None:
        mark = secrets.randbits(62)
        ours, theirs = socket.socketpair()
        ours.setblocking(True)
        theirs.setblocking(True)
        # It inherits the mask, so Ctrl-C cannot kill it before it has a say.
        before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-c", code, str(theirs.fileno()), *arguments],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env={**environment, families.MARK: str(mark)},
            )
        finally:
            theirs.close()
            signal.pthread_sigmask(signal.SIG_SETMASK, before)
        self.connection: Any = connections.Connection(ours.detach())
        self._mark, self._born = mark, time.time() - 5.0  # the system's own record is coarse
        families.put_mark(self.process.pid, mark)

    def kill(self) -> None:
        """End the process and its descendants."""
        if self.process.poll() is None:
            families.end_descendants(self.process.pid)
        self.process.kill()
        self.process.wait()


def end_orphans(children: Sequence[Child]) -> None:
    """End the programs that these workers have left in the background."""
    if children:
        since = min(child._born for child in children)
        families.end_marked([child._mark for child in children], since)


def ending(code: int) -> str:
    if code >= 0:
        return f"exited with {code}"
    hint = " (the system may be out of memory)" if code == -signal.SIGKILL else ""
    return f"was killed by {signal.Signals(-code).name}{hint}"


def end_self() -> None:
    """End this worker, with whatever an objective has started."""
    families.end_from_within()
    os._exit(0)


def last_resort() -> tuple[Any, Any, Any, Any] | None:
    """Give getppid, usleep and system, and a command that does what `end_self` does."""
    command = ctypes.c_char_p(os.fsencode(f"exec {shlex.join(_ENDING_HELPER)}"))
    return _LIBC.getppid, _LIBC.usleep, _LIBC.system, command


def join_parent(handle: int, parent: int) -> Any:
    """Give a worker its connection. From now on the worker ends when the parent does."""

    def watch() -> None:
        while os.getppid() == parent:  # a child that the parent forked would keep a pipe open
            time.sleep(0.25)
        # Becoming the helper stops all threads at once. One that went on would start a further
        # program, or record those that are killed as failed evaluations.
        with contextlib.suppress(OSError):
            os.execv(sys.executable, _ENDING_HELPER)
        end_self()

    os.set_inheritable(handle, False)
    threading.Thread(target=watch, daemon=True).start()
    return connections.Connection(handle)


def wait(waiting: Sequence[Any], timeout: float) -> list[Any]:
    return connections.wait(waiting, timeout)


def after_fork(function: Callable[[], None]) -> None:
    os.register_at_fork(after_in_child=function)


def allowed_cores() -> list[int]:
    if hasattr(os, "sched_getaffinity"):
        return sorted(os.sched_getaffinity(0))
    return list(range(os.cpu_count() or 1))


def core_records() -> bytes:
    """Only Windows describes its cores in this way."""
    return b""


def pin(pid: int, cpus: list[int]) -> None:
    with contextlib.suppress(OSError, AttributeError):
        os.sched_setaffinity(pid, cpus)


def pin_self(cpus: list[int]) -> None:
    """Pin the calling thread."""
    pin(0, cpus)


def sees_all_reservations() -> bool:
    """Say whether this is no container, whose neighbours use the same cores behind other files."""
    with contextlib.suppress(OSError):
        return os.stat("/proc/self/ns/pid").st_ino == _FIRST_PID_NAMESPACE
    return False


_CPU_FOLDER = "/sys/devices/system/cpu"


@contextlib.contextmanager
def core_reserved(cpu: int) -> Iterator[bool]:
    """Try to lock the core's folder in sysfs. The lock vanishes with its owner."""
    with contextlib.ExitStack() as stack:
        try:
            descriptor = os.open(f"{_CPU_FOLDER}/cpu{cpu}", os.O_RDONLY)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            reserved = True
        except OSError:
            reserved = False
        yield reserved


def _is_free(take: Callable[[int, int], object], descriptor: int) -> bool:
    try:
        take(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:
        pass
    return True


def lock(descriptor: int) -> bool:
    """Give False if another process holds the file. A file system with no locks lets all in.

    It takes two kinds of lock. That of `flock` stays when the process closes the file elsewhere, as
    a backup does. That of `lockf` reaches other machines, also on GPFS.
    """
    if not _is_free(fcntl.flock, descriptor):
        return False
    if _is_free(fcntl.lockf, descriptor):
        return True
    # On NFS and macOS the two are one kind, so the first may be what stands in the way.
    fcntl.flock(descriptor, fcntl.LOCK_UN)
    if not _is_free(fcntl.lockf, descriptor):
        return False
    fcntl.lockf(descriptor, fcntl.LOCK_UN)
    return _is_free(fcntl.flock, descriptor)


def unlock_and_remove(descriptor: int, path: str) -> None:
    with contextlib.suppress(OSError):
        os.unlink(path)
    os.close(descriptor)


def open_to_append(path: str) -> int:
    """Open a file so that each write lands whole at the end, whoever else is writing."""
    return os.open(path, os.O_WRONLY | os.O_APPEND)


def appending() -> contextlib.AbstractContextManager[None]:
    return contextlib.nullcontext()


def sync_file(descriptor: int) -> None:
    """Make what was written last through a power cut."""
    if hasattr(fcntl, "F_FULLFSYNC"):  # on macOS, fsync leaves the data in the drive's cache
        with contextlib.suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def sync_folder(path: os.PathLike[str]) -> None:
    with contextlib.suppress(OSError):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            sync_file(descriptor)
        finally:
            os.close(descriptor)


def replace(draft: os.PathLike[str], path: os.PathLike[str]) -> None:
    """Rename, keeping the mode and the owner of the file that was there."""
    with contextlib.suppress(OSError):
        old = os.stat(path)
        os.chmod(draft, stat.S_IMODE(old.st_mode))
        os.chown(draft, old.st_uid, old.st_gid)
    os.replace(draft, path)


def open_to_read(path: str | os.PathLike[str]) -> BinaryIO:
    """Open a file that another process may be replacing."""
    return open(path, "rb")


def is_trusted(status: os.stat_result) -> bool:
    """Say whether nobody but this user and root can have written to the file."""
    return status.st_uid in (0, os.getuid()) and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def user_id() -> str:
    return str(os.getuid())
