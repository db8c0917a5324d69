"""Built-in problems against plain formulas."""

import numpy as np
import pytest

from islands import problems

PI = np.arccos(np.longdouble(-1))

ORACLES = {
    "sphere": lambda x: np.sum(x**2),
    "schwefel-1.2": lambda x: np.sum(np.cumsum(x) ** 2),
    "rosenbrock": lambda x: np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (x[:-1] - 1) ** 2),
    "rastrigin": lambda x: np.sum(x**2 + 10 * (1 - np.cos(2 * PI * x))),
    "ackley": lambda x: (
        20 * (1 - np.exp(-np.sqrt(np.mean(x**2)) / 5))
        + (np.exp(np.longdouble(1)) - np.exp(np.mean(np.cos(2 * PI * x))))
    ),
    "griewank": lambda x: (
        np.sum(x**2) / 4000 + (1 - np.prod(np.cos(x / np.sqrt(np.arange(1, len(x) + 1)))))
    ),
    "schwefel-2.26": lambda x: np.sum(418.9828872724337 - x * np.sin(np.sqrt(np.abs(x)))),
}


@pytest.mark.parametrize("name", ORACLES)
@pytest.mark.parametrize("dim", [2, 5, 8, 30])
def test_against_long_doubles(name, dim):
    problem, rng = problems.get(name, dim), np.random.default_rng(0)
    far = rng.uniform(*problem.bounds[0], (100, dim))
    for x in [far, *(problem.optima + scale * far / far.max() for scale in (1e-2, 1e-5))]:
        expected = np.array([ORACLES[name](row) for row in x.astype(np.longdouble)], float)
        floor = 1e-11 if name == "schwefel-2.26" else 1e-14
        np.testing.assert_allclose(problem(x), expected, rtol=1e-13, atol=floor)
    assert problem(far).tolist() == [problem(row) for row in far]


def test_rastrigin_keeps_its_digits_at_the_bottom():
    assert problems.get("rastrigin", 1)([1e-12]) == pytest.approx(
        (1 + 20 * np.pi**2) * 1e-24, rel=1e-14, abs=0
    )


@pytest.mark.parametrize("name", [name for name in problems.names() if "game" not in name])
def test_stated_optima(name):
    problem, rng = problems.get(name), np.random.default_rng(0)
    if problem.optima is not None:
        np.testing.assert_allclose(problem(problem.optima), problem.optimum, atol=1e-10)
    if isinstance(problem.bounds, list):
        low, high = np.transpose(problem.bounds)
        values = problem(rng.uniform(low, high, (3000, problem.dim)))
    else:
        values = problem(rng.integers(2, size=(3000, problem.dim)))
    assert values.std() > 0 and (problem.optimum is None or values.min() >= problem.optimum)


def test_shifts_and_rotations_come_from_the_seed():
    plain, (first, again, other) = (
        problems.get("sphere", 6),
        (problems.get("sphere", 6, shift=True, rotate=True, seed=seed) for seed in (1, 1, 2)),
    )
    x = np.random.default_rng(0).uniform(-100, 100, (20, 6))
    np.testing.assert_allclose(first(x), plain(x - first.optima))
    assert (first(x) == again(x)).all() and (first(x) != other(x)).all()
    turned = problems.get("shifted-rotated-rastrigin", 6)
    assert turned(turned.optima[0] + np.eye(6)[0]) > 2


@pytest.mark.parametrize("k", [0, 3, 69])
def test_an_nk_locus_depends_on_k_others(k):
    problem = problems.get("nk", 70, k=k)
    masks = np.unpackbits(problem.data["table"][:, :-1].copy().view(np.uint8), axis=1)
    assert (masks.sum(axis=1) == k + 1).all()
    single = problem(np.eye(70)) - problem(np.zeros(70))
    additive = np.isclose(problem(np.ones(70)) - problem(np.zeros(70)), single.sum())
    assert additive == (k == 0)


def test_de_jongs_noise_and_steps():
    noise = problems.get("dejong-f4")(np.zeros((5000, 30)))
    assert abs(noise.mean()) < 0.05 and noise.std() == pytest.approx(1, abs=0.05)
    assert problems.get("dejong-f3")([-5.1, -5, 0.5, 1.9, 5.1]) == 0 + 1 + 6 + 7 + 11
    assert problems.get("dejong-f5")([-32, -32]) == pytest.approx(0.998004, abs=1e-6)


def test_peak_and_success_ratios():
    optima = [[0, 0], [1, 1]]
    assert problems.peak_ratio([[0, 5e-7], [0, 0], [1, 1.1]], optima) == 0.5
    assert problems.success_ratio([optima, [[0, 0]], np.zeros((0, 2)), optima], optima) == 0.5
