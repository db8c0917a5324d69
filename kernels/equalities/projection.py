"""Moving trials onto linear equalities, by the shortest step that stays in the box.

Chance would hardly ever put a point there. Real variables move first. Integers move only if that
is not enough, and variables of other kinds stay as they are.
"""

import math

import numpy as np

from ..compiler.bundle import Reals
from ..compiler.jit import inline, kernel
from ..numerics.stream import below
from ..numerics.vectors import blend, dot
from ..state.encoding import INTEGER, REAL, STRIDE, users_value
from ..state.island import Island, trials
from ..state.rows import fill

_DEPENDENT = 1e-20  # the squared share of a row that the rows before it must leave
_MOST_ROUNDS = 3  # in which the coordinates that have met a bound are set free again


@inline
def _coordinate_of(island: Island, k: int) -> int:
    """Give the coordinate that is variable k itself, or -1 if there is none."""
    encoding = island.encoding
    if not encoding.mapped:
        return k
    has_step = len(encoding.grids) and encoding.grids[k, STRIDE]
    is_itself = encoding.kinds[k] == REAL or (encoding.kinds[k] == INTEGER and not has_step)
    return encoding.starts[k] if is_itself else -1


@kernel
def linearise(island: Island, x: Reals) -> None:
    """Write the errors and the slopes of the linear equalities at x into the system."""
    system = island.equalities
    for i in range(len(system.matrix)):
        system.errors[i] = -system.targets[i]
        for k in range(system.matrix.shape[1]):
            value = users_value(island.encoding, x, k) if island.encoding.mapped else x[k]
            system.errors[i] += system.matrix[i, k] * value
            j = _coordinate_of(island, k)
            if j >= 0:
                system.slopes[i, j] = system.matrix[i, k] * (island.high[j] - island.low[j])


@inline
def _orthogonalise(island: Island, n: int) -> None:
    """Give the movable parts of the slopes an orthonormal basis, and the step along each vector."""
    system = island.equalities
    for i in range(n):
        vector, part = system.basis[i], -system.errors[i]
        for j in range(len(vector)):
            vector[j] = system.slopes[i, j] * system.movable[j]
        whole = dot(vector, vector)
        for k in range(i):
            along = dot(vector, system.basis[k])
            blend(vector, 1.0, vector, -along, system.basis[k])
            part -= along * system.parts[k]
        left = dot(vector, vector)
        scale = 1.0 / math.sqrt(left) if _DEPENDENT * whole < left < math.inf else 0.0
        blend(vector, scale, vector, 0.0, vector)
        system.parts[i] = part * scale


@inline
def _shift(island: Island, x: Reals, j: int, value: float, n: int) -> None:
    """Set a coordinate, and keep the errors up to date."""
    system = island.equalities
    for i in range(n):
        system.errors[i] += system.slopes[i, j] * (value - x[j]) * island.scale[j]
    x[j] = value


@kernel
def _step(island: Island, x: Reals, n: int) -> bool:
    """Take the shortest step, and hold each coordinate that meets a bound. Says if any did."""
    system, has_met_bound = island.equalities, False
    _orthogonalise(island, n)
    for j in range(island.dim):
        share = 0.0
        for i in range(n):
            share += system.parts[i] * system.basis[i, j]
        wanted = x[j] + share * (island.high[j] - island.low[j])
        if share and abs(wanted) < math.inf:
            _shift(island, x, j, min(max(wanted, island.floor[j]), island.ceiling[j]), n)
            if x[j] != wanted:
                system.movable[j], has_met_bound = 0.0, True
    return has_met_bound


@kernel
def is_met(island: Island, n: int) -> bool:
    """Say whether the system's first n errors lie well within the tolerance."""
    for i in range(n):
        if not abs(island.equalities.errors[i]) <= 0.01 * island.equalities.tolerance:
            return False
    return True


@kernel
def solve(island: Island, x: Reals, n: int, with_integers: bool) -> None:
    """Move x so that the system's first n errors vanish, as far as the box allows."""
    movable = island.equalities.movable
    for _ in range(_MOST_ROUNDS):
        fill(movable, 0.0)
        for j in island.reals:
            movable[j] = 1.0
        for j in island.integers:
            movable[j] = with_integers
        while _step(island, x, n):
            pass
        if is_met(island, n):
            return


@inline
def _count_off(island: Island, x: Reals, n: int) -> bool:
    """Change by one each integer for which that lessens the errors. Says whether any did."""
    system, integers = island.equalities, island.integers
    first, has_changed = below(island, len(integers)), False
    for turn in range(len(integers)):
        j = integers[(first + turn) % len(integers)]
        along = square = 0.0
        for i in range(n):
            slope = system.slopes[i, j] * island.scale[j]
            along, square = along + slope * system.errors[i], square + slope * slope
        value = x[j] - math.copysign(1.0, along)
        if abs(along) > 0.501 * square and island.low[j] <= value <= island.high[j]:
            _shift(island, x, j, value, n)
            has_changed = True
    return has_changed


@kernel
def project(island: Island, x: Reals) -> None:
    """Move a point onto the linear equalities."""
    n = len(island.equalities.matrix)
    linearise(island, x)
    solve(island, x, n, False)
    if is_met(island, n) or not len(island.integers):
        return
    solve(island, x, n, True)
    for j in island.integers:
        nearest = min(max(np.rint(x[j]), np.ceil(island.low[j])), np.floor(island.high[j]))
        _shift(island, x, j, nearest + 0.0, n)
    solve(island, x, n, False)
    for _ in range(island.dim):
        if is_met(island, n) or not _count_off(island, x, n):
            return


def project_trials(island: Island, first: int, end: int) -> None:
    """Move the trials from `first` to `end` onto the linear equalities."""
    for i in range(first, end):
        project(island, trials(island).x[i])
