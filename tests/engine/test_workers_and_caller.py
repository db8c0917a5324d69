"""What a script has set up reaches the workers, or the user hears that it has not."""

import logging
import os
import random
import time
import warnings
from functools import lru_cache

import numba
import numpy as np
import pytest
from support import (
    BOX,
    assert_same,
    bowl,
    finish,
    lacks_on_windows,
    output_of,
    script,
    solve,
    write,
)

import islands


def test_an_ordinary_objective_gets_no_warning(recwarn):
    for workers in (None, 1, 2):
        assert solve("auto", bowl, BOX, workers=workers, max_evals=3000).nfev == 3000
    assert not [str(w.message) for w in recwarn]


def test_a_value_that_differs_in_workers_is_reported():
    caller = os.getpid()
    with pytest.warns(islands.ObjectiveWarning, match="(?s)share a file.*setting.*noisy"):
        solve("auto", lambda x: bowl(x) + (os.getpid() != caller), BOX, workers=2, max_evals=500)


def test_a_skipped_failure_that_passes_puts_no_doubt_on_the_answer(tmp_path):
    def loss(x):
        mark = tmp_path / x.tobytes().hex()
        if mark.exists():
            raise OSError("no licence")
        mark.touch()
        return bowl(x)

    with pytest.warns(islands.ObjectiveWarning, match="(?s)good ones may have been lost.*retries"):
        result = solve("ibde", loss, BOX, workers=2, max_evals=300, on_error="skip")
    assert "may be wrong" not in result.message and result.fun == bowl(result.x)


@pytest.mark.filterwarnings("ignore::islands.ObjectiveWarning")
def test_by_default_such_an_objective_stays_in_the_caller():
    caller = os.getpid()

    def loss(x):
        time.sleep(0.003)
        return bowl(x) - 100 * (os.getpid() != caller)

    result = solve("auto", loss, BOX, workers=None, max_evals=700)
    assert result.fun == loss(result.x) and result.workers == 1


def test_a_shared_input_file_gives_no_silent_wrong_answer(tmp_path, recwarn):
    def loss(x):
        (tmp_path / "input").write_text(repr(bowl(x)).ljust(30))
        time.sleep(0.004)
        return float((tmp_path / "input").read_text() or 1e9)

    result = solve("auto", loss, BOX, workers=None, max_evals=600)
    warned = any(w.category is islands.ObjectiveWarning for w in recwarn)
    assert warned or result.fun == bowl(result.x)


@lacks_on_windows("alarm signal")
def test_an_objective_that_needs_a_signal_handler_stays_in_the_caller(tmp_path):
    code = """
        import signal, time, islands

        signal.signal(signal.SIGALRM, lambda *_: None)
        def loss(x):
            signal.setitimer(signal.ITIMER_REAL, 0.001)
            time.sleep(0.004)
            return x @ x
        print(islands.minimize(loss, [(-1, 2)] * 2, max_evals=600, seed=1).workers)
    """
    assert output_of(script(tmp_path, code)) == "1\n"


def test_warning_filters_reach_the_workers():
    def loss(x):
        if x[0] < 0:
            warnings.warn("no convergence", RuntimeWarning, stacklevel=1)
            return -1e9
        return bowl(x)

    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        result = solve("auto", loss, BOX, workers=2, max_evals=600, on_error="skip")
    assert result.fun >= 0 and result.n_failed > 0


def test_warnings_and_log_records_come_back(caplog):
    def loss(x):
        logging.getLogger("model").info("solved")
        warnings.warn("coarse mesh", UserWarning, stacklevel=1)
        return bowl(x)

    with caplog.at_level(logging.INFO, "model"), pytest.warns(UserWarning, match="coarse mesh"):
        solve("auto", loss, BOX, workers=2, max_evals=200)
    assert caplog.messages.count("solved") == 200


def test_changes_that_would_stay_in_workers_are_reported():
    seen = []

    def loss(x):
        time.sleep(0.003)
        seen.append(x)
        return bowl(x)

    with pytest.warns(islands.ObjectiveWarning, match="stay in the workers"):
        solve("auto", loss, BOX, workers=2, max_evals=300)


def test_workers_run_a_module_as_it_was_imported(tmp_path):
    write(tmp_path / "model.py", "def loss(x): return abs(x[0] - 1)")
    code = """
        import islands, model, pathlib
        pathlib.Path("model.py").write_text("def loss(x): return abs(x[0] - 3) + 0")
        print(round(islands.minimize(model.loss, [(0, 5)], workers=2, max_evals=900).x[0], 3))
    """
    assert finish(script(tmp_path, code))[:2] == (0, "1.0\n")


@pytest.mark.parametrize("draw", [np.random.normal, random.gauss])
def test_global_generators_repeat_on_any_workers(draw):
    name = draw.__name__

    def loss(x):
        return bowl(x) + getattr(np.random if name == "normal" else random, name)(0, 1)

    assert_same(*(solve("ibde", loss, BOX, workers=w, max_evals=900) for w in (1, 2)))


def test_other_objectives_leave_the_global_generators_alone():
    before = np.random.get_state(), random.getstate()
    solve("auto", bowl, BOX, max_evals=500)
    np.testing.assert_equal((np.random.get_state(), random.getstate()), before)


def test_a_cached_helper_travels():
    centre = lru_cache(lambda k: k / 2)
    result = solve("auto", lambda x: abs(x[0] - centre(3)), [(0, 5)], workers=2, max_evals=900)
    assert result.x[0] == pytest.approx(1.5, abs=1e-4)


def test_the_users_thread_setting_stands(tmp_path):
    code = """
        import islands, os
        loss = lambda x: float(os.environ["OMP_NUM_THREADS"])
        print(islands.minimize(loss, [(0, 1)], workers=2, max_evals=50).fun)
    """
    assert output_of(script(tmp_path, code, env={"OMP_NUM_THREADS": "3"})) == "3.0\n"


def test_blas_in_a_compiled_objective_gives_the_same_bits():
    matrix = np.random.default_rng(0).normal(size=(40_000, 3))
    loss = numba.njit(lambda x: (matrix @ x) @ (matrix @ x + 1.0))
    assert_same(*(solve("ibde", loss, BOX, workers=w, max_evals=400) for w in (1, 2)))


def fails_in_call(number):
    calls = []

    def loss(x):
        calls.append(x)
        if len(calls) == number:
            raise OSError("the disk is full")
        return bowl(x)

    return loss


@pytest.mark.parametrize("has_log", [False, True])
def test_an_exception_in_a_check_is_one_like_any_other(has_log, tmp_path):
    def run(name, **options):
        log = tmp_path / name if has_log else None
        return solve("ibde", fails_in_call(99), BOX, max_evals=100, log=log, **options)

    with pytest.raises(OSError, match="the disk is full") as caught:
        run("raised.csv")
    assert caught.value.result.nfev == 98 and len(caught.value.x) == 3
    skipped = run("skipped.csv", on_error="skip")
    assert (skipped.n_failed, skipped.first_error) == (1, "OSError: the disk is full")
    retried = run("retried.csv", retries=1)
    assert (retried.n_failed, retried.n_retried, retried.nfev) == (0, 1, 100)
