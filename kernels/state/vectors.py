"""The vector that may come with a value: a gradient, or the residuals of a fit.

Only the islands of local methods ask for it, so it is not kept for every individual.
"""

import math

from ..compiler.bundle import Bundle, Ints, Matrix, Reals
from ..compiler.jit import inline, kernel
from ..compiler.lanes import LANES
from ..compiler.layout import Contents, round_up
from ..compiler.machine import natural, shift_down, wide_product
from ..numerics.stream import derive

WANTED = -1  # in `lengths`, until the objective has given the vector; 0 is a row that needs none


class Vectors(Bundle):
    lengths: Ints  # as the objective gave them, which for residuals may be more than a row holds
    values: Matrix  # with zeros up to the end of the last lanes in use


def vectors(n_rows: int, room: int) -> Contents:
    """Give the contents of a `Vectors` bundle, which is empty if there is no `room` in a row."""
    return {"lengths": (n_rows,), "values": (n_rows, round_up(room, LANES))} if room else {}


@inline
def cells_in_use(these: Vectors, i: int) -> int:
    return min((max(these.lengths[i], 0) + LANES - 1) & -LANES, these.values.shape[1])


@kernel
def copy_vector(target: Vectors, i: int, source: Vectors, j: int) -> None:
    target.lengths[i] = source.lengths[j]
    for k in range(cells_in_use(source, j)):
        target.values[i, k] = source.values[j, k]


@inline
def _sketch(out: Reals, residuals: Reals) -> None:
    """Add each residual to two cells, with signs that depend on its place alone.

    Such a sparse sketch keeps all inner products of a few vectors to within some percent, which is
    enough for the curvature of a fit. See Kane and Nelson's "Sparser Johnson-Lindenstrauss
    Transforms".
    """
    half = len(out) // 2
    for k in range(len(residuals)):
        word, part = derive(0, k), residuals[k] * math.sqrt(0.5)
        first, rest = wide_product(word, half)
        second = half + wide_product(rest, half)[0]
        out[natural(first)] += part * (1 - 2 * (word & 1))
        out[natural(second)] += part * (1 - 2 * (shift_down(word, 1) & 1))


@inline
def is_wanted(these: Vectors, i: int) -> bool:
    return len(these.lengths) > 0 and these.lengths[i] == WANTED


@kernel
def keep_vector(these: Vectors, i: int, vector: Reals) -> None:
    """Keep a vector in row i, or its sketch if it is too long."""
    these.lengths[i], out = len(vector), these.values[i]
    for k in range(cells_in_use(these, i)):
        out[k] = 0.0
    if len(vector) > len(out):
        _sketch(out, vector)
    else:
        for k in range(len(vector)):
            out[k] = vector[k]


@kernel
def take_residuals(these: Vectors, i: int, residuals: Reals) -> float:
    """Give the sum of squares, and keep the residuals in row i if they are wanted."""
    total = 0.0
    for k in range(len(residuals)):
        total += residuals[k] * residuals[k]
    if is_wanted(these, i):
        keep_vector(these, i, residuals)
    return total
