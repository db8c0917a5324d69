"""The names by which results and charts call the methods of their islands."""

from collections.abc import Sequence
from itertools import cycle, islice

from ..settings import Described

_BY_CLASS = {
    "Annealing": "annealing",
    "Attempts": "fresh starts",
    "CMAAttempts": "CMA-ES, fresh starts",
    "Flips": "bit flips",
    "LargePolish": "local search",
    "Marquardt": "Levenberg-Marquardt",
    "Mixed": "mixed-variable search",
    "Modelled": "models of all points",
    "NichingDE": "niching DE",
    "NoisyES": "CMA-ES for noise",
    "Polish": "local search",
    "QuasiNewton": "local search",
    "Scout": "fresh starts",  # in stored results
    "SmallSHADE": "adaptive DE",
    "SQP": "local search",
    "SRTDE": "adaptive DE",
    "Surrogate": "CMA-ES with a model",
    "Sweep": "one variable at a time",
    "Valleys": "hill-valley search",
    "WideGA": "GA",
    "WidePBIL": "PBIL",
}
_CMAES_BY_RESTARTS = {
    "both": "CMA-ES",
    "growing": "CMA-ES, large populations",
    "growing-near": "CMA-ES, large populations",
    "near": "CMA-ES, near the best point",
    "small": "CMA-ES, small populations",
}


def _name(algorithm: Described) -> str:
    class_name = str(algorithm["name"])
    if class_name == "CMAES":
        return _CMAES_BY_RESTARTS[algorithm["restarts"]]
    return _BY_CLASS.get(class_name, class_name)


def of_islands(algorithms: Sequence[Described], n_islands: int) -> tuple[str, ...]:
    """Name the method of each island. The algorithms are dealt over the islands in turn."""
    return tuple(islice(cycle(map(_name, algorithms)), n_islands))
