"""The values of a variable that has a `step`.

Methods search its levels, which are whole numbers. A value is a ratio of two exact integers, so it
is the float nearest to the decimal that the user would write: 0.35, and not 7 * 0.05.
"""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_EXACT = 2**53  # integers below this are floats too
_SLACK = Fraction(1, 10**9)  # of a step, by which a bound that was computed may fall short


def _as_written(number: Any) -> Fraction:
    """Give the simplest fraction that the number stands for, such as 1/20 or 1/3."""
    written = Fraction(str(number))
    simple = written.limit_denominator(10**6)
    return simple if float(simple) == float(written) else written


class Grid(NamedTuple):
    """Level k has the value (origin + k * stride) / denominator, and none is above `most`."""

    origin: float
    stride: float
    denominator: float
    most: float
    first_level: int
    last_level: int
    is_integer: bool

    @property
    def step(self) -> float:
        return self.stride / self.denominator

    def values(self, levels: Any) -> NDArray[np.float64]:
        return np.minimum((self.origin + levels * self.stride) / self.denominator, self.most)

    def levels(self, values: Any) -> NDArray[np.float64]:
        """Give the nearest level of each value."""
        return np.rint((values * self.denominator - self.origin) / self.stride) + 0.0


def grid(low: Any, high: Any, step: Any, is_log: bool, is_integer: bool) -> Grid:
    """Make the grid from `low` to the last step that is not above `high`."""
    start, stride = _as_written(low), _as_written(step)
    n_steps = math.floor((_as_written(high) - start) / stride + _SLACK)
    # On a log scale a level must be about proportional to its value.
    first_level = max(1, round(start / stride)) if is_log else 0
    origin, last = start - first_level * stride, start + n_steps * stride
    denominator = math.lcm(origin.denominator, stride.denominator)
    if denominator * max(abs(origin), abs(last), Fraction(1)) >= _EXACT:
        denominator = 1
    return Grid(
        origin=float(origin * denominator),
        stride=float(stride * denominator),
        denominator=float(denominator),
        most=min(float(last), float(str(high))),
        first_level=first_level,
        last_level=first_level + n_steps,
        is_integer=is_integer,
    )
