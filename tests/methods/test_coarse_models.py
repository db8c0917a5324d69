"""Models that round their numbers, or whose values carry the noise of a solver."""

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der
from support import Recorder

import islands

TIMES = np.linspace(0, 6, 60)
SEEDS = range(5)


def printed(values, digits=6):
    return np.array([float(f"{value:.{digits}g}") for value in np.ravel(values)])


def scrambled(x):
    return np.modf(43758.5 * np.sin(1e9 * (x @ np.arange(1, len(x) + 1))))[0]


COARSE = {
    "outputs": lambda model, x: printed(model(x)),
    "inputs": lambda model, x: model(printed(x)),
    "both": lambda model, x: printed(model(printed(x))),
    "single precision": lambda model, x: model(x).astype(np.float32).astype(float),
    "fixed decimals": lambda model, x: np.round(model(x), 5),
    "a solver's noise": lambda model, x: model(x) * (1 + 1e-6 * scrambled(x)),
}
each_way = pytest.mark.parametrize("coarse", COARSE.values(), ids=COARSE)


def cantilever(x):
    """Svanberg's beam, whose least weight is 1.339956."""
    return np.array([0.0624 * x.sum(), np.array([61, 37, 19, 7, 1]) @ x**-3.0])


def decays(x):
    return x[0] * np.exp(-x[1] * TIMES) + x[2] * np.exp(-x[3] * TIMES) + x[4]


@each_way
def test_a_constrained_descent(coarse):
    def model(x):
        weight, deflection = coarse(cantilever, x)
        return weight, [deflection - 1]

    job = {"n_constraints": 1, "max_evals": 300, "workers": 1}
    ends = [islands.minimize(model, [(1, 20)] * 5, seed=seed, **job).fun for seed in SEEDS]
    assert np.median(ends) - 1.339956 < 1e-4


@each_way
def test_a_descent_in_many_variables(coarse):
    def model(x):
        return coarse(lambda x: np.array([5 + np.sum((x - 0.7) ** 2)]), x)[0]

    assert islands.minimize(model, [(-5, 5)] * 70, max_evals=1500, seed=1, workers=1).fun < 5.01


@each_way
def test_a_fit_and_its_errors(coarse):
    data = decays([3, 2, 1, 0.3, 0.5]) + np.random.default_rng(0).normal(0, 0.01, len(TIMES))

    def median_fit(model):
        job = {"bounds": [(0, 10)] * 5, "max_evals": 400, "workers": 1}
        fits = [islands.least_squares(lambda x: model(x) - data, seed=s, **job) for s in SEEDS]
        return sorted(fits, key=lambda fit: fit.fun)[len(fits) // 2]

    exact, rough = median_fit(decays), median_fit(lambda x: coarse(decays, x))
    assert rough.fun == pytest.approx(exact.fun, rel=0.01)
    assert np.sort(rough.x_error) == pytest.approx(np.sort(exact.x_error), rel=0.1)


def n_lines_of_samples(points):
    """Count the runs of eight points that lie on one line, in their order and close together."""
    steps = np.diff(points, axis=0)
    lengths = np.linalg.norm(steps, axis=1) + 1e-300
    goes_on = np.sum(steps[1:] * steps[:-1], axis=1) > 0.999999 * lengths[1:] * lengths[:-1]
    return int(np.sum(np.convolve(goes_on, np.ones(6), "valid") == 6))


@pytest.mark.parametrize("name", ["shifted-sphere", "rosenbrock", "rastrigin"])
def test_only_a_coarse_model_pays_for_a_measurement(name):
    problem = islands.problems.get(name, 6)
    for digits, is_measured in ((17, False), (6, True)):
        record = Recorder(lambda x, digits=digits: printed(problem(x), digits)[0])
        islands.minimize(record, problem.bounds, max_evals=1000, seed=1, workers=1)
        assert (n_lines_of_samples(np.array(record.points)) > 0) == is_measured


@pytest.mark.parametrize("digits", [4, 6])
def test_a_true_gradient_is_not_blamed_for_rounded_values_and_a_false_one_is(digits):
    def message(jac, seed, digits):
        job = {"jac": jac, "max_evals": 50, "seed": seed, "workers": 1}
        return islands.minimize(
            lambda x: printed(rosen(x) + 1000, digits)[0], [(-2, 2)] * 4, **job
        ).message

    assert not any("jac" in message(rosen_der, seed, digits) for seed in range(20))
    with pytest.warns(islands.ObjectiveWarning, match="jac does not match"):
        assert "jac did not match" in message(lambda x: -rosen_der(x), 0, digits + 4)
