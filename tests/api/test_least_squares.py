"""Fits: their answers, their standard errors, and what they say of doubtful variables."""

import math
import signal

import numba
import numpy as np
import pytest
from scipy import optimize
from support import Recorder, assert_same, read_log

import islands
from islands import Integer, Real
from islands.cli import main
from islands.kernels.compiler.bundle import opener
from islands.kernels.compiler.layout import allocate
from islands.kernels.state.vectors import WANTED, Vectors, take_residuals, vectors

BOX = [(0, 10)] * 3


def decay(t, height, rate, floor):
    return height * np.exp(-rate * t) + floor


def data(n=50, unit=1.0):
    t = np.linspace(0, 4, n)
    return t * unit, decay(t, 2.5, 1.3, 0.5) + np.random.default_rng(0).normal(0, 0.05, n)


def misfit(x, t, y):
    return x[0] * np.exp(-x[1] * t) + x[2] - y


def jacobian(x, t, y):
    fall = np.exp(-x[1] * t)
    return np.column_stack([fall, -x[0] * t * fall, np.ones(len(t))])


def fit(residuals=misfit, bounds=BOX, **options):
    options = {"args": data(), "max_evals": 300, "seed": 1, "workers": 1} | options
    return islands.least_squares(residuals, bounds, **options)


@pytest.mark.parametrize(
    ("n", "unit", "options"),
    [
        (50, 1, {}),
        (50, 1, {"jac": jacobian}),
        (50, 1, {"method": "cmaes", "max_evals": 3000}),
        (50, 1e7, {"bounds": [(0, 10), Real(1e-12, 1, log=True), (-1e4, 1e4)]}),
        (50, 1e7, {"bounds": [(0, 10), Real(1e-12, 1, log=True), (-1, 1)], "jac": jacobian}),
        (100_000, 1, {"max_evals": 150}),
    ],
)
def test_it_agrees_with_curve_fit(n, unit, options):
    t, y = data(n, unit)
    x, covariance = optimize.curve_fit(decay, t, y, [2, 1 / unit, 1], xtol=1e-14, ftol=1e-14)
    found = fit(args=(t, y), **options)
    assert (abs(found.x - x) < 1e-3 * found.x_error).all()
    np.testing.assert_allclose(found.covariance, covariance, rtol=1e-3)
    np.testing.assert_equal(found.residuals, misfit(found.x, t, y))
    assert found.fun == pytest.approx(found.residuals @ found.residuals, rel=1e-12)
    assert found.message == "spent the evaluation budget"


@pytest.mark.parametrize("n", [50, 3000])
def test_compiled_residuals_and_batches_give_the_same_bits(n):
    compiled, job = numba.njit(misfit), {"args": data(n)}
    in_python = fit(lambda *given: compiled(*given), **job)
    assert_same(fit(compiled, **job), in_python, but=["objective"])
    assert_same(fit(compiled, workers=2, **job), in_python, but=["objective"])
    rows = fit(lambda xs, *more: [compiled(x, *more) for x in xs], batch=True, **job)
    np.testing.assert_equal(rows.covariance, in_python.covariance)


def test_a_sketch_keeps_inner_products():
    open_vectors = opener(Vectors)
    take = numba.njit(lambda address, i, row: take_residuals(open_vectors(address), i, row))
    sketches, address = allocate(Vectors, vectors(3, 512))
    sketches.lengths[:] = WANTED
    rows = np.cos(np.outer([0.001, 0.0011, 1], np.arange(3000)))
    sums = [take(address, i, row) for i, row in enumerate(rows)]
    np.testing.assert_allclose(sums, (rows**2).sum(axis=1))
    np.testing.assert_allclose(sketches.values @ sketches.values.T, rows @ rows.T, atol=300)


def test_variables_that_the_data_leave_open():
    space = {"a": (0.1, 5), "b": (0.1, 5), "rate": (0, 5), "idle": (0, 1), "floor": (0, 1)}

    def residuals(p, t, y):
        return misfit([p["a"] * p["b"], p["rate"], p["floor"]], t, y)

    found = fit(residuals, space, max_evals=600)
    assert found.undetermined.tolist() == np.isinf(found.x_error).tolist() == [1, 1, 0, 1, 0]
    assert (
        "not determined by the data: variable 'a', variable 'b', variable 'idle'" in found.message
    )
    assert found.x_error[2] == pytest.approx(fit().x_error[1], rel=0.03)


def test_a_variable_on_a_bound_is_named_and_never_crossed():
    def residuals(x, t, y):
        assert x[1] <= 1
        return misfit(x, t, y)

    found = fit(residuals, [(0, 10), (0, 1), (0, 10)])
    assert found.on_bound.tolist() == [0, 1, 0] and found.message.endswith("bound: variable 1")
    assert np.isfinite(found.x_error).all()


def test_integers_and_fixed_variables():
    found = fit(bounds=[Integer(0, 9), (0, 10), (0.5, 0.5)], max_evals=600)
    assert found.x[0] in (2, 3)
    assert math.isnan(found.x_error[0]) and found.x_error[1] > 0 == found.x_error[2]


