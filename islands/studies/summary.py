"""The table of a comparison, from its single runs."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import InputError, one_of
from ..records.studies import Row, costs_of, quantile
from ..space.space import Array
from .statistics import holm, least_p, rank_sum

_LEVEL = 0.05


def read_baseline(given: Any, cells: Sequence[Row], sweep: list[str]) -> Row:
    """Give the labels that mark a baseline: that of a method, or those of some settings."""
    labels = {
        name: list(dict.fromkeys(cell[name] for cell in cells if cell[name] is not None))
        for name in ("method", *sweep)
    }
    if given is None:
        if len(labels["method"]) > 1 or not sweep:
            return {"method": labels["method"][0]}
        return {name: labels[name][0] for name in sweep if name != "dim"}
    if not isinstance(given, Mapping):
        owners = [name for name, own in labels.items() if str(given) in map(str, own)]
        if not owners:
            one_of("baseline", given, [str(label) for own in labels.values() for label in own])
        if len(owners) > 1 and owners[0] != "method":
            raise InputError(
                f"the baseline {given!r} is a value of both {owners[0]} and {owners[1]}: "
                f"pass baseline={{{owners[0]!r}: {given!r}}}"
            )
        given = {owners[0]: given}
    baseline = {}
    for name, label in given.items():
        by_text = {str(one): one for one in labels[one_of("setting of the baseline", name, labels)]}
        baseline[name] = by_text[one_of(f"baseline for {name}", str(label), by_text)]
    return baseline


def _mean(runs: Sequence[Row], name: str) -> float | None:
    values = [run[name] for run in runs if run[name] is not None]
    return float(np.mean(values)) if values else None


def _figures(
    runs: Sequence[Row], costs: Array, measure: str, sign: float, extras: list[str]
) -> Row:
    """Give the statistics of one cell's runs, with no verdict yet."""
    lower, upper = sorted(sign * float(quantile(costs, share)) for share in (0.25, 0.75))
    return {
        "runs": len(runs),
        "feasible": float(np.mean([run.get("feasible", True) for run in runs])),
        "best": sign * float(np.min(costs)),
        "mean": sign * float(np.mean(costs)),
        "q1": lower,
        "median": sign * float(np.median(costs)),
        "q3": upper,
        "worst": sign * float(np.max(costs)),
        "success_rate": _mean(runs, "success"),
        **{name: _mean(runs, name) for name in ("evals_to_target", *extras) if name != measure},
        **dict.fromkeys(("p", "p_holm", "verdict")),
    }


def _baseline_of(names: Row, baselines: Sequence[Row], marks: Row) -> Row | None:
    """Find the one baseline with the same other labels, as far as both cells have those."""
    shared = [name for name in names if name not in marks and names[name] is not None]
    fitting = [one for one in baselines if all(one[n] in (None, names[n]) for n in shared)]
    return fitting[0] if len(fitting) == 1 else None


def _test(own: Sequence[Row], other: Sequence[Row], costs: Array) -> tuple[float, float]:
    """Test two cells by the ranks of their runs. Of infeasible runs, the nearer one goes first."""
    violations = np.array([run.get("violation", 0.0) for run in (*own, *other)])
    pairs = np.column_stack([costs, np.where(costs == math.inf, violations, 0.0)])
    ranks = np.unique(pairs, axis=0, return_inverse=True)[1].ravel().tolist()
    return rank_sum(ranks[: len(own)], ranks[len(own) :])


def summarise(
    runs: Sequence[Row], sweep: list[str], measure: str, sign: float, extras: list[str], marks: Row
) -> list[Row]:
    """Make the table. `sign` is -1 where a higher measure is better.

    The cells that have the labels `marks` are the baselines, against which the others are tested.
    """
    columns = ["problem", *sweep, "method"]
    cells: dict[tuple[object, ...], list[Row]] = {}
    for run in runs:
        cells.setdefault(tuple(run[name] for name in columns), []).append(run)
    named = [dict(zip(columns, key, strict=True)) for key in cells]
    baselines = [names for names in named if marks.items() <= names.items()]
    rows: list[Row] = []
    tests: list[tuple[Row, str, float]] = []
    for names, own in zip(named, cells.values(), strict=True):
        row = names | _figures(own, costs_of(own, measure, sign), measure, sign, extras)
        rows.append(row)
        if names not in baselines and (baseline := _baseline_of(names, baselines, marks)):
            other = cells[tuple(baseline.values())]
            row["p"], lower = _test(own, other, costs_of([*own, *other], measure, sign))
            tests.append((row, "better" if lower > 0.5 else "worse", least_p(len(own), len(other))))
    for (row, verdict, least), p in zip(tests, holm([row["p"] for row, *_ in tests]), strict=True):
        undecided = "tie" if least * len(tests) < _LEVEL else "too few runs"
        row |= {"p_holm": p, "verdict": verdict if p < _LEVEL else undecided}
    return rows
