"""Linear algebra on padded rows. The order of every sum is fixed, which BLAS does not promise."""

import math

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
    """Set out = alpha a + beta b. `out` may be either of them."""
    for j in range(0, len(out), LANES):
        store(out, j, multiply_add(alpha, load(a, j), beta * load(b, j)))


@kernel
def combine(out: Reals, factors: Reals, rows: Matrix, n: int, first: int, upper: bool) -> None:
    """Set out[first:] = factors[:n] @ rows[:n, first:], and skip an `upper` triangle's zeros.

    `first` is rounded down to whole lanes.
    """
    j = first & -LANES
    while j + 4 * LANES <= len(out):  # four sums at once share each factor, and hide latency
        a, b, c, d = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
        count = min(n, j + 4 * LANES) if upper else n
        for k in range(count):
            factor, row = splat(factors[k]), rows[k]
            a = multiply_add(factor, load(row, j), a)
            b = multiply_add(factor, load(row, j + LANES), b)
            c = multiply_add(factor, load(row, j + 2 * LANES), c)
            d = multiply_add(factor, load(row, j + 3 * LANES), d)
        store(out, j, a)
        store(out, j + LANES, b)
        store(out, j + 2 * LANES, c)
        store(out, j + 3 * LANES, d)
        j += 4 * LANES
    for j in range(j, len(out), LANES):  # noqa: B020
        even, odd = splat(0.0), splat(0.0)
        count = min(n, j + LANES) if upper else n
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


@kernel
def combine_four(
    out: Matrix, i: int, factors: Matrix, f: int, rows: Matrix, n: int, first: int, upper: bool
) -> None:
    """Do `combine` for four rows of `out` from i and of `factors` from f, and read `rows` once."""
    fa, fb, fc, fd = factors[f], factors[f + 1], factors[f + 2], factors[f + 3]
    for j in range(first & -LANES, out.shape[1], LANES):
        a, b, c, d = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
        count = min(n, j + LANES) if upper else n
        for k in range(count):
            row = load(rows[k], j)
            a, b = multiply_add(fa[k], row, a), multiply_add(fb[k], row, b)
            c, d = multiply_add(fc[k], row, c), multiply_add(fd[k], row, d)
        store(out[i], j, a)
        store(out[i + 1], j, b)
        store(out[i + 2], j, c)
        store(out[i + 3], j, d)


@kernel
def cholesky(U: Matrix, C: Matrix, n: int, factors: Reals, sums: Reals) -> bool:
    """Find U with C = U.T @ U, from C's upper triangle.

    Gives False if C is not positive. `factors` and `sums` are scratch.
    """
    for i in range(n):
        for k in range(i):
            factors[k] = U[k, i]
        combine(sums, factors, U, i, i, False)
        pivot = C[i, i] - sums[i]
        if not pivot > 1e-15 * C[i, i]:
            return False
        inverse = 1.0 / math.sqrt(pivot)
        for j in range(i, n):
            U[i, j] = (C[i, j] - sums[j]) * inverse
    return True


@kernel
def solve_transposed(U: Matrix, x: Reals, n: int) -> None:
    """Replace x by the y for which U.T @ y = x."""
    for k in range(n):
        x[k] /= U[k, k]
        row, known = U[k], x[k]
        for j in range(k + 1, n):
            x[j] -= known * row[j]


@kernel
def solve_upper(U: Matrix, x: Reals, n: int) -> None:
    """Replace x by the y for which U @ y = x."""
    for k in range(n - 1, -1, -1):
        row, rest = U[k], x[k]
        for j in range(n - 1, k, -1):  # the newest comes last, so the others need not wait for it
            rest -= row[j] * x[j]
        x[k] = rest / row[k]
