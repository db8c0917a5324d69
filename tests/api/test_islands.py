"""The options that shape the islands, and what a result shows of them."""

import os
import warnings
from itertools import takewhile

import numpy as np
import pytest
from samples import write as samples
from support import BOX, CHECKS, ROOT, assert_same, bowl, on_linux, read_log, solve, unpack

import islands
from islands import Migration, Panmixia
from islands.problems import get
from islands.system import cores


def test_each_island_has_its_best_point_and_its_rows_of_the_log(tmp_path):
    job = {"n_islands": 5, "population_size": 40, "max_evals": 900, "log": tmp_path / "log.csv"}
    result = islands.maximize(bowl, BOX, method="sibde", seed=1, workers=2, **job)
    log = read_log(tmp_path / "log.csv")
    assert result.population_island.tolist() == np.repeat(range(5), 8).tolist()
    assert sum(row["island"] == "" for row in log) == CHECKS
    for island in range(5):
        best = max(float(row["fun"]) for row in log if row["island"] == str(island))
        assert result.island_fun[island] == best == bowl(result.island_x[island])
        assert result.population_fun[result.population_island == island].max() <= best
    assert result.exchange_interval is None and result.cores is None


def test_the_column_of_the_island_gives_way(tmp_path):
    job = {"max_evals": 60, "checkpoint": tmp_path / "c", "resume": True, "log": tmp_path / "l.csv"}

    def fun(p):
        return {"fun": p["island"], "island_": "mine"}

    for budget in (60, 90):
        solve("auto", fun, {"island": (0, 1)}, **job | {"max_evals": budget})
    log = read_log(tmp_path / "l.csv")
    assert len(log) == 90 and all(row["island_"] == "mine" for row in log)
    assert log[0]["island"] == log[0]["fun"] and log[0]["island__"].isdigit()


def test_an_older_log_goes_on_without_the_column(tmp_path):
    search = samples.search(unpack(ROOT / "tests/samples/04.tar.xz", tmp_path))
    samples.tell(search, 99)
    log = read_log(tmp_path / "search.csv")
    assert list(log[-1]) == ["evaluation", "rate", "kind", "fun", "violation", "error"]


@pytest.mark.parametrize("name", ["ibde", "dga", "pso"])
def test_a_checkpoint_from_before_the_new_history_goes_on_exactly(name, tmp_path, capsys):
    checkpoint = unpack(ROOT / "tests/samples/04.tar.xz", tmp_path) / f"{name}.ckpt"
    after = samples.runs()[name](max_generations=30, checkpoint=checkpoint, resume=True)
    assert "changed" not in capsys.readouterr().err
    assert np.isnan(after.history.population_diversity).tolist() == [True] * 4 + [False] * 27


def spread(population, width):
    return np.sqrt((population / width).var(axis=0).mean())


@pytest.mark.parametrize(
    ("problem", "method", "n_islands", "within"),
    [
        (get("shifted-rastrigin", 11), "shade", 5, 1e-9),
        (get("shifted-rastrigin", 11), "auto", None, 1e-9),
        (get("shifted-rastrigin", 40), "sibde", 1200, 0.02),  # their centres are folded
        (get("nk", 200), "dga", 16, 0.1),
    ],
    ids=["shrinking", "auto", "many", "bits"],
)
def test_the_diversity_of_all_islands_is_that_of_their_population(
    problem, method, n_islands, within
):
    states, job = [], {"n_islands": n_islands, "max_generations": 12, "history_rows": 13}
    if method == "sibde":
        job |= {"island_size": 4, "history_rows": 129}
    with warnings.catch_warnings(action="ignore"):
        result = solve(method, problem, callback=states.append, **job)
    width = 1 if method == "dga" else 10.24
    true = [spread(state.population, width) for state in states]
    np.testing.assert_allclose(result.history.population_diversity[1:], true, rtol=within)


def test_history_rows():
    def generations(**options):
        return solve("ibde", get("sphere", 2), **options).history.nit.tolist()

    assert generations(max_generations=2000, history_rows=2001) == list(range(2001))
    assert generations(max_generations=2000, history_rows=5) == [0, 500, 1000, 1500, 2000]
    assert generations(max_generations=2000, history_rows=2) == [0, 2000]
    for rows in (3, 8, 11):  # where the end is not known, the history is thinned as it grows
        found = generations(stall=10**6, callback=lambda state: state.nit == 99, history_rows=rows)
        assert rows / 2 < len(found) <= rows and found[-1] == 99


@pytest.mark.parametrize(
    "exchange", [Panmixia(), Panmixia(interval=1), Panmixia(interval=3), Migration(interval=5)]
)
def test_the_history_lists_every_exchange(exchange):
    result = solve("ibde", get("sphere", 2), exchange=exchange, max_generations=2000)
    expected = takewhile(lambda generation: generation <= 2000, exchange.generations(12))
    assert result.history.exchanges.tolist() == list(expected)
    assert result.exchange_interval == (exchange.interval or 25)
    assert len(exchange.generations_up_to(12, 10**9)) <= 10_000


