"""Older versions describe `auto` by methods that it no longer has. This recognises their runs."""

import math
from collections.abc import Mapping
from typing import Any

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
_CARRIED = (
    "run/generation", "run/goal", "run/leader", "run/place_of", "run/island_at", "islands/stream",
    "islands/generation", "islands/nfev", "islands/failures", "islands/received", "islands/best_",
    "islands/trace.", "algorithm0/archive.typical", "algorithm0/archive.best.",
    "run/numbered", "run/gained_", "run/n_known", "run/known",
)
# fmt: on


def was_planned(method: str, exchange: Any) -> bool:
    """Whether version 1 ran this job with a portfolio. With panmixia, `auto` was and is `ibde`."""
    return method == "auto" and type(exchange).__name__ != "Panmixia"


def carries_over(name: str) -> bool:
    return name.startswith(_CARRIED)


def _portfolio(search: Mapping[str, Any]) -> tuple[list[Any], list[int], dict[str, Any]]:
    """Its algorithms, their sizes, and its planner."""
    if "bits" in search:
        return (
            _ON_BITS,
            [32, 8, 32, 8],
            {"name": "Portfolio", "terms": _BIT_TERMS, "dim": search["bits"]},
        )
    bounds = search["bounds"]  # a large array is stored as its shape and its hash
    dim = (
        len(bounds) if isinstance(bounds, list) else int(bounds.partition("(")[2].partition(",")[0])
    )
    if search["algorithms"][0]["name"] == "Valleys":
        valleys = {"name": "Valleys", "local": search["algorithms"][0]["local"]}
        return [valleys], [32], {"name": "Bulletin", "width": -(-dim // 8) * 8}
    growing = {
        "name": "CMAES",
        "sigma": 0.25,
        "restarts": "growing",
        "growth": 4.0,
        "diagonal": None,
    }
    de, size = {"name": "SmallSHADE", "memory": 5, "p": 0.25}, max(24, 11 * dim)
    if dim >= 15:
        de, size = {"name": "SRTDE"}, min(14 * dim, 1200)
    small, usual = growing | {"restarts": "small", "growth": 2.0}, 4 + int(3 * math.log(dim))
    algorithms = [growing, de, {"name": "Sweep"}, {"name": "QuasiNewton"}, small]
    return (
        algorithms,
        [usual, size, 4, 4, usual],
        {"name": "Portfolio", "terms": _REAL_TERMS, "dim": dim},
    )


def search_of(
    search: Mapping[str, Any], given: Mapping[str, Any], n_islands: int | None = None
) -> dict[str, Any]:
    """The settings that version 1 would have stored for the same call of `auto`."""
    algorithms, sizes, planner = _portfolio(search)
    n = n_islands or search["n_islands"]
    sizes = sizes[:n] if given["island_size"] is None else [int(given["island_size"])]
    planned = "width" in search["exchange"]
    old = {name: value for name, value in search.items() if name != "width"}
    return old | {
        "algorithms": algorithms[:n],
        "exchange": planner if planned else search["exchange"],
        "n_islands": n,
        "island_size": sizes[0] if len(set(sizes)) == 1 else sizes,
    }


def search_with_choices(
    search: Mapping[str, Any], given: Mapping[str, Any], stored: Mapping[str, Any]
) -> dict[str, Any]:
    """From version 2 on: today's settings, with the stored ones for all that `auto` chose."""
    planned = all("width" in settings["exchange"] for settings in (search, stored))
    chosen = ["algorithms", *["exchange"] * planned]
    chosen += ["island_size"] * (given["island_size"] is None)
    return dict(search) | {name: stored[name] for name in chosen}


def default_islands(search: Mapping[str, Any]) -> int:
    return max(4, len(_portfolio(search)[0]))
