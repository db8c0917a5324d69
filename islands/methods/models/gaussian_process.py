"""A Gaussian process over the whole box, which proposes a step of points at a time.

Its kernel is Matérn's 5/2, with a length for each coordinate. Points are picked by expected
improvement, as in Jones, Schonlau and Welch's "Efficient Global Optimization of Expensive Black-Box
Functions". Each pick counts as known for the next, so the points of a step lie apart.
"""

import math

import numpy as np

from ...kernels.compiler.bundle import Bundle, Ints, Matrix, Reals
from ...kernels.compiler.jit import inline, kernel
from ...kernels.compiler.lanes import LANES
from ...kernels.compiler.layout import Contents, round_up
from ...kernels.numerics.stream import below, normal_pair, uniform
from ...kernels.numerics.vectors import dot, solve_transposed, squared_distance
from ...kernels.state.island import Island, trials
from ...kernels.state.rows import Rows, copy, fill, rank, rows
from ...kernels.state.sampling import change_discrete, random_start
from .. import tuning
from .evidence import Evidence, surprise, to_place, to_point

_LEAST_NOISE = 1e-8  # keeps the covariance positive
_PRIOR_VARIANCE = 2.0  # half is that of the unknown mean
_LOG_NOISE, _LOG_NOISE_SPREAD = -6.0, 3.0  # the prior of the noise's variance
_STRIDE = 0.4  # of the search for the lengths, in their logarithms
_REFITS = 6  # steps of that search in a step, beside one for each point


class Process(Bundle):
    log_lengths: Reals
    log_noise: float
    tried_lengths: Reals
    inverse_lengths: Reals
    ones: Reals
    fitted: Ints  # rows of the evidence, best first
    variance: float  # the scale of the covariance
    candidates: Rows  # their places, with a hopeful guess at each value
    by_hope: Ints
    means: Reals
    unexplained: Reals  # of each candidate's prior variance
    explained: Matrix  # each candidate's covariances, times the inverse of factor.T


def process(most_fitted: int, most_picked: int, dim: int, cells: int) -> Contents:
    """Give the contents of a `Process` that proposes up to so many points in a step."""
    n = max(tuning.PROCESS_CANDIDATES, 4 * most_picked)
    return {
        "log_lengths": np.full(cells, math.log(tuning.PROCESS_LENGTH * math.sqrt(dim))),
        "log_noise": _LOG_NOISE,
        "ones": np.ones(cells),
        **dict.fromkeys(("tried_lengths", "inverse_lengths"), (cells,)),
        "fitted": (most_fitted,),
        "candidates": rows(n, cells),
        **dict.fromkeys(("by_hope", "means", "unexplained"), (n,)),
        "explained": (n, round_up(most_fitted + most_picked, LANES)),
    }


@inline
def _covariance(gp: Process, a: Reals, b: Reals) -> float:
    d = math.sqrt(5.0 * squared_distance(a, b, gp.inverse_lengths))
    return 1.0 + (1.0 + d + d * d / 3.0) * math.exp(-d)


@kernel
def _choose_points(gp: Process, known: Evidence) -> None:
    """Take the best points that lie apart, since a descent leaves crowds of them."""
    seen, m = known.seen, 0
    rank(seen, known.order)
    for row in known.order[: seen.count]:
        is_apart = m < len(gp.fitted)
        for other in gp.fitted[:m]:
            distance = squared_distance(seen.x[row], seen.x[other], gp.ones)
            is_apart &= distance > tuning.SAME_PLACE**2
        if is_apart:
            gp.fitted[m] = row
            m += 1
    known.count = m


