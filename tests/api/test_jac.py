"""The user's gradient takes the place of differences, and is checked once."""

import numba
import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import LinearConstraint, rosen, rosen_der
from support import BOX, assert_same, bowl, solve

import islands
from islands import Integer, Real

pytestmark = pytest.mark.filterwarnings("error")


def with_gradient(x):
    return rosen(x), rosen_der(x)


@pytest.mark.parametrize(("n", "budget"), [(50, 2000), (200, 4000)])
def test_rosenbrock(n, budget):
    for seed in range(3):
        job = {"max_evals": budget, "seed": seed}
        together = solve("auto", with_gradient, [(-5, 10)] * n, jac=True, **job)
        assert together.fun < 1e-8
    assert_same(solve("auto", rosen, [(-5, 10)] * n, jac=rosen_der, **job), together, ["objective"])


def test_log_scales_names_and_maximize():
    space = {f"k{j}": Real(1e-6, 1e3, log=True) for j in range(30)} | {"n": Integer(2, 2)}

    def errors(p):
        return np.log([p[f"k{j}"] for j in range(30)]) + np.arange(30) / 3

    def gradient(p):
        slopes = np.cumsum(np.cumsum(errors(p))[::-1])[::-1]
        return {f"k{j}": -2 * slopes[j] / p[f"k{j}"] for j in reversed(range(30))}

    job = {"jac": gradient, "max_evals": 600, "seed": 1, "workers": 1}
    assert islands.maximize(lambda p: -np.sum(np.cumsum(errors(p)) ** 2), space, **job).fun > -1e-10


def test_a_linear_constraint_needs_no_probes_after_the_first():
    limit = LinearConstraint(np.ones(30), -np.inf, 20)
    job = {"bounds": [(-2, 2)] * 30, "constraints": limit}
    peer = optimize.minimize(
        rosen, np.full(30, 0.6), jac=rosen_der, tol=1e-13, options={"maxiter": 999}, **job
    )
    found = islands.minimize(with_gradient, jac=True, max_evals=1500, seed=1, workers=1, **job)
    assert found.fun < peer.fun + 1e-6


@pytest.mark.parametrize("n", [5, 80])
@pytest.mark.parametrize("spoil", [np.negative, lambda g: 1.1 * g, lambda g: np.roll(g, 1)])
def test_a_wrong_gradient_gets_a_warning_and_differences_take_over(n, spoil):
    job = {"jac": lambda x: spoil(2 * (x - 1.5)), "max_evals": 40 * n}
    with pytest.warns(islands.ObjectiveWarning, match="jac does not match") as heard:
        result = solve("auto", bowl, [(-5, 5)] * n, **job)
    assert len(heard) == 1 and result.fun < 1e-8


@pytest.mark.parametrize("seed", range(8))
def test_single_precision_raises_no_false_alarm(seed):
    result = solve(
        "auto",
        lambda x: with_gradient(x.astype(np.float32)),
        BOX,
        jac=True,
        max_evals=300,
        seed=seed,
    )
    assert result.fun < 1e-3


def test_a_wrong_jacobian_of_a_fit():
    with pytest.warns(islands.ObjectiveWarning, match="jac does not match"):
        islands.least_squares(
            lambda x: x**3 - 1, BOX, jac=np.diag, max_evals=200, seed=1, workers=1
        )


def test_compiled_functions_batches_and_scipy():
    job = {"jac": True, "max_evals": 200}
    expected = solve("auto", lambda x: (np.sum(x * x), 2 * x), BOX, **job)
    compiled = solve("auto", numba.njit(lambda x: (np.sum(x * x), 2 * x)), BOX, **job)
    rows = solve("auto", lambda xs: ((xs * xs).sum(axis=1), 2 * xs), BOX, batch=True, **job)
    assert expected.fun == compiled.fun == rows.fun < 1e-20
    job = {"bounds": [(-5, 10)] * 30, "options": {"maxfev": 1500, "seed": 1, "workers": 1}}
    found = optimize.minimize(
        with_gradient, np.zeros(30), jac=True, method=islands.scipy_method, **job
    )
    assert found.fun < 1e-8