def test_a_constraint():
    found = fit(constraints=lambda x: x[0] + x[1] - 3, max_evals=1500)
    job = {"constraints": {"type": "ineq", "fun": lambda x: 3 - x[0] - x[1]}, "tol": 1e-12}
    peer = optimize.minimize(lambda x: np.sum(misfit(x, *data()) ** 2), [1, 1, 1], **job)
    assert found.feasible and found.fun == pytest.approx(peer.fun, rel=1e-6)


def test_a_solver_with_few_digits():
    found = fit(lambda x, t, y: misfit(x, t, y).round(7), max_evals=600)
    np.testing.assert_allclose(found.x_error, fit().x_error, rtol=0.01)


def test_a_time_limit_and_ctrl_c_still_give_the_errors():
    def impatient(x, t, y, calls=[]):  # noqa: B006
        calls.append(1)
        if len(calls) == 150:
            signal.raise_signal(signal.SIGINT)
        return misfit(x, t, y)

    for found in (fit(max_evals=None, max_time=0.1), fit(impatient)):
        np.testing.assert_allclose(found.x_error, fit().x_error, rtol=0.01)
    assert found.stop_reason == "interrupted"


def test_files_tables_and_chart(tmp_path):
    found = fit()
    for name in ("fit.zip", "fit.json"):
        found.save(tmp_path / name)
        assert_same(islands.load(tmp_path / name), found)
    assert found.to_pandas()["x1_error"][0] == found.x_error[1] and "x_error" in str(found)
    drawn = found.plot(tmp_path / "fit.png").axes[0].lines[0].get_ydata()
    np.testing.assert_equal(drawn, found.residuals)


@pytest.mark.parametrize(
    ("residuals", "words"),
    [
        (lambda x: None, "must be real numbers"),
        (lambda x: x * 1j, "must be real numbers"),
        (lambda x: x[: 1 + (x[0] > 5)], "must not change"),
        (islands.problems.get("sphere", 3), "no residuals"),
    ],
)
def test_bad_residuals(residuals, words):
    with pytest.raises(islands.InputError, match=words):
        fit(residuals, args=())


@pytest.mark.parametrize("fun", [lambda x: x - 1, numba.njit(lambda x: x - 1)])
@pytest.mark.parametrize("options", [{}, {"on_error": "skip"}])
def test_a_vector_in_minimize_gets_a_hint(fun, options):
    with pytest.raises(islands.InputError, match="least_squares"):
        islands.minimize(fun, BOX, workers=1, **options)


def test_the_command_line(tmp_path):
    (tmp_path / "line.py").write_text(
        "def misfit(x):\n    return {'fun': [x[0] - 1, x[0] - 3], 'twice': 2 * x[0]}\n"
        "def slopes(x):\n    return [[1], [1]]\n"
    )
    (tmp_path / "job.toml").write_text(
        'fun = "line.py:misfit"\nleast_squares = true\njac = "line.py:slopes"\nbounds = [-5, 5]\n'
    )
    typed = f"{tmp_path}/line.py:misfit --least-squares --bounds -5:5"
    for job in (typed, f"{tmp_path}/job.toml"):
        assert main(f"run {job} --max-evals 90 -o {tmp_path}/fit.zip".split()) == 0
        found = islands.load(tmp_path / "fit.zip")
        assert [*found.x, *found.x_error, found.outputs["twice"]] == pytest.approx([2, 1, 4])
    assert found.settings["jac"]


@pytest.mark.parametrize("jit", [False, True])
def test_one_evaluation_gives_the_residuals(jit):
    result = fit(max_evals=1, jit=jit)
    np.testing.assert_allclose(result.residuals, misfit(result.x, *data()), rtol=1e-14)


def test_infinite_residuals_are_logged_alike_before_and_after_finite_ones(tmp_path):
    def residuals(x):
        return [math.inf, 0.0] if x[0] > 0.5 else [x[0], 1.0]

    job = {"x0": [[0.9], [0.1], [0.8]], "method": "ibde", "n_islands": 1, "max_evals": 20}
    fit(residuals, [(0, 1)], args=(), log=tmp_path / "log.csv", **job)
    assert [row["fun"] for row in read_log(tmp_path / "log.csv")[:3]] == ["inf", "1.01", "inf"]


def test_a_point_for_the_errors_is_the_answer_if_it_is_better():
    record = Recorder(lambda x: misfit(x, *data()))
    result = fit(record, args=(), method="ibde", max_evals=30)
    sums = [residuals @ residuals for residuals in record.values]
    assert np.argmin(sums) > 20 and result.fun == pytest.approx(min(sums), rel=1e-14)
    assert np.array_equal(result.residuals, misfit(result.x, *data()))
    assert result.history.fun[-1] == result.fun


@pytest.mark.filterwarnings("error")
def test_the_errors_hold_where_the_squares_of_the_slopes_would_overflow():
    result = fit(lambda x: np.array([1e160 * x[0] - 1, 1e160 * x[0] - 3]), [(0, 1e-159)], args=())
    assert not result.undetermined[0] and 0 <= result.x_error[0] < 1e-159


def test_the_answer_has_its_residuals_though_the_batch_for_its_errors_fails():
    def fragile(rows):
        if (rows > 1).any():
            raise ValueError("no mesh")
        return rows - 2

    job = {"batch": True, "on_error": "skip", "known": ([[1.0]], [1.0]), "args": ()}
    assert fit(fragile, [(0, 3)], **job).residuals.tolist() == [-1]
