"""`load`: a saved result or report, or the state of a run from its checkpoint."""

import math
import os
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..engine import readout
from ..errors import InputError
from ..files import PathLike
from ..kernels.state.run import PHASES
from ..results.reports import Comparison, Speedup
from ..results.runs import CoevolutionResult, FrontResult, OptimaResult, Outcome, Result
from ..space.reading import described_space
from ..space.space import BITS, Space
from ..storage import checkpoint, container, fields, results
from . import fronts

_TYPES = {
    kind.__name__: kind
    for kind in (Result, OptimaResult, FrontResult, CoevolutionResult, Speedup, Comparison)
}


def _spaces(stored: checkpoint.Stored, islands: readout.Fields, n_objectives: int) -> list[Space]:
    search = stored.meta["search"]
    if "bits" in search:
        return [Space(BITS, int(n), n_objectives=n_objectives) for n in islands["dim"][:2]]
    if "bounds" in stored.meta:
        search = search | {name: stored.meta[name] for name in ("bounds", "integers")}
    elif isinstance(search.get("bounds"), str):  # version 1 has only a hash of so many
        search = {"bounds": [(0, 1)] * int(islands["dim"][0]), "integers": []}
    space = replace(described_space(search, stored.plan.keeps_fixed), n_objectives=n_objectives)
    return [replace(space, anchors=np.array(stored.meta["anchors"])) if space.mapped else space]


def _from_checkpoint(reader: container.Reader) -> Outcome:
    stored = checkpoint.stored_in(reader)
    search, islands = stored.meta["search"], checkpoint.Arrays(reader, "islands", fields.ISLAND)
    signs = np.where(np.atleast_1d(search["maximize"]), -1.0, 1.0).tolist()
    leader = int(
        np.lexsort([islands["best_generation"], islands["best_f"], islands["best_violation"]])[0]
    )
    states = [
        checkpoint.Arrays(reader, f"algorithm{k}", fields.FRONT_ARCHIVE)
        for k in range(len(search["algorithms"]))
    ]
    view = readout.View(islands, states, _spaces(stored, islands, len(signs)), signs, leader)
    last = np.maximum(islands["trace.count"] - 1, 0)  # the closing slot is written only at the end
    for name, now in (("f", "best_f"), ("violation", "best_violation"), ("nfev", "nfev")):
        islands[f"trace.{name}"][:, -1] = islands[now]
    contest = search["exchange"]["name"] == "Contest"
    for name in ["diversity"] + ["ones"] * contest + ["front"] * (len(signs) > 1):
        islands[f"trace.{name}"][:, -1] = islands[f"trace.{name}"][np.arange(len(last)), last]
    checks, failed, _ = stored.meta.get("checks", (0, 0, []))
    common = {
        "nfev": int(islands["nfev"].sum()) + checks,
        "nit": readout.generations(islands),
        "success": False,
        "message": "read from a checkpoint",
        "stop_reason": "checkpoint",
        "n_failed": int(islands["failures"].sum()) + failed,
        "first_error": (stored.meta.get("first_error") or (0, None))[1],
        "seed": stored.plan.seed,
        "elapsed": math.nan,
        "workers": 0,
        "width": stored.plan.width,
        "timing": dict.fromkeys(("startup", *PHASES), 0.0),
        "history": readout.history(view, iter(()), checks),
        "settings": search | stored.meta.get("rules", {}),
    }
    if contest:
        return CoevolutionResult(**common, **readout.sides(view), **readout.trajectory(view))
    if len(signs) > 1:
        return FrontResult(**common, **fronts.read_front(view, 100), **readout.population(view))
    return Result(**common, **readout.best(view), **readout.population(view))


def load(path: PathLike) -> Any:
    """Read what `save` wrote, or a checkpoint.

    A checkpoint gives the result so far. That needs no objective, and leaves the file as it is, so
    its run may be going on.

    Parameters
    ----------
    path : path
        A result, a report or a checkpoint, of this release or an earlier one.

    Returns
    -------
    A result or a report.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"load needs a path, not {path!r}")
    if Path(path).suffix.lower() == ".json" and not zipfile.is_zipfile(path):
        with container.refusing_damage(path, "from islands"):
            kind, values = results.read_json(path)
            return _TYPES[kind](**values)
    versions = {"result": results.VERSIONS["result"], "checkpoint": checkpoint.VERSION}
    with container.reading(path, versions) as reader:
        if reader.meta["format"] == "islands checkpoint":
            return _from_checkpoint(reader)
        kind, values = results.read_zip(reader)
        return _TYPES[kind](**values)
