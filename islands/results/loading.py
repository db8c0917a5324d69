"""Reading what `saving` wrote."""

import json
import os
import zipfile
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..files import PathLike, read_text
from ..storage import container
from ..storage.saving import VERSIONS
from .reports import Comparison, Report, Speedup
from .runs import CoevolutionResult, History, OptimaResult, Outcome, Result

_RESULTS = {kind.__name__: kind for kind in (Result, OptimaResult, CoevolutionResult)}
_REPORTS = {kind.__name__: kind for kind in (Speedup, Comparison)}
_NOT_FINITE = ("inf", "-inf", "nan")  # as JSON holds them
_LABELS = ("problem", "method")


def _load_archive(path: PathLike) -> Outcome:
    with container.reading(path, "result", VERSIONS["result"]) as stored:
        kind, values = _RESULTS[stored.meta["type"]], stored.meta["values"]
        values = {name: tuple(v) if isinstance(v, list) else v for name, v in values.items()}
        values["history"] = History(*(stored.array(f"history.{f.name}") for f in fields(History)))
        for name in {field.name for field in fields(kind)} - values.keys():
            if name in stored.names:
                values[name] = stored.array(name)
            else:
                values[name] = stored.array(f"{name}.0"), stored.array(f"{name}.1")
        return kind(**values)


def _unlisted(value: Any) -> Any:
    if isinstance(value, list):
        array = np.array(value)
        return array if array.dtype.kind in "if" else np.array(value, object).astype(float)
    return float(value) if isinstance(value, str) and value in _NOT_FINITE else value


def _load_json(path: PathLike) -> Outcome | Report:
    stored = json.loads(read_text(path))
    if stored.get("type") in _REPORTS:
        container.check_label(stored, path, "report", VERSIONS["report"])
        for row in stored["rows"] + stored["runs"]:
            row |= {name: _unlisted(value) for name, value in row.items() if name not in _LABELS}
        report = _REPORTS[stored["type"]]
        return report(**{field.name: stored[field.name] for field in fields(report)})
    container.check_label(stored, path, "result", VERSIONS["result"])
    kind, values = _RESULTS[stored["type"]], dict[str, Any]()
    for name in (field.name for field in fields(kind)):
        paired = kind is CoevolutionResult and isinstance(stored[name], list)
        values[name] = tuple(map(_unlisted, stored[name])) if paired else _unlisted(stored[name])
    values["history"] = History(**{k: _unlisted(v) for k, v in stored["history"].items()})
    if issubclass(kind, Result):
        for name in values.keys() & {"population", "optima"}:
            values[name] = values[name].reshape(-1, len(values["x"]))  # an empty list has no width
    return kind(**values)


def load(path: PathLike) -> Any:
    """The result or the report that its `save(path)` wrote."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"load needs a path, not {path!r}")
    if zipfile.is_zipfile(path) or Path(path).suffix.lower() != ".json":
        return _load_archive(path)
    try:
        return _load_json(path)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path} is truncated, damaged or not from islands ({error!r})") from None
