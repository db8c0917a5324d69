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
def spin(source: Any, sums: Reals, n: int) -> int:
    """Draw an index, by a binary search that has no branch to mispredict."""
    mark, found = uniform(source) * sums[n - 1], 0
    while n > 1:
        half = n >> 1
        found = either(sums[natural(found + half - 1)] <= mark, found + half, found)
        n -= half
    return natural(found)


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
