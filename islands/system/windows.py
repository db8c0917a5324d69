"""Windows. `posix.py` has the same names, and says what each is for."""

import contextlib
import ctypes
import getpass
import mmap
import os
import secrets
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from multiprocessing import connection as connections
from typing import Any, BinaryIO

import psutil

assert sys.platform == "win32"

import msvcrt  # noqa: E402

_KERNEL = ctypes.WinDLL("kernel32", use_last_error=True)
_Handle = ctypes.c_void_p
for _name in ("CreateJobObjectW", "CreateEventW", "CreateFileW", "CreateMutexW", "OpenThread"):
    getattr(_KERNEL, _name).restype = _Handle

_MOST_HANDLES = 60  # in one wait
_BLOCKED = 5.0  # seconds for which another process may keep a file from us
_GROUP = 64  # a core's number is this times its processor group, plus its place there
_KILL_ON_JOB_CLOSE, _EXTENDED_LIMITS = 0x2000, 9
_ALREADY_EXISTS = 183
_APPEND_DATA, _SHARE_ALL, _OPEN_EXISTING = 0x4, 0x7, 3
_SET_AND_QUERY_THREAD = 0x60
_PROCESSOR_CORE = 0

REPLACES_OPEN_FILES = False
CAN_PIN = True
HUGE_PAGE = 1 << 21  # bytes

PROLOGUE = "signal.signal(signal.SIGINT, signal.SIG_IGN)"


def clock(cells: int) -> tuple[Any, list[int], float]:
    frequency = ctypes.c_int64()
    _KERNEL.QueryPerformanceFrequency(ctypes.byref(frequency))
    return _KERNEL.QueryPerformanceCounter, [cells, 0], 1 / frequency.value


@cache
def waits() -> tuple[Any, Any, float]:
    ctypes.WinDLL("winmm").timeBeginPeriod(1)  # or else the shortest sleep is 16 ms
    return _KERNEL.SwitchToThread, _KERNEL.Sleep, 1e-3


class Block:
    """The name goes with the last process that has it mapped."""

    def __init__(self, nbytes: int, shareable: bool, name: str | None = None) -> None:
        self._name = name or f"islands-{secrets.token_hex(16)}"
        try:
            self.buffer = mmap.mmap(-1, nbytes, self._name if shareable else None)
        except OSError as error:
            raise MemoryError(f"the run needs {nbytes / 1e6:,.0f} MB: {error.strerror}") from None
        self.address = ctypes.addressof(ctypes.c_char.from_buffer(self.buffer))

    def send(self, connection: Any) -> None:
        connection.send_bytes(self._name.encode())

    @classmethod
    def receive(cls, connection: Any, nbytes: int) -> "Block":
        return cls(nbytes, True, connection.recv_bytes().decode())

    def use_huge_pages(self, start: int, end: int) -> None:
        """On Windows those need a privilege that users seldom have."""

    def discard(self, start: int, end: int) -> None:
        """Windows takes no pages back from a section."""

    def close(self) -> None:
        """There is nothing but the mapping, which goes with its last view."""


class Child:
    """It lives in a job object that only we hold, so it and all that it starts end with us."""

    def __init__(self, code: str, arguments: list[str], environment: Mapping[str, str]) -> None:
        self.connection, theirs = connections.Pipe()
        os.set_handle_inheritable(theirs.fileno(), True)
        # In a virtual environment sys.executable is a launcher, whose child would be the worker.
        base = getattr(sys, "_base_executable", sys.executable)
        launcher = {"__PYVENV_LAUNCHER__": sys.executable} if base != sys.executable else {}
        with theirs:
            self.process = subprocess.Popen(
                [base, "-P", "-c", code, str(theirs.fileno()), *arguments],
                stdin=subprocess.DEVNULL,
                env={**environment, **launcher},
                startupinfo=subprocess.STARTUPINFO(
                    lpAttributeList={"handle_list": [theirs.fileno()]}
                ),
                creationflags=subprocess.CREATE_NEW_PROCESS_GROUP,  # Ctrl-C is the parent's
            )
        self._job: Any = _Handle(_KERNEL.CreateJobObjectW(None, None))
        limits = (ctypes.c_uint32 * 36)()  # JOBOBJECT_EXTENDED_LIMIT_INFORMATION
        limits[4] = _KILL_ON_JOB_CLOSE
        _KERNEL.SetInformationJobObject(self._job, _EXTENDED_LIMITS, limits, ctypes.sizeof(limits))
        _KERNEL.AssignProcessToJobObject(self._job, _Handle(int(self.process._handle)))

    def kill(self) -> None:
        if self._job:
            _KERNEL.TerminateJobObject(self._job, 1)
            _KERNEL.CloseHandle(self._job)
            self._job = None
        self.process.kill()
        self.process.wait()


def end_orphans(children: Sequence[Child]) -> None:
    """No program can leave its worker's job object."""


def ending(code: int) -> str:
    return f"crashed with status {code:#010x}" if code >= 0xC0000000 else f"exited with {code}"


def end_self() -> None:
    os._exit(0)  # its job object ends the rest


def last_resort() -> None:
    """The job object ends a worker with its parent, whatever the worker is doing."""


def join_parent(handle: int, parent: int) -> Any:
    os.set_handle_inheritable(handle, False)
    _KERNEL.SetErrorMode(0x3)  # a crash must not wait for a click
    return connections.PipeConnection(handle)


