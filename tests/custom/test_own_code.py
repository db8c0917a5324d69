"""The user's own repairs, operators and algorithms."""

import itertools
import traceback

import numba
import numpy as np
import pytest
from combinations import jobs
from support import BOX, Recorder, assert_same, bowl, read_log, solve

import islands
from islands import DE, GA, AskTell, Migration
from islands.cli import main
from islands.custom.randomness import generator

SMALL = {"max_evals": 600, "n_islands": 2, "island_size": 8}


@pytest.mark.parametrize("method", ["auto", "ibde", "dga", "abc", "pbil", "cmaes"])
def test_everything_holds_the_repaired_point(method, tmp_path):
    fun, log = Recorder(lambda x: bowl(x - [2, 0, -2])), tmp_path / "log.csv"
    result = solve(method, fun, BOX, repair=jobs.in_order, max_evals=2000, log=log)
    logged = [[float(row[f"x{k}"]) for k in range(3)] for row in read_log(log)]
    for points in (fun.points, logged, result.population, [result.x]):
        assert (np.diff(points) >= 0).all()
    assert result.fun < 8 + (1e-4 if method == "auto" else 1)


def test_functions_see_named_variables_as_the_objective_does():
    def repair(p):
        return p | {"layers": 2} if p["kind"] == "a" else p

    def mutation(p, rng):
        return p | {"kind": "abc"[rng.integers(3)], "depth": p["depth"] + rng.normal()}

    seen = []
    job = {"repair": repair, "max_evals": 400}
    solve(GA(mutation=mutation), lambda p: seen.append(p) or jobs.named(p), jobs.NAMED, **job)
    assert {p["layers"] for p in seen if p["kind"] == "a"} == {2}


def test_njit_operators_give_the_run_of_their_python_forms_with_no_python(monkeypatch):
    plain = solve(GA(mutation=jobs.nudge, crossover=jobs.blend), bowl, BOX, **SMALL)
    monkeypatch.setattr("islands.custom.interpreted.Caller.__call__", None)
    method = GA(mutation=numba.njit(jobs.nudge), crossover=numba.njit(jobs.blend))
    np.testing.assert_equal(solve(method, bowl, BOX, **SMALL).population, plain.population)
    assert plain.fun < 0.1


def test_the_cells_of_a_generator_are_its_whole_state():
    rng, cells = generator()
    cells[:] = 5, 6, 7, 8, 0
    state = rng.bit_generator.state
    assert list(state["state"]["state"]) == [5, 6, 7, 8]
    assert (state["has_uint32"], state["uinteger"]) == (0, 0)


def test_a_strategy_finds_the_best_in_the_first_row():
    def strategy(candidate, population, rng):
        assert bowl(population[0]) == min(map(bowl, population))
        sizes.add(len(population))
        return jobs.toward_best(candidate, population, rng)

    sizes = set()
    result = solve(DE(strategy), bowl, BOX, exchange=islands.Panmixia(interval=3), **SMALL)
    assert sizes == {8, 16} and result.fun < 0.1


def test_functions_that_choose_the_best_and_the_worst_spread_the_best_point():
    def best(population, values, n, rng):
        assert list(values) == [-bowl(x) for x in population]
        return np.argsort(-values)[:n]

    exchange = Migration("ring", 1, 0.2, best, lambda _, values, n, rng: np.argsort(values)[:n])
    job = {"method": "ibde", "exchange": exchange, "workers": 1, "seed": 1, **SMALL}
    by_island = islands.maximize(lambda x: -bowl(x), BOX, **job).history.island_fun
    assert (by_island[2:-1].min(axis=1) >= by_island[1:-2].max(axis=1)).all()


def short(x, rng):
    return x[:2]


def not_a_number(x, rng):
    return x * np.nan


