"""Putting candidates into the search space."""

import numpy as np

from ..compiler.bundle import Ints, Reals
from ..compiler.jit import inline, kernel
from ..compiler.lanes import LANES, clip, load, store
from ..numerics.stream import uniform, word
from .island import Island, trials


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


@kernel
def scatter(island: Island, first: int, n: int) -> int:
    """Make trials `first` to n uniform samples of the space. Gives n."""
    these = trials(island)
    for i in range(first, n):
        if island.binary:
            random_bits(island, these.words[i], island.dim)
        else:
            random_point(island, these.x[i])
    return n


@inline
def clip_row(island: Island, x: Reals) -> None:
    for j in range(0, len(x), LANES):
        store(x, j, clip(load(x, j), load(island.low, j), load(island.high, j)))


@kernel
def conform(island: Island) -> None:
    """Clip the trials to the box and round their integers."""
    these = trials(island)
    for i in range(these.count):
        x = these.x[i]
        clip_row(island, x)
        for j in island.integers:
            value = np.floor(x[j] + 0.5)
            # Halves are common in DE, and any fixed rule for them would be a drift.
            if value - x[j] == 0.5 and word(island) < 0:
                value -= 1.0
            x[j] = min(max(value, np.ceil(island.low[j])), np.floor(island.high[j])) + 0.0