def test_the_printed_result():
    text = str(solve("ibde", get("sphere", 2), n_islands=4, island_size=16, max_generations=60))
    assert "islands: 4 of 16 individuals" in text and "panmixia every 51 generations (Nc)\n" in text
    result = solve("ibde", get("sphere", 2), exchange=Migration(count=2), max_generations=60)
    assert "migration (ring) every 25 generations" in str(result) and "64 taken in" in str(result)
    assert "did not reach" in str(solve("ibde", get("sphere", 2), max_generations=5))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"n_islands": 1, "exchange": Migration()}, "only one island"),
        ({"island_size": 96, "max_generations": 50}, "Nc = 2,595 generations"),
        ({"exchange": Migration(interval=9), "max_evals": 1920}, "ends by generation 9"),
        ({"exchange": Migration([(0, 0)])}, "no edge between two islands"),
        ({"n_islands": 1024, "island_size": 64}, "less than the population of 65,536"),
        ({"population_size": 100}, "so the run has 96 individuals"),
    ],
)
def test_what_cannot_happen_gets_a_warning(options, words):
    with pytest.warns(UserWarning, match=words):
        solve("ibde", get("sphere", 2), **options)


@pytest.mark.filterwarnings("error")
def test_an_exchange_that_just_happens_gets_none():
    result = solve("ibde", get("sphere", 2), exchange=Migration(interval=9), max_evals=1921)
    assert result.history.migrants_taken.any()
    assert len(solve("ibde", get("sphere", 2), n_islands=4, max_generations=28).history.exchanges)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"population_size": 100, "n_islands": 8}, "use 96 or 104"),
        ({"population_size": 48}, "too small for 16 islands"),
        ({"population_size": 96, "island_size": 6}, "pass only one"),
        ({"exchange": Migration(count=13)}, "an island of 12 cannot send count=13"),
        ({"history_rows": 1}, "history_rows"),
        ({"pin": True, "workers": cores.usable() + 1}, "workers need as many cores"),
        ({"pin": True, "asynchronous": True}, "all workers serve all islands"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(islands.InputError, match=words):
        solve("ibde", pytest.fail, BOX, **options)


def test_count_stands_in_place_of_rate():
    with pytest.raises(islands.InputError, match="pass only one"):
        Migration(rate=0.5, count=2)
    job = {"max_generations": 60}
    by_count, by_rate = Migration(count=6), Migration(rate=0.5)
    runs = (solve("ibde", bowl, BOX, exchange=one, **job) for one in (by_count, by_rate))
    assert_same(*runs, but=["exchange"])


@on_linux
@pytest.mark.filterwarnings("ignore:pin=True could not reserve")  # other tests run meanwhile
@pytest.mark.parametrize("workers", sorted({1, min(2, cores.usable())}))
@pytest.mark.parametrize("method", ["ibde", "auto"])
def test_pinned_islands_stay_on_one_core(method, workers, tmp_path):
    def placed(x):
        sum(range(20_000))  # slow enough that workers would share points
        return {"fun": bowl(x), "cores": str(sorted(os.sched_getaffinity(0)))}

    allowed, job = os.sched_getaffinity(0), {"max_evals": 700}
    result = solve(method, placed, BOX, pin=True, workers=workers, log=tmp_path / "l", **job)
    places = {(row["island"], row["cores"]) for row in read_log(tmp_path / "l") if row["island"]}
    assert len(places) == len({island for island, _ in places}) > 1
    assert {core for _, core in places} == {str([core]) for core in result.cores}
    assert len(set(result.cores)) == workers and os.sched_getaffinity(0) == allowed
    assert_same(result, solve(method, placed, BOX, **job), but=["outputs"])


@on_linux
def test_a_core_that_another_run_has_gets_a_warning():
    with warnings.catch_warnings(action="ignore"), cores.take(cores.usable()):
        with pytest.warns(UserWarning, match="could not reserve the cores"):
            assert len(solve("ibde", bowl, BOX, pin=True, max_evals=300).cores) == 1


def test_the_chart_of_the_islands_marks_each_gain(tmp_path):
    job = {"n_islands": 4, "exchange": Migration(interval=10, count=1), "max_generations": 60}
    result = solve("ibde", get("rastrigin", 5), **job)
    *curves, marks, _ = result.plot(tmp_path / "i.pdf", kind="islands").axes[0].lines
    np.testing.assert_equal([curve.get_ydata() for curve in curves], result.history.island_fun.T)
    assert len(marks.get_xdata()) == result.history.migrant_gains[-1].sum() > 0
    assert (tmp_path / "i.pdf").read_bytes().startswith(b"%PDF")
