"""Reading the option `known`: a log, a table like a log, or points and their values."""

import contextlib
import math
import os
import re
from collections.abc import Iterable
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
from ..storage.log_rows import value_columns

_EXPECTED = "the path of a log, a DataFrame with the columns of a log, or (points, values)"
_NUMBER = re.compile(r"\s*[-+±]?\s*[.,]?\d[\d.,]*([eE][-+]?\d+)?\s*%?\s*")
_SAME_NUMBER = 1e-12  # relatively, since a spreadsheet keeps 15 digits


class Earlier(NamedTuple):
    """Earlier evaluations as they were given. Each array has a row for each."""

    points: Array  # a choice that today's variable lacks is NaN
    values: Array  # a column for each objective
    violation: Array  # NaN where it is not known
    has_error: Array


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


def _has_text(cell: Any, numbers: object = None) -> float:
    return float(isinstance(cell, str) and bool(cell.strip()))


def _is_failure(cell: Any, numbers: object = None) -> float:
    """A number in the column 'error' is no failure: it may be the uncertainty of a measurement."""
    return float(bool(_has_text(cell)) and not _NUMBER.fullmatch(cell))


def _from_columns(columns: dict[str, Array], space: Space) -> Earlier:
    points = np.column_stack([columns.pop(name) for name in space.column_names])
    values, n = np.column_stack([columns[name] for name in value_columns(space)]), len(points)
    violation = columns.get("violation", np.full(n, math.nan))
    return Earlier(points, values, violation, columns.get("error", np.zeros(n)) != 0)


def _from_file(path: str | os.PathLike[str], space: Space) -> Earlier:
    wanted = {name: sheets.Column() for name in space.column_names}
    for k in space.choices:
        wanted[space.column_names[k]] = sheets.Column(read_cell=_ChoiceReader(space, k).from_cell)
    wanted |= {name: sheets.Column(may_be_empty=True) for name in value_columns(space)}
    wanted.setdefault("violation", sheets.Column(is_needed=False, may_be_empty=True))
    wanted.setdefault("error", sheets.Column(is_needed=False, read_cell=_is_failure))
    for name in _further_columns(space):
        wanted[name] = sheets.Column(is_needed=False, read_cell=_has_text)
    columns = sheets.read_columns(path, wanted)
    _refuse_further(str(path), columns, space)
    return _from_columns(columns, space)


def _further_columns(space: Space) -> list[str]:
    """Name the columns that a log of more variables or objectives would have next."""
    names = [f"fun{space.n_objectives}"] if space.n_objectives > 1 else []
    if not space.names:
        names.append(f"x{space.n_variables}")
    return [name for name in names if name not in space.column_names]


def _refuse_further(what: str, found: Iterable[str], space: Space) -> None:
    """Look at the columns before 'error'. Those behind it are outputs, which may have any name."""
    for name in takewhile("error".__ne__, found):
        if name in _further_columns(space):
            raise InputError(f"{what} has the column {name!r}, so it is of another problem")


def _as_floats(name: str, column: Array) -> Array:
    try:
        if column.dtype == object:
            return np.array([math.nan if cell is None else cell for cell in column], float)
        return np.array(column, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"the column {name!r} of known must hold numbers: {error}") from None


def _from_table(table: labels.Labelled, space: Space) -> Earlier:
    given = {
        label if label in space.column_names else sheets.plain_text(str(label)): item
        for label, item in zip(table.labels, table.items, strict=True)
    }
    _refuse_further("known", given, space)
    columns = {}
    for k, name in enumerate([*space.column_names, *value_columns(space)]):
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
    return _from_columns(columns, space)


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
    array = None if form.n_constraints else as_reals(values)
    if array is not None and array.size == n * m and (m == 1 or n == 1 or len(array) == n):
        has_one_residual = form.is_fit and array.ndim == 2
        table = array.reshape(n, m).astype(float) ** (2 if has_one_residual else 1)
        return Earlier(points, table, np.full(n, math.nan), np.zeros(n, bool))
    if not np.iterable(values) or len(values := list(values)) != n:
        raise InputError(f"known needs a value for each of its {n} points")
    table, violation = np.empty((n, m)), np.empty(n)
    for row, value in enumerate(values):
        try:
            returned = read_returned(value, None, space, form)
        except BadValue as error:
            raise InputError(f"value {row} of known cannot be used: {error}") from None
        table[row] = np.sum(returned.values**2) if form.is_fit else returned.values[0]
        violation[row] = np.maximum(returned.g, 0).sum()
    return Earlier(
        points, table, np.where(np.isnan(violation), math.inf, violation), np.zeros(n, bool)
    )


def _is_source(given: Any) -> bool:
    return isinstance(given, str | os.PathLike)


def is_pair(given: Any) -> bool:
    """Say whether the option has the form `(points, values)`."""
    is_two = isinstance(given, list | tuple) and len(given) == 2
    return is_two and not all(map(_is_source, given)) and not labels.as_columns(given)


def read_earlier(given: Any, space: Space, form: Form) -> Earlier:
    """Read the option in any of its forms, or a list of logs."""
    if _is_source(given):
        return _from_file(given, space)
    table = labels.as_columns(given)
    if not table and isinstance(given, dict):
        table = labels.as_record(given)
    if table:
        return _from_table(table, space)
    if isinstance(given, list | tuple) and given and all(map(_is_source, given)):
        parts = [_from_file(path, space) for path in given]
        return Earlier(*map(np.concatenate, zip(*parts, strict=True)))
    if is_pair(given):
        return _from_pair(given[0], given[1], space, form)
    raise InputError(f"known must be {_EXPECTED}, not {type(given).__name__}")
