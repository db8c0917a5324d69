"""Nanoseconds an evaluation of DE/rand/1/bin with 96 individuals, here and in other libraries."""

import argparse
from functools import partial
from typing import Any

from islands.display.tables import as_text
from islands.studies import machine

from . import peers, workloads
from .timing import interleaved

OBJECTIVES: dict[str, Any] = {
    "trivial (the floor)": workloads.trivial,
    "built-in Rastrigin": "rastrigin",
    "built-in Rosenbrock": "rosenbrock",
    "@njit Rosenbrock": workloads.jitted_rosenbrock,
    "Python Rosenbrock": workloads.python_rosenbrock,
}


def row(name: str, dim: int, repeats: int) -> dict[str, Any]:
    fun = OBJECTIVES[name]
    work, generations = (fun, workloads.box(dim)), min(2000, 200_000 // dim)
    generations //= 10 if fun is workloads.python_rosenbrock else 1
    jobs = {
        "islands": partial(workloads.plain_de, *work, generations),
        "islands, 2 workers": partial(workloads.plain_de, *work, generations, 2, 2),
    }
    if fun is not workloads.trivial:
        jobs["pygmo"] = partial(peers.pygmo_de, *work, generations)
        jobs["pygmo, 2 islands"] = partial(peers.pygmo_archipelago, *work, generations)
    if callable(fun) and fun is not workloads.trivial:
        jobs["fcmaes"] = partial(peers.fcmaes_de, *work, min(generations, 200))
        jobs["SciPy"] = partial(peers.scipy_de, *work, 20)  # these two are slow and steady
        jobs["pymoo"] = partial(peers.pymoo_de, *work, 20)
    costs = interleaved(jobs, repeats)
    lead = costs["pygmo"] / costs["islands"] if "pygmo" in costs else None
    figures = {peer: round(1e9 * cost) for peer, cost in costs.items()}
    return {"objective": name, "variables": dim, "against pygmo": lead and f"{lead:.1f}x"} | figures


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    repeats = parser.parse_args().repeats
    print(as_text([row(name, dim, repeats) for name in OBJECTIVES for dim in (10, 30, 100, 1000)]))
    print(machine.describe())
