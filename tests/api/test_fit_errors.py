"""The standard errors of a fit, against those that exact Jacobians give."""

import numpy as np
import pytest

import islands

JOB = {"max_evals": 400, "seed": 1, "workers": 1}
TIMES = np.linspace(0, 4, 50)
COUNTS = 2.5 * np.exp(-1.3 * TIMES) + np.random.default_rng(0).normal(0, 0.05, 50)
SHAPES = [  # each gives its values and its derivatives
    lambda u: (1 / (1 + u * u), -2 * u / (1 + u * u) ** 2),
    lambda u: (np.exp(-u * u / 2), -u * np.exp(-u * u / 2)),
    lambda u: (np.tanh(u), 1 - np.tanh(u) ** 2),
]


def misfit(p):
    return p[0] * np.exp(-p[1] * TIMES) - COUNTS


def exact_covariance(jacobian, sum_of_squares):
    norms = np.linalg.norm(jacobian, axis=0)
    inverse = np.linalg.inv((jacobian / norms).T @ (jacobian / norms)) / np.outer(norms, norms)
    return inverse * sum_of_squares / (len(jacobian) - len(norms))


@pytest.mark.parametrize("seed", range(30))
def test_a_line_of_any_place_width_and_height(seed):
    rng, shape = np.random.default_rng(seed), SHAPES[seed % len(SHAPES)]
    centre = rng.choice([0, 1, -1]) * 10 ** rng.uniform(-3, 14)
    width = 10 ** rng.uniform(-9, 0) * (abs(centre) or 1e4)
    height = 10 ** rng.uniform(-12, 12)
    floor = height * rng.choice([0, 1, 1e4, -1e-8])
    places, true = centre + width * np.linspace(-6, 6, 101), [centre, width, height, floor]

    def model(p):
        return p[2] * shape((places - p[0]) / p[1])[0] + p[3]

    def jacobian(p):
        u = (places - p[0]) / p[1]
        values, slopes = shape(u)
        by_place = -p[2] * slopes / p[1]
        return np.column_stack([by_place, by_place * u, values, np.ones(len(u))])

    data = model(true) + rng.normal(0, height * 10 ** rng.uniform(-6, -1), len(places))
    reach, room = width * 10 ** rng.uniform(1, 7), abs(floor) + height * 10 ** rng.uniform(0, 6)
    box = [
        (centre - reach, centre + 1.3 * reach),
        (width / 10, width * 100),
        (0, height * 10 ** rng.uniform(1, 8)),
        (floor - room, floor + 1.2 * room),
    ]
    fit = islands.least_squares(lambda p: model(p) - data, box, x0=true, **JOB)
    exact = np.sqrt(np.diag(exact_covariance(jacobian(fit.x), fit.fun)))
    np.testing.assert_allclose(fit.x_error, exact, rtol=0.02)


@pytest.mark.parametrize("scatter", [1e-6, 1e-4, 1e-2])
def test_an_intercept_of_almost_zero(scatter):
    design = np.column_stack([np.ones(3), np.arange(3)])
    data = np.arange(3) + scatter * np.array([1, -2, 1])
    fit = islands.least_squares(lambda p: design @ p - data, [(-5, 5)] * 2, **JOB)
    np.testing.assert_allclose(fit.covariance, exact_covariance(design, fit.fun), rtol=0.01)


def test_a_model_in_single_precision():
    fit = islands.least_squares(lambda p: misfit(p).astype("f4"), [(0, 10)] * 2, **JOB)
    fine = islands.least_squares(misfit, [(0, 10)] * 2, **JOB)
    np.testing.assert_allclose(fit.x_error, fine.x_error, rtol=0.01)


def test_shares_that_a_repair_makes_add_up_to_one():
    parts = np.column_stack([np.exp(-((TIMES - centre) ** 2)) for centre in (1, 2, 3)])
    data = parts @ [0.2, 0.5, 0.3] + np.random.default_rng(0).normal(0, 0.02, 50)
    fit = islands.least_squares(
        lambda p: parts @ p - data, [(0, 1), (0, 2), (0, 5)], repair=lambda p: p / p.sum(), **JOB
    )
    basis = np.array([[1, 0], [0, 1], [-1, -1]])
    exact = basis @ exact_covariance(parts @ basis, fit.fun) @ basis.T
    np.testing.assert_allclose(fit.covariance, exact, rtol=0.01)
    assert not fit.undetermined.any()


def test_a_tiny_value_that_the_data_set_apart_from_its_bound():
    def residuals(p):
        return p[0] * np.exp(-p[1] * TIMES) - 1e-12 * COUNTS

    fit = islands.least_squares(residuals, [(0, 10)] * 2, **JOB | {"max_evals": 2000})
    assert fit.x[0] == pytest.approx(2.5e-12, rel=0.05, abs=0) and not fit.on_bound.any()


def test_data_sets_of_unequal_length_are_joined():
    apart = islands.least_squares(lambda p: np.split(misfit(p), [20]), [(0, 10)] * 2, **JOB)
    whole = islands.least_squares(misfit, [(0, 10)] * 2, **JOB)
    np.testing.assert_equal((apart.residuals, apart.x_error), (whole.residuals, whole.x_error))


@pytest.mark.parametrize(
    "residuals, box, hint",
    [
        (lambda p: misfit(p) @ misfit(p), [(0, 10)] * 2, "and not their sum"),
        (misfit, ([0, 0.5], [10, 10]), "not as (lows, highs)"),
        (misfit, ([0, 0.5], [10, 20]), "not as (lows, highs)"),
    ],
)
def test_the_message_names_the_likely_cause(residuals, box, hint):
    assert hint in islands.least_squares(residuals, box, **JOB).message
    assert hint not in islands.least_squares(misfit, [(0, 3), (1, 4)], **JOB).message


@pytest.mark.parametrize("method", ["auto", "ibde"])
def test_a_gap_in_the_data_ends_the_fit_early_and_is_named(method):
    gaps = np.where(np.isin(range(50), [7, 30]), np.nan, 0)
    job = {"method": method, "seed": 1, "workers": 1}
    fit = islands.least_squares(lambda p: misfit(p) + gaps, [(0, 10)] * 2, **job)
    assert fit.stop_reason == "failed" and fit.nfev < 2000
    assert fit.message.endswith("these residuals are not finite: 7, 30")


def stopping_early(p, times, counts):
    return (p[0] * np.exp(-p[1] * times) - counts)[: 10 if p[1] > 7 else 50]


@pytest.mark.parametrize("jit", [False, True])
def test_too_few_residuals_fail_their_point(jit):
    job = {"args": (TIMES, COUNTS), "jit": jit, "method": "ibde", "n_islands": 2, **JOB}
    job["max_evals"] = 2000
    fit = islands.least_squares(stopping_early, [(0, 10)] * 2, x0=[5, 5], on_error="skip", **job)
    assert fit.x == pytest.approx([2.5, 1.3], abs=0.1) and "10 residuals" in fit.first_error
    with pytest.raises(islands.InputError, match="50 residuals, and earlier 10"):
        islands.least_squares(stopping_early, [(0, 10)] * 2, x0=[5, 9], on_error="skip", **job)