def twice(order, rng):
    order[0] = order[1]
    return order


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": GA(mutation=short)}, r"mutation \S*short returned \[.*3 variables"),
        ({"method": GA(mutation=numba.njit(short))}, r"mutation \S*short returned \[.*3 variables"),
        ({"method": GA(mutation=not_a_number)}, r"not_a_number returned \[nan, nan, nan\]"),
        ({"method": GA(mutation=twice), "bounds": islands.Permutation(5)}, r"twice returned \["),
        ({"method": GA(crossover=lambda a, b, rng: a)}, "must return two points"),
        ({"repair": lambda x: x.sort()}, "returned None.*in place"),
        ({"repair": lambda x: x + 20}, r"the repair .* returned \["),
        ({"method": AskTell(lambda start: 3)}, r"returned 3.*ask\(\) and tell\(\)"),
        ({"method": "ibde", "exchange": Migration(interval=1, select=lambda *_: [99])}, r"\[99\]"),
    ],
)
def test_a_wrong_return_names_the_function_and_what_it_returned(options, message):
    with pytest.raises(ValueError, match=message):
        islands.minimize(bowl, **{"bounds": BOX, "workers": 1, "max_evals": 500} | options)


@pytest.mark.parametrize("workers", [1, 2])
def test_an_exception_keeps_its_traceback(workers):
    def broken(x, rng):
        return {}["missing"]

    with pytest.raises(KeyError) as caught:
        solve(GA(mutation=broken), bowl, BOX, workers=workers, on_error="skip", **SMALL)
    assert 'return {}["missing"]' in "".join(traceback.format_exception(caught.value))


def test_code_that_does_not_repeat_is_told_so():
    calls = itertools.count()
    with pytest.warns(islands.ObjectiveWarning, match="mutation .* does not repeat"):
        solve(GA(mutation=lambda x, rng: x + 1e-3 * next(calls)), bowl, BOX, **SMALL)
    unseeded = AskTell(lambda start: jobs.Shrinking(start._replace(seed=None)))
    with pytest.warns(islands.ObjectiveWarning, match="algorithm .* does not repeat"):
        solve(unseeded, bowl, BOX, **SMALL)


def test_only_a_few_points_of_a_large_step_are_repaired_twice():
    calls = []
    job = {"n_islands": 1, "island_size": 1000, "max_generations": 0, "workers": 1}
    solve(islands.DE(), bowl, BOX, repair=lambda x: calls.append(x) or x, **job)
    assert len(calls) == 1000 + 32


def test_a_wide_asynchronous_run_repairs_only_the_trials_that_go_out():
    calls = []

    def repair(bits):
        calls.append(bits)
        return np.r_[bits[:-1], 0]

    job = {"asynchronous": True, "width": 256, "max_evals": 1000, "workers": 1}
    result = solve("auto", lambda bits: -bits.sum(), islands.Bits(40), repair=repair, **job)
    assert len(calls) < 4 * result.nfev and not result.population[:, -1].any()


def test_an_algorithm_gets_migrants_and_is_made_again_when_it_stops():
    class Noting(jobs.Shrinking):
        def inject(self, points):
            migrants.extend(points)

    starts, migrants, fun = [], [], Recorder()
    method = AskTell(lambda start: starts.append(start) or Noting(start))
    solve(method, fun, BOX, exchange=Migration("ring", 3), x0=[1, 2, 3], **SMALL)
    assert len({start.seed for start in starts}) > 2 and starts[0].x0.tolist() == [1, 2, 3]
    assert migrants and {x.tobytes() for x in migrants} <= {x.tobytes() for x in fun.points}


def test_an_algorithm_serves_in_studies_and_job_files(tmp_path):
    method, job = AskTell(jobs.Shrinking), {"dim": 3, "max_evals": 600}
    assert len(islands.compare(["sphere"], [method, "pso"], runs=2, workers=1, **job).runs) == 4
    sphere = islands.problems.get("sphere", 3)
    assert (
        len(islands.speedup(sphere, workers=2, repeats=1, method=method, max_evals=600).rows) == 2
    )
    (tmp_path / "job.toml").write_text(
        'fun = "sphere"\ndim = 3\nmax_evals = 600\nseed = 1\noutput = "out.zip"\n'
        '[method]\nname = "AskTell"\nmake = "combinations.jobs:Shrinking"\n'
    )
    assert main(["run", str(tmp_path / "job.toml")]) == 0
    assert_same(islands.load(tmp_path / "out.zip"), solve(method, sphere, max_evals=600))
