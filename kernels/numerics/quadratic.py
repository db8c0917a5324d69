"""The quadratic program min |z|^2 / 2 + c.z with normals @ z <= limits.

It is solved by Goldfarb and Idnani's dual method: start at the free minimum, and take in the most
violated constraint until none is left, dropping any whose multiplier would turn negative.
"""

import math

from ..compiler.bundle import Bundle, Ints, Matrix, Reals
from ..compiler.jit import kernel
from ..compiler.layout import Contents
from .vectors import blend, dot, solve_upper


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


def program(n: int, cells: int, constraints: int) -> Contents:
    """Give the contents of a `Program` in n variables, with room for so many constraints."""
    return {
        "normals": (constraints, cells),
        **dict.fromkeys(("limits", "lengths", "multipliers"), (constraints,)),
        **dict.fromkeys(("z", "along", "across", "active"), (cells,)),
        **dict.fromkeys(("Q", "R"), (n, cells)),
    }


@kernel
def _split(qp: Program, normal: Reals, q: int) -> float:
    """Split a normal into its parts along the first q rows of Q, and what lies across them.

    Gives the squared length of the latter.
    """
    blend(qp.across, 1.0, normal, 0.0, normal)
    square = dot(normal, normal)
    for again in range(2):
        for k in range(q):
            part = dot(qp.Q[k], qp.across)
            qp.along[k] = part + (qp.along[k] if again else 0.0)
            blend(qp.across, 1.0, qp.across, -part, qp.Q[k])
        before, square = square, dot(qp.across, qp.across)
        if square > 0.01 * before:  # little has cancelled, so little rounding is left
            break
    return square


@kernel
def _factor_from(qp: Program, first: int) -> None:
    """Work out Q and R again, from the active constraint `first` on."""
    for q in range(first, qp.n_active):
        length = math.sqrt(_split(qp, qp.normals[qp.active[q]], q))
        blend(qp.Q[q], 1.0 / length, qp.across, 0.0, qp.across)
        for k in range(q):
            qp.R[k, q] = qp.along[k]
        qp.R[q, q] = length


@kernel
def _take_in(qp: Program, p: int) -> bool:
    """Make constraint p active, and drop those that are in its way.

    Gives False if it cannot be met.
    """
    normal, multipliers, active = qp.normals[p], qp.multipliers, qp.active
    while True:
        q = qp.n_active
        square = _split(qp, normal, q)
        solve_upper(qp.R, qp.along, q)
        independent = q < len(qp.Q) and square > 1e-20 * qp.lengths[p] ** 2
        step = (dot(normal, qp.z) - qp.limits[p]) / square if independent else math.inf
        leaving = -1
        for k in range(q):
            if qp.along[k] > 0.0 and multipliers[active[k]] < step * qp.along[k]:
                step, leaving = multipliers[active[k]] / qp.along[k], k
        if not step < math.inf:
            return False
        blend(qp.z, 1.0, qp.z, -step if independent else 0.0, qp.across)
        multipliers[p] += step
        for k in range(q):
            multipliers[active[k]] = max(multipliers[active[k]] - step * qp.along[k], 0.0)
        if leaving < 0:
            active[q], qp.n_active = p, q + 1
            _factor_from(qp, q)
            return True
        multipliers[active[leaving]], qp.n_active = 0.0, q - 1
        for k in range(leaving, q - 1):
            active[k] = active[k + 1]
        _factor_from(qp, leaving)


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
