"""How the coordinates that methods search stand for the user's variables.

A fixed variable has no coordinate. One on a log scale has log(x / anchor). A choice of three or
more has a coordinate for each value, and the largest wins, so that no value is nearer than another.
"""

import math

import numpy as np

from ..compiler.bundle import Bundle, Ints, Reals
from ..compiler.jit import inline, kernel

FIXED, REAL, LOG_REAL, INTEGER, LOG_INTEGER, CHOICE = range(6)


class Encoding(Bundle):
    """The arrays have a cell for each of the user's variables. They are empty for a plain box."""

    mapped: int  # whether coordinates and variables differ at all
    kinds: Ints
    starts: Ints  # the variable's first coordinate
    anchors: Reals
    low: Reals  # the least and the greatest value that the objective may get
    high: Reals
    discrete: Ints  # the variables that are integers or choices


@inline
def n_values(encoding: Encoding, k: int) -> int:
    return int(encoding.high[k] - encoding.low[k]) + 1


@kernel
def value_of(encoding: Encoding, x: Reals, k: int) -> float:
    """Give the value of the user's variable k at the coordinates x."""
    kind, j = encoding.kinds[k], encoding.starts[k]
    if kind == REAL or kind == INTEGER:
        return x[j]
    if kind == FIXED:
        return encoding.low[k]
    if kind == CHOICE:
        chosen = 0
        for option in range(1, n_values(encoding, k)):
            if x[j + option] > x[j + chosen]:
                chosen = option
        return float(chosen)
    value = encoding.anchors[k] * math.exp(x[j])
    if kind == LOG_INTEGER:
        value = np.floor(value + 0.5)
    return min(max(value, encoding.low[k]), encoding.high[k])


@kernel
def set_discrete(encoding: Encoding, x: Reals, k: int, value: float) -> None:
    """Change the coordinates x so that the integer or choice k has this value."""
    kind, j = encoding.kinds[k], encoding.starts[k]
    if kind == CHOICE:
        old, new = j + int(value_of(encoding, x, k)), j + int(value)
        if x[old] == x[new]:  # a tie goes to the first, so it must be broken
            for option in range(n_values(encoding, k)):
                x[j + option] = 0.25
            x[old] = 0.75
        x[old], x[new] = x[new], x[old]
    else:
        x[j] = value if kind == INTEGER else math.log(value / encoding.anchors[k])
