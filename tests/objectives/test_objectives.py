"""What an objective may be and may return."""

import functools
import importlib
import math
import subprocess
import sys
import threading
import traceback
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from support import BOX, MINIMISERS, Recorder, assert_same, bowl, every_method, solve, write

import islands

both = pytest.mark.parametrize("workers", [1, 2])


class Model:
    def __init__(self, centre):
        self.centre = centre

    def loss(self, x):
        return np.sum((x - self.centre) ** 2)


@numba.njit
def weighted(x, centre, weights):
    return np.sum(weights * (x - centre) ** 2)


@both
def test_kinds_of_callable(workers):
    centre = 2.0
    for fun, args in [
        (lambda x: np.sum((x - centre) ** 2), ()),
        (Model(2.0).loss, ()),
        (functools.partial(weighted.py_func, centre=2.0, weights=1.0), ()),
        (weighted.py_func, (2.0, np.ones(3))),
        (weighted, (2.0, np.arange(1.0, 4.0))),
    ]:
        result = solve("auto", fun, BOX, args=args, workers=workers, max_evals=1500)
        np.testing.assert_allclose(result.x, 2.0, atol=1e-5)


def test_maximize_keeps_the_sign():
    result = islands.maximize(lambda x: 7 - bowl(x), BOX, seed=1, target=7 - 1e-9)
    assert result.stop_reason == "target"
    assert result.fun == pytest.approx(7) == result.history.fun[-1]
    assert (np.diff(result.history.fun) >= 0).all() and result.population_fun.max() <= result.fun


def test_jit_says_why_it_cannot_compile():
    with pytest.raises(islands.InputError, match=r"(?s)cannot compile.*Model"):
        islands.minimize(lambda x: Model(1).loss(x), BOX, jit=True)


def test_an_objective_that_cannot_be_sent(tmp_path):
    lock, called = threading.Lock(), tmp_path / "called"

    def locked(x):
        with lock:
            called.touch()
            return bowl(x)

    with pytest.raises(islands.InputError, match=r"lock.*workers=1"):
        islands.minimize(locked, BOX, workers=2)
    assert not called.exists()
    assert islands.minimize(locked, BOX, max_evals=3000).workers == 1


class Counted:
    def __init__(self, log):
        self.log = log

    def __setstate__(self, state):
        self.log = state["log"]
        with open(self.log, "a") as file:
            file.write("x")


def test_args_are_sent_once_a_worker(tmp_path):
    args = (Counted(tmp_path / "log"),)
    solve(
        "ibde",
        lambda x, big: bowl(x),
        BOX,
        args=args,
        workers=2,
        callback=lambda state: None,
        max_generations=20,
    )
    assert (tmp_path / "log").read_text() == "xx"


def test_warm_workers_see_changed_globals_and_files(tmp_path, monkeypatch):
    source = "CENTRE = 1.0\ndef loss(x):\n    return abs(x[0] - CENTRE){}\n"
    write(tmp_path / "changing_model.py", source.format(""))
    monkeypatch.syspath_prepend(tmp_path)
    model = importlib.import_module("changing_model")

    def best(fun):
        return solve("auto", fun, [(-5, 5)], workers=2, max_evals=1500)

    assert best(model.loss).x == pytest.approx(1.0)
    model.CENTRE = centre = 3.0
    assert best(model.loss).x == pytest.approx(3.0)
    closure = lambda x: abs(x[0] - centre)  # noqa: E731
    assert best(closure).x == pytest.approx(3.0)
    centre = -2.0
    assert best(closure).x == pytest.approx(-2.0)
    write(tmp_path / "changing_model.py", source.format(" + 100"))
    assert best(importlib.reload(model).loss).fun == pytest.approx(100)


@pytest.mark.filterwarnings("ignore::islands.ObjectiveWarning")
@pytest.mark.parametrize("n_islands", [1, 4])
def test_the_first_sample_is_shared_out(n_islands):
    def whose(x):
        import os
        import time

        time.sleep(0.01)
        return os.getpid()

    result = solve("ibde", whose, BOX, n_islands=n_islands, max_generations=0, workers=2)
    assert len(set(result.population_fun)) == 2


def test_an_objective_may_start_processes():
    def outside(x):
        from multiprocessing import get_context

        child = get_context("spawn" if sys.platform == "win32" else "fork").Process(target=int)
        child.start()
        child.join()
        return float(subprocess.check_output([sys.executable, "-Sc", f"print(({x[0]}) ** 2)"]))

    result = solve("ibde", outside, BOX, workers=2, max_evals=6)
    assert result.fun == pytest.approx(result.x[0] ** 2)


class Odd(Exception):
    def __init__(self, first, second):
        super().__init__(f"{first} and {second}")


def fragile(x):
    if x[0] > 2:
        raise Odd("this", "that")
    return bowl(x)


@numba.njit
def fragile_compiled(x):
    if x[0] > 2:
        raise ValueError("too far")
    return np.sum((x - 1.5) ** 2)


@both
@pytest.mark.parametrize(
    ("fun", "kind", "text"),
    [(fragile, Odd, "this and that"), (fragile_compiled, ValueError, "far")],
)
def test_an_exception_arrives_with_its_traceback_and_point(fun, kind, text, workers):
    with pytest.raises(kind, match=text) as caught:
        solve("ibde", fun, BOX, workers=workers)
    shown = "".join(traceback.format_exception(caught.value))
    assert caught.value.x[0] > 2 and repr(float(caught.value.x[0])) in shown
    assert fun is fragile_compiled or "in fragile" in shown


