"""Eigenvalues of a small symmetric matrix, by Jacobi's rotations."""

import math

from ..compiler.bundle import Matrix
from ..compiler.jit import inline, kernel

_MOST_SWEEPS = 12
_NEGLIGIBLE = 1e-12  # a cell, beside the two on the diagonal that it couples


@inline
def _rotate_rows(M: Matrix, p: int, q: int, cos: float, sin: float, n: int) -> None:
    first, second = M[p], M[q]
    for j in range(n):
        a, b = first[j], second[j]
        first[j], second[j] = cos * a - sin * b, sin * a + cos * b


@kernel
def diagonalise(M: Matrix, vectors: Matrix, n: int) -> None:
    """Leave the eigenvalues on the diagonal of M, and the eigenvectors as rows of `vectors`."""
    for i in range(n):
        for j in range(n):
            vectors[i, j] = i == j
    for _ in range(_MOST_SWEEPS):
        has_rotated = False
        for p in range(n):
            for q in range(p + 1, n):
                if not abs(M[p, q]) > _NEGLIGIBLE * (abs(M[p, p]) + abs(M[q, q])):
                    continue
                has_rotated = True
                ratio = (M[q, q] - M[p, p]) / (2.0 * M[p, q])
                tan = math.copysign(1.0, ratio) / (abs(ratio) + math.sqrt(1.0 + ratio * ratio))
                cos = 1.0 / math.sqrt(1.0 + tan * tan)
                sin = tan * cos
                _rotate_rows(M, p, q, cos, sin, n)
                _rotate_rows(vectors, p, q, cos, sin, n)
                for i in range(n):
                    a, b = M[i, p], M[i, q]
                    M[i, p], M[i, q] = cos * a - sin * b, sin * a + cos * b
        if not has_rotated:
            return
