"""How the coordinates that methods search stand for the user's variables.

A fixed variable has no coordinate. One on a log scale has log(x / anchor). A choice of three or
more has a coordinate for each value, and the largest wins, so that no value is nearer than another.
An ordered choice and a variable with a step are integers to the methods, which call them levels.
"""

import math

import numpy as np

from ..compiler.bundle import Bundle, Ints, Matrix, Reals
from ..compiler.jit import inline, kernel

FIXED, REAL, LOG_REAL, INTEGER, LOG_INTEGER, CHOICE = range(6)

# Columns of `Encoding.grids`, as in `space.grid.Grid`, and of `Encoding.exact`.
ORIGIN, STRIDE, DENOMINATOR, MOST = range(4)
VARIABLE, COORDINATE, VALUE = range(3)


class Encoding(Bundle):
    """The arrays have a cell for each of the user's variables. They are empty for a plain box."""

    mapped: int  # whether coordinates and variables differ at all
    kinds: Ints
    starts: Ints  # the variable's first coordinate
    anchors: Reals
    low: Reals  # the least and the greatest value or level that the objective may get
    high: Reals
    discrete: Ints  # the variables that have levels or choices
    grids: Matrix  # a row for each variable, if any has a step; the others have no stride
    exact: Matrix  # sorted rows for the user's own points, whose logarithms would lose digits


@inline
def n_values(encoding: Encoding, k: int) -> int:
    return int(encoding.high[k] - encoding.low[k]) + 1


@kernel
def _listed_value(exact: Matrix, k: int, coordinate: float) -> float:
    """Give the value that the table has for this coordinate of variable k, or else NaN."""
    first, end = 0, len(exact)
    while first < end:
        middle = (first + end) // 2
        variable, listed = exact[middle, VARIABLE], exact[middle, COORDINATE]
        if variable == k and listed == coordinate:
            return exact[middle, VALUE]
        if variable < k or (variable == k and listed < coordinate):
            first = middle + 1
        else:
            end = middle
    return math.nan


@kernel
def value_of(encoding: Encoding, x: Reals, k: int) -> float:
    """Give the value of variable k at the coordinates x, or its level if it has a step."""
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
    listed = _listed_value(encoding.exact, k, x[j])
    if listed == listed:
        return listed
    value = encoding.anchors[k] * math.exp(x[j])
    if kind == LOG_INTEGER:
        value = np.floor(value + 0.5)
    return min(max(value, encoding.low[k]), encoding.high[k])


@inline
def users_value(encoding: Encoding, x: Reals, k: int) -> float:
    """Give the value of variable k as the objective gets it."""
    value = value_of(encoding, x, k)
    if len(encoding.grids) and encoding.grids[k, STRIDE]:
        grid = encoding.grids[k]
        return min((grid[ORIGIN] + value * grid[STRIDE]) / grid[DENOMINATOR], grid[MOST])
    return value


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


@kernel
def set_users_value(encoding: Encoding, x: Reals, k: int, value: float) -> None:
    """Change the coordinates x so that variable k comes nearest to a value within its bounds."""
    kind, j = encoding.kinds[k], encoding.starts[k]
    if kind == FIXED or value == users_value(encoding, x, k):
        return
    if kind == REAL:
        x[j] = value
    elif kind == LOG_REAL:
        x[j] = math.log(value / encoding.anchors[k])
    else:
        if len(encoding.grids) and encoding.grids[k, STRIDE]:
            grid = encoding.grids[k]
            value = (value * grid[DENOMINATOR] - grid[ORIGIN]) / grid[STRIDE]
        level = min(max(np.floor(value + 0.5), encoding.low[k]), encoding.high[k])
        if level != value_of(encoding, x, k):
            set_discrete(encoding, x, k, level)
