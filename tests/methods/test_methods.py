"""That each method searches as it should."""

import numpy as np
import pytest
from scipy import stats
from support import BOX, CHECKS, MINIMISERS, Recorder, bowl, solve

import islands
from islands.methods.de import STRATEGIES

get = islands.problems.get


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_trial_of_de_is_what_its_strategy_says(strategy):
    """With CR = 1 and a tiny F, a trial lies at its base, off by F times the differences."""
    record, F = Recorder(), 1e-6
    solve(islands.DE(strategy, F, 1.0), record, BOX, n_islands=1, island_size=6, max_generations=1)
    x, trials = np.split(np.array(record.points[:12]), 2)
    best, steps = x[np.argmin(record.values[:6])], (x[:, None] - x).reshape(-1, 3)
    if "2" in strategy:
        steps = (steps[:, None] + steps).reshape(-1, 3)
    for i, trial in enumerate(trials):
        bases = {"rand": np.delete(x, i, 0), "best": best[None], "curr": x[[i]]}[strategy[:4]]
        if "tobest" in strategy:
            bases = bases + F * (best - bases)
        misses = [np.abs(base + F * steps - trial).max(axis=1) for base in bases]
        assert np.min(np.where(steps.any(axis=1), misses, 1)) < 1e-14


def test_a_range_of_F_gives_each_generation_a_uniform_draw():
    drawn = []
    for seed in range(100):
        record, method = Recorder(), islands.DE("best1bin", (1e-6, 2e-6), 1.0)
        solve(method, record, BOX, n_islands=1, island_size=4, max_generations=1, seed=seed)
        x, trials = np.split(np.array(record.points[:8]), 2)
        steps = (x[:, None] - x)[~np.eye(4, dtype=bool)]
        ratios = (trials - x[np.argmin(record.values[:4])])[:, None] / steps
        F = np.abs(ratios[np.ptp(ratios, axis=2) < 1e-11][:, 0])
        assert len(F) == 8 and np.ptp(F) < 1e-11
        drawn.append(F[0])
    assert stats.kstest(drawn, "uniform", (1e-6, 1e-6)).pvalue > 0.01


@pytest.mark.parametrize("method", MINIMISERS)
def test_each_beats_random_search_far_from_the_centre(method):
    problem = get("shifted-sphere", 8)
    chance = problem(np.random.default_rng(0).uniform(-100, 100, (40_000, 8))).min()
    assert solve(method, problem, max_evals=40_000).fun < chance / 20


@pytest.mark.parametrize("method", ["auto", "cmaes", "shade", "ibde", "pso", "abc"])
def test_no_pull_toward_the_centre(method):
    noise = np.random.default_rng(0)
    record = Recorder(lambda x: noise.random())
    for seed in range(6):
        solve(method, record, [(-1, 1)] * 4, seed=seed, max_evals=2000)
    assert np.mean(np.abs(record.points) < 0.1) < 0.2


def test_cmaes_learns_a_rotated_ellipsoid_at_the_known_pace():
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(10, 10)))[0]

    def ellipsoid(x):
        return np.sum(np.logspace(0, 6, 10) * (axes @ (x - 1)) ** 2)

    # Active CMA-ES takes about 4,500 evaluations, and the plain form about 6,000.
    costs = [solve("cmaes", ellipsoid, [(-5, 5)] * 10, seed=s, target=1e-8).nfev for s in range(21)]
    assert np.median(costs) < 5000


def test_cmaes_in_many_variables_and_on_a_bound():
    assert solve("cmaes", get("shifted-sphere", 400), target=1e-8, max_evals=2e5).success
    assert solve("cmaes", np.sum, [(1, 2)] * 6, max_evals=3000).fun == pytest.approx(6, abs=1e-9)


def test_cmaes_makes_use_of_a_migrant():
    job = {"x0": [[1.5] * 20], "n_islands": 2, "max_generations": 12}
    result = solve(
        ["sibde", "cmaes"], bowl, [(-5, 5)] * 20, exchange=islands.Migration(interval=1), **job
    )
    alone = solve(["sibde", "cmaes"], bowl, [(-5, 5)] * 20, exchange=islands.Isolation(), **job)
    assert np.median(result.population_fun[12:]) < np.median(alone.population_fun[12:])


def test_shade_shrinks_with_the_budget():
    sizes = []
    solve(
        "shade",
        get("shifted-rotated-rastrigin", 20),
        island_size=104,
        max_generations=100,
        callback=lambda s: sizes.append(len(s.population)),
    )
    np.testing.assert_allclose(sizes, np.linspace(104, 4, 100), atol=1.5)


@pytest.mark.parametrize(
    ("name", "dim", "budget"),
    [
        ("rosenbrock", 20, 3e4),
        ("shifted-rastrigin", 30, 3e4),
        ("schwefel-2.26", 20, 3e4),
        ("onemax", 500, 4e4),
    ],
)
def test_auto_solves_problems_of_different_kinds(name, dim, budget):
    assert solve("auto", get(name, dim), target=1e-6, max_evals=budget).success


