"""The default on the problems that people bring."""

from collections import Counter

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, least_squares, rosen
from support import assert_same, bowl, solve

import islands


def test_a_short_budget_solves_a_rotated_ellipsoid():
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(5, 5)))[0]
    scales = np.logspace(0, 6, 5)
    assert (
        solve("auto", lambda x: scales @ (axes @ x - 1) ** 2, [(-5, 5)] * 5, max_evals=500).fun
        < 1e-6
    )


def test_a_fit_follows_a_curved_valley_to_its_end():
    t, truth = np.linspace(7, 12, 30), np.array([700.0, 30.0, 0.9])

    def residuals(p):
        return p[0] * (p[1] + t) ** (-1 / p[2]) - np.round(700 * (30 + t) ** (-1 / 0.9), 4)

    least = 2 * least_squares(residuals, truth, xtol=1e-15, ftol=1e-15, gtol=1e-15).cost
    box = np.column_stack([truth / 20, truth * 20])

    def misfit(rows):
        return np.sum(residuals(rows.T[..., None]) ** 2, axis=1)

    ends = [solve("auto", misfit, box, batch=True, seed=seed).fun for seed in range(30)]
    assert np.mean(np.less(ends, 1.0001 * least)) >= 0.8


def test_a_target_sends_the_budget_to_the_method_that_nears_it():
    def spent(seed, **rule):
        result = solve("auto", rosen, [(-5, 5)] * 12, width=2, max_evals=4e4, seed=seed, **rule)
        return result.history.nfev[result.history.fun < 1e-8].min(initial=10**9)

    racing, plain = ([spent(seed, **rule) for seed in range(5)] for rule in ({"target": 1e-8}, {}))
    assert 0 < 1.3 * np.median(racing) < np.median(plain) <= 4e4


def test_a_huge_box_is_searched_at_the_scale_of_x0():
    assert solve("auto", rosen, [(-1e10, 1e10)] * 4, x0=[1.3, 0.7, 0.8, 1.9]).fun < 1e-9


@pytest.mark.parametrize("method", ["auto", "cmaes"])
def test_fixed_variables_cost_nothing(method):
    free = solve(method, bowl, [(-5, 5)] * 5, max_evals=900)
    mixed = solve(method, lambda x: bowl(x[:5]), [(-5, 5)] * 5 + [(2, 2)] * 45, max_evals=900)
    assert (mixed.fun, list(mixed.x[5:])) == (free.fun, [2] * 45)


def test_active_constraints_and_an_equality_are_followed():
    sphere = NonlinearConstraint(lambda x: x @ x, 8, 8)
    job = {"constraints": [sphere, lambda x: x[:4] - 0.5], "equality_tolerance": 1e-9}
    result = solve("auto", lambda x: -x.sum(), [(-5, 5)] * 8, max_evals=3000, **job)
    assert result.feasible and result.fun == pytest.approx(-2 - 4 * np.sqrt(7 / 4), abs=1e-6)


def test_under_noise_the_answer_is_no_lucky_value():
    def loss(x):
        return bowl(x) + np.random.normal()

    job = {"noisy": True, "max_evals": 6000}
    results = [solve("auto", loss, [(-5, 5)] * 4, seed=seed, **job) for seed in range(12)]
    scores = [(r.fun - bowl(r.x)) / r.fun_error for r in results]
    assert np.mean([bowl(r.x) for r in results]) < 0.1
    assert abs(np.mean(scores)) < 1 and 0.4 < np.std(scores) < 2
    assert_same(results[1], solve("auto", loss, [(-5, 5)] * 4, workers=2, **job))


def test_twenty_evaluations_a_variable_solve_a_tilted_bowl():
    def tilted(x):
        return bowl(x) + (x[0] - x[1]) ** 2

    ends = [solve("auto", tilted, [(-5, 5)] * 4, max_evals=80, seed=seed) for seed in range(5)]
    assert ends[0].history.island_method == ("models of all points",)
    assert np.median([end.fun for end in ends]) < 1e-6


def test_very_few_evaluations_tune_named_variables():
    space = {
        "rate": islands.Real(1e-6, 1, log=True),
        "layers": islands.Integer(1, 8),
        "solver": islands.Choice(["lu", "cg", "qr"]),
    }

    def error(p):
        return (np.log10(p["rate"]) + 2) ** 2 + abs(p["layers"] - 6) + (p["solver"] != "qr")

    ends = [solve("auto", error, space, max_evals=60, seed=seed).fun for seed in range(9)]
    assert np.median(ends) < 0.01


def test_few_wide_rounds_are_full():
    search, n_rounds = islands.Search([(-5, 5)] * 10, width=16, max_evals=320, seed=1), 0
    while not search.done:
        search.tell([rosen(x) for x in search.ask()])
        n_rounds += 1
    assert n_rounds <= 21


def test_with_a_target_the_budget_is_only_a_cap():
    def spent(budget):
        job = {"target": 1e-8, "max_evals": budget}
        return np.median(
            [solve("auto", rosen, [(-5, 5)] * 8, seed=s, **job).nfev for s in range(5)]
        )

    assert spent(2e7) < 1.25 * spent(1e5) < 1e5


def test_a_large_cap_does_not_spread_a_hard_search_over_many_islands():
    problem = islands.problems.get("shifted-rotated-rastrigin", 10)
    known_end = solve("auto", problem, max_evals=6e5).history.island_nfev[-1]
    job = {"target": -1e9, "max_evals": 1e8, "callback": lambda state: state.nfev > 6e5}
    race = solve("auto", problem, **job).history.island_nfev[-1]
    assert len(race) > 100 and np.count_nonzero(race) <= len(known_end)


