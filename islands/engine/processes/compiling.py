"""Compiling a run's kernels on two cores, which nearly halves the first run's wait."""

from ...compilation.functions import entry, is_missing
from ...errors import WorkerError
from ...kernels.runtime import commands
from ...kernels.runtime.waiting import keep_vigil
from ...methods.base import Kernel
from ...system import cores
from ..job import Code
from . import pool

Kernels = list[Kernel]

_ready: set[Kernel] = set()


def _compile(kernels: Kernels) -> None:
    for kernel in kernels:
        entry(kernel)


def prepare(code: Code, helped: bool = True) -> None:
    """Load or compile the kernels of a job.

    If `helped`, a worker takes the list from its far end, and each side finds the other's part
    cached.
    """
    kernels: Kernels = [commands.command, keep_vigil, *code.kernels]
    kernels = [kernel for kernel in dict.fromkeys(kernels) if kernel not in _ready]
    missing = [kernel for kernel in kernels if is_missing(kernel)]
    if helped and len(missing) > 1 and cores.usable() > 1:
        with pool.lease(1) as (helper,):
            try:
                helper.ask(_compile, missing[:0:-1])
                _compile(missing)
                while helper.owed:
                    pool.answered([helper], 1.0)
            except WorkerError:
                pass  # the rest is compiled below
            finally:
                if helper.owed:
                    helper.kill()
    _compile(kernels)
    _ready.update(kernels)
