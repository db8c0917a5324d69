"""Normal numbers, eight at a time, by Box and Muller's method."""

import math
from typing import Any

from ..compiler.bundle import Reals
from ..compiler.jit import inline, kernel
from ..compiler.lanes import (
    LANES,
    Lanes,
    halves,
    if_less,
    lane_numbers,
    mantissa,
    multiply_add,
    root_of_size,
    rough_log2,
    splat,
    store,
)
from .stream import word
from .trig import sin_pi

_ATANH = (2 / 13, 2 / 11, 2 / 9, 2 / 7, 2 / 5, 2 / 3, 2.0)  # its error is below 1e-8


@inline
def _log(x: Lanes) -> Lanes:
    m = mantissa(x)
    s = (m - 1.0) / (m + 1.0)
    square, total = s * s, splat(_ATANH[0])
    for k in range(1, len(_ATANH)):
        total = multiply_add(total, square, _ATANH[k])
    return multiply_add(rough_log2(x), math.log(2.0), total * s)


@inline
def _uniforms(source: Any) -> Lanes:
    """Draw eight uniform numbers within (0, 1)."""
    parts = halves(word(source), word(source), word(source), word(source))
    return multiply_add(parts, 2.0**-32, 0.5 + 2.0**-33)


@kernel
def fill_normal(source: Any, out: Reals, n: int) -> None:
    """Fill the first n cells of a padded row with normal numbers, and the rest of their lanes with
    0.
    """
    for j in range(0, n, 2 * LANES):
        radius, angle = root_of_size(2.0 * _log(_uniforms(source))), 2.0 * _uniforms(source)
        store(out, j, if_less(lane_numbers(), float(n - j), radius * sin_pi(angle), 0.0))
        if j + LANES < n:
            second = radius * sin_pi(angle + 0.5)
            store(out, j + LANES, if_less(lane_numbers(), float(n - j - LANES), second, 0.0))
