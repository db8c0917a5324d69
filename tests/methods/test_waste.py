"""No evaluation is wasted: not on a known point, not off an equality, and not that of x0."""

import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, lsq_linear, rosen
from support import BIT_METHODS, BOX, CHECKS, METHODS, Recorder, bowl, read_log, solve

import islands
from islands import Integer, Real


def n_distinct(record):
    return len({tuple(x) for x in record.points})


@pytest.mark.parametrize("fun", [rosen, bowl, np.sum])
@pytest.mark.parametrize("width", [1, 16, 64])
def test_few_real_points_repeat(fun, width):
    record = Recorder(fun)
    solve("auto", record, BOX[:2], width=width, max_evals=600)
    assert n_distinct(record) > 0.97 * 600


@pytest.mark.parametrize("seed", range(6))
def test_avoiding_repeats_does_not_spoil_the_slopes_on_bounds(seed):
    """On a bound a descent's probes repeat. If they were moved aside, it would stall early."""
    rng = np.random.default_rng(seed)
    matrix = np.linalg.qr(rng.normal(size=(10, 10)))[0] * np.logspace(0, 3, 10)[:, None]
    wanted = matrix @ rng.uniform(-8, 8, 10)
    least = 2 * lsq_linear(matrix, wanted, (-5, 5), method="bvls", tol=1e-15).cost
    record = Recorder(lambda x: np.sum((matrix @ x - wanted) ** 2))
    result = solve("auto", record, [(-5, 5)] * 10, max_evals=5000, seed=seed)
    assert result.fun == pytest.approx(least, rel=1e-12, abs=1e-12)
    assert n_distinct(record) > 0.97 * 5000


@pytest.mark.parametrize(
    ("space", "n_points", "method"),
    [
        *((islands.Bits(8), 256, method) for method in BIT_METHODS),
        *((islands.Permutation(5), 120, method) for method in ("auto", islands.GA())),
        ([Integer(0, 4)] * 3, 125, "auto"),
        *(([Integer(0, 15)] * 2, 256, method) for method in ("ibde", "pso", "abc", "cmaes")),
    ],
    ids=str,
)
def test_a_finite_space_is_exhausted(space, n_points, method):
    record = Recorder(lambda x: float(x @ np.arange(1, len(x) + 1)))
    result = solve(method, record, space, max_evals=20_000)
    assert result.stop_reason == "exhausted" and n_distinct(record) == n_points
    assert method != "auto" or result.nfev == n_points + CHECKS


def test_a_front_exhausts_its_space():
    front = islands.find_front(lambda x: (x.sum(), -x[0]), islands.Bits(7), seed=1, workers=1)
    assert front.stop_reason == "exhausted" and front.front_fun.tolist() == [[0, 0], [1, -1]]


@pytest.mark.parametrize("method", METHODS)
def test_x0_is_evaluated_as_given_on_a_log_scale(method, tmp_path):
    x0 = [[1e-3, 3], [0.3, 1], [0.07, 999], [1e-6, 1000], [1.0, 77], [math.nextafter(0.3, 1), 5]]
    space, record = [Real(1e-6, 1, log=True), Integer(1, 1000, log=True)], Recorder(np.sum)
    solve(method, record, space, x0=x0, max_evals=600, log=tmp_path / "log.csv")
    logged = [[float(row["x0"]), int(row["x1"])] for row in read_log(tmp_path / "log.csv")]
    assert all(x in logged and x in np.array(record.points).tolist() for x in x0)


def test_x0_is_the_answer_of_a_checkpoint_too(tmp_path):
    job = {"x0": [[0.5], [0.3]], "max_evals": 30, "checkpoint": tmp_path / "c"}
    result = solve("auto", lambda x: float(x[0] != 0.3), [Real(1e-6, 1, log=True)], **job)
    assert result.x[0] == islands.load(tmp_path / "c").x[0] == 0.3


@pytest.mark.parametrize("method", ["auto", "nsga2", "nsga3"])
def test_a_front_keeps_all_of_x0(method):
    x0 = np.column_stack([np.linspace(0, 1, 250), np.zeros(250)])
    job = {"x0": x0, "max_evals": 300, "front_size": 400, "method": method, "seed": 1, "workers": 1}
    front = islands.find_front(lambda x: (x[0], 1 - x[0] + x[1]), [(0, 1)] * 2, **job)
    assert set(x0[:, 0]) <= set(front.front[:, 0])


def test_optima_start_from_x0():
    def needles(x):
        return min(1.0, *(1e6 * np.sum((x - centre) ** 2) for centre in (-3.0, 1.0, 4.0)))

    x0 = [[centre] * 2 for centre in (-3.0, 1.0, 4.0)]
    found = solve("optima-auto", needles, BOX[:2], x0=x0, max_evals=5000)
    assert sorted(found.optima[:, 0].round(3)) == [-3, 1, 4]


def test_more_starts_than_the_budget_get_a_warning():
    with pytest.warns(UserWarning, match="x0 has 9 points"):
        solve("auto", bowl, BOX, x0=np.zeros((9, 3)), max_evals=5)


