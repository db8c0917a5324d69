"""Where a descent starts, when no other island has found a new best point."""

from ....kernels.compiler.bundle import Reals
from ....kernels.compiler.jit import kernel
from ....kernels.numerics.stream import below, uniform
from ....kernels.state.island import Island
from ....kernels.state.rows import Rows, copy
from ....kernels.state.sampling import random_start


@kernel
def draw_start(
    island: Island, x: Reals, best: Rows, is_warped: int, redrawn: float, scratch: Reals
) -> None:
    """Make x the best point, with about this share of its real variables drawn anew."""
    random_start(island, x, is_warped)
    if not best.count:
        return
    forced = below(island, len(island.reals))
    copy(scratch, x)
    copy(x, best.x[0])
    for k in range(len(island.reals)):
        if k == forced or uniform(island) < redrawn:
            x[island.reals[k]] = scratch[island.reals[k]]
