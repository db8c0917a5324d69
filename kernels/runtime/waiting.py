"""How a worker passes the time."""

from ..compiler.jit import kernel
from ..compiler.machine import call, relax
from ..state.run import Worker


@kernel
def idle(worker: Worker, waited: float) -> None:
    """Spin at first, since most waits last microseconds; then yield the core; then sleep."""
    if waited < (5e-6 if worker.crowded else 5e-5):
        for _ in range(4):
            relax()
    elif waited < (1e-4 if worker.crowded else 5e-3):
        call(worker.yield_core, 0)
    else:
        seconds = min(0.02 * waited + (5e-4 if worker.crowded else 5e-5), 2e-3)
        call(worker.sleep, max(1, int(seconds / worker.sleep_unit)))