@kernel
def _set_values(gp: Process, known: Evidence) -> None:
    """Standardise the values, after a logarithm has drawn in those far above the best.

    A point that is infeasible or has no value is a little worse than the one before it.
    """
    seen, values, m = known.seen, known.values, known.count
    best, unit = seen.f[gp.fitted[0]], 0.0
    for i in range(m):
        if seen.violation[gp.fitted[i]] == 0.0 and (i <= m // 4 + 1 or not unit):
            unit = seen.f[gp.fitted[i]] - best
    fill(values, 0.0)
    mean = squares = 0.0
    for i in range(1, m):
        row = gp.fitted[i]
        if seen.violation[row] == 0.0:
            values[i] = math.log1p(min((seen.f[row] - best) / (unit + 1e-300), 1e300))
        else:
            values[i] = values[i - 1] + (seen.violation[row] > seen.violation[gp.fitted[i - 1]]) / m
        mean += values[i] / m
    for i in range(m):
        squares += (values[i] - mean) ** 2 / m
    for i in range(m):
        values[i] = (values[i] - mean) / (math.sqrt(squares) + 1e-300)


@kernel
def _fit(island: Island, gp: Process, known: Evidence, lengths: Reals, log_noise: float) -> float:
    """Fit the process with these log lengths, and give their negative log-posterior."""
    n, mean = island.dim, 0.0
    for j in range(n):
        gp.inverse_lengths[j] = math.exp(-lengths[j])
        mean += lengths[j] / n
    for i in range(known.count):
        x = known.seen.x[gp.fitted[i]]
        for k in range(i, known.count):
            known.covariance[i, k] = _covariance(gp, x, known.seen.x[gp.fitted[k]])
        known.covariance[i, i] += _LEAST_NOISE + math.exp(log_noise)
    prior = 0.5 * (mean - math.log(tuning.PROCESS_LENGTH * math.sqrt(n))) ** 2
    prior += 0.5 * ((log_noise - _LOG_NOISE) / _LOG_NOISE_SPREAD) ** 2
    for j in range(n):
        prior += (lengths[j] - mean) ** 2
    return surprise(known) + prior


@kernel
def _learn(island: Island, gp: Process, known: Evidence, n_steps: int) -> None:
    """Climb towards likelier lengths, from those of the last step."""
    least = _fit(island, gp, known, gp.log_lengths, gp.log_noise)
    for step in range(n_steps):
        common, for_noise = normal_pair(island)
        log_noise = gp.log_noise + (4.0 * _STRIDE * for_noise if step % 3 == 1 else 0.0)
        copy(gp.tried_lengths, gp.log_lengths)
        for j in range(island.dim):
            if step % 3 == 0:
                gp.tried_lengths[j] += _STRIDE * common
            elif below(island, 2):
                gp.tried_lengths[j] += _STRIDE * normal_pair(island)[0]
        tried = _fit(island, gp, known, gp.tried_lengths, log_noise)
        if tried < least:
            least, gp.log_noise = tried, log_noise
            copy(gp.log_lengths, gp.tried_lengths)
    _fit(island, gp, known, gp.log_lengths, gp.log_noise)
    gp.variance = 1e-12
    for i in range(known.count):
        gp.variance += known.whitened[i] ** 2 / known.count


@kernel
def _vary(island: Island, x: Reals, shortest: float) -> None:
    """Move some variables of a place, by a step from the shortest to ten times that."""
    step = shortest * 10.0 ** uniform(island)
    chance = math.sqrt(2.0 * uniform(island))
    for j in range(island.dim):
        if uniform(island) < chance:
            x[j] += step * normal_pair(island)[0]
    to_point(island, x)
    for j in island.integers:
        x[j] = min(np.floor(x[j] + 0.5), np.floor(island.high[j]))
    for k in island.encoding.discrete:
        if uniform(island) * len(island.encoding.discrete) < 0.5:
            change_discrete(island, x, k, False)
    to_place(island, x)


@kernel
def _add_candidate(gp: Process, known: Evidence) -> None:
    """Predict the value of the candidate that has just been written after the others."""
    c, m = gp.candidates.count, known.count
    explained = gp.explained[c]
    fill(explained, 0.0)
    for i in range(m):
        explained[i] = _covariance(gp, gp.candidates.x[c], known.seen.x[gp.fitted[i]])
    solve_transposed(known.factor, explained, m)
    in_use = (m + LANES - 1) & -LANES  # the two rows have different lengths
    gp.means[c] = dot(known.whitened[:in_use], explained)
    gp.unexplained[c] = max(_PRIOR_VARIANCE - dot(explained, explained), 0.0)
    gp.candidates.f[c] = gp.means[c] - math.sqrt(gp.variance * gp.unexplained[c])
    gp.candidates.count = c + 1


@kernel
def _draw_candidates(island: Island, gp: Process, known: Evidence) -> None:
    """Draw half of them around good points or anywhere, and the rest around the most hopeful."""
    candidates, quarter = gp.candidates, len(gp.means) // 4
    n_parents = quarter // tuning.PROCESS_CHILDREN
    candidates.count = 0
    for c in range(4 * quarter):
        x = candidates.x[c]
        if c < tuning.RARELY * quarter:
            random_start(island, x, len(island.unit) > 0)
            to_place(island, x)
        elif c < 2 * quarter:
            parent = int(uniform(island) ** 3 * min(known.count, n_parents))
            copy(x, known.seen.x[gp.fitted[parent]])
            _vary(island, x, tuning.PROCESS_STEP)
        else:
            if c % quarter == 0:
                rank(candidates, gp.by_hope)
            copy(x, candidates.x[gp.by_hope[below(island, n_parents)]])
            _vary(island, x, tuning.PROCESS_STEP / tuning.PROCESS_REFINING)
        _add_candidate(gp, known)


@inline
def _expected_gain(gp: Process, c: int, best: float) -> float:
    spread = math.sqrt(gp.variance * max(gp.unexplained[c], 1e-18))
    z = (best - gp.means[c]) / spread
    below_best = 0.5 * math.erfc(-z / math.sqrt(2.0))
    return spread * (z * below_best + math.exp(-0.5 * z * z) / math.sqrt(2.0 * math.pi))


@inline
def _treat_as_known(gp: Process, picked: int, column: int) -> None:
    """Take the variance that a picked candidate will explain from all of them."""
    own, x = gp.explained[picked], gp.candidates.x
    size = math.sqrt(max(gp.unexplained[picked], 0.0) + _LEAST_NOISE)
    for c in range(gp.candidates.count):
        if c != picked:
            part = (_covariance(gp, x[c], x[picked]) - dot(own, gp.explained[c])) / size
            gp.explained[c, column] = part
            gp.unexplained[c] -= part * part
    gp.means[picked] = math.inf


@kernel
def propose_step(island: Island, gp: Process, known: Evidence, first: int, end: int) -> None:
    """Write the places of trials `first` to `end`."""
    _choose_points(gp, known)
    _set_values(gp, known)
    _learn(island, gp, known, _REFITS + end - first)
    _draw_candidates(island, gp, known)
    for i in range(first, end):
        picked, most = 0, -1.0
        for c in range(gp.candidates.count):
            if gp.means[c] < math.inf and _expected_gain(gp, c, known.values[0]) > most:
                picked, most = c, _expected_gain(gp, c, known.values[0])
        copy(trials(island).x[i], gp.candidates.x[picked])
        _treat_as_known(gp, picked, known.count + i - first)
