"""Reading the option `known`: a log, a table like a log, or points and their values."""

import contextlib
import math
import os
import re
from collections import defaultdict
from collections.abc import Callable, Container, Iterable
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..objectives.returns import Form, read_returned
from ..objectives.values import BadValue, as_reals
from ..space import labels
from ..space.choices import choice_labels, choice_text
from ..space.points import read_points
from ..space.space import Array, Space
from ..storage import sheets, tables
from ..storage.log_rows import own_columns, value_columns

_EXPECTED = "the path of a log, a DataFrame with the columns of a log, or (points, values)"
_NUMBER = re.compile(r"\s*[-+±]?\s*[.,]?\d[\d.,]*([eE][-+]?\d+)?\s*%?\s*")
_SAME_NUMBER = 1e-12  # relatively, since a spreadsheet keeps 15 digits


class Earlier(NamedTuple):
    """Earlier evaluations as they were given. Each array has a row for each."""

    points: Array  # a choice that today's variable lacks is NaN
    values: Array  # a column for each objective
    violation: Array  # NaN where it is not known
    has_error: Array
    outputs: dict[str, Array]  # those that are numbers


class _ChoiceReader:
    """Finds a choice by what stands for it in a table."""

    def __init__(self, space: Space, k: int) -> None:
        self._index = space.choice_indices[k]
        self._texts: dict[str, int] = {}
        self._numbers: dict[float, int] = {}
        self._as_written: dict[str, int] = {}  # which tells apart what differs only in padding
        for place, label in enumerate(choice_labels(space.choices[k])):
            if isinstance(label, str):
                self._texts[sheets.plain_text(f"'{label}")] = place
                self._as_written.setdefault(label, place)
                self._as_written[tables.as_text(label)] = place
            elif isinstance(label, bool):
                self._texts |= dict.fromkeys(
                    (str(label), str(label).upper(), str(label).lower()), place
                )
            else:
                self._numbers[label] = place
                if isinstance(label, int):  # which a float may not hold
                    self._as_written[str(label)] = place
        for place, value in enumerate(space.choices[k]):  # older logs name NumPy's types
            if "np." in (text := choice_text(value)):
                self._texts.setdefault(text, place)
        self._has_accents = not all(text.isascii() for text in self._texts)

    def _by_number(self, number: float) -> float:
        if number in self._numbers:
            return self._numbers[number]
        near = (n for n in self._numbers if math.isclose(n, number, rel_tol=_SAME_NUMBER))
        return self._numbers.get(next(near, math.nan), math.nan)

    def from_cell(self, cell: str, numbers: sheets.Numbers) -> float:
        if cell in self._as_written:
            return self._as_written[cell]
        text = sheets.plain_text(cell)
        if text in self._texts:
            return self._texts[text]
        with contextlib.suppress(ValueError):
            return self._by_number(numbers.one(cell))
        if self._has_accents and (not text.isascii() or "?" in text):
            raise InputError("is none of the choices. If it is garbled, save the file as CSV UTF-8")
        return math.nan

    def from_value(self, value: Any) -> float:
        if (place := self._index.find(value)) is not None:
            return place
        if isinstance(value, float) and math.isnan(value):  # as pandas reads the text None
            return self._texts.get("None", math.nan)
        return self.from_cell(str(value), sheets.Numbers("."))


def _is_failure(cell: Any, numbers: object = None) -> float:
    """A number in the column 'error' is no failure: it may be the uncertainty of a measurement."""
    return float(isinstance(cell, str) and bool(cell.strip()) and not _NUMBER.fullmatch(cell))


def _output_columns(space: Space, form: Form, found: Container[str]) -> dict[str, str]:
    """Give the column of each output that the goal or a requirement names.

    A log has added an underscore to a name that is also one of its own.
    """
    own = {*own_columns(space), "fun"}
    names = form.criteria.names if form.criteria else []
    if form.is_fit and form.criteria:  # whose residuals no log holds
        names = [one.name for one in form.criteria.requirements]
    renamed = {name: tables.free_name(name, own) for name in names}
    return {name: column if column in found else name for name, column in renamed.items()}


def _value_columns(space: Space, form: Form, outputs: dict[str, str]) -> list[str]:
    goal = form.criteria.goal if form.criteria and not form.is_fit else ()
    return [outputs[name] for name in goal] or value_columns(space)


