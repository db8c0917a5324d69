"""Island-model optimisation on every core, at compiled speed, with one answer per seed."""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from .version import __version__

# In a clone without symbolic links, `kernels` and `topologies` are found beside this folder.
if not os.path.isdir(os.path.join(__path__[0], "kernels")):
    __path__.append(os.path.dirname(__path__[0]))

# Names load on first use, so that `islands --help` does not wait for numba.
_MODULES = {
    ".api.coevolution": "coevolve",
    ".api.fitting": "least_squares",
    ".api.fronts": "find_front",
    ".api.loading": "load",
    ".api.optima": "find_optima",
    ".api.optimize": "maximize minimize",
    ".api.scipy": "scipy_method",
    ".api.search": "Search",
    ".errors": "InputError ObjectiveWarning ProgramError WorkerError",
    ".exchange": "Isolation Migration Panmixia",
    ".methods.abc": "ABC",
    ".methods.ask_tell": "AskTell",
    ".methods.fronts.algorithms": "NSGA2 NSGA3 SMSEMOA",
    ".methods.cmaes": "CMAES",
    ".methods.de": "DE",
    ".methods.genetic.ga": "GA",
    ".methods.niching.de": "NichingDE",
    ".methods.genetic.pbil": "PBIL",
    ".methods.pso": "PSO",
    ".methods.shade": "SHADE",
    ".programs.program": "Program",
    ".records.runs": "History State",
    ".results.reports": "Comparison Speedup",
    ".results.runs": "CoevolutionResult FitResult FrontResult OptimaResult Result",
    ".space.variables": "Bits Choice Integer Permutation Real",
    ".studies.comparison": "compare",
    ".studies.scaling": "speedup",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}

if TYPE_CHECKING:
    from . import problems, topologies
    from .api.coevolution import coevolve
    from .api.fitting import least_squares
    from .api.fronts import find_front
    from .api.loading import load
    from .api.optima import find_optima
    from .api.optimize import maximize, minimize
    from .api.scipy import scipy_method
    from .api.search import Search
    from .errors import InputError, ObjectiveWarning, ProgramError, WorkerError
    from .exchange import Isolation, Migration, Panmixia
    from .methods.abc import ABC
    from .methods.ask_tell import AskTell
    from .methods.cmaes import CMAES
    from .methods.de import DE
    from .methods.fronts.algorithms import NSGA2, NSGA3, SMSEMOA
    from .methods.genetic.ga import GA
    from .methods.genetic.pbil import PBIL
    from .methods.niching.de import NichingDE
    from .methods.pso import PSO
    from .methods.shade import SHADE
    from .programs.program import Program
    from .records.runs import History, State
    from .results.reports import Comparison, Speedup
    from .results.runs import CoevolutionResult, FitResult, FrontResult, OptimaResult, Result
    from .space.variables import Bits, Choice, Integer, Permutation, Real
    from .studies.comparison import compare
    from .studies.scaling import speedup

__all__ = [
    "ABC",
    "CMAES",
    "DE",
    "GA",
    "NSGA2",
    "NSGA3",
    "PBIL",
    "PSO",
    "SHADE",
    "SMSEMOA",
    "AskTell",
    "Bits",
    "Choice",
    "CoevolutionResult",
    "Comparison",
    "FitResult",
    "FrontResult",
    "History",
    "InputError",
    "Integer",
    "Isolation",
    "Migration",
    "NichingDE",
    "ObjectiveWarning",
    "OptimaResult",
    "Panmixia",
    "Permutation",
    "Program",
    "ProgramError",
    "Real",
    "Result",
    "Search",
    "Speedup",
    "State",
    "WorkerError",
    "__version__",
    "coevolve",
    "compare",
    "find_front",
    "find_optima",
    "least_squares",
    "load",
    "maximize",
    "minimize",
    "problems",
    "scipy_method",
    "speedup",
    "topologies",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'islands' has no attribute {name!r}")
    from .system import collector

    with collector.paused():
        module = import_module(_HOMES.get(name, f".{name}"), __name__)
    value = globals()[name] = getattr(module, name) if name in _HOMES else module
    return value


def __dir__() -> list[str]:
    return __all__
