"""Island-model optimisation on every core, at compiled speed, with one answer per seed."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .version import __version__

# Names load on first use, so that `islands --help` does not wait for numba.
_HOMES = {
    "ABC": ".methods.abc",
    "CMAES": ".methods.cmaes",
    "DE": ".methods.de",
    "GA": ".methods.ga",
    "NichingDE": ".methods.niching.de",
    "PBIL": ".methods.pbil",
    "PSO": ".methods.pso",
    "SHADE": ".methods.shade",
    "Bits": ".space.space",
    "Isolation": ".exchange",
    "Migration": ".exchange",
    "Panmixia": ".exchange",
    "minimize": ".api.optimize",
    "maximize": ".api.optimize",
    "find_optima": ".api.optima",
    "coevolve": ".api.coevolution",
    "speedup": ".studies.scaling",
    "compare": ".studies.comparison",
    "load": ".results.loading",
    "Result": ".results.runs",
    "OptimaResult": ".results.runs",
    "CoevolutionResult": ".results.runs",
    "History": ".results.runs",
    "State": ".results.runs",
    "Speedup": ".results.reports",
    "Comparison": ".results.reports",
    "InputError": ".errors",
    "WorkerError": ".errors",
}

if TYPE_CHECKING:
    from . import problems, topologies
    from .api.coevolution import coevolve
    from .api.optima import find_optima
    from .api.optimize import maximize, minimize
    from .errors import InputError, WorkerError
    from .exchange import Isolation, Migration, Panmixia
    from .methods.abc import ABC
    from .methods.cmaes import CMAES
    from .methods.de import DE
    from .methods.ga import GA
    from .methods.niching.de import NichingDE
    from .methods.pbil import PBIL
    from .methods.pso import PSO
    from .methods.shade import SHADE
    from .results.loading import load
    from .results.reports import Comparison, Speedup
    from .results.runs import CoevolutionResult, History, OptimaResult, Result, State
    from .space.space import Bits
    from .studies.comparison import compare
    from .studies.scaling import speedup

__all__ = [
    "ABC", "CMAES", "DE", "GA", "PBIL", "PSO", "SHADE", "Bits", "CoevolutionResult", "Comparison",
    "History", "InputError", "Isolation", "Migration", "NichingDE", "OptimaResult", "Panmixia",
    "Result", "Speedup", "State", "WorkerError", "__version__", "coevolve", "compare",
    "find_optima", "load", "maximize", "minimize", "problems", "speedup", "topologies",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'islands' has no attribute {name!r}")
    if name not in _HOMES:
        return import_module(f".{name}", __name__)
    value = globals()[name] = getattr(import_module(_HOMES[name], __name__), name)
    return value


def __dir__() -> list[str]:
    return __all__