def wait(waiting: Sequence[Any], timeout: float) -> list[Any]:
    parts = [waiting[k : k + _MOST_HANDLES] for k in range(0, len(waiting), _MOST_HANDLES)]
    end, turn = time.monotonic() + timeout, min(timeout, 0.002) if len(parts) > 1 else timeout
    try:
        while True:
            ready = [one for part in parts for one in connections.wait(part, turn)]
            if ready or len(parts) < 2 or time.monotonic() >= end:
                return ready
    except InterruptedError:  # by Ctrl-C, whose handler runs next
        return []


def after_fork(function: Callable[[], None]) -> None:
    """Nothing forks here."""


def _group_sizes() -> list[int]:
    groups = _KERNEL.GetActiveProcessorGroupCount() & 0xFFFF
    return [_KERNEL.GetActiveProcessorCount(group) for group in range(groups)]


def allowed_cores() -> list[int]:
    sizes = _group_sizes()
    if len(sizes) < 2:
        return psutil.Process().cpu_affinity()
    return [_GROUP * group + k for group, size in enumerate(sizes) for k in range(size)]


def core_records() -> bytes:
    """Give a SYSTEM_LOGICAL_PROCESSOR_INFORMATION_EX record for each physical core."""
    size = ctypes.c_uint32(0)
    _KERNEL.GetLogicalProcessorInformationEx(_PROCESSOR_CORE, None, ctypes.byref(size))
    records = ctypes.create_string_buffer(size.value)
    if not _KERNEL.GetLogicalProcessorInformationEx(_PROCESSOR_CORE, records, ctypes.byref(size)):
        return b""
    return records.raw[: size.value]


def group_affinity(cpus: list[int]) -> tuple[int, int]:
    """A thread runs in one group: that of the first core. Gives the mask and the group."""
    group = cpus[0] // _GROUP
    return sum(1 << cpu % _GROUP for cpu in cpus if cpu // _GROUP == group), group


def pin(pid: int, cpus: list[int]) -> None:
    with contextlib.suppress(psutil.Error, OSError):
        if len(_group_sizes()) < 2:
            psutil.Process(pid).cpu_affinity(cpus)
            return
        affinity = (ctypes.c_uint64 * 2)(*group_affinity(cpus))  # GROUP_AFFINITY
        for thread in psutil.Process(pid).threads():
            handle = _Handle(_KERNEL.OpenThread(_SET_AND_QUERY_THREAD, False, thread.id))
            _KERNEL.SetThreadGroupAffinity(handle, affinity, None)
            _KERNEL.CloseHandle(handle)


def pin_self(cpus: list[int]) -> None:
    pin(psutil.Process().pid, cpus)


def sees_all_reservations() -> bool:
    return True


@contextlib.contextmanager
def core_reserved(cpu: int) -> Iterator[bool]:
    ctypes.set_last_error(0)
    handle = _KERNEL.CreateEventW(None, False, False, f"islands-core-{cpu}")
    try:
        yield bool(handle) and ctypes.get_last_error() != _ALREADY_EXISTS
    finally:
        _KERNEL.CloseHandle(_Handle(handle))


def lock(descriptor: int) -> bool:
    try:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    except OSError:
        return False
    return True


def unlock_and_remove(descriptor: int, path: str) -> None:
    os.close(descriptor)
    with contextlib.suppress(OSError):  # the next run may have it open already
        os.unlink(path)


def open_to_append(path: str) -> int:
    # The C library's O_APPEND seeks and then writes, which other processes can come between.
    handle = _KERNEL.CreateFileW(path, _APPEND_DATA, _SHARE_ALL, None, _OPEN_EXISTING, 0, None)
    if handle == _Handle(-1).value:
        raise ctypes.WinError(ctypes.get_last_error())
    return msvcrt.open_osfhandle(handle, os.O_WRONLY | os.O_BINARY | os.O_NOINHERIT)


@cache
def _append_mutex() -> Any:
    return _Handle(_KERNEL.CreateMutexW(None, False, "islands-append"))


@contextlib.contextmanager
def appending() -> Iterator[None]:
    """Not every file system makes appends atomic. A process that dies lets go of the mutex."""
    _KERNEL.WaitForSingleObject(_append_mutex(), 10_000)
    try:
        yield
    finally:
        _KERNEL.ReleaseMutex(_append_mutex())


def sync_file(descriptor: int) -> None:
    os.fsync(descriptor)


def sync_folder(path: os.PathLike[str]) -> None:
    """NTFS journals a rename by itself."""


def _when_free(action: Callable[..., Any], *arguments: Any) -> Any:
    """A reader, such as `islands show`, and a rename block each other while they last."""
    end = time.monotonic() + _BLOCKED
    while time.monotonic() < end:
        with contextlib.suppress(PermissionError):
            return action(*arguments)
        time.sleep(0.01)
    return action(*arguments)


def replace(draft: os.PathLike[str], path: os.PathLike[str]) -> None:
    _when_free(os.replace, draft, path)


def open_to_read(path: str | os.PathLike[str]) -> BinaryIO:
    return open(path, "rb") if os.path.isdir(path) else _when_free(open, path, "rb")


def is_trusted(status: os.stat_result) -> bool:
    return True  # the folders are in the user's profile, and modes say nothing here


def user_id() -> str:
    return getpass.getuser()
