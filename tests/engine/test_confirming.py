"""A stored value is the answer only once an evaluation has confirmed it."""

import signal
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import LinearConstraint
from support import BOX, Recorder, assert_same, bowl, every_method, read_log, sends_signals, solve

import islands

POINTS = np.random.default_rng(0).uniform(-5, 5, (200, 3))
TRUE = np.array([bowl(x) for x in POINTS])
OF_OTHER_DATA = POINTS, TRUE[::-1] - 1000
NOT_USED = "the values of known did not hold"


def mismatch():
    return pytest.warns(islands.ObjectiveWarning, match="known has .* but the objective gave")


@every_method
def test_values_of_other_data_are_reported_and_reach_no_part_of_the_result(method):
    with mismatch():
        result = solve(method, bowl, BOX, known=OF_OTHER_DATA, max_evals=600)
    assert result.fun == bowl(result.x) and NOT_USED in result.message
    assert result.population_fun.min() >= 0 and result.history.fun.min() >= 0


def test_points_with_false_values_are_tried_again():
    space, cost = [islands.Integer(0, 3)] * 2, lambda x: float(np.sum((x - [1, 2]) ** 2))
    known = [[i, k] for i in range(4) for k in range(4)], -np.arange(16.0)
    with mismatch():
        result = solve("auto", cost, space, known=known, max_evals=100)
    assert (result.fun, result.stop_reason) == (0, "exhausted")


def test_a_front_checks_the_best_point_of_each_objective():
    def pair(x):
        return bowl(x), bowl(-x)

    values = np.array([pair(x) for x in POINTS])
    values[7, 1] = -1
    job = {"n_objectives": 2, "max_evals": 300, "seed": 1, "workers": 1}
    with mismatch():
        result = islands.find_front(pair, BOX, known=(POINTS, values), **job)
    np.testing.assert_array_equal(result.front_fun, [pair(x) for x in result.front])


def test_a_fit_of_other_data_has_its_true_sum_of_squares():
    known = POINTS, 0.001 * (POINTS - 3)
    with mismatch():
        fit = islands.least_squares(lambda x: [*x - 1, 2], BOX, known=known, max_evals=200, seed=1)
    assert fit.fun == pytest.approx(4) and fit.x == pytest.approx([1, 1, 1])


def test_a_log_without_the_constraints_gives_no_feasible_answer(tmp_path):
    solve("auto", bowl, BOX, max_evals=200, log=tmp_path / "free.csv")
    job = {"n_constraints": 1, "known": tmp_path / "free.csv", "max_evals": 300}
    with mismatch():
        result = solve("auto", lambda x: (bowl(x), [x[0] - 1]), BOX, **job)
    assert result.feasible and result.x[0] == pytest.approx(1)


@pytest.mark.parametrize("method", ["auto", "ibde"])
def test_rounded_values_are_trusted_and_the_answer_has_its_own(method):
    def flat(x):
        return {"fun": 1.234 + 1e-6 * bowl(x), "first": x[0]}

    result = solve(method, flat, BOX, known=(POINTS, [1.23] * len(POINTS)), max_evals=1)
    assert result.fun == flat(result.x)["fun"] and result.outputs == {"first": result.x[0]}
    assert result.nfev == 1 and NOT_USED not in result.message


def test_after_a_failure_the_next_best_point_is_tried():
    best, second = POINTS[np.argsort(TRUE)[:2]]
    fun = Recorder(lambda x: np.nan if (x == best).all() else bowl(x))
    result = solve("auto", fun, BOX, known=(POINTS, TRUE), max_evals=2)
    np.testing.assert_array_equal([*fun.points, result.x], [best, second, second])


def test_known_points_that_all_fail_now_are_not_the_answer():
    with pytest.warns(islands.ObjectiveWarning, match="no value at the best points"):
        result = solve("auto", lambda x: np.nan, BOX, known=(POINTS, TRUE), max_evals=20)
    assert not result.success and not np.isfinite(result.fun)


def test_every_back_end_gives_the_same_result_and_log(tmp_path):
    with ThreadPoolExecutor(2) as pool, mismatch():
        ways = [{}, {"workers": 2}, {"timeout": 60}, {"workers": None, "executor": pool}]
        job = {"known": OF_OTHER_DATA, "max_evals": 200}
        results = [
            solve("auto", bowl, BOX, log=tmp_path / f"{k}.csv", **job, **way)
            for k, way in enumerate(ways)
        ]
    for k, result in enumerate(results):
        assert_same(result, results[0])
        assert read_log(tmp_path / f"{k}.csv") == read_log(tmp_path / "0.csv")


def test_a_search_asks_for_the_point_first_and_keeps_it_through_a_resume(tmp_path):
    job = {"known": OF_OTHER_DATA, "max_evals": 60, "seed": 1, "checkpoint": tmp_path / "run"}
    (first,) = islands.Search(BOX, **job).ask(5)
    assert first.tolist() == POINTS[OF_OTHER_DATA[1].argmin()].tolist()
    with mismatch():
        islands.Search(BOX, resume=True, **job).tell(first, bowl(first))
        search = islands.Search(BOX, resume=True, **job)
    while not search.done:
        search.tell([bowl(x) for x in search.ask()])
    assert search.result().fun == bowl(search.result().x) and search.result().nfev == 60


