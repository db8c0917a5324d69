"""One run of active CMA-ES. Equation numbers are those of Hansen's "The CMA Evolution Strategy:
A Tutorial". As in Krause, Arbonès and Igel's variant, a Cholesky factor stands for C's square root.

The search is unbounded, in units of the box, and is folded into the box by a smooth mirror. So an
optimum on a bound is an ordinary minimum, and no penalty has to be weighed against the values.
"""

import math

import numpy as np

from ..compiler.bundle import Bundle, Matrix, Reals
from ..compiler.jit import inline, kernel
from ..compiler.lanes import LANES, if_less, load, multiply_add, nearest_integer, store
from ..compiler.layout import Contents
from ..numerics.normals import fill_normal
from ..numerics.vectors import blend, cholesky, combine, combine_four, dot, solve_transposed
from ..state.island import Island, trials
from ..state.rows import copy, fill
from ..state.sampling import from_second_scale, to_second_scale

MOST_FULL = 100  # variables, for a full covariance matrix by default

_BEND = 0.05  # the mirror bends from this far outside the box to this far inside it
_WIDEST = 0.5  # standard deviation; beyond it the mirror makes the sample uniform


class Strategy(Bundle):
    diagonal: int
    warped: int  # whether it searches on the island's second scale
    size: int  # lambda
    generation: int
    factored_at: int
    first_issued: int  # in the asynchronous mode: the island's points before this run
    sigma: float
    mu_eff: float
    c_sigma: float
    c_c: float
    c_1: float
    c_mu: float
    mean: Reals
    path_sigma: Reals
    path_c: Reals
    weights: Reals  # by rank
    factors: Reals  # scratch, one a row
    scratch: Reals
    C: Matrix  # its upper triangle, or its diagonal as one row
    U: Matrix  # C = U.T @ U
    block_factors: Matrix  # scratch for four rows of C
    block_sums: Matrix
    z: Matrix
    y: Matrix  # z @ U, with room for one more row


def strategy(capacity: int, dim: int, cells: int, diagonal: bool | None = None) -> Contents:
    """Give the contents of a `Strategy` with room for a population of `capacity`.

    By default the covariance matrix is `diagonal` only in more than `MOST_FULL` variables.
    """
    if diagonal is None:
        diagonal = dim > MOST_FULL
    return {
        "diagonal": diagonal,
        **dict.fromkeys(("mean", "path_sigma", "path_c", "scratch"), (cells,)),
        **dict.fromkeys(("weights", "factors"), (max(capacity + 1, dim),)),
        **dict.fromkeys(("C", "U"), (1 if diagonal else dim, cells)),
        **dict.fromkeys(("z", "y"), (capacity + 1, cells)),
        "block_factors": (4, capacity + 1),
        "block_sums": (4, cells),
    }


def usual_size(dim: int) -> int:
    return 4 + int(3 * math.log(dim))  # (48)


@inline
def _row(es: Strategy, j: int) -> int:
    """Give the row of C or U that holds the diagonal's cell j."""
    return 0 if es.diagonal else j


@kernel
def _unfolded(island: Island, es: Strategy, x: Reals, j: int) -> float:
    """Give the place in the unbounded search that the mirror folds onto coordinate j of x."""
    u = (x[j] - island.low[j]) * island.scale[j]
    if es.warped and island.unit[j]:
        u = to_second_scale(island, j, x[j])
    u = min(max(u, 0.0), 1.0)
    inside = min(u, 1.0 - u)
    if inside < _BEND:
        inside = 2.0 * math.sqrt(_BEND * inside) - _BEND
    return inside if u < 0.5 else 1.0 - inside


@kernel
def resize(es: Strategy, n: int, size: int) -> None:
    """Set the population size, and the weights and rates that follow from it."""
    es.size, weights = size, es.weights
    good = good_squares = bad = bad_squares = 0.0
    for k in range(size):
        w = weights[k] = math.log(0.5 * (size + 1) / (k + 1))  # (49)
        good, good_squares = good + max(w, 0.0), good_squares + max(w, 0.0) ** 2
        bad, bad_squares = bad - min(w, 0.0), bad_squares + min(w, 0.0) ** 2
    mu_eff = es.mu_eff = good * good / good_squares
    faster = (n + 2.0) / 3.0 if es.diagonal else 1.0  # Ros and Hansen's, for n parameters
    es.c_sigma = (mu_eff + 2.0) / (n + mu_eff + 5.0)  # (55)
    es.c_c = (4.0 + mu_eff / n) / (n + 4.0 + 2.0 * mu_eff / n)  # (56)
    c_1 = es.c_1 = faster * 2.0 / ((n + 1.3) ** 2 + mu_eff)  # (57)
    rank_mu = 2.0 * (0.25 + mu_eff - 2.0 + 1.0 / mu_eff) / ((n + 2.0) ** 2 + mu_eff)
    c_mu = es.c_mu = min(1.0 - c_1, faster * rank_mu)  # (58)
    negative = min(1.0 + c_1 / c_mu, 1.0 + 2.0 * bad * bad / bad_squares / (mu_eff + 2.0))
    if not es.diagonal:  # there the update itself keeps C positive
        negative = min(negative, (1.0 - c_1 - c_mu) / (n * c_mu))  # (50) to (52)
    for k in range(size):
        weights[k] *= 1.0 / good if weights[k] > 0.0 else negative / bad  # (53)


