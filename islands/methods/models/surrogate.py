"""CMA-ES that lets a quadratic model rank most of its samples, after Hansen's "A Global Surrogate
Assisted CMA-ES". It serves short budgets.

A generation evaluates the samples that the model likes best, and more until the model's ranking of
the newest points agrees with their values. The model's own minimum joins the next generation.

It is a second quadratic fit beside `quadratic_model`, and is kept for its gain over plain CMA-ES: 1
to 3 more in a hundred of BBOB's targets, as `python -m bench.tune "MOST_SURROGATE=0"` shows.
"""

import math
from dataclasses import dataclass

from ...kernels.compiler.bundle import Bundle, Ints, Matrix, Reals
from ...kernels.compiler.jit import inline, kernel
from ...kernels.compiler.lanes import LANES
from ...kernels.compiler.layout import Contents, round_up
from ...kernels.numerics.vectors import (
    blend,
    cholesky,
    combine_four,
    dot,
    solve_transposed,
    solve_upper,
)
from ...kernels.operators.cmaes import (
    Strategy,
    inject_step,
    launch,
    resize,
    sample,
    strategy,
    update,
    usual_size,
    whiten,
    widest,
)
from ...kernels.operators.stagnation import Watch, hopeless, reset, stagnant, watch
from ...kernels.state.best_known import best_value, fetch_best
from ...kernels.state.island import Island, swap, trials
from ...kernels.state.rows import Rows, copy, copy_row, fill, rank, rows
from ...kernels.state.sampling import random_start
from ...space.space import Space
from .. import tuning
from ..base import Algorithm

# Hansen's settings.
_NEWEST = 15  # points on which it is measured
_TOP_WEIGHT = 20.0  # of the best point in the fit, where the worst has 1

_RIDGE = 1e-11
_MOST_SAMPLES = 256

_POINTS_A_TERM, _BEST_SHARE = 1.1, 0.75  # the paper's, for the points that the model is fitted to
_MOST_SHIFTS = 40


class State(Bundle):
    runs: int
    seen: int  # points of this run
    n_terms: int  # of the model; 0 while there is none
    evaluated: int  # of this generation's samples
    samples: Rows  # with the model's values, or the true ones
    places: Ints  # of the samples, those that are evaluated first
    data: Rows  # the newest points, in a ring
    by_value: Ints
    terms: Matrix  # a row for each point of `data`, weighted
    normal: Matrix
    factor: Matrix
    columns: Matrix
    coefficients: Reals
    row: Reals
    sums: Reals
    z: Reals
    predicted: Reals
    origin: Rows
    watch: Watch
    es: Strategy


@kernel
def _expand(z: Reals, n: int, out: Reals, n_terms: int) -> None:
    """Write the model's terms, as far as it goes: 1, the coordinates, squares, and products."""
    fill(out, 0.0)
    out[0] = 1.0
    for j in range(n):
        out[1 + j] = z[j]
        if n_terms > n + 1:
            out[1 + n + j] = z[j] * z[j]
    term = 2 * n + 1
    if n_terms > term:
        for j in range(n):
            for k in range(j):
                out[term + k] = z[j] * z[k]
            term += j


@kernel
def _predict(island: Island, model: State, x: Reals) -> float:
    whiten(island, model.es, x, model.z)
    _expand(model.z, island.dim, model.row, model.n_terms)
    return dot(model.row, model.coefficients)


