"""Crossover and mutation on bit strings that are packed into 64-bit words."""

from typing import Any

from ..compiler.bundle import Ints
from ..compiler.jit import inline, kernel
from ..numerics.stream import below, geometric, other_than, word
from ..state.sampling import word_count

ONE_POINT, TWO_POINT, UNIFORM = range(3)


@inline
def _from_bit(bit: int) -> int:
    """Give a word whose ones start at that bit, which may lie outside it."""
    return 0 if bit >= 64 else -1 << max(bit, 0)


@inline
def draw_mask(source: Any, mask: Ints, length: int, kind: int) -> None:
    """Draw a mask whose ones mark the bits that two parents swap.

    Cuts fall between bits, never at an end.
    """
    if kind == UNIFORM:
        for j in range(word_count(length)):
            mask[j] = word(source)
        return
    cut, other = below(source, length - 1), length - 1
    if kind == TWO_POINT and length > 2:
        other = other_than(source, length - 1, cut)
    for j in range(word_count(length)):
        mask[j] = _from_bit(cut + 1 - 64 * j) ^ _from_bit(other + 1 - 64 * j)


@inline
def cross(child: Ints, own: Ints, mate: Ints, mask: Ints) -> None:
    for j in range(len(mask)):
        child[j] = own[j] ^ ((own[j] ^ mate[j]) & mask[j])


@inline
def flip(genome: Ints, bit: int) -> None:
    genome[bit >> 6] ^= 1 << (bit & 63)


@inline
def mutate(source: Any, genome: Ints, length: int, log_keep: float, gap: float) -> float:
    """Flip bits, skipping from one to the next.

    `gap` is the number of bits before the next flip. Gives what is left of it for the next genome.
    """
    while gap < length:
        bit = int(gap)
        flip(genome, bit)
        gap = bit + 1.0 + geometric(source, log_keep)
    return gap - length


@inline
def copy_words(target: Ints, source: Ints, n: int) -> None:
    for j in range(n):
        target[j] = source[j]


@kernel
def same_words(first: Ints, second: Ints, n: int) -> bool:
    difference = 0
    for j in range(n):
        difference |= first[j] ^ second[j]
    return difference == 0
