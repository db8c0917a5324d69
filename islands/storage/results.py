"""Results and reports: which fields a file holds, and under which names."""

import json
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..files import PathLike, read_text, replacing
from ..objectives.outputs import Outputs
from ..records.runs import History, RunRecord
from ..records.studies import StudyRecord
from ..settings import Described, plain
from . import container, outputs

VERSIONS = {"result": 4, "report": 2}
REPORT_SUFFIXES = (".csv", ".json", ".png", ".svg", ".pdf")


def named(*groups: str) -> dict[str, str]:
    """Map names in the file to those in the code. A field that is renamed becomes "stored=new"."""
    pairs = (word.partition("=") for group in groups for word in group.split())
    return {stored: name or stored for stored, _, name in pairs}


_RUN = (
    "nfev nit success message stop_reason n_failed seed elapsed workers timing settings "
    "first_error width n_retried cores exchange_interval"
)
_BEST = "fun feasible violation fun_error"
_POPULATION = "population population_fun"
_ISLANDS = "population_island island_x island_fun island_violation"
_COMPARISON_2 = "baseline higher_is_better curves maximised"
_STUDY = "rows runs machine complete"

# By type: the plain values, and the arrays.
RESULTS = {
    "Result": (named(_RUN, _BEST), named("x", _POPULATION, _ISLANDS)),
    "OptimaResult": (named(_RUN, _BEST), named("x", _POPULATION, _ISLANDS, "optima optima_fun")),
    "FitResult": (
        named(_RUN, _BEST),
        named("x", _POPULATION, _ISLANDS, "residuals x_error covariance undetermined on_bound"),
    ),
    "FrontResult": (
        named(_RUN, "feasible violation"),
        named("front front_fun hypervolume", _POPULATION, _ISLANDS),
    ),
    "CoevolutionResult": (named(_RUN, "fun"), named("x", _POPULATION, "trajectory")),
}
_HISTORY_4 = "violation island_violation population_diversity migrants_taken migrant_gains"
HISTORY = named("nit nfev fun island_fun diversity exchanges island_nfev", _HISTORY_4)
REPORTS = {
    "Speedup": named(_STUDY, "mode problem seed compilation startup"),
    "Comparison": named(_STUDY, "measure sweep", _COMPARISON_2),
}
# By type: the fields that hold the extra outputs of one point, or a list with those of each.
OUTPUTS = {
    "Result": ["outputs"],
    "OptimaResult": ["outputs", "optima_outputs"],
    "FitResult": ["outputs"],
    "FrontResult": ["front_outputs"],
    "CoevolutionResult": [],
}
_OF_ONE_POINT = "outputs"

# The version in which a field came, if that is not the first.
_SINCE = {"first_error": 2, "width": 2, "fun_error": 2, "n_retried": 3}
_SINCE |= dict.fromkeys(named("cores exchange_interval", _ISLANDS), 4)
_SINCE |= dict.fromkeys(named(_COMPARISON_2), 2)
_HISTORY_SINCE = {"island_nfev": 2} | dict.fromkeys(named(_HISTORY_4), 4)

_PAIRED = "CoevolutionResult"  # whose arrays are pairs, one for each side
_NOT_FINITE = ("inf", "-inf", "nan")  # as JSON holds them
_TEXTS = ("problem", "method", "message", "first_error")

Read = tuple[str, dict[str, Any]]  # the type's name, and its fields


def _picked(thing: object, names: Mapping[str, str]) -> dict[str, Any]:
    return {stored: getattr(thing, name) for stored, name in names.items()}


def _output_tables(result: RunRecord) -> dict[str, list[Outputs]]:
    tables = {name: getattr(result, name) for name in OUTPUTS[type(result).__name__]}
    return {name: [own] if name == _OF_ONE_POINT else own for name, own in tables.items()}


def _as_fields(tables: dict[str, list[Outputs]]) -> dict[str, Any]:
    return {name: own[0] if name == _OF_ONE_POINT else own for name, own in tables.items()}


def _listed(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_listed(side) for side in value]
    return plain(value.tolist() if isinstance(value, np.ndarray) else value)


def as_json(
    thing: RunRecord | StudyRecord, without: Iterable[str] = (), more: Mapping[str, Any] = {}
) -> str:
    """Give a result or a report as strict JSON, in which infinities and NaN are strings."""
    kind = type(thing).__name__
    if isinstance(thing, StudyRecord):
        label = container.label("report", VERSIONS["report"])
        values = _picked(thing, REPORTS[kind])
    else:
        label = container.label("result", VERSIONS["result"])
        scalars, arrays = RESULTS[kind]
        history = {name: _listed(array) for name, array in _picked(thing.history, HISTORY).items()}
        values = _picked(thing, scalars | arrays) | {"history": history}
        tables = _output_tables(thing)
        values |= _as_fields(
            {name: list(map(outputs.as_json, own)) for name, own in tables.items()}
        )
    values = {name: _listed(value) for name, value in values.items() if name not in without}
    return json.dumps(values | plain(dict(more)) | label | {"type": kind})


