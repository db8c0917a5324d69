"""The kinds of variable that users declare."""

import math
import numbers
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, count


@dataclass(frozen=True)
class Real:
    """A real variable. With `log`, each decade between the bounds gets an equal share."""

    low: float
    high: float
    log: bool = False


@dataclass(frozen=True)
class Integer:
    """A whole number from `low` to `high`, both included. `log` is as for `Real`."""

    low: int
    high: int
    log: bool = False


@dataclass(frozen=True)
class Choice:
    """One of several values, of any type. They have no order."""

    values: Sequence[Any]

    def __post_init__(self) -> None:
        # What is left as it is gets an error later, when the variable's name is known.
        if isinstance(self.values, Iterable) and not isinstance(self.values, str | bytes | set):
            object.__setattr__(self, "values", tuple(self.values))


@dataclass(frozen=True)
class Bits:
    """As `bounds`: strings of n bits. The objective gets an int64 array of zeros and ones."""

    n: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "n", count("the number of bits", self.n))

    def __len__(self) -> int:
        return self.n


@dataclass(frozen=True)
class Permutation:
    """As `bounds`: orderings of n items. The objective gets an int64 array of 0 to n - 1."""

    n: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "n", count("the number of items", self.n, 2))

    def __len__(self) -> int:
        return self.n


def same_choice(first: Any, second: Any) -> bool:
    """Equal, but True is not 1, and arrays are known by identity."""
    if isinstance(first, bool) != isinstance(second, bool):
        return False
    try:
        return first is second or bool(first == second)
    except (ValueError, TypeError):
        return False


def choice_text(value: Any) -> str:
    """The same in any process."""
    if isinstance(value, str):
        return value
    return getattr(value, "__qualname__", None) or re.sub(r" at 0x\w+", "", str(value))


def stored_choice(index: int, value: Any) -> Any:
    """The value itself, if JSON holds it."""
    if value is None or type(value) in (bool, int, str):
        return value
    if isinstance(value, numbers.Real) and hasattr(value, "item"):
        return stored_choice(index, value.item())
    if type(value) is float and math.isfinite(value):
        return value
    return {"index": index, "text": choice_text(value)}


def check_choice(label: str, values: Any) -> tuple[Any, ...]:
    if not isinstance(values, tuple):
        raise InputError(f"the choice of {label} needs a list of values, not {values!r}")
    if not values:
        raise InputError(f"the choice of {label} is empty")
    for k, value in enumerate(values):
        if any(same_choice(value, other) for other in values[:k]):
            raise InputError(f"the choice of {label} has {value!r} twice")
    return values
