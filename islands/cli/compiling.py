"""`islands compile`: fill the cache with every kernel that a run may need."""

import importlib
import pkgutil
from collections.abc import Iterator
from pathlib import Path
from types import FunctionType

from .. import methods, problems
from ..compilation import cache
from ..compilation.functions import compile_if_free, entry, is_stored
from ..engine.policy import Asynchronous, Policy
from ..engine.processes.compiling import with_helpers
from ..errors import InputError
from ..kernels.equalities.projection import project_trials
from ..kernels.equalities.restoration import predict_trials, restore_trials
from ..kernels.exchange.migration import emigrate, immigrate
from ..kernels.runtime.waiting import watch_parent
from ..kernels.state.run import HOOKS
from ..kernels.users.calls import repair_rows
from ..methods.base import Kernel
from ..methods.fronts.subset import reduce
from ..objectives.constraints import linear_violation
from ..objectives.storing import sum_squares
from ..problems.base import adapter_of
from ..problems.games import score
from ..system import cores

_MOST_HELPERS = 7  # with so many, the longest kernel decides
_OF_THE_ENGINE: tuple[Kernel, ...] = (
    Policy.command, Asynchronous.command, project_trials, predict_trials, restore_trials,
    emigrate, immigrate, repair_rows, watch_parent, linear_violation, sum_squares, reduce, score,
)  # fmt: skip


def _of_methods() -> Iterator[Kernel]:
    """Find the kernels of all algorithms and planners, by the names that the engine calls."""
    for found in pkgutil.walk_packages(methods.__path__, f"{methods.__name__}."):
        module = importlib.import_module(found.name)
        for name in (*HOOKS, "plan"):
            function = vars(module).get(name)
            if isinstance(function, FunctionType) and function.__module__ == found.name:
                yield function


def every_kernel() -> list[tuple[Kernel, Kernel]]:
    """List each kernel, with the function after which its entry in the cache is named."""
    kernels = {kernel: kernel for kernel in (*_OF_THE_ENGINE, *_of_methods())}
    for problem in map(problems.get, problems.names()):
        if isinstance(problem, problems.Problem):
            is_binary = not isinstance(problem.bounds, list)
            kernels[adapter_of(problem.formula, is_binary)] = problem.formula
    return list(kernels.items())


def _compile_free_ones() -> None:
    for kernel, origin in every_kernel():
        compile_if_free(kernel, origin)


def fill_cache() -> tuple[Path, int, int]:
    """Compile what the cache lacks. Gives its folder, the new kernels' number, and that of all."""
    kernels, folder = every_kernel(), cache.keep_to_own_folder()
    missing = [(kernel, origin) for kernel, origin in kernels if not is_stored(origin)]
    if missing and not cache.is_writable(folder):
        raise InputError(f"the cache {folder} is read-only: set NUMBA_CACHE_DIR to another folder")
    n_helpers = min(len(missing) - 1, cores.usable() - 1, _MOST_HELPERS)
    if n_helpers > 0:
        with_helpers(n_helpers, _compile_free_ones, _compile_free_ones)
    for kernel, origin in missing:  # which also replaces an entry that is damaged
        entry(kernel, origin)
    if not all(is_stored(origin) for _, origin in kernels):
        raise OSError(f"kernels could not be written to {folder}. Is its disk full?")
    return folder, len(missing), len(kernels)
