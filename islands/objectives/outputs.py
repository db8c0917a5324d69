"""Extra outputs: the entries beside "fun", where the objective returns a dict."""

import numbers
import os
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import ObjectiveWarning
from ..space import labels, typed_json
from ..space.choices import is_flag
from ..space.space import Array
from .criteria import Criteria
from .values import BadValue, is_bare_nan, shown

Outputs = dict[str, Any]


def _is_labelled(axis: Any) -> bool:
    return list(axis) != list(range(len(axis)))


def _unmasked(value: Any) -> Array:
    """Make what is masked NaN, or None among what are no numbers."""
    if not np.ma.is_masked(value):
        return np.array(np.asarray(value))
    missing: Any = np.nan if value.dtype.kind in "biufc" else None
    return np.where(value.mask, missing, value.data)


def _as_dicts(value: Any) -> Any:
    """Give a table as a dict of its columns, and a labelled column as a dict of its items."""
    if labels.is_frame(value) and len(set(value.columns)) == len(value.columns):
        return {_own(label): _as_dicts(value[label]) for label in value.columns}
    if labels.is_series(value) and value.index.is_unique and _is_labelled(value.index):
        return {_own(label): _own(item) for label, item in value.items()}
    array = _unmasked(value)
    if array.dtype.names:
        return {name: _own(array[name]) for name in array.dtype.names}
    if array.dtype.kind in typed_json.ARRAY_KINDS:
        return array
    return [_own(item) for item in array] if array.ndim else str(value)


def _own_array(value: Any) -> Any:
    array = _unmasked(value)
    if array.dtype.kind not in typed_json.ARRAY_KINDS:
        return _as_dicts(value)
    if hasattr(value, "iloc") and any(map(_is_labelled, value.axes)):
        warnings.warn(
            f"an output that is a {type(value).__name__} of numbers is kept as an array, without "
            "its labels. To keep them, return its .to_dict()",
            ObjectiveWarning,
            stacklevel=1,
        )
    return array if array.ndim else _own(array.item())


def _own(value: Any) -> Any:
    """Give a copy that the objective cannot change later, in a form that every file can hold."""
    if value is None or type(value) in (float, int, str):
        return value
    if is_flag(value):
        return bool(value)
    if isinstance(value, numbers.Real):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    if isinstance(value, os.PathLike | np.str_):
        return str(value)
    if hasattr(value, "__array__"):
        return _own_array(value)
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map(_own, value))
    if isinstance(value, Mapping):
        return {_own(key): _own(part) for key, part in value.items()}
    return value if type(value) in (complex, bytes) else str(value)


def _entries(returned: object, criteria: Criteria | None) -> Outputs | None:
    """Give the entries of a dict or a labelled row or table, if they hold the value by name."""
    found = labels.as_columns(returned) or labels.as_record(returned)
    if found is None and criteria and not is_bare_nan(returned):
        raise BadValue(
            f"with goal or require the objective must return a dict, not {shown(returned)}"
        )
    if found is None or not (criteria or "fun" in found.labels):
        return None
    entries = dict(zip(map(str, found.labels), found.items, strict=True))
    if labels.is_frame(returned):  # whose rows have labels too
        return {name: returned[label] for name, label in zip(entries, found.labels, strict=True)}  # type: ignore[index]
    return entries


def split_point(returned: object, criteria: Criteria | None) -> tuple[object, Outputs]:
    """Give what the objective would otherwise return for a point, and the other entries."""
    entries = _entries(returned, criteria)
    if entries is None:
        return returned, {}
    value = criteria.take_value(entries, is_batch=False) if criteria else entries.pop("fun")
    return value, {name: _own(output) for name, output in entries.items()}


def _for_each_row(name: str, column: Any, n_rows: int) -> list[Any]:
    if record := labels.as_record(column):
        column = labels.by_position(f"the output {name!r}", record, n_rows)
    if isinstance(column, str) or not np.iterable(column):
        return [column] * n_rows
    if len(listed := list(column)) == n_rows:
        return listed
    raise BadValue(f"under batch=True the output {name!r} needs a value for each of {n_rows} rows")


def split_batch(
    returned: object, n_rows: int, criteria: Criteria | None
) -> tuple[object, list[Outputs]]:
    """Do the same for a batch, which returns one dict of columns, or a dict for each row."""
    if isinstance(returned, list) and any(isinstance(row, Mapping) for row in returned):
        values, outputs = zip(*(split_point(row, criteria) for row in returned), strict=True)
        return list(values), list(outputs)
    entries = _entries(returned, criteria)
    if entries is None:
        return returned, []
    value = criteria.take_value(entries, is_batch=True) if criteria else entries.pop("fun")
    columns = {name: _for_each_row(name, column, n_rows) for name, column in entries.items()}
    return value, [{name: _own(columns[name][row]) for name in columns} for row in range(n_rows)]
