"""Reading what the user's functions return."""

import math
import numbers
import reprlib
from typing import Any

import numpy as np

from ..errors import InputError
from ..space.space import Array


class BadValue(InputError):
    """Not a failed evaluation but a fault in the program, so it is never skipped."""


def _unmasked(value: Any) -> Any:
    """A masked value is undefined, like NaN. NumPy would read the number under the mask."""
    if hasattr(value, "filled") and hasattr(value, "mask") and value.dtype.kind in "biuf":
        return value.astype(float).filled(math.nan)
    if isinstance(value, list | tuple):
        return [item if isinstance(item, float) else _unmasked(item) for item in value]
    if isinstance(value, int) and value.bit_length() > 63:
        return float(value) if value.bit_length() < 1024 else math.inf
    return value


def as_reals(value: Any, kinds: str = "biuf") -> Array | None:
    """None unless it is a real number, or an array of them."""
    try:
        array = np.asarray(_unmasked(value))
        if array.dtype == object and all(hasattr(item, "__float__") for item in array.flat):
            return array.astype(float)  # fractions, decimals and the like
    except (ValueError, TypeError):
        return None
    return array if array.dtype.kind in kinds else None


def shown(value: Any) -> str:
    array = as_reals(value)
    if array is None or not array.ndim:
        return reprlib.repr(value)
    return f"{array.size} values" if array.ndim == 1 else f"shape {array.shape}"


def as_number(value: Any) -> float:
    if isinstance(value, numbers.Real):
        return float(_unmasked(value))
    array = as_reals(value)
    if array is not None and array.size == 1:
        return float(array.item())
    hint = ""
    if isinstance(value, tuple | list) and len(value) > 1:
        hint = (
            ". For (value, constraints) pass n_constraints; for several objectives, use find_front"
        )
    raise BadValue(
        f"the objective must return one real number, but it returned {shown(value)}{hint}"
    )


def as_table(value: Any, rows: int | None, columns: int, what: str) -> Array:
    """So many values for a point, or for each of `rows` points."""
    array = as_reals(value, "iuf" if what == "constraint" else "biuf")
    n = 1 if rows is None else rows
    if array is None or array.size != n * columns or (min(n, columns) > 1 and len(array) != n):
        wanted = f"{columns} {what} value{'s' * (columns > 1)}"
        if rows is not None:
            wanted = f"gets {rows} rows under batch=True and must return, for each, {wanted}"
        raise BadValue(
            f"the objective {'must return ' * (rows is None)}{wanted}, "
            f"but it returned {shown(value)}"
        )
    return array.reshape(n, columns)


def split(returned: Any) -> tuple[Any, Any]:
    if not isinstance(returned, tuple | list) or len(returned) != 2:
        raise BadValue(
            "with n_constraints the objective must return (value, g), "
            f"but it returned {shown(returned)}"
        )
    return returned[0], returned[1]
