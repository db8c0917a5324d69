"""Bounds, integers, starting points and constraints."""

import math

import numba
import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from support import BIT_METHODS, BOX, Recorder, assert_same, bowl, every_method, solve

import islands


@every_method
def test_every_call_respects_the_space(method):
    """The optimum lies outside the box, so each method presses on the bounds."""
    bounds = [(-3.3, 0.7), (0.1, 0.1), (-2.5, 7.9), (1e-3, 2e-3), (-4, 4)]
    record, seen = Recorder(lambda x: float(np.sum((x - 20) ** 2))), []
    exchange = None if "auto" in method else islands.Migration(interval=2)
    job = {"integrality": [0, 0, 1, 0, 1], "n_islands": 5, "exchange": exchange, "max_evals": 6000}
    result = solve(method, record, bounds, constraints=lambda x: seen.append(x) or -1, **job)
    points = np.vstack([record.points, seen, result.population, result.x])
    low, high = np.transpose(bounds)
    assert ((low <= points) & (points <= high)).all()
    assert (points[:, [2, 4]] % 1 == 0).all()
    assert result.x[[1, 2, 4]].tolist() == [0.1, 7, 4]


@every_method
@pytest.mark.filterwarnings("ignore:every variable is fixed")
def test_one_variable_or_none_that_is_free(method):
    assert solve(method, bowl, [(-5, 5)], max_evals=2000).fun < 1e-2
    assert solve(method, bowl, [(2, 2), (1, 1)], max_evals=1500).x.tolist() == [2, 1]


def test_the_first_sample_is_uniform_over_integers():
    record = Recorder()
    solve("ibde", record, [(0, 3)], integrality=True, island_size=500, max_generations=0)
    assert np.bincount(np.ravel(record.points).astype(int)) / 8000 == pytest.approx(
        [0.25] * 4, abs=0.02
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": [(0, 1), (2, 1)]}, "variable 1.*reversed"),
        ({"bounds": [(0, math.nan)]}, "variable 0.*finite"),
        ({"bounds": [(0, 1), (0, 1), (-math.inf, 1)]}, "variable 2.*finite"),
        ({"bounds": []}, "empty"),
        ({"bounds": None}, "bounds are needed"),
        ({"bounds": [(0.2, 0.8)], "integrality": True}, "variable 0.*no integer"),
        ({"x0": [0, 9, 0]}, "variable 1, outside"),
        ({"x0": [0, 0]}, "3 variables"),
        ({"max_eval": 5}, "Did you mean 'max_evals'"),
        ({"max_evals": 2.5}, "whole number"),
        ({"method": "ibd"}, "Did you mean 'ibde'"),
        ({"method": "ibde", "island_size": 3}, "at least 4"),
        ({"method": "dga", "exchange": islands.Panmixia()}, "cannot apply to GA"),
        ({"method": "pso", "bounds": islands.Bits(4)}, "PSO works on real variables"),
        ({"method": "ibde", "exchange": islands.Migration([(0, 16)])}, "names island 16"),
        ({"workers": 0}, "workers"),
        ({"resume": True}, "needs a checkpoint"),
        ({"checkpoint": "no/such/folder/file"}, "no folder"),
        ({"constraints": LinearConstraint([[1, 1]], 0, 1)}, "2 columns for 3"),
    ],
)
def test_bad_input_is_named_before_any_work(options, message):
    record = Recorder()
    with pytest.raises(islands.InputError, match=message):
        islands.minimize(record, **{"bounds": BOX} | options)
    assert not record.points


def test_misspelt_settings():
    for make, message in [
        (lambda: islands.Migration("rnig"), "'ring'"),
        (lambda: islands.Migration(intervall=3), "'interval'"),
        (lambda: islands.DE("rand1bim"), "'rand1bin'"),
        (lambda: islands.GA(elitism="erly"), "'early'"),
        (lambda: islands.problems.get("rastrign"), "'rastrigin'"),
    ]:
        with pytest.raises(islands.InputError, match=f"Did you mean {message}"):
            make()


def test_scipys_bounds():
    given = Bounds([-5] * 3, 5)
    assert_same(solve("ibde", bowl, given, max_evals=500), solve("ibde", bowl, BOX, max_evals=500))


@every_method
def test_starting_points_are_evaluated_as_they_are(method):
    starts, record = np.random.default_rng(0).uniform(-5, 5, (7, 3)), Recorder()
    starts[-1] = 1.5
    result = solve(method, record, BOX, x0=starts, max_evals=600)
    assert result.fun == 0
    assert all(any((x == start).all() for x in record.points) for start in starts)


@every_method
def test_a_constraint_outweighs_the_value(method):
    result = solve(method, bowl, BOX, constraints=[lambda x: x[0] + x[1]], max_evals=10_000)
    assert result.feasible and result.x[0] + result.x[1] <= 0
    assert 4.5 <= result.fun < 5.5


@every_method
def test_nothing_is_feasible(method):
    result = solve(method, bowl, BOX, constraints=lambda x: 1 + abs(x[0] + 3), max_evals=4000)
    assert not result.feasible and not result.success
    assert result.x[0] == pytest.approx(-3, abs=0.1) and result.violation == 1 + abs(
        result.x[0] + 3
    )


def pair(x):
    return np.array([x[0] + x[1], x[2]])


@pytest.mark.parametrize(
    "constraint",
    [
        LinearConstraint([[1, 1, 0], [0, 0, 1]], [1, -np.inf], [1, 0]),
        NonlinearConstraint(pair, [1, -np.inf], [1, 0]),
        NonlinearConstraint(numba.njit(pair), [1, -np.inf], [1, 0]),
    ],
    ids=["linear", "python", "jitted"],
)
def test_scipys_constraints_with_an_equality(constraint):
    result = solve("auto", bowl, BOX, constraints=constraint, workers=2)
    assert result.feasible
    np.testing.assert_allclose(result.x, [0.5, 0.5, 0], atol=2e-3)
    loose = solve("auto", bowl, BOX, constraints=constraint, equality_tolerance=0.5)
    assert loose.x[:2].sum() == pytest.approx(1.5, abs=1e-3)


@pytest.mark.parametrize("method", BIT_METHODS)
@pytest.mark.parametrize("n", [1, 2, 64, 67])
def test_bit_strings_of_any_length(method, n):
    wanted = np.arange(n) % 3 == 0
    record = Recorder(lambda x: int(np.sum(x != wanted)))
    result = solve(method, record, islands.Bits(n), target=0, max_evals=60_000)
    assert result.x.tolist() == wanted.tolist() and result.population.shape[1] == n
    assert np.isin(record.points, (0, 1)).all() and record.points[0].shape == (n,)


def test_steps_give_the_decimals_that_a_person_would_write():
    seen = []
    space = {"gap": islands.Real(0, 1, step=0.05), "count": islands.Integer(0, 100, step=25)}
    result = islands.minimize(lambda p: seen.append(p) or p["gap"], space, seed=1, workers=1)
    assert {p["gap"] for p in seen} == {round(0.05 * k, 2) for k in range(21)}
    assert {p["count"] for p in seen} == {0, 25, 50, 75, 100}
    assert result.stop_reason == "exhausted"


def test_the_order_of_ordered_choices_guides_the_search():
    sizes = [k * k for k in range(60)]
    space = {name: islands.Choice(sizes, ordered=True) for name in "abcd"}
    result = islands.minimize(
        lambda p: sum(abs(size - 1600) for size in p.values()), space, max_evals=600, seed=1
    )
    assert result.fun == 0
