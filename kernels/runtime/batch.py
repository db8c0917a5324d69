"""The batch: copies of the points that are being evaluated, and room for their values.

Every objective and constraint is a C function `(batch, data, n) -> done`, called an adapter. It reads
n points from the batch, may spoil them, and writes `values`. It may stop early and give the number
done. `-1 - i` says that point i raised, and `FATAL` that the run cannot go on.
"""

from ..compiler.bundle import Bundle, IntMatrix, Ints, Matrix, Reals, opener
from ..compiler.jit import inline, kernel
from ..compiler.lanes import LANES, load, store
from ..compiler.layout import Alias, Contents
from .rows import Rows

FATAL = -(1 << 62)


class Points(Bundle):
    count: int
    dim: int
    x: Matrix  # padded rows
    words: IntMatrix  # x again, where it holds packed bits
    bits: IntMatrix  # one cell a bit, for adapters that ask for it


class Batch(Bundle):
    island: int
    ticket: int  # point i draws its noise from derive(ticket, serial + i)
    serial: int
    values: Reals
    points: Points
    rivals: Points  # in a contest, the other side's sample


open_batch = opener(Batch)


def points(capacity: int, width: int, bits: int = 0) -> Contents:
    return {"x": (capacity, width), "words": Alias("x"), "bits": (capacity, bits)}


@kernel
def _unpack(bits: Ints, words: Ints, dim: int) -> None:
    for j in range(dim):
        bits[j] = (words[j >> 6] >> (j & 63)) & 1


@inline
def show(target: Points, source: Rows, first: int, n: int, unpack: int) -> None:
    target.count = n
    if unpack:
        for i in range(n):
            _unpack(target.bits[i], source.words[first + i], target.dim)
        return
    to, of = target.x[0], source.x[first]  # the rows after these follow with no gap
    for j in range(0, n * len(of), LANES):
        store(to, j, load(of, j))
