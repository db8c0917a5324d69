"""The Nagoya thesis, chapter 2: what becomes of the lagging dimension in the numbers game."""

from functools import partial
from typing import Any

import numpy as np
from scipy.stats import fisher_exact

import islands
from islands.display.tables import as_text

from . import runs

FATES = ("stalls", "collapses", "converges high", "oscillates")


def fate(result: islands.CoevolutionResult) -> str:
    """Of the dimension that ends lower, as a mean count of ones over both sides.

    It oscillates if it still ranges over more than 10 in the last fifth of the run. Otherwise it
    converges high at 80 or more, collapses at 20 or less, and stalls in between.
    """
    counts = np.mean(result.trajectory, axis=0).reshape(-1, 2, 100).sum(axis=2)
    lagging = counts[:, counts[-1].argmin()]
    if np.ptp(lagging[-len(lagging) // 5 :]) > 10:
        return "oscillates"
    if lagging[-1] >= 80:
        return "converges high"
    return "collapses" if lagging[-1] <= 20 else "stalls"


def has_fate(name: str, result: islands.CoevolutionResult, game: Any) -> float:
    return fate(result) == name


def pbil(*rates: float) -> dict[str, Any]:
    return {"method": [islands.PBIL(rate, mutation_rate=0) for rate in rates]}


METHODS = {
    "PBIL, 0.01 and 0.01": pbil(0.01, 0.01),
    "PBIL, 0.01 and 0.02": pbil(0.01, 0.02),
    "GA": "ga",
}

if __name__ == "__main__":
    n = runs(__doc__, 100)
    study = islands.compare(
        ["modified-numbers-game"],
        METHODS,
        n,
        entry=islands.coevolve,
        extras={name: partial(has_fate, name) for name in FATES},
        max_generations=10_000,
    )
    rows = [{"method": row["method"]} | {f: round(n * row[f]) for f in FATES} for row in study.rows]
    for row in rows[1:]:
        high = [[r["converges high"], n - r["converges high"]] for r in (rows[0], row)]
        row["p, Fisher's test of converging high"] = float(fisher_exact(high).pvalue)
    print(as_text(rows))
