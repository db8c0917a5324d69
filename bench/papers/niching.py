"""The Nagoya thesis, tables 3.2 to 3.4: five niching DEs, judged on their final populations."""

from functools import partial
from typing import Any

import numpy as np

import islands
from islands.display.tables import as_text
from islands.problems import multimodal, peak_ratio

from . import runs, show

METHODS = ["de-isolated", "crowding-de", "dels", "de-nrand1", "de-nrand2"]
JOB: dict[str, Any] = {"entry": islands.find_optima, "archive": False, "max_generations": 1000}


def ratio(eps: float, result: islands.Result, problem: Any) -> float:
    return peak_ratio(result.population, problem.optima, eps)


def all_found(optima: Any, state: islands.State) -> bool:
    return peak_ratio(state.population, optima, 1e-3) == 1


def accuracy(n: int) -> None:
    extras = {f"1e-{k}": partial(ratio, 10.0**-k) for k in range(3, 9)}
    study = islands.compare(list(multimodal.SUITE), METHODS, n, extras=extras, **JOB)

    def cell(*key: str) -> str:
        found = np.array([r[key[2]] for r in study.runs if (r["problem"], r["method"]) == key[:2]])
        return f"{found.mean():.3f} / {(found == 1).mean():.2f}"

    rows = [
        {"problem": name, "eps": eps} | {method: cell(name, method, eps) for method in METHODS}
        for name in multimodal.SUITE
        for eps in extras
    ]
    print(as_text(rows), end="\n\n", flush=True)


def speed(n: int) -> None:
    problems = {
        name: {"fun": name, "callback": partial(all_found, islands.problems.get(name).optima)}
        for name in ("branin", "himmelblau", "six-hump-camel", "modified-rastrigin")
    }
    show(islands.compare(problems, METHODS, n, measure="nit", **JOB), "method", "{mean:.0f}{mark}")


if __name__ == "__main__":
    accuracy(runs(__doc__, 100))
    speed(runs(__doc__, 100))
