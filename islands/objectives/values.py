"""Reading what the user's functions return."""

import math
import numbers
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError, counted
from ..space import labels
from ..space.space import Array

_NUMBERS, _NUMBERS_OR_FLAGS = "iuf", "biuf"  # NumPy's kinds
SEVERAL_HINT = (
    "For residuals, use least_squares; for several objectives, find_front. For (value, gradient) "
    "pass jac=True, and for (value, constraints) n_constraints"
)
_OPTIONS = {"objective": "n_objectives", "constraint": "n_constraints"}


class BadValue(InputError):
    """A returned value cannot be used. That is a fault in the program, so it is never skipped."""


class TooFewResiduals(InputError):
    """A solver may have stopped early at this point, so that is a failure like any other."""


def _unmasked(value: Any) -> Any:
    """Make a masked value NaN, where NumPy would read the number under the mask."""
    if hasattr(value, "filled") and hasattr(value, "mask") and value.dtype.kind in "biuf":
        return value.astype(float).filled(math.nan)
    if isinstance(value, list | tuple):
        return [item if isinstance(item, float) else _unmasked(item) for item in value]
    if isinstance(value, int) and value.bit_length() > 63:
        return float(value) if value.bit_length() < 1024 else math.inf
    return value


def as_reals(value: object, takes_flags: bool = True) -> Array | None:
    """Give a real number or an array of them as an array, and anything else as None."""
    try:
        array = np.asarray(_unmasked(value))
        if array.dtype == object and all(hasattr(item, "__float__") for item in array.flat):
            return array.astype(float)  # fractions, decimals and the like
    except (ValueError, TypeError):
        return None
    return array if array.dtype.kind in (_NUMBERS_OR_FLAGS if takes_flags else _NUMBERS) else None


def shown(value: object) -> str:
    """Describe a returned value in a few words."""
    array = as_reals(value)
    if array is None or not array.ndim:
        return reprlib.repr(value)
    return f"{array.size} values" if array.ndim == 1 else f"shape {array.shape}"


def as_number(value: object) -> float:
    if isinstance(value, numbers.Real):
        return float(_unmasked(value))
    array = as_reals(value)
    if array is not None and array.size == 1:
        return float(array.item())
    message = f"the objective must return one real number, but it returned {shown(value)}"
    if isinstance(value, Mapping):
        message += '. A dict of outputs needs the entry "fun", which holds the value'
    elif array is not None or (isinstance(value, tuple | list) and len(value) > 1):
        message += f". {SEVERAL_HINT}"
    raise BadValue(message)


def _in_rows(value: Any, n_rows: int | None, n_columns: int, what: str) -> Any:
    """Put labelled values in order, and fill each row that is a single NaN."""
    if isinstance(value, np.ndarray) and not value.dtype.names:
        return value
    subject = f"what the objective returned as {what} values"
    names = [f"fun{k}" for k in range(n_columns)]
    try:
        if columns := labels.as_columns(value):
            table = np.column_stack(labels.in_order(subject, columns, names, are_own=False))
            if n_rows is None or not labels.is_frame(value):
                return table
            return labels.by_position(
                subject, labels.Labelled(list(value.index), list(table), True), n_rows
            )
        if record := labels.as_record(value):
            if n_rows is None or (n_columns > 1 and len(record.labels) == n_columns):
                return labels.in_order(subject, record, names, are_own=False)
            return labels.by_position(subject, record, n_rows)
    except InputError as error:
        raise BadValue(str(error)) from None
    if n_rows is None:
        return [math.nan] * n_columns if is_bare_nan(value) else value
    if n_columns > 1 and isinstance(value, list | tuple) and len(value) == n_rows:
        return [_in_rows(row, None, n_columns, what) for row in value]
    return value


def as_table(value: object, n_rows: int | None, n_columns: int, what: str) -> Array:
    """Read so many values for a point, or for each of `n_rows` points.

    A batch may return rows or columns. It never has as many points as columns, so the shape tells.
    """
    array = as_reals(_in_rows(value, n_rows, n_columns, what), takes_flags=what != "constraint")
    n = 1 if n_rows is None else n_rows
    if array is not None and array.size == n * n_columns:
        if min(n, n_columns) == 1 or len(array) == n:
            return array.reshape(n, n_columns)
        if len(array) == n_columns and array.ndim > 1:
            return array.reshape(n_columns, n).T
    wanted = counted(n_columns, f"{what} value")
    if n_rows is None:
        demand = f"must return {wanted}"
    else:
        demand = f"gets {n_rows} rows under batch=True and must return, for each, {wanted}"
    hint = f"Their number is the option {_OPTIONS[what]}" if what in _OPTIONS else SEVERAL_HINT
    raise BadValue(f"the objective {demand}, but it returned {shown(value)}. {hint}")


def is_bare_nan(value: object) -> bool:
    return isinstance(value, float | np.floating) and math.isnan(value)