def _has_only_failures(names: list[str], read: Callable[[str], Array]) -> bool:
    """Say whether this is the log of a run that got no value, and so has no column of an output."""
    of_values = {"fun", "fun0"}.intersection(names)
    is_bare_log = names[-1:] == ["error"] and len(of_values) == 1
    return is_bare_log and not np.isfinite(read(*of_values)).any()


def _from_columns(
    columns: dict[str, Array], space: Space, form: Form, others: list[str]
) -> Earlier:
    """With criteria, the values and violations are worked out afresh from the outputs."""
    named = _output_columns(space, form, columns)
    points = np.column_stack([columns.pop(name) for name in space.column_names])
    n = len(points)
    columns = {column: np.full(n, math.nan) for column in named.values()} | columns
    values = np.column_stack([columns[name] for name in _value_columns(space, form, named)])
    outputs = {name: columns[name] for name in others if name not in named.values()}
    outputs |= {name: columns[column] for name, column in named.items()}
    violation = columns.get("violation", np.full(n, math.nan))
    if form.criteria:
        of_own_constraints = violation if form.n_constraints else np.zeros(n)
        violation = np.maximum(of_own_constraints, form.criteria.violations(outputs))
    has_error = np.zeros(n) if "error" in named.values() else columns.get("error", np.zeros(n))
    return Earlier(points, values, violation, has_error != 0, outputs)


def _number_or_nan(cell: str, numbers: sheets.Numbers) -> float:
    with contextlib.suppress(ValueError):
        return numbers.one(cell) if _NUMBER.fullmatch(cell) else math.nan
    return math.nan


def _other_outputs(names: list[str], space: Space) -> list[str]:
    """Give a log's columns of outputs, for a front, whose points are not all evaluated again."""
    is_log = "error" in names and space.n_objectives > 1
    behind = names[names.index("error") + 1 :] if is_log else []
    return [name for name in behind if name not in own_columns(space)]


def _from_file(path: str | os.PathLike[str], space: Space, form: Form) -> Earlier:
    wanted = {name: sheets.Column() for name in space.column_names}
    for k in space.choices:
        wanted[space.column_names[k]] = sheets.Column(read_cell=_ChoiceReader(space, k).from_cell)
    found = sheets.column_names(path, wanted)
    _refuse_further(str(path), found, space, form)
    named, others = _output_columns(space, form, found), _other_outputs(found, space)
    of_numbers = sheets.Column(may_be_empty=True)
    lacks_outputs = bool(named) and _has_only_failures(
        found, lambda name: sheets.read_columns(path, wanted | {name: of_numbers})[name]
    )
    wanted |= dict.fromkeys(_value_columns(space, form, named), of_numbers)
    wanted |= dict.fromkeys(named.values(), of_numbers._replace(is_needed=not lacks_outputs))
    wanted.setdefault("violation", sheets.Column(is_needed=False, may_be_empty=True))
    wanted.setdefault("error", sheets.Column(is_needed=False, read_cell=_is_failure))
    for name in others:
        wanted.setdefault(name, sheets.Column(is_needed=False, read_cell=_number_or_nan))
    columns = sheets.read_columns(path, wanted)
    return _from_columns(columns, space, form, [name for name in others if name in columns])


def _further_columns(space: Space, form: Form) -> list[str]:
    """Name the columns that a log of more variables or objectives would have next."""
    names = (
        [f"fun{space.n_objectives}"] if space.n_objectives > 1 and form.value_name == "fun" else []
    )
    if not space.names:
        names.append(f"x{space.n_variables}")
    return [name for name in names if name not in space.column_names]


def _refuse_further(what: str, found: Iterable[str], space: Space, form: Form) -> None:
    """Look at the columns before 'error'. Those behind it are outputs, which may have any name."""
    for name in takewhile("error".__ne__, found):
        if name in _further_columns(space, form):
            raise InputError(f"{what} has the column {name!r}, so it is of another problem")


def _as_floats(name: str, column: Array) -> Array:
    try:
        if column.dtype == object:
            return np.array([math.nan if cell is None else cell for cell in column], float)
        return np.array(column, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"the column {name!r} of known must hold numbers: {error}") from None


