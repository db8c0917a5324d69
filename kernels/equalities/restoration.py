"""Bringing trials onto nonlinear equalities, for methods that cannot follow them themselves.

The constraints are never called apart from the objective, since they may cost as much. Instead a
model of them is fitted around each trial, from the island's newest points, and the trial moves to
where the model holds. One that still misses is corrected and evaluated again, a few times, before
its method hears of it.
"""

import math

from ..compiler.bundle import Reals
from ..compiler.jit import inline, kernel
from ..numerics.vectors import blend, cholesky, solve_transposed, solve_upper, squared_distance
from ..state.island import ASKED, Island, trials
from ..state.rows import copy, fill
from .projection import is_met, linearise, project, solve

_MOST_TRIES = 4  # further evaluations of one trial
_MOST_STEPS = 6  # of Newton's method on the model
_NEAREST = 1e-4  # of the mean squared distance: nearer points get no more weight
_RIDGE = 1e-13


@inline
def _error(g: Reals, cell: int) -> float:
    """Give the error of an equality, which stands in g as its distances from two limits."""
    return 0.5 * (g[cell] - g[cell + 1])


@inline
def _find_equalities(island: Island, g: Reals) -> None:
    """Look for limits that always lie as close as the tolerance, and that this point misses."""
    system = island.equalities
    for cell in range(1, int(g[0])):
        width, rounding = -(g[cell] + g[cell + 1]), 1e-12 * abs(g[cell]) + 0.01 * system.tolerance
        system.is_no_equality[cell] |= not abs(width - 2.0 * system.tolerance) <= rounding
        is_new = not system.is_no_equality[cell] and abs(_error(g, cell)) > system.tolerance
        for k in range(system.n_modelled):
            is_new &= system.cells[k] != cell
        if is_new and system.n_modelled < len(system.cells):
            system.cells[system.n_modelled] = cell
            system.n_modelled += 1


@kernel
def _remember(island: Island, row: int) -> None:
    system, g = island.equalities, island.g[row]
    _find_equalities(island, g)
    place = system.n_seen % len(system.seen)
    copy(system.seen[place], trials(island).x[row][: len(island.low)])
    for k in range(system.n_modelled):
        system.seen_errors[place, k] = _error(g, system.cells[k])
    system.n_seen += 1


@inline
def _expand(island: Island, x: Reals) -> None:
    """Write the model's terms at x: 1, the offsets from the centre, and their squares."""
    system, n = island.equalities, island.dim
    system.terms[0] = 1.0
    for j in range(n):
        offset = (x[j] - system.centre[j]) * island.scale[j]
        system.terms[1 + j], system.terms[1 + n + j] = offset, offset * offset


@kernel
def _fit(island: Island, x: Reals) -> bool:
    """Fit the model around x, with the nearest points weighing most. Says if there is one."""
    system, terms = island.equalities, island.equalities.terms
    n_points, n_terms = min(system.n_seen, len(system.seen)), 1 + 2 * island.dim
    if n_points <= n_terms or not system.n_modelled:
        return False
    copy(system.centre, x[: len(island.low)])
    mean = 1e-300
    for i in range(n_points):
        mean += squared_distance(system.seen[i], x, island.scale) / n_points
    for j in range(n_terms):
        fill(system.normal[j], 0.0)
    for k in range(system.n_modelled):
        fill(system.coefficients[k], 0.0)
    for i in range(n_points):
        weight = (squared_distance(system.seen[i], x, island.scale) / mean + _NEAREST) ** -2
        _expand(island, system.seen[i])
        for j in range(n_terms):
            blend(system.normal[j], 1.0, system.normal[j], weight * terms[j], terms)
        for k in range(system.n_modelled):
            row = system.coefficients[k]
            blend(row, 1.0, row, weight * system.seen_errors[i, k], terms)
    for j in range(n_terms):
        system.normal[j, j] = system.normal[j, j] * (1.0 + _RIDGE) + 1e-300
    if not cholesky(system.factor, system.normal, n_terms, system.scratch[0], system.scratch[1]):
        return False
    for k in range(system.n_modelled):
        solve_transposed(system.factor, system.coefficients[k], n_terms)
        solve_upper(system.factor, system.coefficients[k], n_terms)
    return True


@inline
def _linearise_model(island: Island, x: Reals) -> None:
    system, n = island.equalities, island.dim
    _expand(island, x)
    for k in range(system.n_modelled):
        i, c = len(system.matrix) + k, system.coefficients[k]
        system.errors[i] = c[0]
        for j in range(n):
            offset = system.terms[1 + j]
            system.errors[i] += offset * (c[1 + j] + offset * c[1 + n + j])
            system.slopes[i, j] = c[1 + j] + 2.0 * offset * c[1 + n + j]


@kernel
def _correct(island: Island, x: Reals) -> bool:
    """Move x to where the model and the linear equalities hold. Says whether it has moved."""
    system = island.equalities
    if not _fit(island, x):
        return False
    n = len(system.matrix) + system.n_modelled
    for _ in range(_MOST_STEPS):
        linearise(island, x)
        _linearise_model(island, x)
        if is_met(island, n):
            break
        solve(island, x, n, False)
    linearise(island, x)
    if not is_met(island, len(system.matrix)):  # the model may have no solution on the plane
        solve(island, x, len(system.matrix), False)
    return squared_distance(system.centre, x, island.scale) > 0.0


def predict_trials(island: Island, first: int, end: int) -> None:
    """Move the trials from `first` to `end` to where the equalities are expected to hold."""
    system, these = island.equalities, trials(island)
    system.tries, system.first_fresh = 0, island.seeded
    for i in range(these.count):
        system.places[i] = i
    for i in range(first, end):
        project(island, these.x[i])
        _correct(island, these.x[i])


@kernel
def _exchange(island: Island, i: int, j: int) -> None:
    these, places, spare = trials(island), island.equalities.places, island.equalities.spare
    copy(spare, these.x[i])
    copy(these.x[i], these.x[j])
    copy(these.x[j], spare)
    these.f[i], these.f[j] = these.f[j], these.f[i]
    these.violation[i], these.violation[j] = these.violation[j], these.violation[i]
    places[i], places[j] = places[j], places[i]


@inline
def _misses(island: Island, row: int) -> bool:
    system = island.equalities
    for k in range(system.n_modelled):
        if system.tolerance < abs(_error(island.g[row], system.cells[k])) < math.inf:
            return True
    return False


def restore_trials(island: Island, unused: int) -> None:
    """Correct the evaluated trials that miss, and leave them at the end to await new values.

    Once there is none, all trials go back to their places.
    """
    if island.follows_equalities and island.pending == ASKED:  # they were not predicted either
        return
    system, these = island.equalities, trials(island)
    first = system.first_fresh
    for row in range(first, these.count):
        if these.violation[row] < math.inf:
            _remember(island, row)
    end = these.count
    if system.tries < _MOST_TRIES:
        for row in range(these.count - 1, first - 1, -1):
            has_value = these.violation[row] < math.inf
            if has_value and _misses(island, row) and _correct(island, these.x[row]):
                end -= 1
                _exchange(island, row, end)
    system.tries += 1
    system.first_fresh = island.done = end
    if end == these.count:
        for row in range(these.count):
            while system.places[row] != row:
                _exchange(island, row, system.places[row])
