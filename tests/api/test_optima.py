import numpy as np
import pytest
from combinations.jobs import himmelblau
from support import Recorder, solve

import islands
from islands.methods.closing.merging import Merger
from islands.problems import get, peak_ratio
from islands.space.reading import read_space

BOX = [(-6, 6)] * 2


@pytest.mark.parametrize(
    "method", ["auto", "de-isolated", "de-nrand1", "de-nrand2", "dels", "crowding-de"]
)
def test_himmelblau_has_exactly_four(method):
    result = islands.find_optima(himmelblau, BOX, method=method, seed=1)
    assert (
        result.optima.shape == (4, 2)
        and peak_ratio(result.optima, get("himmelblau").optima, 1e-3) == 1
    )
    assert result.optima_fun.tolist() == sorted(map(himmelblau, result.optima))
    assert result.fun == result.optima_fun[0]


@pytest.mark.parametrize("name", ["branin", "vincent", "deb3", "modified-rastrigin"])
def test_auto_finds_them_all_and_no_more(name):
    problem = get(name)
    result = islands.find_optima(problem, seed=1)
    assert (
        len(result.optima) == len(problem.optima)
        and peak_ratio(result.optima, problem.optima, 1e-3) == 1
    )


def test_auto_finds_nearly_all_of_shuberts_18_and_no_others():
    shubert = get("shubert")
    found = [islands.find_optima(shubert, seed=seed).optima for seed in range(10)]
    counts = [round(18 * peak_ratio(optima, shubert.optima, 1e-3)) for optima in found]
    assert counts == [len(optima) for optima in found] and np.mean(counts) >= 17


def test_optima_that_lie_close_together():
    def twins(x):
        return min(abs(x[0] - 0.3), abs(x[0] - 0.3005))

    found = islands.find_optima(twins, [(0, 1)], seed=1).optima
    np.testing.assert_allclose(np.sort(found.ravel()), [0.3, 0.3005], atol=1e-7)


def test_local_optima_on_request():
    camel = get("six-hump-camel")
    assert len(islands.find_optima(camel, seed=1).optima) == 2
    values = islands.find_optima(camel, seed=1, local=True).optima_fun
    np.testing.assert_allclose(values, np.repeat([-1.03163, -0.21546, 2.10425], 2), atol=1e-5)
    values = islands.find_optima(camel, seed=1, local=True, method="crowding-de").optima_fun
    np.testing.assert_allclose(values[:4], np.repeat([-1.03163, -0.21546], 2), atol=1e-4)


def test_maxima_and_constraints():
    record = Recorder(lambda x: 5 - himmelblau(x))
    result = islands.find_optima(
        record, BOX, maximize=True, constraints=lambda x: x[0], seed=1, workers=1, max_evals=20_000
    )
    np.testing.assert_allclose(result.optima_fun, [5, 5])
    assert (result.optima[:, 0] < 0).all() and result.nfev == len(record.points)


@pytest.mark.parametrize("name", ["shubert", "himmelblau"])
def test_the_archive_loses_nothing(name, tmp_path):
    problem, control = get(name), {"checkpoint": tmp_path / "c", "resume": True}
    counts = [
        len(solve("de-isolated", problem, max_generations=g, **control).optima)
        for g in range(250, 5001, 250)
    ]
    assert counts == sorted(counts) and counts[-1] == len(problem.optima)


def test_the_archive_keeps_what_the_population_has_lost():
    shubert, job = get("shubert"), {"max_generations": 3000}
    kept, bare = (
        solve("de-nrand1", shubert, **job),
        solve("de-nrand1", shubert, archive=False, **job),
    )
    np.testing.assert_equal(kept.population, bare.population)
    assert len(kept.optima) > len(bare.optima)


def test_methods_that_cannot_find_several():
    with pytest.raises(islands.InputError, match="seeks one optimum"):
        islands.find_optima(himmelblau, BOX, method=islands.DE())


def test_a_test_for_a_hill_that_finds_a_better_point_gives_the_answer():
    n_from_tests = 0
    for seed in range(8):
        record = Recorder(lambda x: x @ x)
        job = {"local": True, "max_evals": 100, "seed": seed}
        found = solve("de-nrand1", record, BOX, **job)
        assert found.fun == found.optima_fun[0] == min(record.values)
        n_from_tests += np.argmin(record.values) >= 90
    assert n_from_tests


def test_a_choice_is_one_optimum_even_with_no_evaluations_left_to_tell():
    costs = {"oak": 2.0, "ash": 1.0, "elm": 1.0}
    space = {"wood": islands.Choice(list(costs))}
    found = islands.find_optima(
        lambda p: costs[p["wood"]], space, method="de-nrand1", n_islands=3, max_evals=600, seed=1
    )
    woods = [found.by_name(x)["wood"] for x in found.optima]
    assert len(woods) == len(set(woods)) and set(woods) <= {"ash", "elm"}


def test_the_landscape_is_blank_where_skipped_evaluations_fail(tmp_path):
    def fragile(x):
        return 1 / int(x[0] < 0.5) + x[0] ** 2

    found = islands.find_optima(fragile, [(-1, 1)], on_error="skip", max_evals=300, seed=1)
    x, heights = found.plot(tmp_path / "optima.png").axes[0].lines[0].get_data()
    assert np.array_equal(np.isnan(heights), x >= 0.5)


def test_a_test_for_a_hill_rounds_no_integer_to_a_negative_zero():
    space = read_space([islands.Integer(0, 3), (-2, 2)])
    rows = next(Merger(space, 0.0)._heights(np.zeros((1, space.cells)) - 0.2))
    assert rows[0, 0] == 0 and not np.signbit(rows[0, 0])


def test_a_small_budget_pays_for_no_large_sample_of_repairs():
    calls = []
    job = {"repair": lambda x: calls.append(x) or x, "max_evals": 200, "seed": 1, "workers": 1}
    found = islands.find_optima(lambda x: x @ x, [(-5, 5)] * 100, **job)
    assert len(calls) < 3 * found.nfev
