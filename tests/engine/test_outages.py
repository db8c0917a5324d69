"""A model that stops working in the middle of a run, and one that is slow to load."""

import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from support import BOX, assert_same, bowl, output_of, read_log, script, solve
from tallies import tally

import islands
from islands.cli import main


@dataclass(frozen=True)
class Licensed:
    """Fails between two of its calls, which are counted over all processes."""

    folder: Path
    first: float = np.inf
    last: float = np.inf

    def __call__(self, x):
        if self.first <= tally(self.folder / "calls", 1) <= self.last:
            raise ConnectionError("no licence")
        return bowl(x)


@pytest.mark.filterwarnings("ignore::islands.ObjectiveWarning")  # if a check meets the outage
@pytest.mark.parametrize("method, workers", [("auto", 1), ("auto", 2), ("ibde", 1), ("ibde", 2)])
def test_an_outage_stops_the_run_and_a_resume_ends_as_if_there_had_been_none(
    method, workers, tmp_path, capsys
):
    job = {"on_error": "skip", "max_evals": 1200, "workers": workers, "n_islands": 3}
    kept = {"checkpoint": tmp_path / "run", "resume": True, "log": tmp_path / "log.csv"}
    stopped = solve(method, Licensed(tmp_path, first=150), BOX, **job, **kept)
    assert stopped.stop_reason == "failed" and not stopped.success and stopped.n_failed < 300
    assert "outage" in stopped.message and "no licence" in stopped.message
    loaded = islands.load(tmp_path / "run")
    assert (loaded.fun, loaded.nfev, loaded.message) == (stopped.fun, stopped.nfev, stopped.message)
    assert (
        main(["show", str(tmp_path / "run")]) == 0 and "state: stopped" in capsys.readouterr().out
    )

    resumed = solve(method, Licensed(tmp_path), BOX, **job, **kept)
    assert (tmp_path / "calls").stat().st_size == resumed.nfev + stopped.n_failed
    assert_same(
        resumed, solve(method, Licensed(tmp_path), BOX, log=tmp_path / "unbroken.csv", **job)
    )
    assert read_log(tmp_path / "log.csv") == read_log(tmp_path / "unbroken.csv")


def test_no_checkpoint_is_written_during_an_outage(tmp_path):
    def model(x):
        time.sleep(0.002)
        return Licensed(tmp_path, 30, 90)(x)

    job = {"on_error": "skip", "max_evals": 200, "checkpoint": tmp_path / "run", "resume": True}
    assert solve("auto", model, BOX, checkpoint_every=0.001, **job).stop_reason == "failed"
    tally(tmp_path / "calls", 100)
    assert solve("auto", model, BOX, **job).n_failed == 0


@pytest.mark.parametrize("options", [{"asynchronous": True}, {"max_evals": 175}])
def test_an_outage_without_barriers_or_at_the_very_end(options, tmp_path):
    job = {"on_error": "skip", "max_evals": 2000} | options
    assert "outage" in solve("auto", Licensed(tmp_path, first=150), BOX, **job).message


def test_a_later_suspicion_does_not_count_the_journal_again(tmp_path):
    job = {"on_error": "skip", "max_evals": 900, "n_islands": 1, "asynchronous": True}
    job |= {"checkpoint": tmp_path / "run", "resume": True, "checkpoint_every": 600}
    seen, calls = set(), []

    def model(x):
        """The first outage lasts until the run stops, and the second until a point is repeated."""
        calls.append(x)
        if x.tobytes() in seen and len(calls) > 400:
            outages.clear()
        if outages and len(calls) > outages[0]:
            raise ConnectionError("no licence")
        seen.add(x.tobytes())
        return bowl(x)

    outages = [100]
    stopped = solve("ibde", model, BOX, **job)
    outages = [400]
    resumed = solve("ibde", model, BOX, **job)
    assert "outage" in stopped.message and resumed.success and not outages
    assert resumed.nfev == len(calls) - stopped.n_failed == 900


@pytest.mark.parametrize("options", [{}, {"asynchronous": True, "workers": 2}])
def test_failures_that_have_passed_do_not_stop_the_run(options, tmp_path):
    job = {"on_error": "skip", "max_evals": 1000, "n_islands": 2, **options}
    result = solve("ibde", Licensed(tmp_path, 100, 143), BOX, **job)
    assert result.success and result.nfev == (tmp_path / "calls").stat().st_size == 1000


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("fails", [lambda x: x[0] > -4, lambda x: np.random.random() < 0.6])
def test_a_model_that_has_always_failed_often_is_in_no_outage(fails, seed):
    def model(x):
        return 1 / 0 if fails(x) else bowl(x)

    result = solve("auto", model, BOX, on_error="skip", max_evals=2000, seed=seed)
    assert result.stop_reason == "max_evals" and result.nfev == 2000


