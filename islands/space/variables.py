"""The kinds of variable that users declare."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from ..errors import count


@dataclass(frozen=True)
class Real:
    """A real variable. With `log`, each decade between the bounds gets an equal share.

    With `step`, it takes only the values low, low + step and so on, up to `high`.
    """

    low: float
    high: float
    log: bool = False
    step: float | None = None


@dataclass(frozen=True)
class Integer:
    """A whole number from `low` to `high`, both included. `log` and `step` are as for `Real`."""

    low: int
    high: int
    log: bool = False
    step: int | None = None


@dataclass(frozen=True)
class Choice:
    """One of several values, of any type. If `ordered`, neighbours in the list are alike."""

    values: Sequence[Any]
    ordered: bool = False

    def __post_init__(self) -> None:
        # What is left as it is gets an error later, when the variable's name is known.
        has_no_order = isinstance(self.values, str | bytes | set | frozenset)
        if isinstance(self.values, Iterable) and not has_no_order:
            object.__setattr__(self, "values", tuple(self.values))


Variable = Real | Integer | Choice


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