@every_method
def test_failures_may_be_skipped(method):
    record = Recorder(fragile)
    result = solve(method, record, BOX, on_error="skip", max_evals=3000)
    assert result.n_failed == sum(x[0] > 2 for x in record.points) > 0
    assert result.nfev == len(record.points) and result.fun < 1


def test_skipping_is_the_same_in_compiled_code():
    job = {"on_error": "skip", "max_evals": 3000, "workers": 2}
    first, second = solve("ibde", fragile, BOX, **job), solve("ibde", fragile_compiled, BOX, **job)
    assert first.n_failed == second.n_failed > 0


@every_method
@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf])
def test_values_that_are_not_finite_rank_last(method, bad):
    record = Recorder(lambda x: bad if x[0] < 0 else bowl(x))
    result = solve(method, record, BOX, max_evals=4000)
    assert result.success and result.x[0] >= 0 and 0 <= result.fun < 1
    nowhere = Recorder(lambda x: bad)
    result = solve(method, nowhere, BOX, max_evals=2500)
    assert not result.success and "finite" in result.message
    assert (np.abs(record.points + nowhere.points) <= 5).all()


@pytest.mark.parametrize("wrap", [int, np.float32, np.array, np.atleast_1d, lambda v: [v]])
def test_things_that_pass_for_a_number(wrap):
    assert solve("ibde", lambda x: wrap(3.0), BOX, max_evals=20).fun == 3


@both
@pytest.mark.parametrize("value", [None, "1.5", np.zeros(2), 1j])
def test_things_that_do_not(value, workers):
    with pytest.raises(islands.InputError, match="must return one real number"):
        solve("ibde", lambda x: value, BOX, workers=workers, on_error="skip")


def test_a_batch_of_the_wrong_shape():
    with pytest.raises(islands.InputError, match="gets 12 rows"):
        solve("ibde", lambda rows: rows.sum(axis=0), BOX, batch=True)


@every_method
def test_an_objective_may_spoil_or_keep_its_argument(method):
    kept = []

    def spoiling(x):
        value = bowl(x)
        x[:] = value
        kept.append((x, value))
        return value

    results = [solve(method, fun, BOX, max_evals=900) for fun in (bowl, spoiling)]
    assert_same(*results, but=["objective"])
    assert all((x == value).all() for x, value in kept)


@numba.njit
def _squares(x):
    return np.sum(x * x)


@numba.njit
def _wipe(x):
    x[:] = 7.0


@numba.njit
def _spoils(x):
    value = _squares(x)
    x[0] = 7.0
    return value


@numba.njit
def _has_a_view_spoilt(x):
    value = _squares(x)
    _wipe(x[1:])
    return value


@pytest.mark.parametrize("spoiling", [_spoils, _has_a_view_spoilt])
def test_only_a_compiled_objective_that_just_reads_is_lent_the_row(spoiling):
    results = [solve("ibde", fun, BOX, max_evals=900) for fun in (_squares, spoiling)]
    assert_same(*results, but=["objective"])


@every_method
@pytest.mark.parametrize(("scale", "shift"), [(1, -1000), (1e298, 0), (1e297, -1e300), (1e-300, 0)])
def test_values_of_any_size(method, scale, shift):
    record = Recorder(lambda x: scale * bowl(x) + shift)
    result = solve(method, record, BOX, max_evals=8000)
    assert bowl(result.x) < 0.3 and (np.abs(record.points) <= 5).all()


@every_method
def test_a_flat_objective(method):
    result = solve(method, lambda x: 4.0, BOX, max_evals=3000)
    assert result.fun == 4 and result.nfev > 2800 and (np.abs(result.population) <= 5).all()


@pytest.mark.parametrize("method", MINIMISERS)
def test_an_added_constant_does_not_end_the_run(method):
    assert solve(method, lambda x: bowl(x) + 1e9, BOX, max_evals=3000).nfev == 3000


def test_threads_and_nested_calls():
    def job(seed):
        return solve("ibde", bowl, BOX, seed=seed, workers=2, max_evals=20_000)

    with ThreadPoolExecutor(2) as threads:
        together = list(threads.map(job, range(4)))
    for seed, result in enumerate(together):
        assert_same(result, job(seed))

    def outer(x):
        inner = islands.minimize(
            lambda y: (y[0] - x[0]) ** 2 + x[0], [(0, 1)], max_evals=300, seed=1
        )
        return inner.fun

    for workers in (1, 2):
        result = solve("ibde", outer, [(0, 1)], workers=workers, max_evals=30)
        assert result.fun == pytest.approx(result.x[0], abs=1e-6)


@pytest.mark.parametrize(
    ("entry", "options", "parts"),
    [
        (islands.minimize, {"jac": True}, lambda x: (bowl(x), 2 * (x - 1.5))),
        (islands.minimize, {"n_constraints": 2}, lambda x: (bowl(x), x[:2] - 1)),
        (islands.least_squares, {}, lambda x: x**3 - 2),
        (islands.find_front, {}, lambda x: np.array([bowl(x), x @ x])),
    ],
)
def test_arrays_lists_and_tuples_give_one_run(entry, options, parts):
    """Arrays of floats take a shortcut, and lists of other numbers the general reader."""

    def as_lists(returned):
        if isinstance(returned, np.ndarray):
            return list(returned.astype(np.longdouble))
        return list(map(as_lists, returned)) if isinstance(returned, tuple) else returned

    job = {"max_evals": 600, "seed": 1, "workers": 1, **options}
    quick, general = entry(parts, BOX, **job), entry(lambda x: as_lists(parts(x)), BOX, **job)
    assert np.array_equal(quick.population, general.population)
