"""The table of a comparison, from its single runs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..space.space import Array
from .statistics import holm, rank_sum

Row = dict[str, Any]  # of the table, or the figures of a single run

_LEVEL = 0.05


def _mean(runs: Sequence[Row], name: str) -> float | None:
    values = [run[name] for run in runs if run[name] is not None]
    return float(np.mean(values)) if values else None


def _figures(
    runs: Sequence[Row], costs: Array, measure: str, sign: float, extras: list[str]
) -> Row:
    """Give the statistics of one cell's runs, with no verdict yet."""
    return {
        "runs": len(runs),
        "best": sign * float(np.min(costs)),
        "mean": sign * float(np.mean(costs)),
        "median": sign * float(np.median(costs)),
        "worst": sign * float(np.max(costs)),
        "success_rate": _mean(runs, "success"),
        **{name: _mean(runs, name) for name in ("evals_to_target", *extras) if name != measure},
        **dict.fromkeys(("p", "p_holm", "verdict")),
    }


def summarise(
    runs: Sequence[Row], sweep: list[str], measure: str, sign: float, extras: list[str]
) -> list[Row]:
    """Make the table. `sign` is -1 where a higher measure is better.

    Each row is tested against the first method at the same setting or, where there is only one
    method, against the first setting.
    """
    names = ["problem", *sweep, "method"]
    cells: dict[tuple[object, ...], list[Row]] = {}
    for run in runs:
        cells.setdefault(tuple(run[name] for name in names), []).append(run)
    has_several_methods = len({run["method"] for run in runs}) > 1
    n_shared = len(names) - 1 if has_several_methods else 1  # names that a row's baseline has too
    baselines: dict[tuple[object, ...], Array] = {}
    rows, tests = [], []
    for key, own in cells.items():
        costs = np.array([np.inf if run[measure] is None else sign * run[measure] for run in own])
        row: Row = dict(zip(names, key, strict=True)) | _figures(own, costs, measure, sign, extras)
        rows.append(row)
        baseline = baselines.setdefault(key[:n_shared], costs)
        if baseline is not costs:
            row["p"], lower = rank_sum(costs.tolist(), baseline.tolist())
            tests.append((row, "better" if lower > 0.5 else "worse"))
    for (row, verdict), p in zip(tests, holm([row["p"] for row, _ in tests]), strict=True):
        row |= {"p_holm": p, "verdict": verdict if p < _LEVEL else "tie"}
    return rows