def write_bytes(path: PathLike, content: bytes) -> None:
    with replacing(path) as file:
        file.write(content)


def write_zip(result: RunRecord, path: PathLike) -> None:
    kind = type(result).__name__
    scalars, arrays = RESULTS[kind]
    meta = {"type": kind, "values": _picked(result, scalars)}
    with container.writing(path, "result", VERSIONS["result"], meta) as writer:
        for name, array in _picked(result.history, HISTORY).items():
            writer.array(f"history.{name}", array)
        for name, value in _picked(result, arrays).items():
            if kind == _PAIRED:
                for side, array in enumerate(value):
                    writer.array(f"{name}.{side}", array)
            else:
                writer.array(name, value)
        for name, own in _output_tables(result).items():
            writer.meta[name] = outputs.write(writer, name, own)


def _present(
    names: Mapping[str, str], version: int, since: Mapping[str, int] = _SINCE
) -> dict[str, str]:
    """Give the names that a version has. A field that it lacks keeps its default."""
    return {stored: name for stored, name in names.items() if since.get(stored, 1) <= version}


def read_zip(reader: container.Reader) -> Read:
    kind, values, version = reader.meta["type"], reader.meta["values"], reader.meta["version"]
    scalars, arrays = RESULTS[kind]
    found = {name: values[stored] for stored, name in _present(scalars, version).items()}
    if kind == _PAIRED:
        found["fun"] = tuple(found["fun"])
    for stored, name in _present(arrays, version).items():
        if kind == _PAIRED:
            found[name] = reader.array(f"{stored}.0"), reader.array(f"{stored}.1")
        else:
            found[name] = reader.array(stored)
    history: dict[str, Any] = {
        name: reader.array(f"history.{stored}")
        for stored, name in _present(HISTORY, version, _HISTORY_SINCE).items()
    }
    if version >= 3:
        found |= _as_fields(
            {name: outputs.read(reader, reader.meta[name]) for name in OUTPUTS[kind]}
        )
    return kind, found | {"history": History(**history)}


def _unlisted(name: str, value: Any) -> Any:
    """Turn a JSON value back into an array or a float, where it stands for one."""
    if isinstance(value, list):
        array = np.array(value)
        return array if array.dtype.kind in "bif" else np.array(value, object).astype(float)
    if isinstance(value, str) and value in _NOT_FINITE and name not in _TEXTS:
        return float(value)
    return value


def _read_report(kind: str, file: Described) -> Read:
    for row in file["rows"] + file["runs"]:
        row |= {name: _unlisted(name, value) for name, value in row.items()}
    for curve in filter(None, file.get("curves", [])):
        curve["fun"] = list(map(float, curve["fun"]))
    present = _present(REPORTS[kind], file["version"])
    return kind, {name: file[stored] for stored, name in present.items()}


def _no_points(settings: Described) -> np.ndarray:
    """Give a table with a column for each variable of a run, and no row."""
    if "bounds" not in settings:
        return np.zeros((0, settings.get("bits") or settings["permutation"]), np.int64)
    bounds = settings["bounds"]  # which stand as their shape and a hash, if there are very many
    n_variables = int(re.findall(r"\d+", bounds)[0]) if isinstance(bounds, str) else len(bounds)
    return np.zeros((0, n_variables))


def _restore_columns(found: dict[str, Any]) -> None:
    """Give empty tables their columns again, since an empty list has none."""
    settings = found["settings"]
    if "front" in found:
        for name in ("front_fun", "population_fun"):
            found[name] = found[name].reshape(-1, len(settings["maximize"]))
    if "population_island" in found and len(found["island_fun"]):
        found["population_island"] = found["population_island"].astype(np.int64)
    for name in found.keys() & {"front", "population", "optima"}:
        if not len(found[name]):
            found[name] = _no_points(settings) if "front" in found else found["x"][None][:0]


def _read_result(kind: str, file: Described) -> Read:
    scalars, arrays = RESULTS[kind]
    found: dict[str, Any] = {}
    for stored, name in _present(scalars | arrays, file["version"]).items():
        if name == "cores":
            found[name] = file[stored]
        elif kind == _PAIRED and isinstance(file[stored], list):
            found[name] = tuple(_unlisted(name, side) for side in file[stored])
        else:
            found[name] = _unlisted(name, file[stored])
    if kind != _PAIRED:
        _restore_columns(found)
    for name in file.keys() & OUTPUTS[kind]:
        own = file[name]
        found[name] = (
            outputs.from_json(own) if name == _OF_ONE_POINT else [*map(outputs.from_json, own)]
        )
    history = {
        name: _unlisted(name, file["history"][stored])
        for stored, name in _present(HISTORY, file["version"], _HISTORY_SINCE).items()
    }
    return kind, found | {"history": History(**history)}


def read_json(path: PathLike) -> Read:
    file = json.loads(read_text(path))
    kind = file.get("type")
    if kind in REPORTS:
        container.check_label(file, path, {"report": VERSIONS["report"]})
        return _read_report(kind, file)
    container.check_label(file, path, {"result": VERSIONS["result"]})
    return _read_result(kind, file)