@kernel
def launch(island: Island, es: Strategy, x: Reals, sigma: float, size: int) -> None:
    """Start a new run at the point x."""
    es.sigma, es.generation, es.factored_at = sigma, 0, 0
    es.first_issued = island.asynchronous.issued
    resize(es, island.dim, size)
    fill(es.path_sigma, 0.0)
    fill(es.path_c, 0.0)
    for i in range(len(es.C)):
        fill(es.C[i], 0.0)
        fill(es.U[i], 0.0)
    for j in range(island.dim):
        es.mean[j] = _unfolded(island, es, x, j)
        es.C[_row(es, j), j] = es.U[_row(es, j), j] = 1.0


@inline
def set_spread(es: Strategy, j: int, spread: float) -> None:
    """Give coordinate j of a new run this standard deviation, as a multiple of sigma."""
    es.U[_row(es, j), j], es.C[_row(es, j), j] = spread, spread * spread


@kernel
def _fold(island: Island, es: Strategy, i: int) -> None:
    """Make trial i from the step y[i], and fold it into the box."""
    x, y = trials(island).x[i], es.y[i]
    period = 2.0 + 4.0 * _BEND
    for j in range(0, len(y), LANES):
        u = multiply_add(es.sigma, load(y, j), load(es.mean, j)) + _BEND  # (40)
        u -= period * nearest_integer(u * (1.0 / period))
        u = if_less(u, 0.0, 0.0 - u, u)
        rest = 0.5 * period - u
        near_high = if_less(rest, 2.0 * _BEND, 1.0 - rest * rest * (0.25 / _BEND), u - _BEND)
        share = if_less(u, 2.0 * _BEND, u * u * (0.25 / _BEND), near_high)
        low = load(island.low, j)
        store(x, j, multiply_add(share, load(island.high, j) - low, low))
    if es.warped:
        for j in range(island.dim):
            if island.unit[j]:
                x[j] = from_second_scale(island, j, (x[j] - island.low[j]) * island.scale[j])


@kernel
def _stretch(island: Island, es: Strategy, i: int) -> None:
    """Turn the normal sample z[i] into the step y[i], by equation (39)."""
    y, z = es.y[i], es.z[i]
    if es.diagonal:
        for j in range(0, len(y), LANES):
            store(y, j, load(z, j) * load(es.U[0], j))
    else:
        combine(y, z, es.U, island.dim, 0, True)


@kernel
def sample(island: Island, es: Strategy) -> int:
    """Write a generation into the trials, and give its size."""
    blocked = 0 if es.diagonal else es.size & -4
    for i in range(es.size):
        fill_normal(island, es.z[i], island.dim)  # (38)
    for i in range(0, blocked, 4):
        combine_four(es.y, i, es.z, i, es.U, island.dim, 0, True)
    for i in range(blocked, es.size):
        _stretch(island, es, i)
    for i in range(es.size):
        _fold(island, es, i)
    return es.size


@inline
def _from_mean(es: Strategy, place: float, j: int) -> float:
    """Give the offset from the mean to the nearest of the places that fold onto this one."""
    period = 2.0 + 4.0 * _BEND
    direct, mirrored = place - es.mean[j], -2.0 * _BEND - place - es.mean[j]
    direct -= period * np.rint(direct / period)
    mirrored -= period * np.rint(mirrored / period)
    return direct if abs(direct) <= abs(mirrored) else mirrored


@kernel
def whiten(island: Island, es: Strategy, x: Reals, z: Reals) -> None:
    """Work out the z that would give the point x."""
    for j in range(island.dim):
        z[j] = _from_mean(es, _unfolded(island, es, x, j), j) / es.sigma
        if es.diagonal:
            z[j] /= es.U[0, j]
    if not es.diagonal:
        solve_transposed(es.U, z, island.dim)


@kernel
def _shorten(island: Island, es: Strategy, i: int) -> None:
    """Cut z[i] to the length that a sampled one might have, and make the step y[i] of it."""
    z, n = es.z[i], island.dim
    blend(z, min(1.0, (math.sqrt(n) + 2.0 * n / (n + 2.0)) / math.sqrt(dot(z, z))), z, 0.0, z)
    _stretch(island, es, i)


@kernel
def adopt_trials(island: Island, es: Strategy) -> None:
    """Treat the trials as this generation's sample, though earlier generations drew some.

    The worst are not held against their directions, since they may only be out of date.
    """
    resize(es, island.dim, trials(island).count)
    for i in range(es.size):
        whiten(island, es, trials(island).x[i], es.z[i])
        es.z[i, 0] += 1e-12  # a step of length 0 would have no direction
        _shorten(island, es, i)
        es.weights[i] = max(es.weights[i], 0.0)


