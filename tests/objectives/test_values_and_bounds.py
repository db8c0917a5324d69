"""Odd return values, the edges of the box, and the order of objective and constraints."""

import math

import numba
import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint
from support import BOX, Recorder, assert_same, bowl, every_method, solve

from islands import InputError, Real


@pytest.mark.parametrize("batch", [False, True])
def test_a_masked_value_never_wins(batch):
    def loss(x):
        return np.ma.masked_array(x[..., 0] * 1.0, x[..., 0] < 1)

    assert solve("auto", loss, BOX, batch=batch, max_evals=900).x[0] >= 1


@pytest.mark.parametrize("on_error", ["raise", "skip"])
def test_a_value_with_a_gradient_is_refused(on_error):
    with pytest.raises(InputError, match=r"must return.*but it returned"):
        solve("auto", lambda x: (x @ x, 2 * x), BOX, on_error=on_error, max_evals=99)


def test_a_run_of_nothing_but_errors_stops_early_and_shows_one(capsys):
    result = solve("auto", lambda x: 1 // 0, BOX, on_error="skip")
    assert (result.stop_reason, result.success) == ("failed", False)
    assert result.n_failed == result.nfev < 3000
    assert "ZeroDivisionError" in result.first_error and "n_failed" in repr(result)
    assert "ZeroDivisionError" in capsys.readouterr().err


@every_method
def test_reals_are_evaluated_strictly_inside(method):
    record = Recorder(lambda x: math.log(x[0]) + math.log(1 - x[1]))
    solve(method, record, [(0, 1)] * 2, max_evals=3000)
    assert 0 < np.min(record.points) and np.max(record.points) < 1


def test_an_optimum_on_a_bound_is_reached_to_rounding():
    assert solve("auto", np.sum, [(1, 2)] * 3, max_evals=3000).fun == pytest.approx(3, abs=1e-14)


@pytest.mark.parametrize("method", ["auto", "ibde"])
def test_keep_feasible_shields_the_objective(method):
    record = Recorder()
    limit = NonlinearConstraint(lambda x: x[0] + x[1], -np.inf, 1, keep_feasible=True)
    solve(method, record, BOX, constraints=limit, max_evals=2000)
    assert max(x[0] + x[1] for x in record.points) <= 1


def test_an_error_at_an_infeasible_point_names_keep_feasible():
    with pytest.raises(ValueError) as caught:
        solve("auto", lambda x: math.sqrt(x[0]), BOX, constraints=lambda x: -x[0])
    assert "keep_feasible" in "".join(caught.value.__notes__)


def test_a_points_constraint_follows_its_objective():
    last, stale = [], []

    def loss(x):
        last[:] = x
        return bowl(x)

    def limit(x):
        stale.append(last != list(x))
        return x[0]

    solve("ibde", loss, BOX, constraints=limit, max_evals=900)
    assert len(stale) >= 890 and not any(stale)


@pytest.mark.parametrize("seed", range(6))
def test_feasible_means_by_the_users_own_sum(seed):
    A = np.random.default_rng(seed).uniform(0.1, 3, (2, 6))
    job = {"constraints": LinearConstraint(A, -np.inf, 1.1), "seed": seed, "max_evals": 9000}
    result = solve("auto", bowl, [(-5, 5)] * 6, **job)
    assert result.feasible and (A @ result.x <= 1.1).all()


def test_lows_and_highs_are_not_taken_for_pairs():
    with pytest.warns(UserWarning, match="every variable is fixed"):
        assert solve("auto", bowl, [[-5, -5], [5, 5]]).nfev < 10


def test_a_huge_integer_stays_within_its_bound():
    high = 2**53 + 3
    result = solve("auto", lambda x: -x[0], [(0, high)], integrality=[True], max_evals=900)
    assert int(result.x[0]) <= high


def test_one_call_may_give_the_constraints():
    def both(x):
        return np.sum((x - 1.5) ** 2), np.array([x[0] - 1.0, x[1] + 1.0])

    def rows(xs):
        return ((xs - 1.5) ** 2).sum(axis=1), xs[:, :2] + [-1, 1]

    for fun, batch in ((both, False), (numba.njit(both), False), (rows, True)):
        result = solve("auto", fun, BOX, n_constraints=2, batch=batch, max_evals=4000)
        assert result.feasible and result.fun == pytest.approx(6.5, abs=1e-7)
    assert_same(*(solve("auto", both, BOX, n_constraints=2, workers=w) for w in (1, 2)))
    with pytest.raises(InputError, match="3"):
        solve("auto", both, BOX, n_constraints=3)


@pytest.mark.parametrize("x0", [None, [1e-300], [1e10]])
def test_a_start_at_one_end_of_a_very_wide_log_scale(x0):
    space = [Real(1e-300, 1e10, log=True)]
    assert solve("auto", lambda x: -math.log10(x[0]), space, x0=x0, max_evals=300).fun < -9.9


def test_a_log_scale_that_is_wider_than_the_floats_is_refused():
    with pytest.raises(InputError, match="too far apart for a log scale"):
        solve("auto", bowl, [Real(5e-324, 1e300, log=True)])


@pytest.mark.parametrize("scale", [2.0**700, 2.0**-700])
def test_the_error_of_a_noisy_value_follows_its_scale(scale):
    def error(factor):
        job = {"noisy": True, "max_evals": 300, "n_islands": 2}
        return solve(
            "ibde", lambda x: factor * (bowl(x) + np.random.normal()), BOX, **job
        ).fun_error

    assert error(scale) == scale * error(1.0) > 0


@pytest.mark.parametrize("exchange", ["migration", "isolation"])
def test_noise_with_an_exchange_in_place_of_the_planner(exchange):
    job = {"noisy": True, "max_evals": 3000, "exchange": exchange}
    assert bowl(solve("auto", lambda x: bowl(x) + np.random.normal(0, 0.3), BOX, **job).x) < 0.05


def test_each_call_of_a_batch_fails_alone():
    """A batch of as many rows as there are constraints is made as two calls."""
    n_rows = []

    def fragile(rows):
        n_rows.append(len(rows))
        if len(rows) > 1:
            raise ValueError("no mesh")
        return rows.sum(axis=1), -np.ones((1, 4))

    job = {"batch": True, "n_constraints": 4, "on_error": "skip", "island_size": 4, "n_islands": 1}
    result = solve("ibde", fragile, BOX, max_evals=20, **job)
    assert n_rows == [3, 1] * 5 and (result.nfev, result.n_failed) == (20, 15)
