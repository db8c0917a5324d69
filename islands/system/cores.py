"""The cores and memory that this process may use."""

import contextlib
import math
import os
import struct
import warnings
from collections import Counter
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from time import monotonic
from typing import NamedTuple

import psutil

from . import host, threads

_CGROUPS = Path("/sys/fs/cgroup")
_OWN_CGROUPS = Path("/proc/self/cgroup")
_CPUS = Path("/sys/devices/system/cpu")
_NO_IDLE_CORE = 0.2
_SLURM_COUNTS = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE")
_CORE_RECORD = struct.Struct("<4xIxB22xQH")  # its size, its class, and its threads' mask and group


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []


@cache
def _cgroups() -> list[Path]:
    """List this process's control groups and their parents, of both versions."""
    found: list[Path] = []
    for line in _words(_OWN_CGROUPS):
        _, controllers, path = (*line.split(":", 2), "", "")[:3]
        if not controllers or {"cpu", "memory"} & set(controllers.split(",")):
            inner = Path(path.lstrip("/"))
            # The folder may name the controllers in another order, but each has a link to it.
            for name in dict.fromkeys([controllers, *controllers.split(",")]):
                found += [_CGROUPS / name / part for part in (inner, *inner.parents)]
    return [folder for folder in found if folder.is_dir()]


@cache
def _quota() -> float:
    """Give the cores' worth of time that the control groups allow."""
    least = math.inf
    for folder in _cgroups():
        old = _words(folder / "cpu.cfs_quota_us") + _words(folder / "cpu.cfs_period_us")
        limit = _words(folder / "cpu.max") or old
        if len(limit) == 2 and limit[0].isdigit():
            least = min(least, int(limit[0]) / int(limit[1]))
    return least


def _allowance() -> float:
    """Give the cores' worth of time that this process was given, by a quota or by Slurm."""
    if "SLURM_JOB_ID" in os.environ:
        for name in _SLURM_COUNTS:
            if (text := os.environ.get(name, "")).isdecimal():
                return min(_quota(), int(text))
    return _quota()


def allowed() -> list[int]:
    """List the cores that this process was given, also if OpenMP has since bound it to one."""
    own = host.allowed_cores()
    return sorted({*own, *places}) if (places := threads.openmp_cores()) else own


def usable() -> int:
    return max(1, int(min(len(allowed()), _allowance() + 0.5)))


class _Core(NamedTuple):
    """The physical core of a logical one."""

    name: str
    speed: int = 0  # on a hybrid CPU, the performance cores have a higher class


def read_core_records(records: bytes) -> dict[int, _Core]:
    """Read Windows' description of the physical cores."""
    found, start = {}, 0
    while start < len(records):
        size, speed, mask, group = _CORE_RECORD.unpack_from(records, start)
        for bit in range(64):
            if mask >> bit & 1:
                found[64 * group + bit] = _Core(str(start), speed)
        start += size
    return found


@cache
def _physical_core(cpu: int) -> _Core:
    if described := read_core_records(host.core_records()).get(cpu):
        return described
    siblings = "".join(_words(_CPUS / f"cpu{cpu}/topology/thread_siblings_list"))
    capacity = "".join(_words(_CPUS / f"cpu{cpu}/cpu_capacity"))
    return _Core(siblings or str(cpu), int(capacity) if capacity.isdecimal() else 0)


def physical_first(cpus: list[int]) -> list[int]:
    """Order the cores: fast ones first, and a core's second thread only after every first."""
    seen: Counter[_Core] = Counter()
    turn = {}
    for cpu in cpus:
        core = _physical_core(cpu)
        turn[cpu] = seen[core], -core.speed
        seen[core] += 1
    return sorted(cpus, key=turn.__getitem__)


@contextlib.contextmanager
def reserve(n: int) -> Iterator[list[int]]:
    """Reserve n cores that no other run has pinned, or else none, and leave it to the system."""
    cpus = allowed()
    taken: list[int] = []
    # Other containers use the same cores, and cannot see our reservations. That does no harm only
    # to a run that has a worker for every core.
    safe = n <= len(cpus) <= _allowance() and (n == len(cpus) or host.sees_all_reservations())
    with contextlib.ExitStack() as held:
        if safe:
            for cpu in physical_first(cpus):
                if len(taken) < n and held.enter_context(host.core_reserved(cpu)):
                    taken.append(cpu)
        if len(taken) < n:
            held.close()
        yield taken if len(taken) == n else []


@contextlib.contextmanager
def take(n: int) -> Iterator[list[int]]:
    """Give n cores in any case. Those that other runs have pinned come last, with a warning."""
    cpus = physical_first(allowed())
    free: list[int] = []
    with contextlib.ExitStack() as held:
        for cpu in cpus:
            if len(free) < n and held.enter_context(host.core_reserved(cpu)):
                free.append(cpu)
        shared = [cpu for cpu in cpus if cpu not in free][: n - len(free)]
        if shared:
            warnings.warn(
                f"pin=True could not reserve the cores {shared}, so another run may use them too",
                stacklevel=2,
            )
        yield free + shared


class Load:
    """How busy the cores have been since this was made."""

    def __init__(self) -> None:
        self._began, self._idle_before = monotonic(), psutil.cpu_times().idle

    @property
    def is_full(self) -> bool:
        """Whether hardly a core's worth of time has been left over."""
        return psutil.cpu_times().idle - self._idle_before < _NO_IDLE_CORE * (
            monotonic() - self._began
        )


def free_memory() -> int:
    free = psutil.virtual_memory().available
    for folder in _cgroups():
        limit = _words(folder / "memory.max") or _words(folder / "memory.limit_in_bytes")
        if limit and limit[0].isdigit():
            words = _words(folder / "memory.stat")
            used = dict(zip(words[::2], words[1::2], strict=False))
            # Version 1 counts the groups below this one only in its totals.
            names = ("total_rss", "total_shmem") if "total_rss" in used else ("anon", "shmem")
            held = sum(int(used.get(name, 0)) for name in names)
            free = min(free, int(limit[0]) - held)
    return free
