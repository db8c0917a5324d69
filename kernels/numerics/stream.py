"""Random numbers, from Wang Yi's wyrand: a counter put through one wide multiplication.

A source is any bundle with an int field `stream`. That one word is the whole state.
"""

import math
from typing import Any

from ..compiler.bundle import Ints
from ..compiler.jit import inline, kernel
from ..compiler.machine import natural, shift_down, wide_product, wrapping_add

STEP = 0xA0761D6478BD642F - (1 << 64)
_SALT = 0xE7037ED1A0B428DB - (1 << 64)


@inline
def scramble(counter: int) -> int:
    high, low = wide_product(counter, counter ^ _SALT)
    return high ^ low


@inline
def derive(key: int, number: int) -> int:
    """Give a word that depends on both arguments alone: a hash, or the start of another stream."""
    return scramble(wrapping_add(scramble(wrapping_add(key, wide_product(number, STEP)[1])), STEP))


@inline
def word(source: Any) -> int:
    source.stream = wrapping_add(source.stream, STEP)
    return scramble(source.stream)


@inline
def fraction(bits: int) -> float:
    """Turn a word into a number in [0, 1)."""
    return shift_down(bits, 11) * 2.0**-53


@inline
def uniform(source: Any) -> float:
    return fraction(word(source))


@inline
def below(source: Any, n: int) -> int:
    return natural(wide_product(word(source), n)[0])


@inline
def other_than(source: Any, n: int, taken: int) -> int:
    drawn = below(source, n - 1)
    return drawn + (drawn >= taken)


@inline
def three_others(source: Any, n: int, taken: int) -> tuple[int, int, int]:
    """Draw three distinct numbers below n, none of them `taken`."""
    return three_from(word(source), n, taken)


@inline
def three_from(bits: int, n: int, taken: int) -> tuple[int, int, int]:
    """Turn one random word into three distinct numbers below n, none of them `taken`."""
    a, rest = wide_product(bits, n - 1)
    b, rest = wide_product(rest, n - 2)
    c, rest = wide_product(rest, n - 3)
    c += c >= b
    b += b >= a
    c += c >= a
    return a + (a >= taken), b + (b >= taken), c + (c >= taken)


@kernel
def two_more(source: Any, n: int, taken: tuple[int, int, int, int]) -> tuple[int, int]:
    """Draw two distinct numbers below n that are not among the four taken."""
    first = second = taken[0]
    while first in taken:
        first = below(source, n)
    while second in taken or second == first:
        second = below(source, n)
    return first, second


@inline
def geometric(source: Any, log_miss: float) -> float:
    """Draw the number of misses before a hit. `log_miss` is the log of the chance of a miss."""
    if log_miss == 0.0:
        return math.inf
    return math.log(1.0 - uniform(source)) / log_miss


@inline
def _in_disc(source: Any) -> tuple[float, float]:
    """Draw a point that is uniform in the unit disc, and off its first axis."""
    while True:
        u, v = 2.0 * uniform(source) - 1.0, 2.0 * uniform(source) - 1.0
        if u * u + v * v < 1.0 and v != 0.0:
            return u, v


@inline
def normal_pair(source: Any) -> tuple[float, float]:
    """Draw two normal numbers by Marsaglia's polar method."""
    u, v = _in_disc(source)
    square = u * u + v * v
    scale = math.sqrt(-2.0 * math.log(square) / square)
    return u * scale, v * scale


@inline
def cauchy(source: Any) -> float:
    u, v = _in_disc(source)
    return u / v


@kernel
def choose(source: Any, out: Ints, n: int, k: int) -> None:
    """Make `out[:n]` a permutation of range(n) whose first k are a uniform sample, in any order."""
    for i in range(n):
        out[i] = i
    for i in range(min(k, n - 1)):
        j = i + below(source, n - i)
        out[i], out[j] = out[j], out[i]
