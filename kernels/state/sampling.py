"""Putting candidates into the search space."""

import math

import numpy as np

from ..compiler.bundle import Ints, Reals
from ..compiler.jit import inline, kernel
from ..compiler.lanes import LANES, clip, load, store
from ..compiler.machine import natural
from ..numerics.stream import below, other_than, uniform, word
from .encoding import CHOICE, n_values, set_discrete, value_of
from .island import Island, trials
from .rows import Rows, copy


@inline
def word_count(bits: int) -> int:
    return (bits + 63) >> 6


@kernel
def random_bits(island: Island, words: Ints, bits: int) -> None:
    for j in range(word_count(bits)):
        words[j] = word(island)
    if bits & 63:
        words[bits >> 6] &= ~(-1 << (bits & 63))


@kernel
def random_point(island: Island, x: Reals) -> None:
    for j in range(island.dim):
        low, high = island.low[j], island.high[j]
        x[j] = min(low + uniform(island) * (high - low), high)


@inline
def _stretched(island: Island, j: int, value: float) -> float:
    return math.asinh((value - island.centre[j]) / island.unit[j])


@kernel
def to_second_scale(island: Island, j: int, value: float) -> float:
    """Give a coordinate's place on its second scale, from 0 at the low bound to 1 at the high."""
    low = _stretched(island, j, island.low[j])
    return (_stretched(island, j, value) - low) / (_stretched(island, j, island.high[j]) - low)


@kernel
def from_second_scale(island: Island, j: int, share: float) -> float:
    low, high = _stretched(island, j, island.low[j]), _stretched(island, j, island.high[j])
    return island.centre[j] + island.unit[j] * math.sinh(low + share * (high - low))


@kernel
def random_start(island: Island, x: Reals, warped: int) -> None:
    """Draw a point that is uniform in the box, or if `warped`, on its second scale."""
    random_point(island, x)
    if warped:
        for j in range(island.dim):
            if island.unit[j]:
                x[j] = from_second_scale(island, j, uniform(island))


@kernel
def redraw_reals(
    island: Island, x: Reals, best: Rows, is_warped: int, share: float, scratch: Reals
) -> None:
    """Make x the best point, if there is one, with about this share of its reals drawn anew."""
    random_start(island, x, is_warped)
    if not best.count:
        return
    forced = below(island, len(island.reals))
    copy(scratch, x)
    copy(x, best.x[0])
    for k in range(len(island.reals)):
        if k == forced or uniform(island) < share:
            x[island.reals[k]] = scratch[island.reals[k]]


@kernel
def random_ordering(island: Island, x: Reals) -> None:
    for j in range(island.dim):
        other = below(island, j + 1)
        x[j] = x[other]
        x[other] = j


@kernel
def scatter(island: Island, first: int, n: int) -> int:
    """Make trials `first` to n uniform samples of the space. Gives n."""
    these = trials(island)
    for i in range(first, n):
        if island.binary:
            random_bits(island, these.words[i], island.dim)
        elif island.ordering:
            random_ordering(island, these.x[i])
        else:
            random_point(island, these.x[i])
    return n


@inline
def clip_row(island: Island, x: Reals) -> None:
    for j in range(0, len(island.low), LANES):
        store(x, j, clip(load(x, j), load(island.floor, j), load(island.ceiling, j)))


@kernel
def conform(island: Island, first: int) -> None:
    """Bring the trials from `first` on strictly inside the box, and round their integers."""
    these = trials(island)
    for i in range(first, these.count):
        clip_row(island, these.x[natural(i)])
    if not len(island.integers):
        return
    for i in range(first, these.count):
        x = these.x[i]
        for j in island.integers:
            value = np.floor(x[j] + 0.5)
            # Halves are common in DE, and any fixed rule for them would be a drift.
            if value - x[j] == 0.5 and word(island) < 0:
                value -= 1.0
            x[j] = min(max(value, np.ceil(island.low[j])), np.floor(island.high[j])) + 0.0


@kernel
def change_discrete(island: Island, x: Reals, k: int, anywhere: bool) -> None:
    """Give variable k another value: any, or for an integer more likely one close by."""
    encoding = island.encoding
    low, n, old = encoding.low[k], n_values(encoding, k), value_of(encoding, x, k)
    new = low + other_than(island, n, int(old - low))
    if not anywhere and encoding.kinds[k] != CHOICE:
        step = np.floor(1.0 / (1.0 - uniform(island)))
        if word(island) < 0:
            step = -step
        if not low <= old + step <= encoding.high[k]:
            step = -step
        if low <= old + step <= encoding.high[k]:
            new = old + step
    set_discrete(encoding, x, k, new)
