"""Subscripts, loops and arithmetic mean in a kernel what they mean in Python."""

import numba
import numpy as np
import pytest

from islands.kernels.compiler.jit import kernel


@kernel
def shuffle_cells(table, counts, i, j):
    row = table[i]
    row[j] += table[j, i] - table[-1, 0] + len(row)
    table[i, -2] = counts[j]
    counts[i] = counts[-1] // (j if j else 7) + counts[0] % -3
    table[0][1:][j // 2] = row[0] ** 2 / 4
    table[1] = counts[i] > 0.5


@kernel
def visit(seen, start, stop, step):
    for i in range(stop):
        seen[0] = 3 * seen[0] + i
    for i in range(start, stop):
        stop -= 1  # which must not shorten the loop
        seen[1] = 3 * seen[1] + i
    for i in range(start, stop, step):
        seen[2] = 3 * seen[2] + i
    either = range(start) if step > 0 else range(start, stop, step)
    for i in either:
        seen[3] = 3 * seen[3] + i


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def test_subscripts(rng):
    compiled = numba.njit(lambda table, counts, i, j: shuffle_cells(table, counts, i, j))
    for i, j in rng.integers(-3, 3, (100, 2)).tolist():
        ours = rng.normal(size=(3, 5)), rng.integers(-50, 50, 4)
        pythons = [array.copy() for array in ours]
        compiled(*ours, i, j)
        shuffle_cells(*pythons, i, j)
        np.testing.assert_allclose(ours[0], pythons[0], rtol=1e-14)
        np.testing.assert_array_equal(ours[1], pythons[1])


def test_ranges(rng):
    compiled = numba.njit(lambda seen, start, stop, step: visit(seen, start, stop, step))
    for start, stop in rng.integers(-6, 7, (200, 2)).tolist():
        step = int(rng.choice([-3, -1, 1, 2]))
        ours, pythons = np.ones((2, 4), np.int64)
        compiled(ours, start, stop, step)
        visit(pythons, start, stop, step)
        np.testing.assert_array_equal(ours, pythons)
