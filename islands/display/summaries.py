"""Results as text for 80 columns, as HTML, and as tables."""

import math
import reprlib
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError, counted
from ..records.runs import (
    BestRecord,
    ContestRecord,
    FitRecord,
    FrontRecord,
    OptimaRecord,
    RunRecord,
)
from ..space.choices import choice_labels
from ..space.space import Array
from ..storage.tables import free_name
from . import tables

_COLUMNS = 80
_MOST_SHOWN = 100  # variables
_MOST_ROWS = 12
_INDENT = " " * 13
_OTHER_EXCHANGES = {
    "Contest": "each side is scored against the other's sample",
    "OptimaPlanner": "new optima, after every generation",
}


def _point(record: RunRecord, x: Array, name: str = "x") -> str:
    if len(x) > _MOST_SHOWN:
        return f"{len(x)} variables: see result.{name}, or pass --json or --output FILE.csv"
    if params := record.by_name(x):
        return "\n".join(
            f"{key} = {f'{value:.10g}' if isinstance(value, float) else repr(value)}"
            for key, value in params.items()
        )
    return "[" + ", ".join(f"{value:.10g}" for value in x.tolist()) + "]"


def _several(record: RunRecord, points: Array, values: Array, name: str) -> str:
    shown = np.unique(np.linspace(0, len(points) - 1, min(len(points), _MOST_ROWS)).astype(int))
    lines = []
    for k in shown.tolist():
        value = ", ".join(f"{v:.6g}" for v in np.atleast_1d(values[k]))
        at = _point(record, points[k], name).replace("\n", ", ")
        lines.append(value if values.ndim > 1 else f"{value} at {at}")
    if len(shown) < len(points):
        lines.append(f"({len(shown)} of them; all are in result.{name}, or pass --output FILE.csv)")
    return "\n".join(lines)