@pytest.mark.parametrize("method", ["ibde", "pso", "cmaes", "dga"])
def test_trials_lie_on_linear_equalities(method):
    matrix, record = np.array([[1, 1, 1, 1, 0], [0, 1, -2, 0, 1], [2, 2, 2, 2, 0]]), Recorder()
    space = [(0, 1), (0, 3), (0, 1), Integer(0, 1), (2, 2)]
    solve(
        method, record, space, constraints=LinearConstraint(matrix, *[[2, 2, 4]] * 2), max_evals=900
    )
    np.testing.assert_allclose(np.array(record.points) @ matrix.T - [2, 2, 4], 0, atol=1e-5)


def test_integers_that_must_add_up():
    job = {"constraints": LinearConstraint(np.ones(8), 100, 100), "max_evals": 2000}
    record = Recorder(lambda x: np.sum((x - np.arange(8)) ** 2))
    result = solve("auto", record, [Integer(0, 100)] * 8, **job)
    assert result.x.tolist() == list(range(9, 17))
    assert set(np.sum(record.points, axis=1)) == {100} and n_distinct(record) > 0.95 * 2000


def test_no_point_repeats_once_an_equality_has_run_out_of_points():
    record, total = Recorder(), LinearConstraint([1] * 4, 31, 31)
    solve("auto", record, [Integer(0, 10)] * 4, constraints=total, max_evals=2000)
    n_on_it = len({tuple(x) for x in record.points if x.sum() == 31})
    assert n_on_it == math.comb(12, 3) and n_distinct(record) > 0.97 * 2000


def test_a_small_space_with_an_equality_is_still_exhausted():
    record = Recorder()
    result = solve("auto", record, [Integer(0, 5)] * 3, constraints=LinearConstraint([1] * 3, 7, 7))
    assert result.stop_reason == "exhausted" and n_distinct(record) == 6**3


@pytest.mark.parametrize("options", [{}, {"method": "ibde"}, {"asynchronous": True}], ids=str)
def test_a_repair_is_spared_once_there_is_no_new_point(options):
    repair, record = Recorder(np.sort), Recorder()
    job = {"repair": repair, "max_evals": 1000, "method": "auto"} | options
    solve(job.pop("method"), record, [Integer(0, 3)] * 3, **job)
    assert n_distinct(record) == 20 and len(repair.points) < 8 * 1000


def test_a_repair_is_spared_where_only_points_off_an_equality_are_new():
    repair, record = Recorder(lambda x: x), Recorder()
    job = {"repair": repair, "constraints": LinearConstraint([1, 1, 1], 4, 4), "max_evals": 1000}
    result = solve("auto", record, [Integer(0, 30)] * 3, **job)
    assert result.feasible and len(repair.points) < 15 * 1000


@pytest.mark.parametrize(
    ("fun", "equality", "least"),
    [
        (lambda x: x @ x, LinearConstraint([1, 1], 1, 1), 0.5),
        (np.sum, NonlinearConstraint(lambda x: x @ x, 1, 1), -(2**0.5)),
        (lambda x: x @ x, {"type": "eq", "fun": lambda x: x[0] * x[1] - 1}, 2.0),
    ],
)
def test_equalities_under_noise(fun, equality, least):
    for seed in range(6):
        job = {"constraints": equality, "noisy": True, "max_evals": 3000, "seed": seed}
        result = solve("auto", lambda x: fun(x) + np.random.normal(0, 0.1), BOX[:2], **job)
        assert result.feasible and abs(fun(result.x) - least) < 0.08


def test_a_noisy_constraint_is_judged_by_its_mean():
    def model(x):
        return x @ x + np.random.normal(0, 0.1), [1 - x[0] + np.random.normal(0, 0.1)]

    job = {"n_constraints": 1, "noisy": True, "max_evals": 3000}
    results = [solve("auto", model, BOX[:2], seed=seed, **job) for seed in range(20)]
    assert sum(result.feasible for result in results) >= 19
    assert all(0.98 < result.x[0] < 1.2 for result in results)


@pytest.mark.parametrize("power", [1, 2])
def test_a_front_on_an_equality(power):
    record, equality = (
        Recorder(lambda x: (-x[0], -x[1])),
        NonlinearConstraint(lambda x: x @ x, 1, 1),
    )
    if power == 1:
        equality = LinearConstraint(np.ones(6), 1, 1)
    job = {"constraints": equality, "max_evals": 6000, "seed": 1, "workers": 1}
    front = islands.find_front(record, [(0, 1)] * 6, **job)
    assert len(front.front) == 100 and (front.front[:, :2] ** power).sum(axis=1).min() > 0.97
    is_on_it = np.abs((np.array(record.points) ** power).sum(axis=1) - 1) <= 1e-4
    assert len(record.points) == front.nfev == 6000
    assert is_on_it.all() if power == 1 else is_on_it.mean() > 0.5


def test_a_linear_equality_holds_beside_a_nonlinear_one_that_cannot_be_met():
    fun = Recorder()
    plane, sphere = LinearConstraint([1, 1, 1], 12, 12), {"type": "eq", "fun": lambda x: x @ x - 1}
    solve("auto", fun, [(-5, 5)] * 3, constraints=[plane, sphere], noisy=True, max_evals=1500)
    np.testing.assert_allclose(np.sum(fun.points, axis=1), 12, atol=1e-4)