def test_the_result_says_when_the_last_gain_came():
    def level_floor(x):
        return max(bowl(x), 1.0)

    result = solve("ibde", level_floor, [(-5, 5)] * 3, max_generations=60)
    first_at_floor = result.history.nfev[result.history.fun == 1.0][0]
    assert result.last_gain == first_at_floor < result.nfev / 2
    assert f"by evaluation {first_at_floor}," in str(result)
    assert result.history.island_method == ("DE",) * 16


@pytest.mark.parametrize(
    ("dim", "budget", "is_modelled"), [(3, 120, True), (10, 240, True), (10, 300, False)]
)
def test_models_give_way_to_descents_sooner_in_more_variables(dim, budget, is_modelled):
    search = islands.Search([(-5, 5)] * dim, max_evals=budget)
    assert ("models of all points" in search.result().history.island_method) == is_modelled


@pytest.mark.parametrize("workers", [1, 2])
def test_islands_that_have_spent_their_shares_get_more_for_the_last_points(workers):
    job = {"n_islands": 4, "exchange": islands.Migration(interval=1), "workers": workers}
    methods, space = [islands.CMAES(), islands.PBIL()], [islands.Integer(1, 300)]
    for budget in range(440, 760, 20):
        result = solve(methods, bowl, space, max_evals=budget, **job)
        assert result.stop_reason == "exhausted" or result.nfev == budget


def test_the_last_points_of_a_space_are_evaluated_on_whichever_island_they_lie():
    space = {"a": islands.Integer(0, 3), "b": islands.Integer(0, 1)}
    job = {"x0": [[0, 0]] * 12, "n_islands": 15, "width": 2, "target": -1, "workers": 1}
    for seed in range(20):
        result = islands.minimize(lambda p: p["a"] + p["b"], space, seed=seed, **job)
        assert result.message.startswith("evaluated every point")


def test_an_island_in_favour_does_not_keep_the_budget_once_it_has_no_point_left():
    job = {"n_islands": 43, "island_size": 4, "max_evals": 30, "max_time": 30, "workers": 1}
    for seed in range(20):
        result = islands.minimize(
            lambda x: x @ np.arange(4), islands.Permutation(4), seed=seed, **job
        )
        assert result.stop_reason in ("max_evals", "exhausted")


def spent_by_method(result):
    spent = Counter()
    for name, nfev in zip(
        result.history.island_method, result.history.island_nfev[-1], strict=True
    ):
        spent[name] += nfev / result.nfev
    return spent


def test_the_budget_follows_the_method_that_gains():
    def disorder(x):
        return np.abs(np.argsort(x) - np.arange(len(x))).sum()

    job = {"bounds": [(-5, 5)] * 20, "max_evals": 4000}
    assert spent_by_method(solve("auto", rosen, **job))["local search"] > 0.6
    assert spent_by_method(solve("auto", disorder, **job))["local search"] < 0.3


def test_a_long_valley_is_followed_to_its_end():
    valley = islands.problems.get("rosenbrock", 20)
    assert sum(solve("auto", valley, max_evals=10_000, seed=s).fun < 1e-8 for s in range(9)) >= 5


def test_a_longer_run_spends_more_on_fresh_starts():
    problem = islands.problems.get("shifted-sphere", 4)
    short, long = (spent_by_method(solve("auto", problem, max_evals=n)) for n in (12_000, 400_000))
    kinds = "fresh starts", "CMA-ES, fresh starts"
    assert all(0 < short[kind] < long[kind] for kind in kinds)
    assert sum(short[kind] for kind in kinds) < 0.5 and sum(long[kind] for kind in kinds) > 0.6


def test_no_island_holds_up_a_long_run():
    result = solve("auto", islands.problems.get("shifted-rastrigin", 30), max_evals=3e6)
    has_small_steps = np.array(result.history.island_method) != "adaptive DE"  # others are shared
    assert result.history.island_nfev[-1, has_small_steps].max() < 0.1 * result.nfev


def test_with_a_gradient_descents_find_the_best_of_many_arrangements():
    def energy(x):
        apart = x.reshape(-1, 1, 3) - x.reshape(1, -1, 3)
        squares = (apart**2).sum(axis=2) + np.diag(np.full(13, np.inf))
        pull = squares**-3.0
        slopes = 24 * pull * (1 - 2 * pull) / squares
        return 2 * np.sum(pull * (pull - 1)), np.einsum("ij,ijk->ik", slopes, apart).ravel()

    job = {"jac": True, "target": -44.3268, "max_evals": 2e5}  # 13 atoms as an icosahedron
    runs = [solve("auto", energy, [(-2, 2)] * 39, seed=seed, **job) for seed in range(5)]
    assert all(run.success for run in runs) and np.median([run.nfev for run in runs]) < 10_000


def test_a_small_subset_is_picked_from_hundreds_of_bits():
    worth = np.random.default_rng(1).random(400)

    def cost(bits):
        return bits.sum() - 10 if bits.sum() > 10 else -worth @ bits

    ends = [solve("auto", cost, islands.Bits(400), max_evals=8000, seed=s).fun for s in range(5)]
    assert -np.median(ends) > 0.98 * np.sort(worth)[-10:].sum()
