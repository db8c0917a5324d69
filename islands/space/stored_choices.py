"""The values of a `Choice` as JSON, so that they come back from a file with their types.

Reading runs no code from the file. A function, a class or a member of an enum is stored by name,
and is looked for only in the modules that the program has imported.
"""

import ast
import contextlib
import enum
import json
import math
import numbers
import sys
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from .choices import choice_text

_MOST_CELLS = 4096  # of an array that is stored
_COLLECTIONS: dict[str, type] = {kind.__name__: kind for kind in (tuple, list, set, frozenset)}
_BY_TEXT: dict[str, type] = {
    "float": float,
    "complex": complex,
    "Decimal": Decimal,
    "Fraction": Fraction,
    "Path": type(Path()),
}


class LostChoice(str):
    """The text of a value that a file could not hold."""

    typed: Any = None  # what the file had, which is written again as it was


class _CannotStore(Exception):
    """JSON has no form for this value."""


def _is_plain(value: Any) -> bool:
    is_finite_float = type(value) is float and math.isfinite(value)
    return value is None or type(value) in (bool, int, str) or is_finite_float


def brief(index: int, value: Any) -> Any:
    """Give the value itself if JSON holds it, and otherwise its place and its text."""
    if isinstance(value, numbers.Real) and hasattr(value, "item"):
        value = value.item()
    return value if _is_plain(value) else {"index": index, "text": choice_text(value)}


def _named(module: str, name: str) -> Any:
    try:
        return reduce(getattr, name.split("."), sys.modules[module])
    except (KeyError, AttributeError):
        raise _CannotStore from None


def _name_of(value: Any) -> list[str]:
    if isinstance(value, enum.Enum):
        module, name = type(value).__module__, f"{type(value).__qualname__}.{value.name}"
    else:
        module = getattr(value, "__module__", "numpy")  # older ufuncs name no module
        name = getattr(value, "__qualname__", None) or getattr(value, "__name__", "")
    if _named(module, str(name)) is not value:
        raise _CannotStore
    return [module, name]


def _encode(value: Any) -> Any:
    kind = type(value)
    if _is_plain(value):
        return value
    if kind in _COLLECTIONS.values():
        parts = [_encode(part) for part in value]
        return {kind.__name__: parts if kind in (tuple, list) else sorted(parts, key=json.dumps)}
    if kind is dict:
        return {"dict": [[_encode(key), _encode(part)] for key, part in value.items()]}
    if kind is bytes:
        return {"bytes": value.hex()}
    if kind is np.ndarray or isinstance(value, np.generic):
        if value.size > _MOST_CELLS or value.dtype.kind not in "biufcU":
            raise _CannotStore
        tag = "array" if kind is np.ndarray else "scalar"
        return {tag: [value.dtype.str, _encode(value.tolist())]}
    for tag, from_text in _BY_TEXT.items():
        if kind is from_text:
            return {tag: str(value)}
    return {"named": _name_of(value)}


_DECODERS: dict[str, Callable[[Any], Any]] = {
    "dict": lambda pairs: {_decode(key): _decode(part) for key, part in pairs},
    "bytes": bytes.fromhex,
    "array": lambda parts: np.array(_decode(parts[1]), parts[0]),
    "scalar": lambda parts: np.array(_decode(parts[1]), parts[0])[()],
    "named": lambda parts: _named(*parts),
    **_BY_TEXT,
}


def _decode(typed: Any) -> Any:
    if not isinstance(typed, dict):
        return typed
    ((tag, content),) = typed.items()
    if tag in _COLLECTIONS:
        return _COLLECTIONS[tag](map(_decode, content))
    if tag not in _DECODERS:
        raise _CannotStore
    return _DECODERS[tag](content)


def needs_types(values: tuple[Any, ...]) -> bool:
    """Say whether `brief` alone would lose a value, or its type."""
    return not all(map(_is_plain, values))


def typed(value: Any) -> Any:
    """Give the value as JSON that names its types, or as a note that it cannot be stored."""
    if isinstance(value, LostChoice):
        return value.typed or {"lost": None}
    try:
        return _encode(value)
    except (_CannotStore, RecursionError):
        return {"lost": None}


def _from_text(text: str) -> Any:
    """Older files have only the text, which is enough for a tuple, a list or a dict of literals."""
    with contextlib.suppress(ValueError, SyntaxError, TypeError, RecursionError):
        if isinstance(value := ast.literal_eval(text), tuple | list | dict):
            return value
    return LostChoice(text)


def restored(briefs: list[Any], with_types: list[Any] | None) -> tuple[Any, ...]:
    """Give the values of a stored choice. One that cannot be made again becomes a `LostChoice`."""
    if with_types is None:
        return tuple(_from_text(one["text"]) if isinstance(one, dict) else one for one in briefs)
    values = []
    for short, full in zip(briefs, with_types, strict=True):
        try:
            values.append(_decode(full))
        except _CannotStore:
            lost = LostChoice(short["text"] if isinstance(short, dict) else short)
            lost.typed = full
            values.append(lost)
    return tuple(values)
