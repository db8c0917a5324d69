"""Who migrates and who is taken in, against oracles, also among very many islands."""

import time

import numpy as np
import pytest
from scipy import sparse, stats
from support import BOX, assert_same, bowl, solve

import islands
from islands import Migration
from islands.problems import get


class Idle:
    """An optimiser that only asks for a poor point, so that migrants alone change an island."""

    def __init__(self, start):
        self.point = start.bounds[None, :, 1]

    def ask(self):
        return self.point

    def tell(self, points, values):
        pass


def one_migration(exchange, values, **options):
    """Give the values on each island after one migration, from these before it, and the result."""
    n_islands, size = values.shape
    job = {"n_islands": n_islands, "island_size": size, "max_generations": 2, **options}
    job |= {"x0": values.T.reshape(-1, 1), "exchange": exchange}
    result = solve(islands.AskTell(Idle), lambda x: x[0], [(0, 1e6)], **job)
    return np.sort(result.population_fun.reshape(n_islands, size)), result


def distinct_values(n_islands, size):
    shuffled = np.random.default_rng(n_islands).permutation(n_islands * size)
    return np.sort(1.0 + shuffled.reshape(n_islands, size))


@pytest.mark.parametrize("accept", ["always", "better"])
@pytest.mark.parametrize(
    ("topology", "n_islands"), [("ring", 5), ("torus", 12), ("complete", 9), ("complete", 90)]
)
def test_the_best_arrivals_replace_the_worst_residents(topology, n_islands, accept):
    before = distinct_values(n_islands, 10)
    exchange = Migration(topology, 1, count=3, accept=accept)
    after, result = one_migration(exchange, before)
    edges = exchange.edges(n_islands, 0, 1)
    for island, own in enumerate(before):
        arrivals = np.sort(before[edges[edges[:, 1] == island, 0], :3].ravel())[:5]
        leavers = own[::-1][: len(arrivals)]
        taken = arrivals[(arrivals < leavers) | (accept == "always")]
        assert after[island].tolist() == sorted([*own[: 10 - len(taken)], *taken])
        assert result.history.migrants_taken[-1, island] == len(taken)
        assert result.history.migrant_gains[-1, island] == (taken < own[0]).sum()
    assert not result.history.migrants_taken[:-1].any()


def test_random_migrants_among_many_are_a_uniform_sample_of_the_others():
    before, counts = distinct_values(70, 8), np.zeros(70)
    for seed in range(8):
        exchange = Migration("complete", 1, count=2, select="random")
        after, _ = one_migration(exchange, before, seed=seed)
        for own, now in zip(before, after, strict=True):
            arrivals = np.setdiff1d(now, own)
            assert len(arrivals) == 4
            counts += np.isin(before, arrivals).sum(axis=1)
    assert stats.chisquare(counts).pvalue > 0.001


def test_on_a_front_a_better_migrant_is_one_that_dominates():
    def taken(fun):
        exchange = Migration(interval=2, accept="better")
        job = {"n_islands": 3, "island_size": 8, "max_generations": 9, "exchange": exchange}
        result = islands.find_front(fun, [(0, 1)], method="nsga2", seed=1, workers=1, **job)
        return result.history.migrants_taken[-1].sum()

    assert taken(lambda x: (x[0], -x[0])) == 0 < taken(lambda x: (x[0], x[0] ** 2))


@pytest.mark.parametrize(
    "exchange",
    [Migration("complete", 2), Migration("complete", 2, select="random"), islands.Panmixia(0.3, 2)],
    ids=["best", "random", "panmixia"],
)
def test_very_many_islands_give_one_answer_on_any_workers_and_after_a_pause(exchange, tmp_path):
    """So many take huge pages, threads and two blocks of offers."""
    job = {"n_islands": 4200, "island_size": 4, "exchange": exchange, "max_generations": 7}
    problem, resumed = get("rastrigin", 3), {"checkpoint": tmp_path / "c", "resume": True}
    alone = solve("ibde", problem, **job)
    solve("ibde", problem, **job | {"max_generations": 4}, workers=2, **resumed)
    assert_same(solve("ibde", problem, workers=3, **job, **resumed), alone)


def test_many_islands_of_a_slow_objective_share_their_last_trials():
    def slow(x):
        time.sleep(2e-4)
        return bowl(x)

    job = {"n_islands": 150, "island_size": 4, "max_generations": 2}
    assert_same(solve("sibde", slow, BOX, workers=3, **job), solve("sibde", slow, BOX, **job))


def test_a_search_of_many_islands_is_the_same_run():
    job = {"method": "ibde", "n_islands": 600, "island_size": 4, "max_evals": 12_000, "seed": 1}
    job["exchange"] = Migration(interval=2)
    search = islands.Search(BOX, width=700, **job)
    while not search.done:
        search.tell(((search.ask() - 1.5) ** 2).sum(axis=1))
    own = islands.minimize(bowl, BOX, workers=1, **job | {"max_evals": 12_003})  # with its checks
    np.testing.assert_equal(search.result().population, own.population)


def test_many_asynchronous_islands_get_equal_turns():
    job = {"n_islands": 200, "island_size": 4, "max_evals": 8000, "asynchronous": True}
    counts = solve("sibde", get("sphere", 3), **job).history.island_nfev[-1]
    assert counts.sum() == 8000 and np.ptp(counts) <= 2


@pytest.mark.parametrize("workers", [1, 2])
def test_a_pause_does_not_make_an_island_choose_its_migrants_again(workers, tmp_path):
    def select(population, values, n, rng):
        with open(tmp_path / "calls", "a") as calls:
            calls.write(".")
        time.sleep(0.003)
        return np.argsort(values)[:n]

    job = {"n_islands": 50, "max_generations": 4, "exchange": Migration("ring", 2, select=select)}
    pauses = {"checkpoint": tmp_path / "c", "checkpoint_every": 0.03}
    solve("ibde", get("sphere", 2), workers=workers, **job, **pauses)
    n_repeats = len((tmp_path / "calls").read_text()) - 2 * 50
    assert 0 <= n_repeats <= 12 * workers  # by which each process checks that the function repeats


def test_weights_get_a_warning_and_a_sparse_matrix_stays_sparse():
    with pytest.warns(UserWarning, match="weights of an adjacency matrix are not used"):
        assert len(Migration(0.01 * (1 - np.eye(4))).edges(4, 0, 1)) == 12
    with pytest.raises(islands.InputError, match="no negative, infinite or missing"):
        Migration(np.full((3, 3), np.nan)).edges(3, 0, 1)
    path = sparse.eye(500_000, k=1)
    assert Migration(path).edges(500_000, 0, 1)[-1].tolist() == [499_998, 499_999]


def test_migrants_do_not_fill_the_record_of_an_optimiser(monkeypatch):
    seeds = set()

    class Walker(Idle):
        def __init__(self, start):
            self.point = np.tile(start.x0, (start.size, 1))
            seeds.add(start.seed)

    job = {"n_islands": 2, "exchange": Migration(interval=1), "max_evals": 20_000}
    solve(islands.AskTell(Walker), get("sphere", 100), **job)
    assert len(seeds) == 2
    monkeypatch.setattr(islands.methods.ask_tell, "_MOST_HISTORY", 1 << 17)
    with pytest.warns(UserWarning, match="makes a new object"):
        solve(islands.AskTell(Walker), get("sphere", 100), **job)
