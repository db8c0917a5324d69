"""Recognising the runs of `auto` in version 1 of a study's checkpoint.

That stores only a hash of each run's settings, with the methods that `auto` chose at the time. So
those choices stand here, or a user's finished runs would be made again.
"""

import math
from typing import NamedTuple

from ..settings import Described

# fmt: off
_GA = {
    "name": "GA", "selection": "tournament", "crossover": "uniform", "crossover_rate": 0.9,
    "mutation_rate": None, "elitism": "de-jong", "bits": 20, "grid": "closed", "scaling": "worst",
    "window": 1, "pressure": 4.0, "tournament_size": 3, "level_max": 3, "alpha": 0.2, "beta": 0.5,
    "reevaluate": False,
}
_PBIL = {
    "name": "PBIL", "learning_rate": 0.1, "mutation_rate": 0.02, "mutation_shift": 0.05,
    "bits": 20, "grid": "closed",
}
_ON_BITS = [_GA, {"name": "Flips", "follows": True}, _PBIL, {"name": "Flips", "follows": False}]
_BIT_TERMS = [
    [0.3, 0.0, 0.0, 0.0, 100], [0.15, 0.5, 10, 0.0, 0.0], [0.25, 0.0, 0.0, 0.0, 100],
    [0.3, 0.0, 0.0, 0.0, 0.0],
]
_REAL_TERMS = [
    [0.38, 0.0, 0.0, 0.0, 0.0], [0.47, 0.0, 0.0, 4000, 0.0], [0.01, 0.5, 600, 0.0, 0.0],
    [0.04, 0.3, 120, 0.0, 0.0], [0.1, 0.0, 0.0, 3000, 0.0],
]
# fmt: on


def was_planned(method: str, exchange: object) -> bool:
    """Say whether version 1 ran this job with a portfolio. With panmixia, `auto` is `ibde`."""
    return method == "auto" and type(exchange).__name__ != "Panmixia"


class _Portfolio(NamedTuple):
    algorithms: list[Described]
    sizes: list[int]
    planner: Described


def _n_variables(bounds: list[list[float]] | str) -> int:
    if isinstance(bounds, list):
        return len(bounds)
    return int(bounds.partition("(")[2].partition(",")[0])  # of "array of shape (n, 2), ..."


def _portfolio(search: Described) -> _Portfolio:
    """Give what `auto` chose in version 1."""
    if "bits" in search:
        planner = {"name": "Portfolio", "terms": _BIT_TERMS, "dim": search["bits"]}
        return _Portfolio(_ON_BITS, [32, 8, 32, 8], planner)
    dim = _n_variables(search["bounds"])
    if search["algorithms"][0]["name"] == "Valleys":
        valleys = {"name": "Valleys", "local": search["algorithms"][0]["local"]}
        return _Portfolio([valleys], [32], {"name": "Bulletin", "width": math.ceil(dim / 8) * 8})
    cmaes = {"name": "CMAES", "sigma": 0.25, "diagonal": None}
    growing = cmaes | {"restarts": "growing", "growth": 4.0}
    small = cmaes | {"restarts": "small", "growth": 2.0}
    cmaes_size = 4 + int(3 * math.log(dim))
    de: Described = {"name": "SmallSHADE", "memory": 5, "p": 0.25}
    de_size = max(24, 11 * dim)
    if dim >= 15:
        de, de_size = {"name": "SRTDE"}, min(14 * dim, 1200)
    return _Portfolio(
        [growing, de, {"name": "Sweep"}, {"name": "QuasiNewton"}, small],
        [cmaes_size, de_size, 4, 4, cmaes_size],
        {"name": "Portfolio", "terms": _REAL_TERMS, "dim": dim},
    )


def search_of(search: Described, island_size: int | None, n_islands: int) -> Described:
    """Give the settings that version 1 would have stored for the same call of `auto`."""
    algorithms, sizes, planner = _portfolio(search)
    sizes = sizes[:n_islands] if island_size is None else [int(island_size)]
    planned = "width" in search["exchange"]
    old = {name: value for name, value in search.items() if name != "width"}
    return old | {
        "algorithms": algorithms[:n_islands],
        "exchange": planner if planned else search["exchange"],
        "n_islands": n_islands,
        "island_size": sizes[0] if len(set(sizes)) == 1 else sizes,
    }


def default_islands(search: Described) -> int:
    return max(4, len(_portfolio(search).algorithms))
