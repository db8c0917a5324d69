"""What both models start from: the points so far, and how likely a covariance makes their values.

Models see a point as its place: its coordinates as shares of the box, on the second scale if the
island has one.
"""

import math

import numpy as np

from ...kernels.compiler.bundle import Bundle, Ints, Matrix, Reals
from ...kernels.compiler.jit import kernel
from ...kernels.compiler.lanes import LANES
from ...kernels.compiler.layout import Contents, round_up
from ...kernels.numerics.vectors import cholesky, solve_transposed
from ...kernels.state.encoding import CHOICE, n_values, set_discrete, value_of
from ...kernels.state.island import Island
from ...kernels.state.rows import Rows, copy, rows, worst_row
from ...kernels.state.sampling import from_second_scale, to_second_scale

MOST_SEEN = 1024


class Evidence(Bundle):
    seen: Rows  # the places of the evaluated points
    order: Ints  # of those
    count: int  # of the points that the model at hand is fitted to
    values: Reals  # theirs
    covariance: Matrix  # its upper triangle
    factor: Matrix  # covariance = factor.T @ factor
    whitened: Reals  # the values, times the inverse of factor.T
    column: Reals  # scratch
    sums: Reals


def evidence(most_fitted: int, cells: int) -> Contents:
    """Give the contents of an `Evidence`, for models of up to so many points."""
    padded = round_up(most_fitted, LANES)
    return {
        "seen": rows(MOST_SEEN, cells),
        "order": (MOST_SEEN,),
        **dict.fromkeys(("values", "whitened", "column", "sums"), (padded,)),
        **dict.fromkeys(("covariance", "factor"), (most_fitted, padded)),
    }


@kernel
def to_place(island: Island, x: Reals) -> None:
    """Turn a point into its place. Points that the objective cannot tell apart have one place."""
    encoding = island.encoding
    for j in island.integers:
        x[j] = min(np.floor(x[j] + 0.5), np.floor(island.high[j]))
    for k in encoding.discrete:
        value = value_of(encoding, x, k)
        if encoding.kinds[k] == CHOICE:
            for option in range(n_values(encoding, k)):
                x[encoding.starts[k] + option] = 0.75 if option == value else 0.25
        else:
            set_discrete(encoding, x, k, value)
    for j in range(island.dim):
        if len(island.unit) and island.unit[j]:
            x[j] = to_second_scale(island, j, x[j])
        else:
            x[j] = (x[j] - island.low[j]) * island.scale[j]


@kernel
def to_point(island: Island, x: Reals) -> None:
    """Turn a place into its point, or into the nearest that lies in the box."""
    for j in range(island.dim):
        share = min(max(x[j], 0.0), 1.0)
        if len(island.unit) and island.unit[j]:
            x[j] = from_second_scale(island, j, share)
        else:
            x[j] = island.low[j] + share * (island.high[j] - island.low[j])


@kernel
def remember(island: Island, known: Evidence, these: Rows, i: int) -> None:
    """Add an evaluated point. When there is no room, it takes that of the worst."""
    seen = known.seen
    row = seen.count if seen.count < len(seen.f) else worst_row(seen)
    seen.count = max(seen.count, row + 1)
    copy(seen.x[row], these.x[i])
    to_place(island, seen.x[row])
    seen.f[row], seen.violation[row] = these.f[i], these.violation[i]


@kernel
def surprise(known: Evidence) -> float:
    """Factor the covariance, and give the values' negative log-likelihood at its best scale."""
    m = known.count
    sums = known.sums[: (m + LANES - 1) & -LANES]
    if not cholesky(known.factor, known.covariance, m, known.column, sums):
        return math.inf
    copy(known.whitened, known.values)
    solve_transposed(known.factor, known.whitened, m)
    squares, log_determinant = 1e-300, 0.0
    for i in range(m):
        squares += known.whitened[i] ** 2
        log_determinant += math.log(known.factor[i, i])
    return 0.5 * m * math.log(squares) + log_determinant
