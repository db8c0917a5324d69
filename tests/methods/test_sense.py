"""Answers make sense: no option spoils an easy problem, and more knowledge does no harm."""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, rosen, rosen_der

import islands
from islands import Integer
from islands.api.options import Options, declared
from islands.methods.presets import PRESETS

CENTRE = np.array([1.0, -2.0])
BOX = [(-5, 5)] * 2


def offsets(x, *args):
    return x - CENTRE


def bowl(x, *args):
    return ((x - CENTRE) ** 2).sum(axis=-1)


def two_bowls(x, *args):
    return np.stack([bowl(x), bowl(x - 1)], axis=-1)


def beyond_the_line(x):
    return -x[0] - x[1]


class Easy(NamedTuple):
    entry: object
    fun: object
    options: dict
    answer: list  # for a front, a point that lies on it


MIXED = {"bounds": [Integer(-50, 50), (-5, 5)]}
LIMITED = {"constraints": beyond_the_line}
EASY = {
    "minimize": Easy(islands.minimize, bowl, {}, CENTRE),
    "fit": Easy(islands.least_squares, offsets, {}, CENTRE),
    "front": Easy(islands.find_front, two_bowls, {}, CENTRE + 0.5),
    "constrained": Easy(islands.minimize, bowl, LIMITED, CENTRE + 0.5),
    "constrained fit": Easy(islands.least_squares, offsets, LIMITED, CENTRE + 0.5),
    "mixed": Easy(islands.minimize, bowl, MIXED, CENTRE),
    "mixed fit": Easy(islands.least_squares, offsets, MIXED, CENTRE),
}

# These change how the search is made up, so they are tried on every problem.
OF_THE_SEARCH = [
    {"n_islands": 1},
    {"n_islands": 2},
    {"n_islands": 40},
    {"island_size": 8},
    {"width": 1},
    {"width": 300},
    {"exchange": "migration"},
    {"exchange": "isolation"},
    {"asynchronous": True},
    {"max_evals": 600},
]

# An option that needs another one, or another objective, stands with that.
OF_MINIMIZE = [
    *({"method": name} for name in PRESETS),
    {"exchange": "panmixia"},
    {"population_size": 60, "n_islands": 5},
    {"history_rows": 2},
    {"pin": True},
    {"seed": np.random.default_rng(1)},
    {"max_generations": 30},
    {"max_time": 0.3},
    {"target": 1e-6},
    {"stall": 10},
    {"tol": 1e-6},
    {"args": (1, 2)},
    {"repair": lambda x: np.minimum(x, 3)},
    {"jit": True, "fun": lambda x: (x[0] - 1) ** 2 + (x[1] + 2) ** 2},
    {"on_error": "skip"},
    {"workers": 2},
    {"callback": lambda state: False},
    {"progress": True},
    {"checkpoint": "run.ckpt"},
    {"checkpoint": "run.ckpt", "checkpoint_every": 0.01},
    {"checkpoint": "run.ckpt", "resume": True},
    {"backend": "processes"},
    {"batch": True},
    {"noisy": True},
    {"jac": lambda x: 2 * offsets(x)},
    {"x0": [4, 4]},
    {"known": ([[4, 4], [0, 0]], [45, 5])},
    {"retries": 1},
    {"integrality": [True, False]},
    {"constraints": lambda x: x[0] - 3},
    {"n_constraints": 1, "fun": lambda x: (bowl(x), [x[0] - 3])},
    {"constraints": LinearConstraint([1, 1], -1, -1), "equality_tolerance": 1e-6},
    {"timeout": 100},
    {"executor": ThreadPoolExecutor(2)},
    {"log": "log.csv"},
    {"goal": "cost", "fun": lambda x: {"cost": bowl(x)}},
    {"require": {"first": (None, 3)}, "fun": lambda x: {"fun": bowl(x), "first": x[0]}},
    {"initializer": lambda: None},
]


