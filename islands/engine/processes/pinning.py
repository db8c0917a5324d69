"""`pin=True`: each worker on a core of its own, and each island on one worker."""

import contextlib
import socket
from collections.abc import Iterator
from dataclasses import replace

from ...errors import InputError, counted, warn
from ...system import cores, host
from ..group import Group
from ..job import Control, Job


def _obstacle(job: Job, n_workers: int) -> str:
    """Say why the run cannot be pinned, or nothing if it can."""
    if not host.CAN_PIN:
        return "this system does not let a process choose its core"
    if not job.policy.has_barriers:
        return "with asynchronous=True all workers serve all islands"
    if job.pooled_rows:
        return (
            "with batch=True this method gathers the trials of all islands into one call. "
            "A preset such as 'ibde' keeps them apart"
        )
    if n_workers > cores.usable():
        return f"{n_workers} workers need as many cores, and this process may use {cores.usable()}"
    return ""


def with_workers_to_pin(job: Job, control: Control, group: Group) -> Control:
    """Settle the number of workers, or refuse a run that cannot be pinned."""
    n_workers = control.workers or min(cores.usable(), job.n_islands)
    if obstacle := _obstacle(job, n_workers):
        raise InputError(f"pin=True is not possible: {obstacle}")
    if job.n_islands < n_workers * group.size:
        warn(
            f"with pin=True each island stays on one worker, so {counted(job.n_islands, 'island')} "
            f"will leave {n_workers * group.size - job.n_islands} of {n_workers * group.size} idle"
        )
    return replace(control, workers=n_workers)


def _deal_to_ranks(group: Group) -> list[int]:
    """Give each rank the first of its allowed cores that no earlier rank of its machine has."""
    taken: dict[tuple[str, int], None] = {}
    allowed = group.gather((socket.gethostname(), cores.physical_first(cores.allowed())))
    for rank, (machine, cpus) in enumerate(allowed):
        free = [cpu for cpu in cpus if (machine, cpu) not in taken]
        if not free:
            raise InputError(
                f"pin=True is not possible: earlier ranks have all cores that rank {rank} may use"
            )
        taken[machine, free[0]] = None
    return [cpu for _, cpu in taken]


@contextlib.contextmanager
def pinned_here(group: Group) -> Iterator[list[int]]:
    """Pin the processes that do the work themselves, and give the core of each."""
    before = host.allowed_cores()
    with contextlib.ExitStack() as held:
        cpus = _deal_to_ranks(group) if group.size > 1 else held.enter_context(cores.take(1))
        host.pin_self([cpus[group.rank]])
        held.callback(host.pin_self, before)
        yield cpus
