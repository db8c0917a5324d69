"""Genomes that stand for points: real variables in Gray code, or the bits themselves."""

from ..compiler.bundle import Bundle, Ints
from ..compiler.jit import inline, kernel
from ..compiler.lanes import LANES, clip, gray_numbers, load, store
from ..state.island import Island
from ..state.rows import Rows, fill
from ..state.sampling import random_bits, word_count
from .genome import copy_words


class Code(Bundle):
    length: int  # of a genome, whose row has spare words for `decode` to read past its end
    bits: int  # of a variable
    step: float  # of the grid, as a share of the box


@inline
def decode(island: Island, code: Code, genome: Ints, these: Rows, i: int) -> None:
    """Write the point that a genome stands for into row i, strictly inside the box."""
    if island.binary:
        copy_words(these.words[i], genome, word_count(code.length))
        return
    for j in range(0, len(island.low), LANES):
        share = gray_numbers(genome, j * code.bits, code.bits) * code.step
        low, high = load(island.low, j), load(island.high, j)
        on_grid = low + share * (high - low)
        store(these.x[i], j, clip(on_grid, load(island.floor, j), load(island.ceiling, j)))


@kernel
def encode(island: Island, code: Code, genome: Ints, these: Rows, i: int) -> None:
    """Write the genome of the grid point that is nearest to row i."""
    if island.binary:
        copy_words(genome, these.words[i], word_count(code.length))
        return
    fill(genome, 0)
    for j in range(island.dim):
        share = (these.x[i, j] - island.low[j]) * island.scale[j]
        k = min(int(share / code.step + 0.5), (1 << code.bits) - 1)
        k ^= k >> 1
        at, shift = (j * code.bits) >> 6, (j * code.bits) & 63
        genome[at] |= k << shift
        genome[at + 1] |= (k >> 1) >> (63 - shift)


@kernel
def draw_on_grid(island: Island, code: Code, genome: Ints, these: Rows, i: int) -> None:
    """Draw row i of a first sample with its genome. The user's own points stay as they are."""
    if i < island.given:
        encode(island, code, genome, these, i)
    else:
        random_bits(island, genome, code.length)
        decode(island, code, genome, these, i)
