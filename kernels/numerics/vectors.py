"""Linear algebra on padded rows. The order of every sum is fixed, which BLAS does not promise."""

from ..compiler.bundle import Matrix, Reals
from ..compiler.jit import inline, kernel
from ..compiler.lanes import LANES, lane_sum, load, multiply_add, splat, store


@kernel
def dot(a: Reals, b: Reals) -> float:
    total = splat(0.0)
    for j in range(0, len(a), LANES):
        total = multiply_add(load(a, j), load(b, j), total)
    return lane_sum(total)


@kernel
def blend(out: Reals, alpha: float, a: Reals, beta: float, b: Reals) -> None:
    """out = alpha a + beta b. `out` may be either of them."""
    for j in range(0, len(out), LANES):
        store(out, j, multiply_add(alpha, load(a, j), beta * load(b, j)))


@kernel
def combine(out: Reals, factors: Reals, rows: Matrix, n: int, first: int, upper: bool) -> None:
    """out[first:] = factors[:n] @ rows[:n, first:], skipping the zeros of an `upper` triangle.

    `first` is rounded down to whole lanes.
    """
    for j in range(first & -LANES, len(out), LANES):
        even, odd, count = splat(0.0), splat(0.0), min(n, j + LANES) if upper else n
        for k in range(1, count, 2):
            even = multiply_add(factors[k - 1], load(rows[k - 1], j), even)
            odd = multiply_add(factors[k], load(rows[k], j), odd)
        if count & 1:
            even = multiply_add(factors[count - 1], load(rows[count - 1], j), even)
        store(out, j, even + odd)


@inline
def squared_distance(a: Reals, b: Reals, scale: Reals) -> float:
    total = splat(0.0)
    for j in range(0, len(scale), LANES):
        offset = (load(a, j) - load(b, j)) * load(scale, j)
        total = multiply_add(offset, offset, total)
    return lane_sum(total)