def test_each_try_waits_longer_and_only_the_first_repeats_the_draws(monkeypatch):
    clock, times, draws = [0.0], [], []
    monkeypatch.setattr("islands.engine.evaluating.waiting.monotonic", lambda: clock[0])
    monkeypatch.setattr(
        "islands.engine.evaluating.waiting.sleep", lambda s: clock.append(clock.pop() + s + 1e-9)
    )

    def model(x):
        times.append(clock[0])
        draws.append(np.random.random())
        raise OSError

    solve("ibde", model, BOX, retries=7, on_error="skip", max_evals=1)
    assert np.diff(times) == pytest.approx([0.02, 0.08, 0.32, 1.28, 3.3, 0, 0], abs=1e-3)
    assert draws[0] == draws[1] and len(set(draws)) == 7


@pytest.mark.parametrize("is_evaluating", [False, True])
def test_only_time_in_evaluations_earns_longer_waits(is_evaluating, monkeypatch):
    waits = []
    monkeypatch.setattr("islands.engine.evaluating.waiting._FREE_WAITING", -0.2)
    monkeypatch.setattr("islands.engine.evaluating.waiting.sleep", waits.append)

    def model(x):
        time.sleep(0.3 * is_evaluating)
        raise OSError

    def repair(x):
        time.sleep(0.3 * (not is_evaluating))
        return x

    solve("ibde", model, BOX, repair=repair, retries=1, on_error="skip", max_evals=1)
    assert bool(waits) == is_evaluating


def test_the_stderr_of_a_program_that_the_objective_runs_is_kept(tmp_path):
    code = """
        import subprocess, sys, islands
        def model(x):
            said = "raise SystemExit('singular' + ' matrix')"
            subprocess.run([sys.executable, "-S", "-c", said], capture_output=True, check=True)
        print(islands.minimize(model, [(0, 1)], max_evals=1, on_error="skip").first_error)
    """
    assert "It said: singular matrix" in output_of(script(tmp_path, code))


MODEL = None


def load():
    global MODEL
    MODEL = threading.Lock()  # which cannot be sent
    with open("loads", "a") as file:
        print(os.getpid(), file=file)
    time.sleep(0.4)


def with_model(x):
    with MODEL:
        return {"fun": bowl(x), "pid": os.getpid()}


@pytest.mark.parametrize("options, n_loads", [({}, 1), ({"workers": 2, "timeout": 0.3}, 2)])
def test_the_initializer_runs_once_in_each_process_that_evaluates(
    options, n_loads, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    result = solve("ibde", with_model, BOX, initializer=load, max_evals=100, **options)
    loads = Path("loads").read_text().split()
    assert len(set(loads)) == len(loads) == n_loads and str(result.outputs["pid"]) in loads


def test_threads_share_one_load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with ThreadPoolExecutor(4) as pool:
        solve("ibde", with_model, BOX, initializer=load, max_evals=100, executor=pool)
    assert Path("loads").read_text().split() == [str(os.getpid())]


def test_a_script_that_has_loaded_its_model_can_still_use_workers(tmp_path):
    code = """
        import threading, islands
        def load():
            global lock
            lock = threading.Lock()
        def model(x):
            with lock:
                return x @ x
        job = {"method": "ibde", "max_evals": 50, "seed": 1, "initializer": load}
        print(len({islands.minimize(model, [(0, 1)], workers=n, **job).fun for n in (1, 2)}))
    """
    assert output_of(script(tmp_path, code)).split() == ["1"]


def test_an_error_of_the_initializer_is_not_skipped():
    with pytest.raises(ZeroDivisionError):
        solve("ibde", bowl, BOX, initializer=lambda: 1 / 0, on_error="skip", workers=2)


@pytest.mark.parametrize("seed", [1, 5])
@pytest.mark.parametrize("nfev", [650, 750])
def test_a_resume_keeps_the_shares_that_a_suspicion_has_dealt_anew(seed, nfev, tmp_path):
    def model(x):
        return 1 / 0 if x[0] > -3.5 else bowl(x)

    job = {"on_error": "skip", "max_evals": 800, "exchange": islands.Migration(interval=16)}
    job |= {"seed": seed, "workers": 1}
    kept = {"checkpoint": tmp_path / "run", "resume": True}
    solve("auto", model, BOX, callback=lambda state: state.nfev >= nfev, **job, **kept)
    assert_same(solve("auto", model, BOX, **job, **kept), solve("auto", model, BOX, **job))