def _from_table(table: labels.Labelled, space: Space, form: Form) -> Earlier:
    given = {
        label if label in space.column_names else sheets.plain_text(str(label)): item
        for label, item in zip(table.labels, table.items, strict=True)
    }
    _refuse_further("known", given, space, form)
    columns, named = {}, _output_columns(space, form, given)
    needed = [*space.column_names, *named.values(), *_value_columns(space, form, named)]
    if _has_only_failures(list(given), lambda name: _as_floats(name, np.asarray(given[name]))):
        needed = [name for name in needed if name in given or name not in named.values()]
    for k, name in enumerate(needed):
        if name not in given:
            raise InputError(f"known has no column {name!r}: its columns are {', '.join(given)}")
        if k in space.choices:
            reader = _ChoiceReader(space, k)
            columns[name] = np.array([reader.from_value(cell) for cell in given[name]], float)
        else:
            columns[name] = _as_floats(name, np.asarray(given[name]))
    if "violation" in given and "violation" not in columns:
        columns["violation"] = _as_floats("violation", np.asarray(given["violation"]))
    if "error" in given and "error" not in columns:
        columns["error"] = np.array(list(map(_is_failure, given["error"])))
    others = _other_outputs(list(given), space)
    others = [name for name in others if np.asarray(given[name]).dtype.kind in "iuf"]
    return _from_columns(
        {name: np.array(given[name], float) for name in others} | columns, space, form, others
    )


def _in_order_of(points: Any, values: Any, n: int) -> Any:
    """Give the values as a list or an array, with any labels of their rows and columns applied."""
    what, values = "the values of known", labels.in_order_of(points, values)
    if columns := labels.as_columns(values):
        names = [f"fun{k}" for k in range(len(columns.labels))]
        rows = list(np.column_stack(labels.in_order(what, columns, names, are_own=False)))
        index = values.index.tolist() if hasattr(values, "iloc") else list(range(len(rows)))
        return labels.by_position(what, labels.Labelled(index, rows, has_order=True), n)
    record = labels.as_record(values)
    return labels.by_position(what, record, n) if record else values


def _from_pair(given_points: Any, given_values: Any, space: Space, form: Form) -> Earlier:
    points = read_points("the points of known", given_points, space)
    n, m = len(points), space.n_objectives
    values = _in_order_of(given_points, given_values, n)
    array = None if form.n_g else as_reals(values)
    if array is not None and array.size == n * m and (m == 1 or n == 1 or len(array) == n):
        has_one_residual = form.is_fit and array.ndim == 2
        table = array.reshape(n, m).astype(float) ** (2 if has_one_residual else 1)
        return Earlier(points, table, np.full(n, math.nan), np.zeros(n, bool), {})
    if not np.iterable(values) or len(values := list(values)) != n:
        raise InputError(f"known needs a value for each of its {n} points")
    table, violation = np.empty((n, m)), np.empty(n)
    outputs: dict[str, Array] = defaultdict(lambda: np.full(n, math.nan))
    for row, value in enumerate(values):
        try:
            returned = read_returned(value, None, space, form)
        except BadValue as error:
            raise InputError(f"value {row} of known cannot be used: {error}") from None
        table[row] = np.sum(returned.values**2) if form.is_fit else returned.values[0]
        violation[row] = np.maximum(returned.g, 0).sum()
        for name, output in (returned.outputs or [{}])[0].items():
            if type(output) in (int, float):
                outputs[name][row] = output
    violation[np.isnan(violation)] = math.inf
    return Earlier(points, table, violation, np.zeros(n, bool), dict(outputs))


def _joined(parts: list[Earlier]) -> Earlier:
    shared = [name for name in parts[0].outputs if all(name in part.outputs for part in parts)]
    points, values, violation, has_error = map(
        np.concatenate, zip(*(part[:-1] for part in parts), strict=True)
    )
    outputs = {name: np.concatenate([part.outputs[name] for part in parts]) for name in shared}
    return Earlier(points, values, violation, has_error, outputs)


def _is_source(given: Any) -> bool:
    return isinstance(given, str | os.PathLike)


def is_pair(given: Any) -> bool:
    """Say whether the option has the form `(points, values)`."""
    is_two = isinstance(given, list | tuple) and len(given) == 2
    return is_two and not all(map(_is_source, given)) and not labels.as_columns(given)


def read_earlier(given: Any, space: Space, form: Form) -> Earlier:
    """Read the option in any of its forms, or a list of logs."""
    if _is_source(given):
        return _from_file(given, space, form)
    table = labels.as_columns(given)
    if not table and isinstance(given, dict):
        table = labels.as_record(given)
    if table:
        return _from_table(table, space, form)
    if isinstance(given, list | tuple) and given and all(map(_is_source, given)):
        return _joined([_from_file(path, space, form) for path in given])
    if is_pair(given):
        return _from_pair(given[0], given[1], space, form)
    raise InputError(f"known must be {_EXPECTED}, not {type(given).__name__}")
