"""Moves on bit strings, and climbs from one random string after another. Part of `auto`.

A climb takes the best of its trials, and moves to equally good strings too.
"""

import math
from dataclasses import dataclass

from ...kernels.asynchronous.arrivals import has_arrived
from ...kernels.compiler.bundle import Bundle, Ints
from ...kernels.compiler.jit import kernel
from ...kernels.compiler.layout import Contents
from ...kernels.numerics.stream import below, uniform
from ...kernels.operators.genome import flip
from ...kernels.state.island import Island, population, swap, trials
from ...kernels.state.rows import Rows, beats, best_row, copy, copy_row, rows
from ...space.space import BITS, Space
from .. import tuning
from ..base import Algorithm

_GOLDEN = (math.sqrt(5) - 1) / 2
_MOST_DRAWS = 256  # in search of a bit with the other value


def sweep_stride(n_bits: int) -> int:
    """Give a step by which every bit is visited in turn, and neighbours far apart in time."""
    stride = round(_GOLDEN * n_bits)
    while math.gcd(stride, n_bits) > 1:
        stride += 1
    return stride


@kernel
def flip_several(island: Island, words: Ints, fewest: int) -> None:
    """Flip a heavy-tailed number of bits, as in Doerr and others' fast genetic algorithms."""
    for _ in range(int(min(fewest / (1.0 - uniform(island)), 1.0 + island.dim / 2))):
        flip(words, below(island, island.dim))


@kernel
def swap_bits(island: Island, words: Ints) -> None:
    """Flip a one and a zero, which keeps the size of the set that the string stands for."""
    first = below(island, island.dim)
    value = words[first >> 6] >> (first & 63) & 1
    for _ in range(_MOST_DRAWS):
        second = below(island, island.dim)
        if words[second >> 6] >> (second & 63) & 1 != value:
            flip(words, second)
            break
    flip(words, first)


class State(Bundle):
    quiet: int  # evaluations since the base improved
    base: Rows


def start(island: Island, search: State) -> None:
    copy_row(search.base, 0, population(island), best_row(population(island)))
    search.base.count, search.quiet = 1, 0


def ask(island: Island, search: State) -> int:
    n = min(max(island.size, island.slots), len(island.order))
    for i in range(n):
        copy(trials(island).x[i], search.base.x[0])
        flip_several(island, trials(island).words[i], 1)
    return n


@kernel
def tell(island: Island, search: State) -> bool:
    found, base = trials(island), search.base
    best = best_row(found)
    search.quiet = 0 if beats(found, best, base, 0) else search.quiet + found.count
    if not beats(base, 0, found, best):
        copy_row(base, 0, found, best)
    island.restart |= search.quiet > tuning.CLIMBING_PATIENCE * island.dim
    swap(island)
    return True


def arrive(island: Island, search: State) -> bool:
    return has_arrived(island, island.size) and tell(island, search)


@dataclass(frozen=True)
class Flips(Algorithm):
    State = State
    kernels = (start, ask, tell, arrive)
    spaces = (BITS,)

    def default_size(self, space: Space) -> int:
        return 8

    def capacity(self, size: int, space: Space) -> int:
        return max(size, 256)

    def state(self, size: int, space: Space) -> Contents:
        return {"base": rows(1, space.cells)}
