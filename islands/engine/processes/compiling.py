"""Compiling a run's kernels on several cores, which shortens the first run's wait."""

from collections.abc import Callable
from functools import partial

from ...compilation.functions import compile_if_free, entry, is_missing
from ...errors import WorkerError
from ...kernels.runtime import commands
from ...kernels.runtime.waiting import watch_parent
from ...methods.base import Kernel
from ...system import cores
from ..job import Code
from . import leasing

Kernels = list[Kernel]

_MOST_HELPERS = 3  # with so many, the caller's own part, the driver, takes longest

_ready: set[Kernel] = set()


def _compile(kernels: Kernels) -> None:
    """Compile the kernels that no other process is at work on."""
    for kernel in kernels:
        compile_if_free(kernel)


def with_helpers(n_helpers: int, own_part: Callable[[], None], theirs: Callable[[], None]) -> None:
    """Compile here and on workers at once. A worker that is lost only leaves more to compile."""
    with leasing.lease(n_helpers) as helpers:
        try:
            for helper in helpers:
                helper.ask(theirs)
            own_part()
            while busy := [helper for helper in helpers if helper.owed]:
                leasing.answered(busy, 1.0)
        except WorkerError:
            pass  # the caller compiles the rest
        finally:
            for helper in helpers:
                if helper.owed:
                    helper.kill()


def prepare(code: Code, helped: bool = True) -> None:
    """Load or compile the kernels of a job.

    All processes that lack them just now share the compiling, and if `helped`, workers do too.
    """
    kernels: Kernels = [commands.command, watch_parent, *code.kernels]
    kernels = [kernel for kernel in dict.fromkeys(kernels) if kernel not in _ready]
    missing = [kernel for kernel in kernels if is_missing(kernel)]
    if helped and len(missing) > 1 and cores.usable() > 1:
        n_helpers = min(len(missing) - 1, cores.usable() - 1, _MOST_HELPERS)
        from_the_far_end = missing[:0:-1]  # since neighbours share much of their code
        with_helpers(n_helpers, partial(_compile, missing), partial(_compile, from_the_far_end))
    else:
        _compile(missing)
    for kernel in kernels:
        entry(kernel)
    _ready.update(kernels)
