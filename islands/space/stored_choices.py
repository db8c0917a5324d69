"""The values of a `Choice` in a file: briefly, for comparing settings, and with their types."""

import ast
import contextlib
import numbers
from typing import Any

from .choices import choice_text
from .typed_json import CannotStore, decode, encode, is_plain

_MOST_CELLS = 4096  # of an array that is stored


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
