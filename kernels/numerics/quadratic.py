"""The quadratic program min |z|^2 / 2 + c.z with normals @ z <= limits.

It is solved by Goldfarb and Idnani's dual method: start at the free minimum, and take in the most
violated constraint until none is left, dropping any whose multiplier would turn negative.
"""

import math

from ..compiler.bundle import Bundle, Ints, Matrix, Reals
from ..compiler.jit import kernel
from ..compiler.layout import Contents
from .vectors import blend, combine, dot, solve_upper


class Program(Bundle):
    n_active: int
    normals: Matrix
    limits: Reals
    lengths: Reals
    multipliers: Reals
    z: Reals
    active: Ints
    Q: Matrix  # orthonormal rows, with normals[active].T = Q.T @ R
    R: Matrix
    along: Reals
    across: Reals
    parts: Reals  # of `along`, from one pass
    shadow: Reals  # the vector that they make up
    falls: Reals  # of the active multipliers, as a new one rises by 1


def program(n: int, cells: int, constraints: int) -> Contents:
    """Give the contents of a `Program` in n variables, with room for so many constraints."""
    return {
        "normals": (constraints, cells),
        **dict.fromkeys(("limits", "lengths", "multipliers"), (constraints,)),
        **dict.fromkeys(("z", "active", "along", "across", "parts", "shadow", "falls"), (cells,)),
        **dict.fromkeys(("Q", "R"), (n, cells)),
    }


@kernel
def _split(qp: Program, normal: Reals, q: int) -> float:
    """Split a normal into its parts along the first q rows of Q, and what lies across them.

    Gives the squared length of the latter.
    """
    blend(qp.across, 1.0, normal, 0.0, normal)
    square = dot(normal, normal)
    # This is the classical Gram-Schmidt, whose products do not wait for one another.
    for again in range(2):
        for k in range(q):
            qp.parts[k] = dot(qp.Q[k], qp.across)
            qp.along[k] = qp.parts[k] + (qp.along[k] if again else 0.0)
        combine(qp.shadow, qp.parts, qp.Q, q, 0, False)
        blend(qp.across, 1.0, qp.across, -1.0, qp.shadow)
        before, square = square, dot(qp.across, qp.across)
        if square > 0.5 * before:  # little has cancelled, so little rounding is left
            break
    return square


@kernel
def _extend_factors(qp: Program, q: int, square: float) -> None:
    """Set row q of Q and column q of R from the last split, which gave this squared length."""
    length = math.sqrt(square)
    blend(qp.Q[q], 1.0 / length, qp.across, 0.0, qp.across)
    for k in range(q):
        qp.R[k, q] = qp.along[k]
    qp.R[q, q] = length


@kernel
def _drop(qp: Program, leaving: int) -> None:
    """Drop the active constraint at this place, and work out Q and R again from there on."""
    qp.multipliers[qp.active[leaving]] = 0.0
    qp.n_active -= 1
    for q in range(leaving, qp.n_active):
        qp.active[q] = qp.active[q + 1]
        _extend_factors(qp, q, _split(qp, qp.normals[qp.active[q]], q))


@kernel
def _take_in(qp: Program, p: int) -> bool:
    """Make constraint p active, and drop those that are in its way.

    Gives False if it cannot be met.
    """
    normal, multipliers, active, falls = qp.normals[p], qp.multipliers, qp.active, qp.falls
    while True:
        q = qp.n_active
        square = _split(qp, normal, q)
        blend(falls, 1.0, qp.along, 0.0, qp.along)
        solve_upper(qp.R, falls, q)
        independent = q < len(qp.Q) and square > 1e-20 * qp.lengths[p] ** 2
        step = (dot(normal, qp.z) - qp.limits[p]) / square if independent else math.inf
        leaving = -1
        for k in range(q):
            if falls[k] > 0.0 and multipliers[active[k]] < step * falls[k]:
                step, leaving = multipliers[active[k]] / falls[k], k
        if not step < math.inf:
            return False
        blend(qp.z, 1.0, qp.z, -step if independent else 0.0, qp.across)
        multipliers[p] += step
        for k in range(q):
            multipliers[active[k]] = max(multipliers[active[k]] - step * falls[k], 0.0)
        if leaving < 0:
            active[q], qp.n_active = p, q + 1
            _extend_factors(qp, q, square)
            return True
        _drop(qp, leaving)


@kernel
def solve(qp: Program, c: Reals, n: int) -> bool:
    """Solve the program with its first n constraints. Gives False if no point meets them all."""
    blend(qp.z, -1.0, c, 0.0, c)
    qp.n_active = 0
    for i in range(n):
        qp.lengths[i], qp.multipliers[i] = math.sqrt(dot(qp.normals[i], qp.normals[i])), 0.0
    for _ in range(20 + 6 * len(qp.Q)):
        worst, most = -1, 1e-12 * math.sqrt(dot(qp.z, qp.z)) + 1e-15 * math.sqrt(dot(c, c))
        for i in range(n):
            if qp.multipliers[i] == 0.0 and qp.lengths[i] > 0.0:
                beyond = (dot(qp.normals[i], qp.z) - qp.limits[i]) / qp.lengths[i]
                if beyond > most:
                    worst, most = i, beyond
        if worst < 0:
            return True
        if not _take_in(qp, worst):
            return False
    return True
