"""Evaluations that fail at first, and succeed when they are tried again."""

import os
import time
import zlib

import pytest
from support import BOX, bowl

import islands


def raises():
    raise ConnectionError("no licence")


MISHAPS = {
    "raises": (raises, {"workers": 1}),
    "overruns": (lambda: time.sleep(60), {"workers": 2, "timeout": 0.5}),
    "dies": (lambda: os._exit(3), {"workers": 2}),
}


def failing_once(folder, mishap):
    """Gives an objective that fails the first time that it sees one of a few points."""

    def fun(x):
        code = zlib.crc32(x.tobytes())
        if code % 25 == 0 and not (folder / str(code)).exists():
            (folder / str(code)).touch()
            mishap()
        return bowl(x)

    return fun


@pytest.mark.parametrize("name", MISHAPS)
def test_the_answer_is_that_of_a_run_with_no_failure(name, tmp_path):
    mishap, options = MISHAPS[name]
    job = {"method": "cmaes", "max_evals": 120, "seed": 1, "retries": 1}
    result = islands.minimize(failing_once(tmp_path, mishap), BOX, **job, **options)
    assert result.n_retried == len(list(tmp_path.iterdir())) > 0
    clean = islands.minimize(bowl, BOX, workers=1, **job)
    assert (result.fun, result.nfev, result.n_failed) == (clean.fun, 120, 0)
    assert (result.population == clean.population).all()


def test_the_last_failure_is_raised():
    calls = []
    with pytest.raises(ConnectionError):
        islands.minimize(lambda x: calls.append(1) or raises(), BOX, retries=2, workers=1)
    assert len(calls) == 3


def test_a_point_that_has_tries_left_is_not_stored_as_failed_when_the_run_breaks_off(
    tmp_path, monkeypatch
):
    def lose_the_caller(self):
        raise BrokenPipeError

    fun = failing_once(tmp_path, raises)
    job = {"method": "cmaes", "max_evals": 120, "seed": 1, "retries": 1, "on_error": "skip"}
    job |= {"workers": 1, "checkpoint": tmp_path / "run", "resume": True}
    with monkeypatch.context() as patch, pytest.raises(BrokenPipeError):
        patch.setattr("islands.engine.evaluating.waiting.Waiter.wait", lose_the_caller)
        islands.minimize(fun, BOX, **job)
    resumed = islands.minimize(fun, BOX, **job)
    assert (resumed.nfev, resumed.n_failed) == (120, 0)
