"""Drawing in proportion to weights."""

import math
from typing import Any

from ..compiler.bundle import Ints, Reals
from ..compiler.jit import inline, kernel
from ..compiler.machine import either, natural
from .stream import below, uniform


@inline
def relative(cost: float, low: float, high: float) -> float:
    """Scale a cost to 0 at `low` and 1 at `high`, with no overflow. An infinite one stays so."""
    if cost == math.inf:
        return cost
    span = 0.5 * high - 0.5 * low
    return (0.5 * cost - 0.5 * low) / span if span > 0.0 else 0.0


@kernel
def accumulate(weights: Reals, n: int) -> None:
    """Turn weights into the running sums that `spin` reads. If all are zero, all are equal."""
    total = 0.0
    for i in range(n):
        total += weights[i]
        weights[i] = total
    if not 0.0 < total < math.inf:
        for i in range(n):
            weights[i] = i + 1.0


@inline
def _narrowed(sums: Reals, first: int, half: int, mark: float) -> int:
    """Make one step of a binary search, with no branch to mispredict."""
    return natural(either(sums[natural(first + half - 1)] <= mark, first + half, first))


@inline
def slice_at(sums: Reals, n: int, mark: float) -> int:
    """Find the slice of the roulette that holds the mark."""
    found = 0
    while n > 1:
        half = n >> 1
        found = _narrowed(sums, found, half, mark)
        n -= half
    return found


@inline
def spin(source: Any, sums: Reals, n: int) -> int:
    """Draw an index."""
    return slice_at(sums, n, uniform(source) * sums[n - 1])


@inline
def spin_many(source: Any, sums: Reals, n: int, out: Ints, k: int) -> None:
    """Draw k indices. Four searches go side by side, since each step of one waits for the last."""
    total, n_in_fours = sums[n - 1], k - k % 4
    for place in range(0, n_in_fours, 4):
        first, second = uniform(source) * total, uniform(source) * total
        third, fourth = uniform(source) * total, uniform(source) * total
        a = b = c = d = 0
        left = n
        while left > 1:
            half = left >> 1
            a, b = _narrowed(sums, a, half, first), _narrowed(sums, b, half, second)
            c, d = _narrowed(sums, c, half, third), _narrowed(sums, d, half, fourth)
            left -= half
        out[place], out[place + 1], out[place + 2], out[place + 3] = a, b, c, d
    for place in range(n_in_fours, k):
        out[place] = spin(source, sums, n)


@kernel
def deal(source: Any, sums: Reals, n: int, out: Ints, k: int) -> None:
    """Draw k indices by stochastic universal sampling: one spin with evenly spaced marks.

    They come in a random order.
    """
    step, offset, found = sums[n - 1] / k, uniform(source), 0
    for place in range(k):
        while found < n - 1 and sums[found] <= (place + offset) * step:
            found += 1
        other = below(source, place + 1)
        out[place] = out[other]
        out[other] = found
