"""A checkpoint that is resumed after the objective's data have changed."""

import time
from dataclasses import dataclass

import numpy as np
import pytest
from support import BOX, assert_same, bowl, read_log, solve

import islands

DOUBT, UNCHECKED = "the result may be wrong", "not checked again"
TIMES = np.linspace(0, 1, 20)


@dataclass(frozen=True)
class Raised:
    by: float
    seconds: float = 0.0

    def __call__(self, x):
        if self.seconds:
            time.sleep(self.seconds)
        return bowl(x) + self.by


def fit(y, max_evals, kept):
    return islands.least_squares(
        lambda p: p[0] + p[1] * TIMES - y,
        [(-5, 5)] * 2,
        max_evals=max_evals,
        seed=1,
        workers=1,
        **kept,
    )


@pytest.fixture
def kept(tmp_path):
    return {"checkpoint": tmp_path / "run", "resume": True, "log": tmp_path / "log.csv"}


@pytest.mark.parametrize(
    "method, options",
    [("auto", {}), ("ibde", {}), ("ibde", {"workers": 2}), ("auto", {"asynchronous": True})],
)
def test_a_finished_run_with_a_larger_budget_doubts_its_stored_answer(method, options, kept):
    solve(method, Raised(0), BOX, max_evals=400, **options, **kept)
    with pytest.warns(islands.ObjectiveWarning, match="have changed since the checkpoint"):
        result = solve(method, Raised(50), BOX, max_evals=800, **options, **kept)
    assert DOUBT in result.message and DOUBT in islands.load(kept["checkpoint"]).message
    assert result.nfev == len(read_log(kept["log"])) == 800


def test_the_check_is_still_owed_after_a_break(kept):
    solve("ibde", Raised(0), BOX, max_generations=3, **kept)
    solve("ibde", Raised(50), BOX, max_generations=20, callback=lambda state: True, **kept)
    with pytest.warns(islands.ObjectiveWarning, match="have changed since the checkpoint"):
        assert DOUBT in solve("ibde", Raised(50), BOX, max_generations=20, **kept).message


@pytest.mark.parametrize("cut", [{"callback": lambda state: True}, {"max_time": 0.05}])
def test_a_run_that_is_cut_short_again_says_that_its_answer_is_unchecked(cut, kept):
    solve("ibde", Raised(0), BOX, max_generations=3, **kept)
    result = solve("ibde", Raised(50), BOX, max_generations=10**9, **cut, **kept)
    assert UNCHECKED in result.message and UNCHECKED in islands.load(kept["checkpoint"]).message
    bettered = solve("ibde", Raised(-50), BOX, max_generations=result.nit + 2, **kept)
    assert UNCHECKED not in bettered.message


def test_a_fit_with_no_room_for_the_check_says_so(kept):
    fit(1 + 2 * TIMES, 400, kept)
    assert UNCHECKED in fit(2 + TIMES, 401, kept).message


def test_a_difference_at_the_handover_to_workers_leaves_the_last_check_its_say(kept):
    solve("ibde", Raised(0), BOX, max_evals=30, **kept)
    with pytest.warns(islands.ObjectiveWarning) as caught:
        result = solve("ibde", Raised(1e4, 0.002), BOX, max_evals=1500, workers=None, **kept)
    assert DOUBT in result.message
    assert all("have changed" in str(one.message).splitlines()[2] for one in caught)


def test_a_run_that_a_callback_has_stopped_has_a_check_left(kept):
    solve("ibde", Raised(0), BOX, max_evals=2000, callback=lambda state: state.nit > 2, **kept)
    with pytest.warns(islands.ObjectiveWarning, match="have changed since the checkpoint"):
        assert DOUBT in solve("ibde", Raised(50), BOX, max_evals=2000, **kept).message


def test_a_fit_doubts_its_stored_answer(kept):
    fit(1 + 2 * TIMES, 200, kept)
    with pytest.warns(islands.ObjectiveWarning, match="have changed since the checkpoint"):
        assert DOUBT in fit(2 + TIMES + np.sin(9 * TIMES), 400, kept).message


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "rule, first, last", [("max_evals", 333, 2222), ("max_generations", 3, 30)]
)
def test_a_better_point_needs_no_check(rule, first, last, kept):
    solve("ibde", Raised(0), BOX, **{rule: first}, **kept)
    unbroken = solve("ibde", Raised(0), BOX, **{rule: last})
    assert_same(solve("ibde", Raised(0), BOX, **{rule: last}, **kept), unbroken)


@pytest.mark.filterwarnings("error")
def test_each_budget_is_kept_where_nothing_is_gained(kept):
    calls = []

    def flat(x):
        calls.append(x)
        return 1.0

    for budget in (100, 101, 101, 200, 150, 300):
        result = solve("ibde", flat, BOX, max_evals=budget, **kept)
        assert result.nfev == len(calls) == len(read_log(kept["log"])) >= budget
        assert result.nfev == (200 if budget == 150 else budget)


def test_a_run_that_has_no_points_to_repeat_ends_alike_after_a_resume(kept):
    points = np.random.default_rng(1).uniform(1.49, 1.51, (36, 3))
    job = {"known": (points, [bowl(x) for x in points]), "n_islands": 100, "max_evals": 72}
    whole = solve("auto", bowl, BOX, **job)
    solve("auto", bowl, BOX, callback=lambda state: True, **job, **kept)
    assert_same(solve("auto", bowl, BOX, **job, **kept), whole)
