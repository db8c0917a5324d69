"""Descents, alone as the method `sqp` and as a part of `auto`."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, rosen, rosen_der
from support import Recorder, assert_same, bowl, solve

import islands

SQUARE = [(-3, 3)] * 2


def two_wells(x):
    """The well near x[0] = 1 is the shallower one."""
    return (x[0] ** 2 - 1) ** 2 + 0.3 * x[0] + x[1] ** 2


@pytest.mark.parametrize("seed", range(5))
def test_sqp_polishes_its_start_and_then_stops(seed):
    fun = Recorder(two_wells)
    result = solve("sqp", fun, SQUARE, x0=[1.2, 0.3], seed=seed)
    assert result.success and result.message == "the descent has converged"
    assert result.x == pytest.approx([0.96014955, 0], abs=1e-6)
    assert list(fun.points[0]) == [1.2, 0.3] and result.nfev < 150


def test_sqp_descends_from_each_start_on_an_island_of_its_own():
    result = solve("sqp", two_wells, SQUARE, x0=[[1.2, 0.3], [-2, 2]])
    assert result.message == "the descent has converged" and result.x[0] < -1


def test_sqp_is_the_same_with_a_callback_and_on_workers():
    job = {"x0": [-1.2, 1, 0.5], "bounds": [(-3, 3)] * 3}
    plain = solve("sqp", rosen, **job)
    assert plain.fun < 1e-15
    assert_same(solve("sqp", rosen, workers=2, callback=lambda state: False, **job), plain)


def test_sqp_spares_differences_with_a_gradient():
    job = {"x0": np.zeros(10), "bounds": [(-3, 3)] * 10}
    informed = solve("sqp", rosen, jac=rosen_der, **job)
    assert informed.fun < 1e-15 and informed.nfev < solve("sqp", rosen, **job).nfev / 3


def test_sqp_needs_a_real_variable():
    with pytest.raises(islands.InputError, match="needs a real variable"):
        solve("sqp", bowl, [islands.Integer(0, 3)] * 2)


@pytest.mark.parametrize("tolerance", [1e-4, 1e-9])
def test_a_descent_ends_on_the_good_edge_of_an_equalitys_band(tolerance):
    circle = NonlinearConstraint(lambda x: x @ x, 2, 2)
    job = {"x0": [2.5, -1], "constraints": circle, "equality_tolerance": tolerance}
    result = solve("sqp", lambda x: x[0] + x[1], SQUARE, **job)
    assert result.violation == 0
    assert result.fun == pytest.approx(-np.sqrt(2 * (2 + tolerance)), abs=1e-10)


def test_the_limits_of_a_band_may_stand_apart_and_have_large_terms():
    def model(x):
        equal = np.array([1e6 * (x @ x - 2), 1e6 * (x[2] - x[0] * x[1])])
        return x.sum(), np.concatenate([equal - 1e-3, -equal - 1e-3])

    result = solve("sqp", model, [(-3, 3)] * 3, n_constraints=4, x0=[-2, -1, 1])
    assert result.violation == 0


def test_a_descent_gives_up_far_from_feasibility():
    job = {"x0": [2, 2], "constraints": lambda x: 1 + x @ x}
    result = solve("sqp", lambda x: x[0], SQUARE, **job)
    assert not result.success and result.nfev < 300


def test_an_integer_and_the_reals_that_depend_on_it_move_together():
    def cost(x):
        return (x[0] - 7) ** 2 + 1e-3 * x[1:] @ x[1:]

    tied = NonlinearConstraint(lambda x: x[1:] ** 3 + x[1:] - x[0] * np.array([1, 2, 3]), 0, 0)
    space = [islands.Integer(0, 9), *[(0, 5)] * 3]
    results = [
        solve("auto", cost, space, constraints=tied, max_evals=800, seed=s) for s in range(30)
    ]
    assert sum(result.success and result.x[0] == 7 for result in results) >= 21


def test_sqp_does_not_leave_a_start_that_has_no_value():
    def holed(x):
        return np.nan if abs(x[0] - 1) < 0.1 else two_wells(x)

    result = solve("sqp", holed, SQUARE, x0=[1, 0])
    assert not result.success and result.nfev < 30 and "finite value" in result.message


def test_sqp_takes_hundreds_of_variables():
    result = solve("sqp", rosen, [(-5, 5)] * 500, x0=np.full(500, 0.9), jac=rosen_der)
    assert result.fun < 1e-12 and result.message == "the descent has converged"


def test_a_descent_sees_a_constraint_for_each_of_many_variables():
    rising = np.linspace(0, 2, 180)
    job = {"x0": np.zeros(180), "constraints": np.diff, "target": np.var(rising) + 1e-4}
    assert solve("sqp", lambda x: np.mean((x - rising) ** 2), [(-5, 5)] * 180, **job).success


@pytest.mark.parametrize("method", ["auto", "sqp"])
@pytest.mark.parametrize("workers", [1, 2])
def test_more_constraints_than_a_descent_can_follow_give_a_warning(method, workers, recwarn):
    job = {"max_evals": 1000, "workers": workers}
    solve(method, bowl, SQUARE, constraints=lambda x: x[0] - np.arange(159), **job)
    solve(method, lambda x: (bowl(x), x[0] - np.arange(400)), SQUARE, n_constraints=400, **job)
    assert not recwarn.list
    with pytest.warns(UserWarning, match="at least 160 values.*n_constraints") as caught:
        result = solve(method, bowl, SQUARE, constraints=lambda x: x[0] - np.arange(400), **job)
    assert len(caught) == 1 and result.x[0] <= 0


def test_a_noisy_descent_on_a_nonlinear_equality_ends():
    """Its steps differ in length from its first sample, and none of them is to be corrected."""
    circle = NonlinearConstraint(lambda x: x @ x, 1, 1)
    job = {"constraints": circle, "noisy": True, "max_evals": 300}
    result = solve("sqp", lambda x: x.sum(), [(-5, 5)] * 6, **job)
    assert result.feasible and result.fun == pytest.approx(-(6**0.5), abs=1e-2)


def test_auto_warns_where_its_descents_cannot_follow_constraints(recwarn):
    job = {"constraints": lambda x: 1 - x.sum(), "max_evals": 50}
    solve("auto", bowl, [(-5, 5)] * 300, **job)
    solve("sqp", bowl, [(-5, 5)] * 301, **job)
    assert not recwarn.list
    with pytest.warns(UserWarning, match="above 300 real variables.*method='sqp'"):
        solve("auto", bowl, [(-5, 5)] * 301, **job)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_constraint_that_forces_a_variable_to_zero_gives_a_warning(workers, recwarn):
    def run(fixed_cost, slack):
        return solve(
            "auto",
            lambda x: (x[0] - 3) ** 2 + fixed_cost * x[1],
            [(0, 10), (0, 1)],
            integrality=[False, True],
            constraints=lambda x: x[0] - 10 * x[1] - slack,
            workers=workers,
        )

    assert run(fixed_cost=20, slack=1e-9).fun == pytest.approx(9)
    assert run(fixed_cost=5, slack=0).fun == pytest.approx(5)  # where off is no better
    assert not recwarn.list
    with pytest.warns(UserWarning, match="the value 9 broke the constraints.*slack"):
        run(fixed_cost=20, slack=0)


@pytest.mark.parametrize("start", [1e-12, 1e-7])
def test_a_constrained_descent_climbs_from_a_tiny_value(start):
    limit = NonlinearConstraint(lambda x: x @ x, -np.inf, 0.5)
    job = {"x0": [start, start], "constraints": limit, "max_evals": 150}
    assert solve("sqp", lambda x: -x.sum(), [(1e-12, 1)] * 2, **job).fun < -0.9999
