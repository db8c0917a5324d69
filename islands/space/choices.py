"""The values of a `Choice`: telling them apart, handing them out, and naming them."""

import copy
import math
import re
from collections import Counter
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError

_MUTABLE = (list, dict, set, bytearray, np.ndarray)


def is_flag(value: object) -> bool:
    return isinstance(value, bool | np.bool_)


def same_choice(first: Any, second: Any) -> bool:
    """Say whether two values are equal. True is not 1 here."""
    if first is second:
        return True
    if is_flag(first) != is_flag(second):
        return False
    try:
        if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
            return type(first) is type(second) and np.array_equal(first, second)
        return bool(first == second)
    except (ValueError, TypeError):
        return False


def choice_text(value: Any) -> str:
    """Give a text for the value that is the same in any process."""
    if isinstance(value, str):
        return value
    if isinstance(value, set | frozenset):  # whose order follows from hashes
        return "{" + ", ".join(sorted(map(repr, value))) + "}"
    return getattr(value, "__qualname__", None) or re.sub(r" at 0x\w+", "", str(value))


def _bucket(value: Any) -> Hashable:
    """Give a key that equal values share, and few others."""
    try:
        hash(value)
    except TypeError:
        return choice_text(value)
    return is_flag(value), value


class ChoiceIndex:
    """Finds the place of a value among a variable's choices, in a time that does not grow."""

    def __init__(self, values: Sequence[Any]) -> None:
        self._values = values
        self._places: dict[Hashable, list[int]] = {}
        for place, value in enumerate(values):
            self._places.setdefault(_bucket(value), []).append(place)

    def find(self, value: Any) -> int | None:
        for place in self._places.get(_bucket(value), ()):
            if same_choice(self._values[place], value):
                return place
        return None

    @cached_property
    def _by_text(self) -> dict[str, int | None]:
        """The places by the text that a CSV file gives each value, where no other has that text."""
        places: dict[str, int | None] = {}
        for place, value in enumerate(self._values):
            for text in {str(value), "" if value is None else str(value)}:
                places[text] = None if text in places else place
        return places

    def find_by_text(self, value: Any) -> int | None:
        """Find a value that has been through a CSV file, where pandas reads None as NaN."""
        is_missing = isinstance(value, float) and math.isnan(value)
        return self._by_text.get("" if is_missing else str(value))


def check_choice(label: str, values: Any) -> tuple[Any, ...]:
    if not isinstance(values, tuple):
        raise InputError(f"the choice of {label} needs a list of values, not {values!r}")
    if not values:
        raise InputError(f"the choice of {label} is empty")
    index = ChoiceIndex(values)
    for place, value in enumerate(values):
        if index.find(value) != place:
            raise InputError(f"the choice of {label} has {value!r} twice")
    return values


def is_mutable(value: Any) -> bool:
    """Say whether this is, or holds, a container that an objective could change."""
    if isinstance(value, tuple):
        return any(map(is_mutable, value))
    return isinstance(value, _MUTABLE)


def own_copy(value: Any) -> Any:
    """Copy the lists, dicts, sets and arrays in a value. Other objects keep their identity."""
    if not is_mutable(value):
        return value
    if isinstance(value, tuple):
        parts = [own_copy(part) for part in value]
        return value._make(parts) if hasattr(value, "_make") else tuple(parts)
    copied = copy.copy(value)
    if isinstance(value, list):
        copied[:] = map(own_copy, value)
    elif isinstance(value, dict):
        for key, part in value.items():
            copied[key] = own_copy(part)
    return copied


def _without_numpy(value: Any) -> Any:
    """Put Python's numbers in the place of NumPy's, whose text names their type."""
    if type(value) in (tuple, list, set, frozenset):
        return type(value)(map(_without_numpy, value))
    if type(value) is dict:
        return {_without_numpy(key): _without_numpy(part) for key, part in value.items()}
    if isinstance(value, np.floating):
        return float(str(value))  # single precision has fewer digits
    return value.item() if isinstance(value, np.integer | np.bool_ | np.str_) else value


def _label(value: Any) -> bool | int | float | str:
    if type(value) in (bool, int, float):
        return value
    return " ".join(choice_text(value).splitlines())


def choice_labels(values: Sequence[Any]) -> list[bool | int | float | str]:
    """Give what stands for each value in a table: a number, or a text that no other value has."""
    labels = [_label(_without_numpy(value)) for value in values]
    uses = Counter(map(str, labels))
    return [
        f"{label} #{place}" if isinstance(label, str) and uses[label] > 1 else label
        for place, label in enumerate(labels)
    ]
