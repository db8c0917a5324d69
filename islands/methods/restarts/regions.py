"""Where the next attempt searches: the whole box, or a region around a good end.

The region reaches as far as another good end differs from that one in each variable. So it keeps
what the two have in common, as in Wolz's coordinated retry. A few variables get their whole range,
since all ends so far may be wrong in those.
"""

from ...kernels.compiler.bundle import Bundle, Reals
from ...kernels.compiler.jit import inline, kernel
from ...kernels.compiler.layout import Contents
from ...kernels.numerics.stream import other_than, uniform
from ...kernels.state.island import Island
from .. import tuning
from .ends import distance

_FEWEST_ENDS = 2


class Region(Bundle):
    low: Reals
    high: Reals


def region(cells: int) -> Contents:
    return {"low": (cells,), "high": (cells,)}


@inline
def _draw_good_row(island: Island) -> int:
    """Draw a row of the inbox. The better its rank, the likelier it is."""
    return int((island.inbox.count + 1.0) ** (uniform(island) ** tuning.PREFERENCE)) - 1


@kernel
def choose_region(island: Island, around: Region, narrowing: float) -> bool:
    """Set the region of the next attempt. Gives False if that is to search the whole box."""
    ends = island.inbox
    if ends.count <= _FEWEST_ENDS or uniform(island) < tuning.FRESH_STARTS:
        return False
    row = _draw_good_row(island)
    centre, other = ends.x[row], ends.x[_draw_good_row(island)]
    if distance(island, centre, other) < tuning.SAME_PLACE:
        other = ends.x[other_than(island, ends.count, row)]
    least, most = tuning.REGION_REACH
    factor = narrowing * least * (most / least) ** uniform(island)
    for j in range(island.dim):
        reach = factor * abs(centre[j] - other[j])
        if uniform(island) * island.dim < tuning.FREED:
            reach = island.high[j] - island.low[j]
        around.low[j] = max(centre[j] - reach, island.low[j])
        around.high[j] = min(centre[j] + reach, island.high[j])
    return True


@kernel
def draw_from(island: Island, around: Region, x: Reals) -> None:
    for j in range(island.dim):
        x[j] = around.low[j] + uniform(island) * (around.high[j] - around.low[j])
