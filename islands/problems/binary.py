"""Problems on packed bit strings."""

import numpy as np

from ..errors import InputError, count
from ..kernels.compiler.bundle import Ints
from ..kernels.compiler.machine import count_ones
from ..kernels.numerics.stream import derive, fraction
from ..space.reading import read_space
from ..space.variables import Bits
from .base import Data, Problem


def zeros(words: Ints, data: Data) -> float:
    left = data.dim
    for word in words:
        left -= count_ones(word)
    return float(left)


def onemax(name: str, dim: int = 100) -> Problem:
    """Make OneMax, which counts the zeros, since every problem is minimised."""
    bits = Bits(dim)
    return Problem(name, zeros, bits, 0.0, np.ones((1, bits.n), np.int64))


def nk(words: Ints, data: Data) -> float:
    """A locus's share is a hash of the bits that it depends on; a table would need 2^(K+1) rows."""
    total = 0.0
    for locus in data.table:
        key = locus[-1]
        for j in range(len(words)):
            if locus[j]:
                key = derive(key, words[j] & locus[j])
        total += fraction(key)
    return total / data.dim


def nk_landscape(name: str, dim: int = 32, k: int = 10, seed: int = 0) -> Problem:
    """Make Kauffman's landscape: each locus depends on itself and on k others, chosen at random."""
    bits, k, seed = Bits(dim), count("k", k, 0), count("seed", seed, 0)
    if k >= bits.n:
        raise InputError(f"k must be less than dim, {bits.n}, not {k}")
    rng, depends = np.random.default_rng(seed), np.eye(bits.n, dtype=bool)
    for locus in range(bits.n):
        depends[locus, (locus + 1 + rng.choice(bits.n - 1, k, replace=False)) % bits.n] = True
    masks = read_space(bits).pack(depends).view(np.int64)
    table = np.column_stack([masks, rng.integers(1 << 63, size=bits.n)])
    return Problem(name, nk, bits, data={"table": table}, options={"k": k, "seed": seed})
