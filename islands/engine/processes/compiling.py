"""Compiling a run's kernels on two cores, which nearly halves the first run's wait."""

from collections.abc import Callable
from typing import Any

from ...compilation.functions import entry, is_missing
from ...errors import WorkerError
from ...kernels.runtime import driver
from ...system import cores
from ..job import Code
from . import pool

Kernels = list[Callable[..., Any]]

_ready: set[Callable[..., Any]] = set()


def _compile(kernels: Kernels) -> None:
    for kernel in kernels:
        entry(kernel)


def prepare(code: Code, helped: bool = True) -> None:
    """A worker takes the list from its far end, and each side finds the other's part cached."""
    kernels: Kernels = [driver.command, *([code.plan] if code.plan else [])]
    kernels += [kernel for member in code.members for kernel in member.kernels]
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
