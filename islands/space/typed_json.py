"""Python values as JSON that names their types, so that they come back from a file as they were.

Reading runs no code from the file. A function, a class or a member of an enum is stored by name,
and is looked for only in the modules that the program has imported.
"""

import enum
import json
import math
import sys
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

ARRAY_KINDS = "biufcU"  # NumPy's kinds that can be stored

_COLLECTIONS: dict[str, type] = {kind.__name__: kind for kind in (tuple, list, set, frozenset)}
_BY_TEXT: dict[str, type] = {
    "float": float,
    "complex": complex,
    "Decimal": Decimal,
    "Fraction": Fraction,
    "Path": type(Path()),
}


class CannotStore(Exception):
    """JSON has no form for this value, or the program lacks what it names."""


def is_plain(value: Any) -> bool:
    """Say whether JSON holds the value as it is."""
    is_finite_float = type(value) is float and math.isfinite(value)
    return value is None or type(value) in (bool, int, str) or is_finite_float


def _named(module: str, name: str) -> Any:
    try:
        return reduce(getattr, name.split("."), sys.modules[module])
    except (KeyError, AttributeError):
        raise CannotStore from None


def _name_of(value: Any) -> list[str]:
    if isinstance(value, enum.Enum):
        module, name = type(value).__module__, f"{type(value).__qualname__}.{value.name}"
    else:
        module = getattr(value, "__module__", "numpy")  # older ufuncs name no module
        name = getattr(value, "__qualname__", None) or getattr(value, "__name__", "")
    if _named(module, str(name)) is not value:
        raise CannotStore
    return [module, name]


def encode(value: Any, most_cells: float = math.inf) -> Any:
    """Give the value as JSON data, unless it holds an array of more than `most_cells`."""
    kind = type(value)
    if is_plain(value):
        return value
    if kind in _COLLECTIONS.values():
        parts = [encode(part, most_cells) for part in value]
        return {kind.__name__: parts if kind in (tuple, list) else sorted(parts, key=json.dumps)}
    if kind is dict:
        return {"dict": [[encode(key), encode(part, most_cells)] for key, part in value.items()]}
    if kind is bytes:
        return {"bytes": value.hex()}
    if kind is np.ndarray or isinstance(value, np.generic):
        if value.size > most_cells or value.dtype.kind not in ARRAY_KINDS:
            raise CannotStore
        cells = [encode(cell) for cell in value.ravel().tolist()]
        return {
            "array" if kind is np.ndarray else "scalar": [value.dtype.str, [*value.shape], cells]
        }
    for tag, from_text in _BY_TEXT.items():
        if kind is from_text:
            return {tag: str(value)}
    return {"named": _name_of(value)}


def _array(parts: list[Any]) -> Any:
    dtype, shape, cells = parts
    return np.array([decode(cell) for cell in cells], dtype).reshape(shape)


_DECODERS: dict[str, Callable[[Any], Any]] = {
    "dict": lambda pairs: {decode(key): decode(part) for key, part in pairs},
    "bytes": bytes.fromhex,
    "array": _array,
    "scalar": lambda parts: _array(parts)[()],
    "named": lambda parts: _named(*parts),
    **_BY_TEXT,
}


def decode(typed: Any) -> Any:
    """Give the value that `encode` has made this data of."""
    if not isinstance(typed, dict):
        return typed
    ((tag, content),) = typed.items()
    if tag in _COLLECTIONS:
        return _COLLECTIONS[tag](map(decode, content))
    if tag not in _DECODERS:
        raise CannotStore
    return _DECODERS[tag](content)
