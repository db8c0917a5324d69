"""The margins by which a descent draws its constraints in, so that its points are feasible.

A step along a curved limit lands a little outside it. So a descent aims well inside at first, and
for an equality near the middle of its band. It narrows the margins once they cost more than its
steps gain, and widens them for good if it then ends outside.
"""

import math

from ...kernels.compiler.bundle import Bundle, Matrix, Reals
from ...kernels.compiler.jit import inline, kernel
from ...kernels.compiler.layout import Contents
from ...kernels.numerics.vectors import dot
from ...kernels.state.rows import fill
from .. import tuning

_ROUNDING = 4e-16
_FACTOR = 1e3  # of one change
_ABOVE_NOISE = 10.0  # the widest margin of a coarse model
_OPPOSITE = -0.999999  # the cosine between the slopes of the two limits of one value
_FURTHEST_PARTNER = 256  # constraints further on, which keeps the search for pairs linear
_OF_A_BAND = 0.45  # the most from each side, so that some room is left


class Margins(Bundle):
    size: float  # relative to a constraint's terms
    least: float
    most: float
    # For each constraint, from cell 1 on.
    terms: Reals  # their size, on which its rounding depends
    bands: Reals  # the distance to its opposite limit, or 0 if it has none
    widths: Reals


def margins(n_g: int) -> Contents:
    return dict.fromkeys(("terms", "bands", "widths"), (1 + n_g,))


@inline
def open_margins(these: Margins, noise: float) -> None:
    """Set the margins with which a descent begins, on a model with this relative noise."""
    these.least = max(_ROUNDING, noise)
    these.size = these.most = max(tuning.FIRST_MARGIN, _ABOVE_NOISE * noise)


@kernel
def _set_widths(these: Margins, n_g: int) -> None:
    for i in range(1, 1 + n_g):
        these.widths[i] = these.size * these.terms[i]
        if these.bands[i]:
            widest = _OF_A_BAND * these.bands[i]
            these.widths[i] = min(max(these.widths[i], widest * these.size / these.most), widest)


@kernel
def _are_opposite(first: Reals, second: Reals) -> bool:
    return dot(first, second) < _OPPOSITE * math.sqrt(dot(first, first) * dot(second, second))


@kernel
def find_bands(these: Margins, g: Reals, slopes: Matrix, n_g: int) -> None:
    """Find the pairs of constraints that limit one value from both sides, and set the widths.

    Limits that lie far apart for the size of their terms are no band.
    """
    fill(these.bands, 0.0)
    for i in range(1, n_g):
        widest_band = _FACTOR * these.most * max(these.terms[i], 1.0)
        for k in range(i + 1, min(i + _FURTHEST_PARTNER, n_g) + 1):
            room = -g[i] - g[k]
            if 0.0 < room < widest_band and _are_opposite(slopes[i], slopes[k]):
                these.bands[i] = these.bands[k] = room
                break
    _set_widths(these, n_g)


@kernel
def cost_of_margins(these: Margins, multipliers: Reals, n_g: int) -> float:
    """Give the amount by which the margins raise the value at the optimum."""
    cost = 0.0
    for i in range(1, 1 + n_g):
        cost += multipliers[i] * these.widths[i]
    return cost


@kernel
def narrow(these: Margins, n_g: int) -> bool:
    """Narrow the margins, and say whether they could be."""
    could = these.size > these.least
    these.size = max(these.size / _FACTOR, these.least)
    _set_widths(these, n_g)
    return could


@kernel
def widen(these: Margins, n_g: int) -> bool:
    """Widen the margins for the rest of the descent, and say whether they could be."""
    could = these.size < these.most
    these.size = these.least = min(these.size * _FACTOR, these.most)
    _set_widths(these, n_g)
    return could
