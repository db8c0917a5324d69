"""Writes a sample of each stored format: `python tests/samples/write.py NEW.tar.xz`.

The tests resume these runs, so their settings stay as they are.
"""

import json
import sys
import tarfile
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import islands
from islands.methods.presets import NICHING_PRESETS, PRESETS

JOB = """\
version = 4
fun = "rastrigin"
dim = 3
integers = [2]
max_evals = 1e3
seed = 5
islands = 3

[options]
shift = true

[method]
name = "DE"
strategy = "best1bin"

[exchange]
topology = "star"
interval = 4
count = 2
accept = "better"
"""


VARIABLES = """\
version = 4
fun = "builtins:len"
max_evals = 50

[variables]
plain = [0, 1]
rate = { low = 1e-6, high = 1, log = true }
count = { low = 1, high = 9, type = "integer" }
kind = { choices = ["a", "b", "c"] }
plate = { low = 0, high = 2, step = 0.5 }
size = { choices = [6, 8, 12], ordered = true }
"""

NAMED = {"rate": islands.Real(1e-3, 1, log=True), "kind": islands.Choice(["a", "b", "c"])}


def named_loss(p: dict[str, Any]) -> float:
    return p["rate"] + (p["kind"] != "b")


def first(x: Any) -> float:
    return float(x[0])


def line_with_outputs(x: Any) -> dict[str, Any]:
    residuals = x[0] + x[1] * np.arange(4) - [1.0, 3.1, 4.9, 7.0]
    return {"fun": residuals, "slope": x[1], "note": "=text", "twice": 2 * residuals}


def fit(**options: Any) -> Any:
    job = {"max_evals": 200, "seed": 5, "workers": 1, **options}
    return islands.least_squares(line_with_outputs, [(-5, 5)] * 2, **job)


def search(folder: Path) -> islands.Search:
    files = {"checkpoint": folder / "search.state", "log": folder / "search.csv"}
    return islands.Search(NAMED, width=4, max_evals=100, seed=5, resume=True, **files)


def tell(search: islands.Search, times: int) -> None:
    for _ in range(times):
        if not search.done:
            search.tell([named_loss(p) for p in search.ask()])


def runs() -> dict[str, Any]:
    """One for each kind of state. Each takes its stop rule and its checkpoint."""
    get, small = islands.problems.get, {"seed": 5, "workers": 1}
    minimize = partial(islands.minimize, **small)
    optima = partial(islands.find_optima, get("himmelblau"), **small)
    coevolve = partial(islands.coevolve, get("numbers-game"), island_size=4, **small)
    pairs = {"n_islands": 2, "island_size": 8}
    return {
        "auto": partial(minimize, get("rastrigin", 2)),
        "auto-large": partial(minimize, get("rastrigin", 16), island_size=8),
        "auto-bits": partial(minimize, get("onemax", 70)),
        **{name: partial(minimize, get("rastrigin", 2), method=name, **pairs) for name in PRESETS},
        "auto-short": partial(minimize, get("rastrigin", 4), max_evals=1200),
        "auto-named": partial(minimize, named_loss, NAMED),
        "auto-ordering": partial(minimize, first, islands.Permutation(9)),
        "auto-noisy": partial(minimize, get("rastrigin", 2), noisy=True),
        "front": partial(islands.find_front, get("zdt1", 3), **small),
        "optima-auto": partial(optima, n_islands=1),
        **{name: partial(optima, method=name, island_size=8) for name in NICHING_PRESETS},
        **{f"coevolve-{name}": partial(coevolve, method=name) for name in ("pbil", "ga")},
    }


def study(**options: Any) -> islands.Comparison:
    return islands.compare(["sphere"], ["ibde", "pso"], dim=2, max_evals=500, workers=1, **options)


def facts(result: Any) -> dict[str, Any]:
    history = result.history
    return {"nit": result.nit, "nfev": history.nfev.tolist(), "fun": history.island_fun.tolist()}


def write(folder: Path) -> None:
    results = {
        name: run(max_generations=3, checkpoint=folder / f"{name}.ckpt")
        for name, run in runs().items()
    }
    for name in ("ibde", "de-isolated", "coevolve-pbil"):
        for suffix in ("zip", "json"):
            results[name].save(folder / f"{name}.{suffix}")
    results["front"].save(folder / "front.zip")
    results["auto-named"].save(folder / "named.json")
    fitted = fit(checkpoint=folder / "fit.ckpt", log=folder / "fit.csv")
    for suffix in ("zip", "json"):
        fitted.save(folder / f"fit.{suffix}")
    tell(search(folder), 3)
    (folder / "variables.toml").write_text(VARIABLES)
    (folder / "facts.json").write_text(json.dumps({n: facts(r) for n, r in results.items()}))
    study(runs=2, checkpoint=folder / "study.jsonl").save(folder / "comparison.json")
    report = islands.speedup("sphere", workers=[1, 2], repeats=1, method="ibde", max_evals=500)
    report.save(folder / "speedup.json")
    (folder / "job.toml").write_text(JOB)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch, tarfile.open(sys.argv[1], "x:xz") as archive:
        write(Path(scratch))
        for path in sorted(Path(scratch).iterdir()):
            archive.add(path, path.name)