@kernel
def inject_step(island: Island, es: Strategy) -> None:
    """Make trial 0 of z[0]."""
    _shorten(island, es, 0)
    _fold(island, es, 0)


@kernel
def inject(island: Island, es: Strategy, x: Reals) -> None:
    """Put the point x in place of trial 0, as if it had been sampled."""
    whiten(island, es, x, es.z[0])
    inject_step(island, es)


@kernel
def _factor(es: Strategy, n: int) -> bool:
    """Work out U from C. Gives False if C is no longer positive."""
    if not es.diagonal:
        return cholesky(es.U, es.C, n, es.factors, es.scratch)
    for j in range(n):
        es.U[0, j] = math.sqrt(es.C[0, j])
    return True


@kernel
def _adapt_covariance(island: Island, es: Strategy, decay: float) -> None:
    """Update C by equation (47), with the path as one more sample."""
    n, size = island.dim, es.size
    y, weights = es.y, island.weights
    for k in range(size):
        i, w = island.order[k], es.weights[k]
        decay -= es.c_mu * w
        weights[i] = es.c_mu * w * (1.0 if w > 0.0 else n / dot(es.z[i], es.z[i]))  # (46)
    weights[size] = es.c_1
    copy(y[size], es.path_c)
    if es.diagonal:
        for j in range(0, y.shape[1], LANES):
            old = load(es.C[0], j)
            total = decay * old
            for k in range(size + 1):
                total = multiply_add(weights[k] * load(y[k], j), load(y[k], j), total)
            store(es.C[0], j, if_less(total, 0.3 * old, 0.3 * old, total))
        return
    factors, sums = es.block_factors, es.block_sums
    for i in range(0, n, 4):  # a row is padded, so it has four cells from i on
        for k in range(size + 1):
            for r in range(4):
                factors[r, k] = weights[k] * y[k, i + r]
        combine_four(sums, 0, factors, 0, y, size + 1, i, False)
        for r in range(min(4, n - i)):
            row = es.C[i + r]
            for j in range(i & -LANES, len(row), LANES):
                store(row, j, multiply_add(decay, load(row, j), load(sums[r], j)))


@kernel
def widest(es: Strategy, n: int) -> float:
    """Give the largest standard deviation of any variable."""
    most = 0.0
    for j in range(n):
        most = max(most, es.C[_row(es, j), j])
    return es.sigma * math.sqrt(most)


@kernel
def update(island: Island, es: Strategy) -> bool:
    """Learn from the trials, which `island.order` ranks. Gives False if the run is over.

    `island.weights` needs room for one more than the trials.
    """
    n, size, step = island.dim, es.size, es.scratch
    c_sigma, c_c = es.c_sigma, es.c_c
    es.generation += 1
    for k in range(size):
        es.factors[island.order[k]] = max(es.weights[k], 0.0)
    combine(step, es.factors, es.z, size, 0, False)
    fresh = math.sqrt(c_sigma * (2.0 - c_sigma) * es.mu_eff)
    blend(es.path_sigma, 1.0 - c_sigma, es.path_sigma, fresh, step)  # (43)
    expected = math.sqrt(n) * (1.0 - 1.0 / (4.0 * n) + 1.0 / (21.0 * n * n))
    length = math.sqrt(dot(es.path_sigma, es.path_sigma)) / expected
    filled = math.sqrt(1.0 - math.exp(2.0 * es.generation * math.log(1.0 - c_sigma)))
    steady = 1.0 if length < (1.4 + 2.0 / (n + 1.0)) * filled else 0.0  # h_sigma

    combine(step, es.factors, es.y, size, 0, False)  # (41)
    blend(es.mean, 1.0, es.mean, es.sigma, step)  # (42)
    fresh = steady * math.sqrt(c_c * (2.0 - c_c) * es.mu_eff)
    blend(es.path_c, 1.0 - c_c, es.path_c, fresh, step)  # (45)
    _adapt_covariance(island, es, 1.0 - es.c_1 * (1.0 - (1.0 - steady) * c_c * (2.0 - c_c)))

    damping = 1.0 + 2.0 * max(0.0, math.sqrt((es.mu_eff - 1.0) / (n + 1.0)) - 1.0) + c_sigma
    es.sigma *= math.exp(min(1.0, c_sigma / damping * (length - 1.0)))  # (44)
    es.sigma *= min(1.0, _WIDEST / widest(es, n))
    for j in island.integers:  # an integer whose spread falls below a step would freeze
        least = np.square(min(0.2, es.mu_eff / n) * island.scale[j] / es.sigma)
        es.C[_row(es, j), j] = max(es.C[_row(es, j), j], least)
    if es.diagonal or (es.generation - es.factored_at) * (es.c_1 + es.c_mu) * n > 0.2:
        es.factored_at = es.generation
        if not _factor(es, n):
            return False
    return widest(es, n) > 1e-16