def label(options):
    if not isinstance(options, dict):
        return None
    shown = (f"{k}={v}" if isinstance(v, int | float | str) else k for k, v in options.items())
    return ",".join(shown)


def assert_solved(easy, options, within):
    arguments = {"fun": easy.fun, "bounds": BOX, "seed": 1} | easy.options | options
    result = easy.entry(arguments.pop("fun"), **arguments)
    points = result.front if easy.entry is islands.find_front else [result.x]
    assert result.success and np.abs(points - easy.answer).max(axis=1).min() < within


def test_every_option_is_tried():
    tried = {name for options in OF_THE_SEARCH + OF_MINIMIZE for name in options}
    assert tried >= declared(Options).keys()


@pytest.mark.parametrize("options", OF_MINIMIZE, ids=label)
def test_an_option_alone_solves_an_easy_problem(options, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    is_on_a_coarse_grid = options.get("method") in ("dga", "elite-degree-ga", "pbil")
    assert_solved(EASY["minimize"], options, 0.05 if is_on_a_coarse_grid else 0.002)


@pytest.mark.parametrize("options", OF_THE_SEARCH, ids=label)
@pytest.mark.parametrize("name", EASY)
def test_a_setting_of_the_search_suits_every_kind_of_problem(name, options):
    assert_solved(EASY[name], options, 0.15 if name == "front" else 0.002)


def rosen_residuals(x):
    return np.concatenate([10 * (x[1:] - x[:-1] ** 2), 1 - x[:-1]])


def ends(dim, budget, entry=islands.minimize, fun=rosen, **options):
    """Give the digits of the final values of several seeds, down to those of rounding."""
    job = {"max_evals": budget, "workers": 1, **options}
    values = [entry(fun, [(-5, 5)] * dim, seed=seed, **job).fun for seed in range(5)]
    return np.log10(np.maximum(values, 1e-12))


def near_the_answer(dim, n=1):
    return 1 + 0.04 * np.random.default_rng(0).standard_normal((n, dim))


SHORT_RUNS = [
    (4, 300, {}),
    (10, 600, {}),
    (5, 200, {"width": 16}),
    (10, 600, {"asynchronous": True}),
    (10, 600, {"constraints": LinearConstraint(np.ones(10), ub=12)}),
    (10, 150, {"entry": islands.least_squares, "fun": rosen_residuals}),
    (30, 1500, {}),
    (70, 3000, {}),
]
each_short_run = pytest.mark.parametrize(("dim", "budget", "options"), SHORT_RUNS, ids=label)


def assert_helps(help_given, dim, budget, options):
    """The median is no worse than without the help, and every run improves on a good point."""
    helped = ends(dim, budget, **options, **help_given)
    assert np.median(helped) <= np.median(ends(dim, budget, **options))
    assert helped.max() < np.log10(rosen(near_the_answer(dim)[0])) - 1


@each_short_run
def test_a_good_start_helps(dim, budget, options):
    assert_helps({"x0": near_the_answer(dim)}, dim, budget, options)


@each_short_run
def test_earlier_evaluations_help(dim, budget, options):
    points = np.vstack([near_the_answer(dim), np.random.default_rng(1).uniform(-5, 5, (9, dim))])
    assert_helps({"known": (points, rosen(points.T))}, dim, budget, options)


@pytest.mark.parametrize("place", range(4))
def test_the_best_of_several_starts_helps_wherever_it_stands(place):
    starts = np.random.default_rng(1).uniform(-5, 5, (4, 30))
    starts[place] = near_the_answer(30)
    assert np.median(ends(30, 1500, x0=starts)) < -3


@pytest.mark.filterwarnings("ignore:jac is not used")
@pytest.mark.parametrize(
    ("dim", "budget", "options"), [run for run in SHORT_RUNS if "entry" not in run[2]], ids=label
)
def test_a_true_gradient_helps(dim, budget, options):
    helped = ends(dim, budget, jac=rosen_der, **options)
    assert np.median(helped) <= np.median(ends(dim, budget, **options))
