"""An objective that first draws a random number late is not called again for that."""

import random
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numba
import numpy as np
import pytest
from numpy.random import normal
from support import BOX, assert_same, bowl, solve

from islands.objectives.drawing import may_draw


def jitter():
    return np.random.normal()


class Model:
    def solve(self):
        return random.uniform(0, 1)

    def __call__(self, x):
        return self.solve()


def calling(function):
    return lambda x: function()


@pytest.mark.parametrize(
    ("function", "draws"),
    [
        (lambda x: jitter(), True),
        (lambda x: normal(), True),
        (Model(), True),
        (Model().solve, True),
        (calling(jitter), True),
        (partial(calling, jitter), True),
        (bowl, False),
        (np.sum, False),
        (calling(np.zeros), False),
    ],
)
def test_code_that_names_a_global_generator_is_recognised(function, draws):
    assert may_draw([function]) == draws


@pytest.mark.parametrize("batch", [False, True])
@pytest.mark.parametrize("sign", ["it names the generator", "it is slow"])
def test_the_budget_holds(sign, batch):
    n_calls, hidden = 0, {"draw": np.random.random}

    def slow(x):
        nonlocal n_calls
        n_calls += len(np.atleast_2d(x))
        time.sleep(2e-4)
        if n_calls > 700:
            hidden["draw"]()
        return ((x - 1) ** 2).sum(axis=-1)

    def quick(x):
        nonlocal n_calls
        n_calls += len(np.atleast_2d(x))
        if n_calls > 700:
            jitter()
        return ((x - 1) ** 2).sum(axis=-1)

    fun = slow if sign == "it is slow" else quick
    assert may_draw([fun]) == (fun is quick)
    assert solve("ibde", fun, BOX, max_evals=1000, batch=batch).nfev == n_calls == 1000


@numba.njit
def compiled_noise(x):
    return np.sum(x * x) + np.random.normal() + random.random()


@numba.njit
def seed_numba(seed):
    np.random.seed(seed)
    random.seed(seed)


HIDDEN = {"helper": compiled_noise}  # as in a library, where the code is not searched


@pytest.mark.parametrize(
    "model", [compiled_noise, lambda x: compiled_noise(x), lambda x: HIDDEN["helper"](x)]
)
def test_numbas_generators_are_seeded_and_given_back(model):
    def draws_around(work):
        seed_numba(5)
        compiled_noise(np.zeros(1))  # which leaves a spare normal number
        return work(), [compiled_noise(np.zeros(1)) for _ in range(3)]

    result, draws = draws_around(lambda: solve("ibde", model, BOX, max_evals=500))
    assert draws == draws_around(lambda: None)[1]
    assert_same(result, solve("ibde", model, BOX, max_evals=500, workers=2))
    with ThreadPoolExecutor(1) as pool, warnings.catch_warnings(action="ignore"):
        assert result.fun == solve("ibde", model, BOX, max_evals=500, executor=pool).fun
