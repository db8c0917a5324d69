"""Sets of evaluated points, and the one rule by which points are compared."""

import math

from ..compiler.bundle import Bundle, IntMatrix, Ints, Matrix, Reals
from ..compiler.jit import inline, kernel
from ..compiler.lanes import LANES, load, store
from ..compiler.layout import Alias, Contents
from ..compiler.machine import natural


class Rows(Bundle):
    count: int  # rows in use
    x: Matrix
    words: IntMatrix  # x again, where it holds packed bits
    f: Reals  # always minimised; infinite where the objective gave no finite value
    violation: Reals  # infinite there too, which ranks such points last


def rows(capacity: int, cells: int) -> Contents:
    """Give the contents of a `Rows` bundle with room for so many points."""
    return {"x": (capacity, cells), "words": Alias("x"), "f": (capacity,), "violation": (capacity,)}


@inline
def better(f: float, violation: float, other_f: float, other_violation: float) -> bool:
    """Say whether the first point is better: less violation decides, and then the lower value."""
    return (violation < other_violation) | ((violation == other_violation) & (f < other_f))


@inline
def beats(these: Rows, i: int, those: Rows, j: int) -> bool:
    return better(these.f[i], these.violation[i], those.f[j], those.violation[j])


@inline
def copy(target: Reals, source: Reals) -> None:
    """Copy a padded row."""
    for j in range(0, len(source), LANES):
        store(target, j, load(source, j))


@kernel
def fill(target: Reals | Ints, value: float) -> None:
    for j in range(len(target)):
        target[j] = value


@inline
def copy_row(target: Rows, i: int, source: Rows, j: int) -> None:
    copy(target.x[i], source.x[j])
    target.f[i], target.violation[i] = source.f[j], source.violation[j]


@inline
def take_better(these: Rows, rivals: Rows, scratch: Ints, on_ties: int) -> None:
    """Replace each row by the same row of `rivals`, if that is better, or with `on_ties` equal."""
    n_losers = 0
    for row in range(these.count):
        # Counting in place of a branch, which the processor could not predict.
        i = natural(row)
        loses = not beats(these, i, rivals, i) if on_ties else beats(rivals, i, these, i)
        scratch[natural(n_losers)] = i
        n_losers += loses
    for k in range(n_losers):
        i = natural(scratch[natural(k)])
        copy_row(these, i, rivals, i)


@kernel
def append(target: Rows, source: Rows, j: int) -> None:
    copy_row(target, target.count, source, j)
    target.count += 1


@kernel
def best_row(these: Rows) -> int:
    best = 0
    for i in range(1, these.count):
        if beats(these, i, these, best):
            best = i
    return best


@kernel
def worst_row(these: Rows) -> int:
    worst = 0
    for i in range(1, these.count):
        if beats(these, worst, these, i):
            worst = i
    return worst


@kernel
def shrink(these: Rows, size: int) -> None:
    """Drop the worst rows."""
    while these.count > size:
        worst = worst_row(these)
        these.count -= 1
        copy_row(these, worst, these, these.count)


@kernel
def _rank_from(these: Rows, order: Ints, first: int) -> None:
    """Put the numbers of the rows from `first` on into `order`, best first.

    It is a Shell sort, which needs no more memory.
    """
    n, f, violation = these.count - first, these.f, these.violation
    for i in range(n):
        order[i] = first + i
    gap = 1
    while 5 * gap < n:
        gap = 3 * gap + 1
    while gap:
        for i in range(gap, n):
            moving, j = natural(order[natural(i)]), i
            while j >= gap:
                other = natural(order[natural(j - gap)])
                if not better(f[moving], violation[moving], f[other], violation[other]):
                    break
                order[natural(j)] = other
                j -= gap
            order[natural(j)] = moving
        gap //= 3


@inline
def rank(these: Rows, order: Ints) -> None:
    """Put the row numbers into `order`, best first."""
    _rank_from(these, order, 0)


@inline
def copy_best(target: Rows, source: Rows, scratch: Ints, n: int) -> None:
    """Fill `target` with the n best rows of `source`, best first.

    The first rows are often in order already. Only the rest are sorted, and merged with them.
    """
    n_ranked = 1
    while n_ranked < source.count and not beats(source, n_ranked, source, n_ranked - 1):
        n_ranked += 1
    _rank_from(source, scratch, n_ranked)
    target.count = old = new = 0
    for _ in range(n):
        has_new = n_ranked + new < source.count
        takes_new = has_new and (old == n_ranked or beats(source, scratch[new], source, old))
        append(target, source, scratch[new] if takes_new else old)
        old, new = old + (not takes_new), new + takes_new


@kernel
def costs(these: Rows, out: Reals) -> tuple[float, float]:
    """Write one number for each row, for methods that do arithmetic on fitness.

    The numbers are in the order of `beats`. A feasible row costs its value. An infeasible row costs
    its violation more than the worst feasible one, and a row with no value stays infinite. Gives
    the least and the greatest finite cost.
    """
    ceiling = -math.inf
    for i in range(these.count):
        if these.violation[i] == 0.0:
            ceiling = max(ceiling, these.f[i])
    if ceiling == -math.inf:
        ceiling = 0.0
    low, high = math.inf, -math.inf
    for i in range(these.count):
        out[i] = these.f[i] if these.violation[i] == 0.0 else ceiling + these.violation[i]
        if out[i] < math.inf:
            low, high = min(low, out[i]), max(high, out[i])
    return low, high
