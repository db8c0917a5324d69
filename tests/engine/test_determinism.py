"""One seed gives one answer. The test of combinations covers each feature on Python objectives."""

import numba
import pytest
from support import BOX, assert_same, bowl, solve

import islands

RASTRIGIN = islands.problems.get("shifted-rastrigin", 7)


@pytest.mark.parametrize("method", ["auto", "ibde", "cde", "dga", "optima-auto"])
def test_compiled_runs_on_any_worker_count(method):
    """With no Python in the loop, workers meet thousands of times a second."""
    job = {"n_islands": 10, "max_evals": 30_000}
    alone = solve(method, RASTRIGIN, **job)
    for workers in (2, 8, None):
        assert_same(alone, solve(method, RASTRIGIN, workers=workers, **job))


def test_mixed_islands_and_noise():
    noisy, method = islands.problems.get("dejong-f4"), ["de-abc", "pso", islands.GA(), "cmaes"]
    alone = solve(method, noisy, max_evals=40_000)
    assert_same(alone, solve(method, noisy, max_evals=40_000, workers=3))


def test_rows_that_idle_workers_take_over_change_nothing():
    def slow(x):
        return sum(bowl(x) for _ in range(40))

    job = {"n_islands": 1, "max_evals": 600}
    assert_same(solve("shade", slow, BOX, **job), solve("shade", slow, BOX, workers=3, **job))


def test_the_form_of_the_objective_changes_nothing():
    def plain(x):
        return x[0] * x[0] + abs(x[1] - x[2])

    def rows(x):
        return plain(x.T)

    job = {"max_evals": 5000, "workers": 2}
    expected = solve("auto", plain, BOX, **job)
    assert_same(expected, solve("auto", numba.njit(plain), BOX, **job))
    assert_same(expected, solve("auto", plain, BOX, jit=True, **job))
    assert_same(expected, solve("auto", rows, BOX, batch=True, **job), but=["objective"])


@pytest.mark.parametrize("method", ["ibde", "dga", "auto"])
@pytest.mark.parametrize("rule", [{"target": 1.0}, {"stall": 7}, {"max_generations": 33}], ids=str)
def test_watching_changes_nothing(method, rule):
    job = {"max_evals": 200_000, **rule}
    watched = solve(method, RASTRIGIN, callback=lambda state: None, workers=2, **job)
    assert_same(solve(method, RASTRIGIN, **job), watched)


def test_a_drawn_seed_repeats_the_run():
    first = islands.minimize(RASTRIGIN, max_evals=2000)
    assert_same(first, islands.minimize(RASTRIGIN, max_evals=2000, seed=first.seed))
    assert islands.minimize(RASTRIGIN, max_evals=10).seed != first.seed