def test_where_it_cannot_be_used():
    with pytest.warns(UserWarning, match="jac is not used"):
        solve("ibde", with_gradient, BOX, jac=True, max_evals=300)
    with pytest.raises(islands.InputError, match="no jac"):
        islands.find_front(with_gradient, BOX, jac=True)
    with pytest.raises(islands.InputError, match="each of the 3 variables, but it gave 2 values"):
        solve("auto", rosen, BOX, jac=lambda x: x[:2], max_evals=300)
    with pytest.raises(islands.InputError, match=r"\(value, gradient\)"):
        solve("auto", rosen, BOX, jac=True)


@pytest.mark.parametrize("options", [{}, {"width": 256, "max_evals": 25_000}], ids=str)
def test_a_descent_has_room_for_the_gradients_of_all_its_starts(options):
    result = solve("auto", bowl, BOX, jac=lambda x: 2 * (x - 1.5), **options)
    assert result.fun == bowl(result.x) < 1e-20


def test_a_true_gradient_that_is_too_large_to_use_gets_no_warning():
    job = {"jac": lambda x: 2e200 * (x - 1.5), "max_evals": 1500}
    assert solve("auto", lambda x: 1e200 * bowl(x), BOX, **job).fun < 1e198


def test_a_gradient_that_underflows_gets_no_warning():
    def tiny(x):
        return 1e-300 * bowl(x / 1e150), 1e-300 * 2 * (x / 1e150 - 1.5) / 1e150

    assert "jac" not in solve("sqp", tiny, [(-5e150, 5e150)] * 3, jac=True, max_evals=200).message


def test_a_gradient_by_name_may_leave_out_a_fixed_variable():
    job = {"jac": lambda p: {"m": 2 * (p["m"] - 0.3)}, "max_evals": 100}
    result = solve(
        "auto", lambda p: (p["m"] - 0.3) ** 2 + p["n"], {"m": (0, 1), "n": (2, 2)}, **job
    )
    assert result.params == pytest.approx({"m": 0.3, "n": 2})


@numba.njit
def spoiling_bowl(x, centre):
    x -= centre
    return np.sum(x * x)


@numba.njit
def bowl_slopes(x, centre):
    return 2 * (x - centre)


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("last", [(-5, 5), Real(0.1, 5, log=True), Integer(0, 3), (1, 1)], ids=str)
def test_a_compiled_gradient_gives_the_run_of_a_python_one(workers, last):
    job = {"bounds": [*BOX, last], "args": (1.0,), "max_evals": 300, "seed": 1, "workers": workers}
    compiled = islands.minimize(spoiling_bowl, jac=bowl_slopes, **job)
    in_python = islands.minimize(lambda *given: spoiling_bowl(*given), jac=bowl_slopes, **job)
    assert_same(compiled, in_python, ["objective"])
    assert compiled.fun < 1e-15


def test_what_is_wrong_with_a_compiled_gradient_is_named():
    @numba.njit
    def raising(x):
        if len(x):
            raise ArithmeticError("no slope")
        return x

    value = numba.njit(lambda x: np.sum(x * x))
    with pytest.raises(islands.InputError, match="each of the 3 variables, but it gave 2 values"):
        solve("auto", numba.njit(lambda x: (x[0], x[:2])), BOX, jac=True, max_evals=300)
    with pytest.raises(islands.InputError, match="each of the 3 variables, but it gave 2 values"):
        solve("auto", value, BOX, jac=numba.njit(lambda x: x[:2]), max_evals=300)
    with pytest.raises(islands.InputError, match=r"\(value, gradient\)"):
        solve("auto", value, BOX, jac=True)
    with pytest.raises(ArithmeticError, match="no slope"):
        solve("auto", value, BOX, jac=raising, max_evals=300)
