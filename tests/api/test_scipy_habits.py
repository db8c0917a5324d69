"""What someone who knows SciPy will type."""

import inspect
import traceback

import numpy as np
import pytest
from scipy import optimize
from support import BOX, Recorder, assert_same, bowl, solve

import islands


def test_each_option_of_differential_evolution_is_taken_or_translated():
    ours = inspect.signature(islands.minimize).parameters
    for name in inspect.signature(optimize.differential_evolution).parameters.keys() - ours.keys():
        with pytest.raises(islands.InputError, match="SciPy's name; pass"):
            islands.minimize(bowl, BOX, **{name: 1})


def test_names_in_any_case():
    assert_same(*(solve(name, bowl, BOX, max_evals=500) for name in ("cmaes", "CMAES")))
    with pytest.raises(islands.InputError, match=r"islands\.DE\("):
        solve("DE", bowl, BOX)


@pytest.mark.parametrize("make", [np.random.default_rng, np.random.SeedSequence])
def test_seeds(make):
    first, again, other = (solve("ibde", bowl, BOX, seed=make(s), max_evals=500) for s in (1, 1, 2))
    assert first.fun == again["fun"] != other.fun


def test_all_workers():
    assert_same(*(solve("auto", bowl, BOX, workers=w, max_evals=500) for w in (1, -1)))


def test_dicts_and_bounds_as_constraints():
    constraints = [
        {"type": "ineq", "fun": lambda x, most: most - x[0], "args": (1,)},
        {"type": "eq", "fun": lambda x: x[1] + 1},
        optimize.Bounds([-9, -9, 2], [9, 9, 9]),
    ]
    result = solve("auto", bowl, BOX, constraints=constraints, max_evals=5000)
    np.testing.assert_allclose(result.x, [1, -1, 2], atol=2e-4)


def test_a_population_as_x0():
    earlier = solve("ibde", bowl, BOX, max_evals=9000)
    later = solve("auto", bowl, BOX, x0=earlier.population, max_evals=len(earlier.population) + 3)
    assert later.fun <= earlier.fun


def test_as_a_method_of_scipy():
    seen, options = [], {"maxfev": 4000, "seed": 1, "workers": 1}
    job = {"method": islands.scipy_method, "options": options, "callback": seen.append}
    result = optimize.minimize(optimize.rosen, [0, 0], bounds=[(-2, 2)] * 2, **job)
    assert isinstance(result, optimize.OptimizeResult) and result.fun < 1e-10 and len(seen[0]) == 2
    with pytest.raises(islands.InputError, match="bounds"):
        optimize.minimize(optimize.rosen, [0, 0], **job)


def test_a_mistake_has_a_short_traceback():
    with pytest.raises(islands.InputError) as caught:
        islands.minimize(bowl, [(1, 0)])
    assert len(traceback.extract_tb(caught.tb)) <= 3


def through_scipy(x0=(0, 0), bounds=((-2, 2),), callback=None, **options):
    options = {"seed": 1, "workers": 1} | options
    job = {"bounds": bounds, "callback": callback, "options": options}
    return optimize.minimize(optimize.rosen, x0, method=islands.scipy_method, **job)


def test_what_scipys_own_methods_take():
    with pytest.warns(optimize.OptimizeWarning, match="ftol"):
        result = through_scipy(x0=[7, -9], maxfun=1, ftol=1e-9)
    assert result.x.tolist() == [2, -2] and result.status == 0
    assert through_scipy(maxiter=10**6).nfev == 20_000


def test_scipys_status_after_a_callback_has_stopped_the_run():
    def stop(*, intermediate_result):
        raise StopIteration

    result = through_scipy(callback=stop)
    assert (result.status, result.success, result.nit) == (99, False, 1)


@pytest.mark.parametrize("callback", [lambda xk, convergence: 0, lambda *, intermediate_result: 0])
def test_a_callback_of_another_form_is_refused_before_the_run(callback):
    with pytest.raises(islands.InputError, match=r"callback must be a function of \(state\)"):
        islands.minimize(bowl, BOX, callback=callback)


@pytest.mark.parametrize("kind", ["linear", "nonlinear"])
def test_keep_feasible_holds_for_the_inequalities_alone(kind):
    limits = {"lb": [1, -np.inf], "ub": [1, 0.25], "keep_feasible": True}
    rows = np.array([[1.0, 1, 1], [1, 0, 0]])
    if kind == "linear":
        constraint = optimize.LinearConstraint(rows, **limits)
    else:
        constraint = optimize.NonlinearConstraint(lambda x: rows @ x, **limits)
    record = Recorder()
    result = solve("auto", record, BOX, constraints=constraint, max_evals=2000)
    assert result.feasible and result.x == pytest.approx([0.25, 0.375, 0.375], abs=1e-3)
    assert max(x[0] for x in record.points) <= 0.25
