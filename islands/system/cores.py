"""The cores and memory that this process may use."""

import contextlib
import math
import struct
import warnings
from collections import Counter
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import psutil

from . import host

_CGROUPS = Path("/sys/fs/cgroup")
_OWN_CGROUPS = Path("/proc/self/cgroup")
_CPUS = Path("/sys/devices/system/cpu")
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
            found += [_CGROUPS / controllers / part for part in (inner, *inner.parents)]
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


def allowed() -> list[int]:
    return host.allowed_cores()


def usable() -> int:
    return max(1, int(min(len(allowed()), _quota() + 0.5)))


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
    return _Core("".join(_words(_CPUS / f"cpu{cpu}/topology/thread_siblings_list")) or str(cpu))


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
    safe = n <= len(cpus) <= _quota() and (n == len(cpus) or host.sees_all_reservations())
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
