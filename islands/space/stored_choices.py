"""The values of a `Choice` in a file: briefly, for comparing settings, and with their types."""

import ast
import contextlib
import numbers
import zlib
from collections.abc import Iterable
from itertools import islice
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from .choices import choice_text
from .typed_json import CannotStore, decode, encode, is_plain

_MOST_CELLS = 4096  # of an array that is stored
_DEEPEST, _MOST_PARTS = 5, 50  # of an object, that are looked at for its mark


class LostChoice(str):
    """The text of a value that a file could not hold."""

    typed: Any = None  # what the file had, which is written again as it was


def brief(index: int, value: Any) -> Any:
    """Give the value itself if JSON holds it, and otherwise its place and its text."""
    if isinstance(value, numbers.Real) and hasattr(value, "item"):
        value = value.item()
    return value if is_plain(value) else {"index": index, "text": choice_text(value)}


def needs_types(values: tuple[Any, ...]) -> bool:
    """Say whether `brief` alone would lose a value, or its type."""
    return not all(map(is_plain, values))


def typed(value: Any) -> Any:
    """Give the value as JSON that names its types, or as a note that it cannot be stored."""
    if isinstance(value, LostChoice):
        return value.typed or {"lost": None}
    try:
        return encode(value, _MOST_CELLS)
    except (CannotStore, RecursionError):
        return {"lost": None}


def _traits(value: Any, depth: int) -> bytes:
    """Give what tells a value from others of its type, and is the same in any process."""
    if is_plain(value) or isinstance(value, type) or not depth:
        return ascii(
            choice_text(value) if depth or is_plain(value) else type(value).__name__
        ).encode()
    if isinstance(value, bytes) or (isinstance(value, np.ndarray) and value.dtype != object):
        return np.asarray(value).tobytes()
    if isinstance(value, set | frozenset):
        return b",".join(sorted(_traits(part, depth - 1) for part in value))
    parts: Iterable[Any] = ()
    with contextlib.suppress(Exception):  # an object may refuse to be looked into
        if isinstance(value, tuple | list):
            parts = value
        elif isinstance(value, dict):
            parts = [*value, *value.values()]
        elif isinstance(value, FunctionType):
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            parts = [value.__code__, value.__defaults__, *cells]
        elif isinstance(value, CodeType):
            parts = [value.co_code, value.co_names, *value.co_consts]
        else:
            parts = value.__reduce_ex__(4)[1:3]
    return b",".join(_traits(part, depth - 1) for part in islice(parts, _MOST_PARTS))


def marks(values: tuple[Any, ...]) -> list[int]:
    """Give a checksum of each value, by which a checkpoint notices that their order has changed."""
    return [zlib.crc32(_traits(value, _DEEPEST)) for value in values]


def are_lost(values: tuple[Any, ...]) -> bool:
    """Say whether a file cannot hold one of these values."""
    return any(typed(value) == {"lost": None} for value in values)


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
            values.append(decode(full))
        except CannotStore:
            lost = LostChoice(short["text"] if isinstance(short, dict) else short)
            lost.typed = full
            values.append(lost)
    return tuple(values)