def test_auto_with_other_exchanges_and_island_counts():
    for options in (
        {"exchange": "panmixia"},
        {"exchange": "migration"},
        {"n_islands": 1},
        {"n_islands": 23},
    ):
        assert solve("auto", bowl, BOX, max_evals=20_000, **options).fun < 1e-6


def first_pool(algorithm, n_islands=150):
    """Gives each island's mating pool, drawn from six starting points whose values are 1 to 6."""
    job = {"island_size": 6, "max_generations": 0, "exchange": "isolation"}
    starts = np.repeat(np.arange(1, 7), n_islands)[:, None]
    result = solve(algorithm, np.sum, [(0, 9)], x0=starts, n_islands=n_islands, **job)
    return result.population_fun.reshape(n_islands, 6).astype(int)


@pytest.mark.parametrize(
    ("settings", "weights"),
    [
        ({"selection": "roulette"}, [5, 4, 3, 2, 1, 0]),
        ({"selection": "roulette", "elitism": "early"}, [10, 4, 3, 2, 1, 0]),
        ({"selection": "roulette", "scaling": "linear", "pressure": 1}, [10, 9, 8, 7, 6, 5]),
        ({"selection": "roulette", "scaling": "inverse"}, 1 / np.arange(2, 8)),
        ({"selection": "universal"}, [5, 4, 3, 2, 1, 0]),
        ({"selection": "rank"}, [6, 5, 4, 3, 2, 1]),
        ({"selection": "tournament", "tournament_size": 2}, [11, 9, 7, 5, 3, 1]),
    ],
)
def test_selection_follows_its_weights(settings, weights):
    counts = np.bincount(
        first_pool(islands.GA(**{"elitism": "none"} | settings), 500).ravel(), minlength=7
    )[1:]
    expected = np.array(weights) / np.sum(weights) * counts.sum()
    assert not counts[expected == 0].any()
    assert stats.chisquare(counts[expected > 0], expected[expected > 0]).pvalue > 1e-3


def test_universal_sampling_rounds_the_expected_counts_and_shuffles():
    pools = first_pool(islands.GA("universal", elitism="none"))
    counts = np.array([np.bincount(pool, minlength=7)[1:] for pool in pools])
    assert (np.abs(counts - 6 * np.arange(5, -1, -1) / 15) < 1).all()
    assert stats.chisquare((pools == 1).sum(axis=0)).pvalue > 1e-3


def test_de_jongs_elite_is_never_missing():
    assert (first_pool(islands.GA("rank", elitism="de-jong")).min(axis=1) == 1).all()
    assert (first_pool(islands.GA("rank", elitism="early")).min(axis=1) > 1).any()


def test_the_grids_of_the_papers():
    assert solve("dga", get("rastrigin", 4), target=0, max_evals=2e6).fun == 0
    f1 = solve("elite-degree-ga", get("dejong-f1"), max_evals=10_000)
    assert f1.fun == pytest.approx(7.515e-5, rel=1e-4) and f1.nit > 10_000 / 50


def test_pbil_samples_its_probabilities():
    pbil, best = islands.PBIL(0.4, 0), np.arange(70) % 2
    job = {"x0": best, "n_islands": 1, "island_size": 5000, "max_generations": 1}
    sample = solve(pbil, lambda x: int((x != best).sum()), islands.Bits(70), **job).population
    np.testing.assert_allclose(sample.mean(axis=0), 0.3 + 0.4 * best, atol=0.025)
    assert np.abs(np.corrcoef(sample.T) - np.eye(70)).max() < 0.07


def test_bees_go_on_when_one_source_has_all_the_weight():
    bees = islands.ABC("de", T1=0, dr=0, f_bound=0, f_accuracy=1e-300)
    assert solve(bees, bowl, BOX, x0=[1.5] * 3, max_generations=20).nit == 20


def test_a_scout_leaves_an_exhausted_source():
    result = solve(islands.ABC(limit=1), lambda x: 0, BOX, max_generations=10)
    assert result.nfev == 30 + 10 * 61 + CHECKS


@pytest.mark.parametrize("variant", ["classic", "aabc", "de"])
def test_a_bee_changes_one_variable_of_what_the_bees_before_it_found(variant):
    record, size, n_generations = Recorder(), 8, 20
    colony = islands.ABC(variant, limit=10**6, T1=10, dr=0.0)
    solve(colony, record, [(-5, 5)] * 12, island_size=size, max_generations=n_generations)
    assert len(record.points) == size + 2 * size * n_generations + CHECKS
    sources, values = np.array(record.points[:size]), record.values[:size]
    for k in range(size, size + 2 * size * n_generations):
        n_changed = (sources != record.points[k]).sum(axis=1)
        source = n_changed.argmin()
        assert n_changed[source] <= 1
        if record.values[k] < values[source]:
            sources[source], values[source] = record.points[k], record.values[k]