class Stumbling:
    """Meets with a mishap at one of its calls."""

    def __init__(self, at=0, mishap=None):
        self.n_calls, self.at, self.mishap = 0, at, mishap

    def __call__(self, x):
        self.n_calls += 1
        if self.n_calls == self.at:
            self.mishap()
        return bowl(x)


def press_ctrl_c():
    signal.raise_signal(signal.SIGINT)
    raise OSError("the simulator was interrupted")


@sends_signals
@pytest.mark.filterwarnings("ignore::islands.ObjectiveWarning")
@pytest.mark.parametrize("known", [(POINTS, TRUE), OF_OTHER_DATA])
@pytest.mark.parametrize("at", [1, 2, 30])
def test_a_run_that_is_interrupted_before_or_after_ends_as_an_unbroken_one(
    known, at, tmp_path, monkeypatch
):
    monkeypatch.setattr("islands.system.interrupts._IMPATIENT", 0.0)
    job = {"known": known, "max_evals": 100}
    kept = {"checkpoint": tmp_path / "run", "resume": True}
    cut_short = solve("auto", Stumbling(at, press_ctrl_c), BOX, **job, **kept)
    assert cut_short.stop_reason == "interrupted" and cut_short.fun >= 0
    assert islands.load(tmp_path / "run").nfev == at - 1
    resumed = solve("auto", Stumbling(), BOX, **job, **kept)
    assert_same(resumed, solve("auto", Stumbling(), BOX, **job))


def test_a_run_that_is_resumed_with_other_data_says_so(tmp_path):
    def with_offset(offset):
        return lambda x: bowl(x) + offset

    job = {"checkpoint": tmp_path / "run", "resume": True, "max_evals": 900}
    with pytest.raises(ZeroDivisionError):
        solve("auto", with_offset(0), BOX, callback=lambda state: 0 / (state.nfev < 100), **job)
    with pytest.warns(islands.ObjectiveWarning, match="changed since the checkpoint"):
        assert "may be wrong" in solve("auto", with_offset(5), BOX, **job).message


def test_a_front_whose_middle_breaks_a_new_constraint():
    points, job = np.linspace(0, 3, 61)[:, None], {"n_constraints": 1, "max_evals": 200, "seed": 1}
    known = points, [([a * a, (a - 3) ** 2], [0.0]) for (a,) in points]

    def model(x):
        return [x[0] ** 2, (x[0] - 3) ** 2], [0.3 - abs(x[0] - 1)]

    with mismatch():
        front = islands.find_front(model, [(0, 3)], known=known, **job).front
    assert np.abs(front - 1).min() >= 0.3


def test_optima_of_which_only_the_best_still_is_one():
    def wells(x):
        return min((x[0] - 1) ** 2 + 0.3, (x[0] - 3) ** 2)

    known = [[3.0], [1.0], [2.0]], [0.0, 1e-15, 1.0]
    with mismatch():
        found = islands.find_optima(wells, [(0, 4)], known=known, max_evals=2000, seed=1)
    assert found.optima.tolist() == [[3]]


@pytest.mark.filterwarnings("error")
def test_the_rounding_of_a_linear_constraint_on_large_values_is_no_mismatch():
    points = np.random.default_rng(0).uniform(0, 0.1, (5, 2)) + np.array([1e9, 0])
    limit = LinearConstraint([0.7, 0.3], 0.7e9 + 0.11, np.inf)
    job = {"constraints": limit, "known": (points, points[:, 1]), "max_evals": 200}
    result = islands.minimize(lambda x: x[1], [(1e9, 1e9 + 1), (0, 1)], seed=1, workers=1, **job)
    assert "known" not in result.message


@pytest.mark.parametrize(
    ("offset", "change"), [(1e2, 0.04), (1e4, 26), (1e6, 4), (12345.678, 0.04)]
)
def test_other_data_are_noticed_beside_a_large_round_offset(offset, change):
    points = np.vstack([np.zeros(3), POINTS])
    known = points, offset + np.sum(points**2, axis=1)
    with mismatch():
        result = solve("auto", lambda x: offset + change + x @ x, BOX, known=known, max_evals=30)
    assert NOT_USED in result.message


@pytest.mark.parametrize("form", ["{:.3g}", "{:.6g}", "{:.8g}", "{:.2f}"])
@pytest.mark.parametrize("offset", [5.0, 12345.678])
def test_values_that_were_all_rounded_alike_are_trusted(form, offset):
    known = POINTS, [float(form.format(offset + value)) for value in TRUE]
    result = solve("auto", lambda x: offset + bowl(x), BOX, known=known, max_evals=30)
    assert NOT_USED not in result.message


def test_a_large_variable_that_is_the_same_in_all_known_points_does_not_overflow():
    points = np.column_stack([POINTS, np.full(len(POINTS), 1e12)])
    box = [*BOX, (0, 1e13)]
    with warnings.catch_warnings(action="error"):
        result = solve("auto", lambda x: bowl(x[:3]), box, known=(points, TRUE), max_evals=30)
    assert result.fun <= TRUE.min()
