"""Nakajima and Tagawa's figure 1: wall time against threads, for CDE, IbDE and SIbDE.

As in the paper, 192 individuals are split into one island for each worker, and the system deals the
workers to the cores. One and two workers are added to the paper's counts.
"""

from statistics import geometric_mean

import islands
from islands.display.tables import as_text
from islands.problems import get

from . import runs
from .island_de import PROBLEMS

METHODS = {"CDE": "cde", "IbDE": "ibde", "SIbDE": "sibde"}
WORKERS = [1, 2, 4, 8, 12, 16]

if __name__ == "__main__":
    job = {"methods": METHODS, "mode": "paper", "workers": WORKERS, "repeats": runs(__doc__, 5)}
    times: dict[tuple[str, int], list[float]] = {}
    for name in PROBLEMS:
        for row in islands.speedup(get(name, 30), max_generations=2000, seed=1, **job).rows:
            times.setdefault((row["method"], row["workers"]), []).append(1e3 * row["seconds"])
    table = [
        {"workers": n, "Nc": islands.Panmixia().interval_for(192 // n)}
        | {f"{method}, ms": round(geometric_mean(times[method, n])) for method in METHODS}
        for n in WORKERS
    ]
    print(as_text(table))