def _output(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"array of shape {value.shape}"
    return f"{value:.10g}" if isinstance(value, float) else reprlib.repr(value)


def _answer(record: RunRecord) -> dict[str, Any]:
    if isinstance(record, OptimaRecord):
        return {
            "found": len(record.optima),
            "optima": _several(record, record.optima, record.optima_fun, "optima"),
        }
    if isinstance(record, FrontRecord):
        goal = ", ".join(record.criteria.goal)
        return {
            **({"goal": goal} if goal else {}),
            "found": len(record.front),
            "front_fun": _several(record, record.front, record.front_fun, "front"),
        }
    if isinstance(record, ContestRecord):
        first, second = (_point(record, x) for x in record.x)
        return {"payoffs": record.fun, "first x": first, "second x": second}
    assert isinstance(record, BestRecord)
    if not record.nfev and not np.isfinite(record.fun):
        return {"x": "none yet, since no evaluation has ended"}
    error = "" if record.fun_error is None else f" +- {record.fun_error:.2g}"
    goal = "".join(f" ({name})" for name in record.criteria.goal)
    lines = {"fun": f"{record.fun}{error}{goal}", "x": _point(record, record.x)}
    if isinstance(record, FitRecord) and len(record.x) <= _MOST_SHOWN:
        lines["x_error"] = "[" + ", ".join(f"{error:.3g}" for error in record.x_error) + "]"
    if record.outputs:
        lines["outputs"] = "\n".join(f"{k} = {_output(v)}" for k, v in record.outputs.items())
    if record.margins:
        lines["margins"] = "\n".join(
            f"{name} = {margin:.4g}{'' if margin >= 0 else ' (broken)'}"
            for name, margin in record.margins.items()
        )
    return lines


def _last_gain(record: RunRecord) -> int | None:
    if isinstance(record, BestRecord) and not isinstance(record, OptimaRecord):
        return record.last_gain
    return None


def exchange_text(record: RunRecord) -> str:
    """Say how the islands of a run exchange, and if they never came to it."""
    exchange, interval = record.settings.get("exchange", {}), record.exchange_interval
    if len(record.history.island_method) < 2 or exchange.get("name") == "Isolation":
        return "none"
    if interval is None:
        return _OTHER_EXCHANGES.get(exchange.get("name"), "the best point, after every generation")
    every = "every generation" if interval == 1 else f"every {interval:,} generations"
    if "topology" not in exchange:
        text = f"panmixia {every}" + ("" if exchange["interval"] else " (Nc)")
        return text if len(record.history.exchanges) else f"{text}, which the run did not reach"
    topology = exchange["topology"]
    is_named = isinstance(topology, str) and not topology.startswith("array of")
    text = f"migration ({topology if is_named else 'your own edges'}) {every}"
    return text if record.nit > interval else f"{text}, which the run did not reach"


def _island_lines(record: RunRecord) -> dict[str, str]:
    if "island_size" not in record.settings:
        return {}
    sizes, history = np.unique(record.settings["island_size"]), record.history
    owners = getattr(record, "population_island", ())
    if record.settings.get("method") == "auto" and len(owners):  # whose methods resize themselves
        sizes = np.unique(np.unique_counts(owners).counts)
    each = f"{sizes[0]:,}" if len(sizes) == 1 else f"{sizes[0]:,} to {sizes[-1]:,}"
    lines = {
        "islands": f"{record.settings['n_islands']:,} of {each} individuals",
        "exchange": exchange_text(record),
    }
    if n_taken := int(history.migrants_taken[-1:].sum()):
        lines["migrants"] = f"{n_taken:,} taken in"
        if not isinstance(record, FrontRecord):
            lines["migrants"] += f", {history.migrant_gains[-1].sum():,} beat their island's best"
    return lines


def _lines(record: RunRecord) -> dict[str, Any]:
    lines = {"message": record.message, "success": record.success, **_answer(record)}
    if record.stop_reason == "running":  # so it has not failed
        del lines["success"]
    if violation := getattr(record, "violation", 0):
        lines["violation"] = f"{violation:.6g}"
    lines["nfev"] = record.nfev
    if last_gain := _last_gain(record):
        lines["last_gain"] = f"by evaluation {last_gain}, at {last_gain / record.nfev:.0%}"
    if record.n_failed:
        lines["n_failed"] = record.n_failed
    if record.n_retried:
        lines["n_retried"] = record.n_retried
    if record.first_error:
        lines["first_error"] = record.first_error
    lines |= {"nit": record.nit, **_island_lines(record), "seed": record.seed}
    if not math.isnan(record.elapsed):
        how = f"{record.elapsed:.3g} s on {counted(record.workers, 'worker')}"
        lines["elapsed"] = f"{how}, at width {record.width}" if record.width else how
    return lines


def run_text(record: RunRecord) -> str:
    return as_text(_lines(record))


def as_text(lines: dict[str, Any]) -> str:
    def wrapped(value: Any) -> str:
        parts = (
            textwrap.wrap(line, _COLUMNS - len(_INDENT), break_on_hyphens=False)
            for line in str(value).splitlines()
        )
        return f"\n{_INDENT}".join(line for part in parts for line in part)

    return "\n".join(f"{name:>11}: {wrapped(value)}" for name, value in lines.items())


def run_html(record: RunRecord) -> str:
    cell = '<td style="text-align: left; white-space: pre-wrap">'
    rows = (
        f"<tr><th>{name}</th>{cell}{tables.html_text(value)}</td></tr>"
        for name, value in _lines(record).items()
    )
    return f"<table>{''.join(rows)}</table>"


def _points_and_figures(record: RunRecord) -> tuple[list[Array], dict[str, list[float]], int]:
    """Give the points of the answer, the other columns by name, and the number of variables."""
    goal = record.criteria.goal
    value_name = goal[0] if goal and not isinstance(record, FitRecord) else "fun"
    if isinstance(record, OptimaRecord):
        return list(record.optima), {value_name: record.optima_fun.tolist()}, len(record.x)
    if isinstance(record, FrontRecord):
        names = goal or [f"fun{k}" for k in range(record.front_fun.shape[1])]
        columns = dict(zip(names, record.front_fun.T.tolist(), strict=True))
        return list(record.front), columns, record.front.shape[1]
    if isinstance(record, ContestRecord):
        return list(record.x), {"fun": list(record.fun)}, max(map(len, record.x))
    assert isinstance(record, BestRecord)
    columns = {value_name: [record.fun], "violation": [record.violation]}
    if record.fun_error is not None:
        columns["fun_error"] = [record.fun_error]
    return [record.x], columns, len(record.x)


def answer_points(record: RunRecord) -> list[Array]:
    return _points_and_figures(record)[0]


def _output_columns(record: RunRecord, with_arrays: bool) -> dict[str, list[Any]]:
    tables, goal = [getattr(record, "outputs", {})], record.criteria.goal
    if isinstance(record, OptimaRecord):
        tables = record.optima_outputs
    elif isinstance(record, FrontRecord):
        tables = record.front_outputs
    names = {
        name: None
        for outputs in tables
        for name, value in outputs.items()
        if (with_arrays or isinstance(value, float | int | str)) and name not in goal
    }
    return {name: [outputs.get(name) for outputs in tables] for name in names}


def answer_table(
    record: RunRecord, for_file: bool = False
) -> tuple[list[dict[str, Any]], list[str]]:
    """Give a row for each point of the answer, and the names of the columns."""
    points, figures, n_variables = _points_and_figures(record)
    space = record.variables()
    names = list(space.names) if space and space.names else [f"x{k}" for k in range(n_variables)]
    further: list[tuple[str, list[Any]]] = list(figures.items())
    if isinstance(record, FitRecord):
        further += [
            (f"{name}_error", [e]) for name, e in zip(names, record.x_error.tolist(), strict=True)
        ]
    further += _output_columns(record, with_arrays=not for_file).items()
    figures = {}
    for name, column in further:
        figures[free_name(name, [*names, *figures])] = column
    if space and for_file:
        labelled = {k: tuple(choice_labels(values)) for k, values in space.choices.items()}
        space = replace(space, choices=labelled)
    rows = []
    for k, x in enumerate(points):
        cells = space.values(x) if space else x.tolist()
        row = dict(zip(names, cells, strict=False))
        rows.append(row | {name: column[k] for name, column in figures.items()})
    return rows, [*names, *figures]


def data_frame(rows: Sequence[dict[str, Any]], columns: Sequence[str] | None = None) -> Any:
    try:
        import pandas
    except ImportError:
        raise InputError("to_pandas needs pandas: pip install pandas") from None
    return pandas.DataFrame(list(rows), columns=columns)
