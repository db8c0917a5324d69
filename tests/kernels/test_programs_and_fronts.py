"""The quadratic program, eigenvalues and Pareto sorting, against naive oracles."""

import moocore
import numba
import numpy as np
import pytest

from islands.kernels.compiler.bundle import Bundle, Matrix, opener
from islands.kernels.compiler.layout import allocate
from islands.kernels.numerics import eigen, quadratic
from islands.kernels.operators import pareto

open_program, open_table = opener(quadratic.Program), opener(pareto.Table)


@numba.njit
def solve_program(address, c, n):
    return quadratic.solve(open_program(address), c, n)


@numba.njit
def sort_and_thin(address, keep):
    table = open_table(address)
    pareto.sort_fronts(table)
    if keep:
        pareto.thin_by_volume(table, 0, table.count, keep)


@pytest.mark.parametrize("seed", range(10))
def test_a_solved_program_meets_the_conditions_of_optimality(seed):
    rng = np.random.default_rng(seed)
    A, c = rng.normal(size=(20, 8)), 5 * rng.normal(size=8)
    b = A @ rng.normal(size=8) + rng.random(20)
    contents = quadratic.program(8, 8, 20) | {"normals": A, "limits": b}
    qp, address = allocate(quadratic.Program, contents)
    assert solve_program(address, c, 20)
    z, multipliers = qp.z, qp.multipliers
    assert (A @ z - b).max() < 1e-9 and multipliers.min() >= 0
    np.testing.assert_allclose(
        [*(z + c + A.T @ multipliers), multipliers @ (A @ z - b)], 0, atol=1e-8
    )


@pytest.mark.parametrize("seed", range(5))
def test_nearly_dependent_constraints_keep_an_orthonormal_basis(seed):
    rng = np.random.default_rng(seed)
    A = np.cumsum(rng.normal(size=(24, 24)) * np.logspace(0, -4, 24)[:, None], axis=0)
    contents = quadratic.program(24, 24, 24) | {"normals": A, "limits": np.zeros(24)}
    qp, address = allocate(quadratic.Program, contents)
    assert solve_program(address, -A.sum(axis=0), 24)  # which presses on all of them
    n = qp.n_active
    assert n > 12
    np.testing.assert_allclose(qp.Q[:n] @ qp.Q[:n].T, np.eye(n), atol=1e-13)
    np.testing.assert_allclose(np.triu(qp.R[:n, :n]).T @ qp.Q[:n], A[qp.active[:n]], atol=1e-13)


def table_of(values):
    return allocate(
        pareto.Table, pareto.table(*values.shape) | {"values": values, "count": len(values)}
    )


@pytest.mark.parametrize("m", [2, 3, 6])
def test_ranks_are_moocores(m):
    values = np.random.default_rng(m).random((200, m))
    (table, address), expected = table_of(values), moocore.pareto_rank(values)
    sort_and_thin(address, 0)
    np.testing.assert_equal(table.ranks[:200], expected - expected.min())


@pytest.mark.parametrize("m", [2, 3])
def test_thinning_keeps_the_volume_that_a_greedy_oracle_keeps(m):
    values = np.abs(np.random.default_rng(m).normal(size=(60, m)))
    values /= np.linalg.norm(values, axis=1, keepdims=True)
    (table, address), rest, corner = table_of(values), values, [1.1] * m
    sort_and_thin(address, 20)
    while len(rest) > 20:
        rest = np.delete(rest, moocore.hv_contributions(rest, ref=corner).argmin(), axis=0)
    kept = moocore.hypervolume(values[table.order[:20]], ref=corner)
    assert kept == pytest.approx(moocore.hypervolume(rest, ref=corner), rel=0.01)


class Eigenproblem(Bundle):
    matrix: Matrix
    vectors: Matrix


open_eigenproblem = opener(Eigenproblem)


@numba.njit
def diagonalise(address, n):
    problem = open_eigenproblem(address)
    eigen.diagonalise(problem.matrix, problem.vectors, n)


@pytest.mark.parametrize("n", [1, 2, 7, 30])
def test_eigenvalues_and_vectors_are_numpys(n):
    halves = np.random.default_rng(n).normal(size=(n, n))
    matrix = halves + halves.T
    problem, address = allocate(Eigenproblem, {"matrix": matrix, "vectors": (n, n)})
    diagonalise(address, n)
    values, vectors = np.diag(problem.matrix[:n, :n]), problem.vectors[:n, :n]
    np.testing.assert_allclose(np.sort(values), np.linalg.eigvalsh(matrix), atol=1e-9)
    np.testing.assert_allclose(vectors.T * values @ vectors, matrix, atol=1e-9)
