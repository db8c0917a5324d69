"""The batch: copies of the points that a worker is evaluating, and room for what it finds.

Every objective and constraint is a C function `(batch, data, n) -> done`, called an adapter. It
reads n points, and may spoil them unless it says that it only reads. An objective writes `values`,
and may stop early and give the number done. A constraint adds to `violation`. Either gives 0 if the
run cannot go on.

Batches lie in shared memory, so the calling process can see what a dead worker was doing.
"""

import math

from ..compiler.bundle import Bundle, IntMatrix, Ints, Matrix, Reals, opener
from ..compiler.jit import inline, kernel
from ..compiler.layout import Alias, Contents
from ..compiler.machine import distance, joined_rows
from ..numerics.stream import derive
from .encoding import users_value
from .island import Island
from .rows import Rows, copy
from .vectors import Vectors

UNSET = -1.2345678e-307  # in `values`, until the objective has returned
FAILED = -math.inf  # in `violation` until the row is counted; adding to it gives itself or NaN

# A point that `keep_feasible` kept from the objective has the violation (1 + its own) times this,
# which ranks it behind all that were evaluated.
REJECTED = 2.0**500

# A violation so small that it comes from the gap which the search keeps to a bound of 0.
NEAR_MISS = 1e-24

# Batch.phase. It is positive during an evaluation, and then differs from one to the next.
BUSY, IDLE, KILLED = 0, -1, -2

TRY_AGAIN, TRY_NO_MORE = 1, 2  # the answers of `Worker.retrier`


class Points(Bundle):
    count: int
    dim: int
    away: int  # bytes from `x` to the rows themselves, where those are lent and not copied; or 0
    x: Matrix  # padded rows, in the user's units
    words: IntMatrix  # x again, where it holds packed bits
    bits: IntMatrix  # one cell a bit or an item, for adapters that ask for it


class Batch(Bundle):
    island: int
    first: int  # the row of its trials
    count: int
    offered: int  # whether other workers share those trials
    began: float
    seconds: float
    worked: float  # the seconds of all its timed calls
    evaluated: int  # by this worker, in all
    failed: int
    # Of the slow calls that this worker has shared with others: their number, seconds and squares.
    n_timed: int
    time: float
    squares: float
    tries: int  # of these rows, that have failed so far
    lenient: int  # whether an exception fails only its point
    guarded: int  # whether the objective must pass over points that have a violation
    wants_g: int
    n_residuals: int  # of a fit, once an evaluation has given finite ones
    has_outputs: int  # whether Python holds extra outputs of these rows
    phase: Ints
    keys: Ints  # of the island, and the evaluation's place among the island's own
    serials: Ints
    numbers: Ints  # in the log
    values: Reals
    violation: Reals
    objectives: Matrix  # where there are several
    g: Matrix  # as `Island.g`
    vectors: Vectors
    rows: Matrix  # the coordinates, which a journal keeps
    points: Points
    rivals: Points  # in a contest, the other side's sample


open_batch = opener(Batch)


def points(capacity: int, cells: int, bits: int = 0) -> Contents:
    """Give the contents of a `Points` bundle with room for so many rows."""
    return {"x": (capacity, cells), "words": Alias("x"), "bits": (capacity, bits)}


@inline
def evaluation_seed(batch: Batch, i: int) -> int:
    """Give a random word that belongs to evaluation i, whichever process makes it.

    Its first further try gets the same word, and each later one another.
    """
    return derive(batch.keys[i] ^ max(batch.tries - 1, 0), batch.serials[i])


@inline
def note_time(batch: Batch, seconds: float) -> None:
    batch.n_timed += 1
    batch.time += seconds
    batch.squares += seconds * seconds


@inline
def has_failed(violation: float) -> bool:
    return not violation >= 0.0


def true_violation(violation: float) -> float:
    """Remove the mark of a point that `keep_feasible` kept from the objective, if it has one."""
    if violation < REJECTED:
        return violation
    return max(violation / REJECTED - 1.0, math.ulp(0.0))


@inline
def excess(value: float, low: float, high: float) -> float:
    """Give the distance by which a value lies outside its limits. NaN is infinitely far."""
    if low <= value <= high:
        return 0.0
    if value != value:
        return math.inf
    return low - value if value < low else value - high


@inline
def append_g(g: Reals, value: float) -> None:
    """Add a constraint's value to a row of `g`.

    Where the row is full, its last cell stands for all the rest.
    """
    if g[0] < len(g) - 1:
        g[0] += 1.0
        g[int(g[0])] = value
    else:
        g[-1] = max(g[-1], value)


@inline
def constrain(batch: Batch, i: int, value: float, low: float, high: float) -> None:
    """Record that point i must have low <= value <= high."""
    batch.violation[i] += excess(value, low, high)
    if batch.wants_g:
        if high < math.inf:
            append_g(batch.g[i], value - high)
        if low > -math.inf:
            append_g(batch.g[i], low - value)


@kernel
def translate(target: Points, i: int, island: Island, source: Rows, row: int) -> None:
    """Write a row of coordinates as point i, in the form that the user's functions take."""
    x = source.x[row]
    if island.binary:
        bits, words = target.bits[i], source.words[row]
        for j in range(target.dim):
            bits[j] = (words[j >> 6] >> (j & 63)) & 1
    elif island.ordering:
        bits = target.bits[i]
        for j in range(target.dim):
            bits[j] = int(x[j])
    elif not island.encoding.mapped and len(x) == target.x.shape[1]:
        copy(target.x[i], x)
    else:
        out = target.x[i]
        for k in range(target.dim):
            out[k] = users_value(island.encoding, x, k) if island.encoding.mapped else x[k]
        for k in range(target.dim, len(out)):
            out[k] = 0.0


@inline
def lend(target: Points, source: Rows, first: int, n: int) -> None:
    """Let an adapter read the island's own rows, in place of the copies that `show` makes.

    That is only for one that never writes, and for rows that are in the user's units.
    """
    target.count, target.away = n, distance(target.x[0], joined_rows(source.x, first, n))


@inline
def show(target: Points, island: Island, source: Rows, first: int, n: int, unpack: int) -> None:
    """Copy n rows into the batch, in the form that the user's functions take."""
    target.count, target.away = n, 0
    if unpack or island.encoding.mapped or island.n_objectives > 1:
        for i in range(n):
            translate(target, i, island, source, first + i)
        return
    copy(joined_rows(target.x, 0, n), joined_rows(source.x, first, n))
