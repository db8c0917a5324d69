"""`find_front`, with moocore as the oracle."""

import time

import moocore
import numba
import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint
from support import Recorder, assert_same, read_log

import islands
from islands.problems import get

METHODS = ["auto", "nsga2", "sms-emoa", "nsga3"]
SQUARE = [(-2, 2)] * 2


def two_bowls(x):
    return np.array([x[0] ** 2 + x[1] ** 2, (x[0] - 1) ** 2 + x[1] ** 2])


def front(fun=two_bowls, bounds=SQUARE, **options):
    return islands.find_front(fun, bounds, **{"seed": 1, "workers": 1, "max_evals": 4000} | options)


@pytest.mark.parametrize("method", METHODS)
def test_each_method_nears_the_volume_of_zdt1(method):
    result = front(get("zdt1"), None, method=method, max_evals=25_000)
    assert len(result.front) == 100 and moocore.is_nondominated(result.front_fun).all()
    assert moocore.hypervolume(result.front_fun, ref=[1, 1]) > 0.655  # of 2/3
    np.testing.assert_allclose(get("zdt1")(result.front), result.front_fun)
    assert len(result.hypervolume) == len(result.history.nfev)


@pytest.mark.parametrize("method", METHODS)
def test_one_answer_on_any_workers_and_across_a_resume(tmp_path, method):
    job = {"method": method, "n_islands": 3, "max_evals": 9000}
    whole = front(**job)
    assert_same(whole, front(workers=2, **job))
    job |= {"checkpoint": tmp_path / "c", "resume": True}
    front(callback=lambda state: state.nfev > 3000, **job)
    assert len(islands.load(tmp_path / "c").front) > 10
    assert_same(whole, front(**job))


@pytest.mark.parametrize("m", [3, 5])
def test_more_objectives_reach_the_sphere(m):
    result = front(get("dtlz2", n_objectives=m), None, max_evals=30_000)
    assert np.median(np.linalg.norm(result.front_fun, axis=1)) < 1.02
    assert result.front_fun.max(axis=0).min() > 0.9


def test_scales_signs_and_kinds_of_objective():
    scale = np.array([1e6, -1e-6])
    for fun, batch in (
        (lambda x: two_bowls(x) * scale, False),
        (lambda xs: two_bowls(xs.T).T * scale, True),
        (numba.njit(lambda x: (1e6 * (x @ x), -1e-6 * ((x[0] - 1) ** 2 + x[1] ** 2))), False),
    ):
        result = front(fun, maximize=[False, True], batch=batch, front_size=20)
        assert np.diff(np.sort(result.front[:, 0])).max() < 0.15 and np.ptp(result.front) > 0.9
        assert result.pick()[0][0] == pytest.approx(0.5, abs=0.06)
        assert result.pick([9, 1])[0][0] < 0.35


def test_constraints_failures_and_the_log(tmp_path):
    def model(x):
        return two_bowls(x) * [1, np.nan if x[0] > 0.9 else 1], [0.5 - x[1]]

    result = front(model, n_constraints=1, log=tmp_path / "log.csv")
    assert result.front[:, 1].min() >= 0.5 and 0.8 < result.front[:, 0].max() <= 0.9
    assert len(read_log(tmp_path / "log.csv")) == 4000
    assert not front(constraints=lambda x: 1.0).success


def test_other_variables():
    ones = front(lambda x: [x.sum(), 12 - x.sum()], islands.Bits(12))
    assert sorted(ones.front_fun[:, 0]) == list(range(13))
    ends = front(lambda x: [x[0], -x[0] + x[1] / 100], islands.Permutation(6))
    assert sorted(ends.front[:, 0]) == list(range(6))
    space = {"n": islands.Integer(1, 5), "kind": islands.Choice(["a", "b", "c"])}
    mixed = front(lambda p: [p["n"], 1 / p["n"] + (p["kind"] != "b")], space, max_evals=300)
    assert list(mixed.to_pandas()["kind"]) == ["b"] * 5


def test_no_conflict_gives_one_point():
    assert len(front(lambda x: [x @ x, 2 * (x @ x)]).front) == 1


def test_a_wrong_number_of_values():
    with pytest.raises(islands.InputError, match=r"2 .*but it returned"):
        front(lambda x: [1, 2, 3])


@pytest.mark.parametrize("rule", [{"stall": 20}, {"tol": 1e-2}])
def test_a_front_that_has_settled_stops(rule):
    assert front(max_evals=300_000, **rule).nfev < 100_000


def test_files_charts_and_studies(tmp_path):
    for result in (front(), front(get("dtlz2", n_objectives=4), None)):
        for name in ("r.zip", "r.json"):
            result.save(tmp_path / name)
            assert_same(result, islands.load(tmp_path / name))
        result.save(tmp_path / "r.csv")
        assert len(read_log(tmp_path / "r.csv")) == len(result.front)
        assert result.plot(tmp_path / "r.png").axes
    study = islands.compare(["zdt1"], ["auto", "nsga2"], runs=2, max_evals=5000, workers=1)
    assert all(run["hypervolume"] > 0 and run["igd_plus"] >= 0 for run in study.runs)
    assert islands.speedup("zdt1", workers=[1, 2], repeats=1, max_evals=5000).same_answer


def assert_unbeaten(result, values):
    values = np.array(values)
    assert len(result.front) > 1
    for own in result.front_fun:
        assert not ((values <= own).all(axis=1) & (values < own).any(axis=1)).any()


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("max_evals", [60, 200])
def test_the_last_evaluations_count_though_their_generation_is_not_whole(max_evals, asynchronous):
    record = Recorder(two_bowls)
    result = front(record, method="nsga2", max_evals=max_evals, asynchronous=asynchronous)
    assert_unbeaten(result, record.values)


@pytest.mark.parametrize("n_objectives", [2, 3, 4])
def test_a_point_that_the_archive_has_lost_beats_none_of_the_front(n_objectives):
    centres = np.random.default_rng(0).uniform(-1, 1, (n_objectives, 4))
    record = Recorder(lambda x: ((x - centres) ** 2).sum(axis=1))
    job = {"n_objectives": n_objectives, "method": "nsga2", "max_evals": 15_000}
    result = front(record, [(-2, 2)] * 4, **job)
    assert_unbeaten(result, record.values)
    assert len(result.front) > 90 and (np.diff(result.front_fun[:, 0]) >= 0).all()


@pytest.mark.parametrize("cause", ["an exception", "keep_feasible"])
def test_a_point_with_no_values_does_not_get_those_of_an_earlier_one(cause):
    def fragile(x):
        time.sleep(3e-4)  # so that workers share single points
        if x[0] > 0.5:
            raise ValueError("no mesh")
        return two_bowls(x)

    kept = NonlinearConstraint(lambda x: x[0], -np.inf, 0.5, keep_feasible=True)
    options = {"on_error": "skip"} if cause == "an exception" else {"constraints": kept}
    for seed in range(6):  # which point came earlier in a process depends on the workers
        job = {"max_evals": 150, "seed": seed, **options}
        assert_same(front(fragile, **job), front(fragile, **job, workers=2))


@pytest.mark.parametrize("bounds", [SQUARE, islands.Bits(9), [(0, 1)] * 2100], ids=len)
def test_a_front_with_no_point_yet_comes_back_from_json(bounds, tmp_path):
    early = islands.Search(bounds, n_objectives=2, method="nsga2", max_evals=200).result()
    early.save(tmp_path / "front.json")
    loaded = islands.load(tmp_path / "front.json")
    assert_same(loaded, early)
    assert loaded.population.shape == loaded.front.shape == (0, len(bounds))
