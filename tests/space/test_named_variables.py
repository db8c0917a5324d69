"""Names, log scales, choices and orderings."""

import math

import numba
import numpy as np
import pytest
from support import Recorder, assert_same, solve

import islands
from islands import Choice, Integer, Permutation, Real

SOLVERS = Choice(["lu", "cg", "qr"])
SPACE = {"rate": Real(1e-6, 1, log=True), "count": Integer(1, 40), "solver": SOLVERS}


def model(p):
    return (math.log10(p["rate"]) + 4) ** 2 + (p["count"] - 25) ** 2 / 100 + (p["solver"] != "cg")


@pytest.mark.parametrize("method", ["auto", "shade", "cmaes", "optima-auto"])
def test_everything_speaks_in_the_users_terms(tmp_path, method):
    record, seen = Recorder(model), []
    start = {"rate": 0.5, "count": 3, "solver": "qr"}
    job = {"x0": start, "constraints": lambda p: p["count"] - 20, "max_evals": 4000}
    result = solve(method, record, SPACE, callback=lambda s: seen.append(s.params), **job)
    assert start in record.points and seen[-1].keys() == SPACE.keys()
    assert {type(p["count"]) for p in record.points} == {int}
    assert result.params == {"rate": pytest.approx(1e-4, rel=0.05), "count": 20, "solver": "cg"}
    result.save(tmp_path / "r.zip")
    assert islands.load(tmp_path / "r.zip").params == result.params
    assert "solver = 'cg'" in repr(result)


def test_a_compiled_objective_gets_the_users_units():
    loss = numba.njit(lambda x: (np.log10(x[0]) + 4) ** 2 + abs(x[1] - 7))
    result = solve("auto", loss, [Real(1e-6, 1, log=True), Integer(0, 9)], max_evals=2000)
    np.testing.assert_allclose(result.x, [1e-4, 7], rtol=1e-4)


def test_a_choice_has_no_neighbours():
    """Around the best choice, the next ones in the list are tried no more than the far ones."""
    counts = np.zeros(9)
    for seed in range(6):
        record = Recorder(lambda p: (p["c"] != 4) + p["x"] ** 2)
        solve("auto", record, {"c": Choice(range(9)), "x": (-1, 2)}, max_evals=600, seed=seed)
        counts += np.bincount([p["c"] for p in record.points], minlength=9)
    assert 0.6 < counts[[3, 5]].mean() / counts[[0, 1, 7, 8]].mean() < 1.6


@pytest.mark.parametrize(
    ("make", "x0"),
    [
        (lambda: {"rate": Real(0, 1, log=True)}, None),
        (lambda: {"rate": Choice([])}, None),
        (lambda: {"rate": Choice([1, 2, 1])}, None),
        (lambda: {"rate": (0, 1), "b": (0, 1)}, {"b": 0.5}),
        (lambda: {"b": (0, 1)}, {"b": 0.5, "rate": 1}),
    ],
)
def test_an_error_names_the_variable(make, x0):
    with pytest.raises(islands.InputError, match="rate"):
        solve("auto", model, make(), x0=x0)


def test_wide_positive_bounds_are_also_searched_by_their_logarithms():
    def loss(x):
        return np.sum(np.minimum((np.log10(x) + 7) ** 2, 9))

    assert solve("auto", loss, [(1e-9, 1e3)] * 2, max_evals=4000).fun < 1e-3


def test_few_points_of_a_larger_grid_repeat():
    record, grid = Recorder(), [Integer(0, 9), Integer(0, 9), Integer(0, 5)]
    result = solve("auto", record, grid, max_evals=200)
    assert len({tuple(x) for x in record.points}) >= 190
    on_workers = solve("auto", record.fun, grid, max_evals=200, workers=2)
    assert_same(result, on_workers, but=["objective"])


def tour(order):
    return np.abs(
        np.exp(2j * np.pi * order / 14) - np.exp(2j * np.pi * np.roll(order, 1) / 14)
    ).sum()


@pytest.mark.parametrize(
    "method", ["auto", islands.GA(), islands.GA(crossover="pmx"), islands.GA(crossover="order")]
)
def test_orderings(tmp_path, method):
    record, job = Recorder(tour), {"constraints": lambda x: x[0] - 2, "max_evals": 15_000}
    result = solve(method, record, Permutation(14), **job)
    assert (np.sort(record.points) == np.arange(14)).all() and result.x[0] <= 2
    assert result.fun < (1.0001 if method == "auto" else 1.6) * tour(np.arange(14))
    job |= {"checkpoint": tmp_path / "c", "resume": True}
    solve(method, tour, Permutation(14), callback=lambda state: state.nfev > 2000, **job)
    assert_same(result, solve(method, tour, Permutation(14), workers=2, **job), but=["objective"])
