"""A search along a line that spends a few evaluations to get near its minimum.

A gradient costs one for each variable, so these are cheap beside it, and with them BFGS learns a
valley in about as many steps as there are variables.
"""

import math

from ..compiler.bundle import Bundle, Reals
from ..compiler.jit import kernel
from ..compiler.layout import Contents

MOST_POINTS = 96


class Line(Bundle):
    count: int  # of points, the first of which is the start
    best: int
    slope: float  # at the start
    longest: float
    lengths: Reals
    heights: Reals


def line() -> Contents:
    return dict.fromkeys(("lengths", "heights"), (MOST_POINTS,))


@kernel
def begin_line(line: Line, height: float, slope: float, longest: float) -> None:
    line.count, line.best = 1, 0
    line.slope, line.longest = slope, longest
    line.lengths[0], line.heights[0] = 0.0, height


@kernel
def add_point(line: Line, length: float, height: float) -> bool:
    """Add a point to the line, and say whether it is the lowest."""
    line.lengths[line.count], line.heights[line.count] = length, height
    is_lowest = height < line.heights[line.best]
    if is_lowest:
        line.best = line.count
    line.count += 1
    return is_lowest


@kernel
def next_length(line: Line) -> tuple[float, float]:
    """Give the length to try next, and the gain that a parabola promises there.

    The parabola goes through the lowest point, at length b, and its neighbours at a and c.
    """
    lengths, heights = line.lengths, line.heights
    left, right = 0, -1
    b, low = lengths[line.best], heights[line.best]
    for i in range(1, line.count):
        if lengths[left] < lengths[i] < b:
            left = i
        elif lengths[i] > b and (right < 0 or lengths[i] < lengths[right]):
            right = i
    if line.best == 0:
        c = lengths[right]
        bend = (heights[right] - low - line.slope * c) / (c * c)
        length = -0.5 * line.slope / bend if 0.0 < bend < math.inf else 0.2 * c
        return min(max(length, 0.02 * c), 0.5 * c), math.inf
    a = lengths[left]
    rise = (low - heights[left]) / (b - a)
    if right >= 0:
        if not heights[right] < math.inf:
            return b, 0.0
        bend = ((heights[right] - low) / (lengths[right] - b) - rise) / (lengths[right] - a)
    else:
        bend = (rise - line.slope) / (b + a) if left else (rise - line.slope) / b
    slope = rise + bend * (b - a)
    step = -0.5 * slope / bend if bend > 0.0 else math.inf
    step = min(step, 30.0 * b, line.longest - b)
    return b + step, -step * (slope + bend * step)
