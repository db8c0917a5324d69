"""The cores and memory that this process may use."""

import contextlib
import math
import os
import socket
from collections import Counter
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import psutil

_CGROUPS = Path("/sys/fs/cgroup")
_OWN_CGROUPS = Path("/proc/self/cgroup")
_CPUS = Path("/sys/devices/system/cpu")


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []


@cache
def _cgroups() -> list[Path]:
    """This process's control groups and their parents, of both versions."""
    found: list[Path] = []
    for line in _words(_OWN_CGROUPS):
        _, controllers, path = (*line.split(":", 2), "", "")[:3]
        if not controllers or {"cpu", "memory"} & set(controllers.split(",")):
            inner = Path(path.lstrip("/"))
            found += [_CGROUPS / controllers / part for part in (inner, *inner.parents)]
    return [folder for folder in found if folder.is_dir()]


@cache
def _quota() -> float:
    least = math.inf
    for folder in _cgroups():
        old = _words(folder / "cpu.cfs_quota_us") + _words(folder / "cpu.cfs_period_us")
        limit = _words(folder / "cpu.max") or old
        if len(limit) == 2 and limit[0].isdigit():
            least = min(least, int(limit[0]) / int(limit[1]))
    return least


def allowed() -> list[int]:
    if hasattr(psutil.Process, "cpu_affinity"):
        return psutil.Process().cpu_affinity()
    return list(range(os.cpu_count() or 1))


def usable() -> int:
    return max(1, int(min(len(allowed()), _quota() + 0.5)))


@cache
def _physical_core(cpu: int) -> str:
    return "".join(_words(_CPUS / f"cpu{cpu}/topology/thread_siblings_list")) or str(cpu)


def physical_first(cpus: list[int]) -> list[int]:
    seen: Counter[str] = Counter()
    turn = {}
    for cpu in cpus:
        turn[cpu] = seen[_physical_core(cpu)]
        seen[_physical_core(cpu)] += 1
    return sorted(cpus, key=turn.__getitem__)


@contextlib.contextmanager
def reserve(n: int) -> Iterator[list[int]]:
    """n cores that no other run has pinned, or none at all: then the scheduler does better.

    A reservation is a name in Linux's abstract socket namespace, which vanishes with its owner.
    """
    cpus, taken = allowed(), []
    with contextlib.ExitStack() as held:
        # Under a quota, other containers use the same cores and cannot see our names.
        if psutil.LINUX and n <= len(cpus) <= _quota():
            for cpu in physical_first(cpus):
                name = held.enter_context(socket.socket(socket.AF_UNIX))
                with contextlib.suppress(OSError):
                    name.bind(f"\0islands-core-{cpu}")
                    taken.append(cpu)
                if len(taken) == n:
                    break
        if len(taken) < n:
            held.close()
        yield taken if len(taken) == n else []


def pin(pid: int, cpus: list[int]) -> None:
    with contextlib.suppress(psutil.Error, OSError, AttributeError):
        psutil.Process(pid).cpu_affinity(cpus)


def free_memory() -> int:
    free = psutil.virtual_memory().available
    for folder in _cgroups():
        limit = _words(folder / "memory.max") or _words(folder / "memory.limit_in_bytes")
        if limit and limit[0].isdigit():
            words = _words(folder / "memory.stat")
            used = dict(zip(words[::2], words[1::2], strict=False))
            held = sum(int(used.get(name, 0)) for name in ("anon", "total_rss", "shmem"))
            free = min(free, int(limit[0]) - held)
    return free
