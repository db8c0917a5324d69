"""Writing results and reports. They are dataclasses, and are stored field by field."""

import json
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..display import tables
from ..files import PathLike, check_writable, replacing
from ..settings import plain
from . import container

VERSIONS = {"result": 1, "report": 1}
REPORT_SUFFIXES = (".csv", ".json", ".png", ".svg")


def _values(thing: Any) -> dict[str, Any]:
    return {field.name: getattr(thing, field.name) for field in fields(thing)}


def _listed(value: Any) -> Any:
    if is_dataclass(value):
        return {name: _listed(array) for name, array in _values(value).items()}
    if isinstance(value, tuple):
        return [_listed(side) for side in value]
    return plain(value.tolist() if isinstance(value, np.ndarray) else value)


def as_json(thing: Any, without: tuple[str, ...] = ()) -> str:
    """Strict JSON: infinities and NaN are strings."""
    label = container.label(thing.stored_as, VERSIONS[thing.stored_as])
    values = {name: _listed(v) for name, v in _values(thing).items() if name not in without}
    return json.dumps(values | label | {"type": type(thing).__name__})


def _write(path: PathLike, content: bytes) -> None:
    with replacing(path) as file:
        file.write(content)


def save_result(result: Any, path: PathLike) -> None:
    check_writable("the result", path)
    if Path(path).suffix.lower() == ".json":
        return _write(path, as_json(result).encode())
    values: dict[str, Any] = {}
    arrays = {f"history.{name}": array for name, array in _values(result.history).items()}
    for name, value in _values(result).items():
        if isinstance(value, np.ndarray):
            arrays[name] = value
        elif isinstance(value, tuple) and isinstance(value[0], np.ndarray):
            arrays |= {f"{name}.{side}": array for side, array in enumerate(value)}
        elif name != "history":
            values[name] = value
    meta = {"type": type(result).__name__, "values": values}
    container.write(path, "result", VERSIONS["result"], meta, arrays)


def save_report(report: Any, path: PathLike) -> None:
    suffix = check_writable("the report", path, REPORT_SUFFIXES)
    if suffix in (".png", ".svg"):
        report.plot(path)
    else:
        _write(path, tables.as_csv(report.rows) if suffix == ".csv" else as_json(report).encode())
