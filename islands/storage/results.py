"""Results and reports: which fields a file holds, and under which names."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..files import PathLike, read_text, replacing
from ..records.runs import History, RunRecord
from ..records.studies import StudyRecord
from ..settings import plain
from . import container
from .fields import named

VERSIONS = {"result": 2, "report": 1}
REPORT_SUFFIXES = (".csv", ".json", ".png", ".svg")

_RUN = (
    "nfev nit success message stop_reason n_failed seed elapsed workers timing settings "
    "first_error width"
)
_BEST = "fun feasible violation fun_error"
_POPULATION = "population population_fun"
_STUDY = "rows runs machine complete"

# By type: the plain values, and the arrays.
RESULTS = {
    "Result": (named(_RUN, _BEST), named("x", _POPULATION)),
    "OptimaResult": (named(_RUN, _BEST), named("x", _POPULATION, "optima optima_fun")),
    "FrontResult": (
        named(_RUN, "feasible violation"),
        named("front front_fun hypervolume", _POPULATION),
    ),
    "CoevolutionResult": (named(_RUN, "fun"), named("x", _POPULATION, "trajectory")),
}
HISTORY = named("nit nfev fun island_fun diversity exchanges island_nfev")
REPORTS = {
    "Speedup": named(_STUDY, "mode problem seed compilation startup"),
    "Comparison": named(_STUDY, "measure sweep"),
}
_SINCE_VERSION_2 = ("first_error", "width", "fun_error", "island_nfev")

_PAIRED = "CoevolutionResult"  # whose arrays are pairs, one for each side
_NOT_FINITE = ("inf", "-inf", "nan")  # as JSON holds them
_TEXTS = ("problem", "method", "message", "first_error")

Read = tuple[str, dict[str, Any]]  # the type's name, and its fields


def _picked(thing: object, names: Mapping[str, str]) -> dict[str, Any]:
    return {stored: getattr(thing, name) for stored, name in names.items()}


def _listed(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_listed(side) for side in value]
    return plain(value.tolist() if isinstance(value, np.ndarray) else value)


def as_json(
    thing: RunRecord | StudyRecord, without: Iterable[str] = (), more: Mapping[str, Any] = {}
) -> str:
    """Strict JSON: infinities and NaN are strings."""
    kind = type(thing).__name__
    if isinstance(thing, StudyRecord):
        label, values = container.label("report", VERSIONS["report"]), _picked(thing, REPORTS[kind])
    else:
        label, (scalars, arrays) = container.label("result", VERSIONS["result"]), RESULTS[kind]
        history = {name: _listed(array) for name, array in _picked(thing.history, HISTORY).items()}
        values = _picked(thing, {**scalars, **arrays}) | {"history": history}
    values = {name: _listed(value) for name, value in values.items() if name not in without}
    return json.dumps(values | plain(dict(more)) | label | {"type": kind})


def write_bytes(path: PathLike, content: bytes) -> None:
    with replacing(path) as file:
        file.write(content)


def write_zip(result: RunRecord, path: PathLike) -> None:
    kind = type(result).__name__
    arrays = {f"history.{name}": array for name, array in _picked(result.history, HISTORY).items()}
    for name, value in _picked(result, RESULTS[kind][1]).items():
        arrays |= (
            {f"{name}.{k}": side for k, side in enumerate(value)}
            if kind == _PAIRED
            else {name: value}
        )
    meta = {"type": kind, "values": _picked(result, RESULTS[kind][0])}
    container.write(path, "result", VERSIONS["result"], meta, arrays)


def _present(names: Mapping[str, str], version: int) -> dict[str, str]:
    """What version 1 lacks keeps the default of its field."""
    return {
        stored: name
        for stored, name in names.items()
        if version > 1 or stored not in _SINCE_VERSION_2
    }


def read_zip(reader: container.Reader) -> Read:
    kind, values, version = reader.meta["type"], reader.meta["values"], reader.meta["version"]
    scalars, arrays = RESULTS[kind]
    found = {name: values[stored] for stored, name in _present(scalars, version).items()}
    found = {name: tuple(v) if isinstance(v, list) else v for name, v in found.items()}
    for stored, name in arrays.items():
        sides = (reader.array(f"{stored}.{side}") for side in range(2))
        found[name] = tuple(sides) if kind == _PAIRED else reader.array(stored)
    history = {
        name: reader.array(f"history.{stored}")
        for stored, name in _present(HISTORY, version).items()
    }
    return kind, found | {"history": History(**history)}


def _unlisted(name: str, value: Any) -> Any:
    if isinstance(value, list):
        array = np.array(value)
        return array if array.dtype.kind in "if" else np.array(value, object).astype(float)
    return (
        float(value)
        if isinstance(value, str) and value in _NOT_FINITE and name not in _TEXTS
        else value
    )


def read_json(path: PathLike) -> Read:
    file = json.loads(read_text(path))
    kind = file.get("type")
    if kind in REPORTS:
        container.check_label(file, path, {"report": VERSIONS["report"]})
        for row in file["rows"] + file["runs"]:
            row |= {name: _unlisted(name, value) for name, value in row.items()}
        return kind, {name: file[stored] for stored, name in REPORTS[kind].items()}
    container.check_label(file, path, {"result": VERSIONS["result"]})
    found: dict[str, Any] = {}
    for stored, name in _present({**RESULTS[kind][0], **RESULTS[kind][1]}, file["version"]).items():
        value = file[stored]
        paired = kind == _PAIRED and isinstance(value, list)
        found[name] = (
            tuple(_unlisted(name, side) for side in value) if paired else _unlisted(name, value)
        )
    for name in found.keys() & {"population", "optima"} if "x" in found and kind != _PAIRED else ():
        found[name] = found[name].reshape(-1, len(found["x"]))  # an empty list has no columns
    if "front" in found:
        found["front"] = found["front"].reshape(-1, found["population"].shape[-1])
        found["front_fun"] = found["front_fun"].reshape(-1, len(found["settings"]["maximize"]))
    history = {
        name: _unlisted(name, file["history"][stored])
        for stored, name in _present(HISTORY, file["version"]).items()
    }
    return kind, found | {"history": History(**history)}
