"""How a worker passes the time."""

from ..compiler.bundle import Bundle
from ..compiler.jit import kernel
from ..compiler.machine import call, relax
from ..state.run import Worker

# Seconds, first for a worker with a core of its own and then for one that shares it.
_SPIN, _CROWDED_SPIN = 5e-5, 5e-6
_YIELD, _CROWDED_YIELD = 5e-3, 1e-4
_LEAST_SLEEP, _CROWDED_SLEEP = 5e-5, 5e-4
_LONGEST_SLEEP = 2e-3
_OVERSLEEP = 0.02  # of the wait so far
_WATCH_PERIOD = 400_000  # microseconds


@kernel
def idle(worker: Worker, waited: float) -> None:
    """Spin at first, since most waits last microseconds; then yield the core; then sleep."""
    if worker.crowded:
        spin_until, yield_until, least_sleep = _CROWDED_SPIN, _CROWDED_YIELD, _CROWDED_SLEEP
    else:
        spin_until, yield_until, least_sleep = _SPIN, _YIELD, _LEAST_SLEEP
    if waited < spin_until:
        for _ in range(4):
            relax()
    elif waited < yield_until:
        call(worker.yield_core, 0)
    else:
        seconds = min(_OVERSLEEP * waited + least_sleep, _LONGEST_SLEEP)
        call(worker.sleep, max(1, int(seconds / worker.sleep_unit)))


class Watchdog(Bundle):
    """A parent's process id, and the addresses of the C functions by which it is watched."""

    parent: int
    parent_of: int
    sleep: int  # takes microseconds
    run_command: int
    command: int  # a text that ends this process, with all that it has started


def watch_parent(watchdog: Watchdog, unused: int) -> None:
    """Wait until this process has another parent, and then run the command."""
    while call(watchdog.parent_of) & 0xFFFFFFFF == watchdog.parent:
        call(watchdog.sleep, _WATCH_PERIOD)
    call(watchdog.sleep, _WATCH_PERIOD)  # in which Python ends the process more cheaply, if it can
    call(watchdog.run_command, watchdog.command)
