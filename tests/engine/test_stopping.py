"""Budgets, stop rules, callbacks and histories."""

import time

import numpy as np
import pytest
from support import BOX, MINIMISERS, Recorder, bowl, every_method, solve

import islands

SPHERE = islands.problems.get("shifted-sphere", 10)


@every_method
@pytest.mark.parametrize("budget", [1, 7, 193, 2001])
def test_the_budget_is_kept_and_counted(method, budget):
    record = Recorder()
    result = solve(method, record, BOX, max_evals=budget)
    assert len(record.points) == result.nfev <= budget
    assert result.nfev == budget or method not in MINIMISERS
    assert result.stop_reason == "max_evals"
    assert result.population_fun.tolist() == [bowl(x) for x in result.population]


@every_method
def test_the_result_is_the_best_point_ever(method):
    record = Recorder()
    result = solve(method, record, BOX, target=0.05, max_evals=50_000)
    assert result.stop_reason == "target" and result.success
    assert bowl(result.x) == result.fun == min(record.values) <= 0.05


def test_an_unreached_target_is_no_success():
    result = solve("ibde", bowl, BOX, target=-1, max_evals=500)
    assert not result.success and "not reached" in result.message


def test_generations_and_the_default_budget():
    result = solve("ibde", SPHERE, max_generations=10)
    assert (result.nit, result.nfev, result.stop_reason) == (10, 11 * 192, "max_generations")
    assert solve("auto", SPHERE).nfev == 100_000


def test_a_callback_does_not_turn_a_spent_budget_into_a_stall():
    job = {"max_evals": 850, "stall": 1}  # which ends within generation 4, before any review
    watched = solve("ibde", lambda x: 1.0, BOX, callback=lambda state: None, **job)
    assert (
        watched.stop_reason == solve("ibde", lambda x: 1.0, BOX, **job).stop_reason == "max_evals"
    )


def test_stall():
    result = solve("ibde", lambda x: round(bowl(x)), BOX, stall=20)
    last_gain = result.history.nit[np.argmin(result.history.fun)]
    assert result.stop_reason == "stall" and 20 <= result.nit - last_gain < 25


@pytest.mark.parametrize("workers", [1, 2, None])
@pytest.mark.parametrize("slow", [False, True])
def test_a_time_limit_does_not_wait_for_an_exchange(workers, slow):
    fun = (lambda x: time.sleep(0.02) or bowl(x)) if slow else islands.problems.get("sphere", 3)
    solve("sibde", fun, BOX, max_evals=2, workers=2)
    result = solve("sibde", fun, BOX, island_size=500, max_time=0.3, workers=workers)
    assert result.stop_reason == "max_time" and 0.3 <= result.elapsed < 1.3
    assert result.fun == fun(result.x)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_slow_start_does_not_use_up_the_time_limit(workers):
    job = {"initializer": lambda: time.sleep(1.2), "max_time": 1.0, "max_evals": 20}
    result = solve("sibde", bowl, BOX, workers=workers, **job)
    assert result.stop_reason == "max_evals" and result.timing["startup"] > 1.2


@pytest.mark.parametrize("method", ["auto", "shade", "cmaes"])
def test_methods_that_plan_work_with_only_a_time_limit(method):
    assert solve(method, SPHERE, max_time=30, target=1e-10).stop_reason == "target"


@pytest.mark.parametrize("workers", [1, 2])
def test_the_callback_sees_each_generation_and_may_stop(workers):
    states = []
    result = solve(
        "ibde", SPHERE, callback=lambda s: states.append(s) or s.nit == 6, workers=workers
    )
    assert [(s.nit, s.nfev) for s in states] == [(g, 192 * (g + 1)) for g in range(1, 7)]
    assert all(SPHERE(s.x) == s.fun == s.population_fun.min() for s in states)
    assert (result.stop_reason, result.nit, result.fun) == ("callback", 6, states[-1].fun)


def test_the_history_agrees_with_a_callback():
    states = {}
    history = solve(
        "ibde", SPHERE, max_generations=60, callback=lambda s: states.update({s.nit: s})
    ).history
    for row, nit in list(enumerate(history.nit))[1:]:
        state = states[nit]
        assert (history.fun[row], history.nfev[row]) == (state.fun, state.nfev)
        np.testing.assert_equal(history.island_fun[row], state.island_fun)
        spread = np.sqrt((state.population.reshape(16, 12, 10) / 200).var(axis=1).mean(axis=1))
        np.testing.assert_allclose(history.diversity[row], spread, rtol=1e-9)


def test_the_history_is_bounded():
    result = solve("ibde", SPHERE, n_islands=2, stall=20_000)
    assert 64 <= len(result.history) <= 130 and result.history.nit[-1] == result.nit > 20_000
    assert (np.diff(result.history.fun) <= 0).all()