@kernel
def _fit(island: Island, model: State) -> None:
    """Fit the richest model that the data allow: linear, with squares, or with all products.

    It is weighted least squares, in the coordinates in which the samples are standard normal.
    """
    n, data, terms = island.dim, model.data, model.terms
    p = 0
    for n_terms in (n + 1, 2 * n + 1, (n + 1) * (n + 2) // 2):
        if data.count >= _POINTS_A_TERM * n_terms:
            p = n_terms
    model.n_terms = p
    if not p:
        return
    used = min(data.count, max(int(_BEST_SHARE * data.count), int(_POINTS_A_TERM * p + 1)))
    rank(data, model.by_value)
    fill(model.coefficients, 0.0)
    for k in range(used):
        i, weight = model.by_value[k], _TOP_WEIGHT - (_TOP_WEIGHT - 1.0) * k / used
        whiten(island, model.es, data.x[i], model.z)
        _expand(model.z, n, terms[k], p)
        blend(terms[k], weight, terms[k], 0.0, terms[k])
        height = data.f[i] - data.f[model.by_value[0]]
        blend(model.coefficients, 1.0, model.coefficients, weight * height, terms[k])
    for i in range(0, p, 4):
        for k in range(used):
            for r in range(4):
                model.columns[r, k] = terms[k, i + r]
        combine_four(model.normal, i, model.columns, 0, terms, used, i, False)
    for i in range(p):
        model.normal[i, i] = model.normal[i, i] * (1.0 + _RIDGE) + 1e-300
    if cholesky(model.factor, model.normal, p, model.row, model.sums):
        solve_transposed(model.factor, model.coefficients, p)
        solve_upper(model.factor, model.coefficients, p)
    if not dot(model.coefficients, model.coefficients) < math.inf:
        model.n_terms = 0


@inline
def _newest(model: State, age: int) -> int:
    return (model.seen - 1 - age) % len(model.data.f)


@kernel
def _agreement(island: Island, model: State) -> float:
    """Give Kendall's tau between the model and the values of the newest points."""
    data, total = model.data, 0.0
    n = min(data.count, max(_NEWEST, model.evaluated))
    for a in range(n):
        model.predicted[a] = _predict(island, model, data.x[_newest(model, a)])
        for b in range(a):
            rise = data.f[_newest(model, a)] - data.f[_newest(model, b)]
            total += 1.0 if rise * (model.predicted[a] - model.predicted[b]) > 0.0 else -1.0
    return total / max(n * (n - 1) // 2, 1)


@kernel
def _propose_minimum(island: Island, model: State) -> None:
    """Make trial 0 the minimum of the model, whose Hessian is shifted until it is convex."""
    n, z = island.dim, model.es.z[0]
    c, H, shift = model.coefficients, model.normal, 0.0
    for _ in range(_MOST_SHIFTS):
        t = 2 * n + 1
        for j in range(n):
            H[j, j] = 2.0 * c[1 + n + j] + shift
            for k in range(j):
                H[k, j] = c[t + k] if model.n_terms > 2 * n + 1 else 0.0
            t += j
        if cholesky(model.factor, H, n, model.row, model.sums):
            for j in range(n):
                z[j] = -c[1 + j]
            solve_transposed(model.factor, z, n)
            solve_upper(model.factor, z, n)
            z[0] += 1e-9  # a step of length 0 would have no direction
            inject_step(island, model.es)
            return
        shift = max(4.0 * shift, 0.01 * math.sqrt(dot(c, c)))


@kernel
def _next_run(island: Island, model: State) -> None:
    model.origin.count, model.es.warped = 0, len(island.unit) > 0 and not model.runs & 1
    fetch_best(island, model.origin)
    if model.runs:
        random_start(island, model.origin.x[0], model.es.warped)
    model.runs += 1
    model.seen = model.data.count = model.n_terms = 0
    if model.runs == 1:
        model.seen = model.data.count = min(island.earlier.count, len(model.data.f))
        for i in range(model.seen):  # the best go in last, and so are the last to be dropped
            copy_row(model.data, i, island.earlier, model.seen - 1 - i)
    reset(model.watch)
    launch(island, model.es, model.origin.x[0], tuning.FIRST_STEP, island.size)


@inline
def _new_generation(island: Island, model: State) -> None:
    es, samples, out = model.es, model.samples, trials(island)
    if not es.size:
        _next_run(island, model)
    if es.size < min(island.slots, _MOST_SAMPLES):
        resize(es, island.dim, min(island.slots, _MOST_SAMPLES))
    samples.count = sample(island, es)
    _fit(island, model)
    if model.n_terms:
        _propose_minimum(island, model)
    for i in range(es.size):
        copy(samples.x[i], out.x[i])
        samples.f[i] = _predict(island, model, out.x[i]) if model.n_terms else 0.0
        samples.violation[i] = 0.0
    rank(samples, model.places)


def ask(island: Island, model: State) -> int:
    if not model.evaluated:
        _new_generation(island, model)
    n = max(1 + island.dim // tuning.SURROGATE_VARIABLES, (model.evaluated + 1) // 2, island.slots)
    n = min(n if model.n_terms else model.es.size, model.es.size - model.evaluated)
    for k in range(n):
        copy(trials(island).x[k], model.samples.x[model.places[model.evaluated + k]])
    return n


@inline
def _is_evaluated(model: State, i: int) -> bool:
    found = False
    for k in range(model.evaluated):
        found |= model.places[k] == i
    return found


@inline
def _trust_model(island: Island, model: State) -> None:
    """Give all samples the model's values, shifted so that the lowest is the best true one."""
    samples, size = model.samples, model.es.size
    lowest = best_true = math.inf
    for i in range(size):
        if samples.violation[i] == 0.0:
            if _is_evaluated(model, i):
                best_true = min(best_true, samples.f[i])
            samples.f[i] = _predict(island, model, samples.x[i])
            lowest = min(lowest, samples.f[i])
    if best_true < math.inf:
        for i in range(size):
            samples.f[i] += best_true - lowest


def tell(island: Island, model: State) -> bool:
    found, samples, data = trials(island), model.samples, model.data
    es, n = model.es, island.dim
    for k in range(found.count):
        copy_row(samples, model.places[model.evaluated + k], found, k)
        if found.f[k] < math.inf:
            copy_row(data, model.seen % len(data.f), found, k)
            model.seen += 1
    model.evaluated += found.count
    data.count = min(model.seen, len(data.f))
    swap(island)
    if model.evaluated < es.size:
        _fit(island, model)
        if not model.n_terms or _agreement(island, model) < tuning.SURROGATE_AGREEMENT:
            return True
        _trust_model(island, model)
    model.evaluated = 0
    rank(samples, island.order)
    over = stagnant(island, model.watch, samples, 30 + 30 * n // es.size)
    over |= not update(island, es)
    is_settled = widest(es, n) < tuning.SAME_PLACE
    if over or (is_settled and hopeless(model.watch, best_value(island), tuning.HOPELESS_SPREAD)):
        es.size = 0
    return True


@dataclass(frozen=True)
class Surrogate(Algorithm):
    State = State
    kernels = (ask, tell)
    reads_earlier = True

    def default_size(self, space: Space) -> int:
        return usual_size(space.dim)

    def least_size(self) -> int:
        return 4

    def capacity(self, size: int, space: Space) -> int:
        return max(size, _MOST_SAMPLES) + 1

    def state(self, size: int, space: Space) -> Contents:
        n, cells, most = space.dim, space.cells, self.capacity(size, space)
        p = round_up((n + 1) * (n + 2) // 2, LANES)
        kept = max((n + 1) * (n + 2), 2 * _NEWEST)
        return {
            "samples": rows(most, cells),
            "places": (most,),
            "data": rows(kept, cells),
            **dict.fromkeys(("by_value", "predicted"), (kept,)),
            "terms": (kept, p),
            "columns": (4, kept),
            **dict.fromkeys(("normal", "factor"), (p, p)),
            **dict.fromkeys(("coefficients", "row", "sums"), (p,)),
            "z": (cells,),
            "origin": rows(1, cells),
            "watch": watch(cells),
            "es": strategy(most, n, cells, False),
        }
