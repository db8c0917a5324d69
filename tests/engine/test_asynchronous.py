"""Runs that wait for no evaluation."""

import heapq
import os
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import BOX, bowl, finish, read_log, script, sends_signals, wait_for
from tallies import tally

import islands


def two_wells(x):
    """The well at x[0] > 0 is the deeper."""
    return min(np.sum((x - 2.5) ** 2), np.sum((x + 2.5) ** 2) + 0.5)


def finds_deeper_well(search, seconds_at, n_workers=16):
    """Evaluate on simulated workers, each of which asks for a point when it comes free."""
    running, now = [], 0.0
    while not search.done:
        for x in search.ask(n_workers - len(running)):
            heapq.heappush(running, (now + seconds_at(x), tuple(x)))
        now, x = heapq.heappop(running)
        value = two_wells(np.array(x))
        if value < 0.4:
            return True
        search.tell([x], [value])
    return False


@pytest.mark.parametrize("method", ["auto", "ibde", "cmaes"])
def test_an_optimum_is_found_as_often_where_evaluations_are_ten_times_slower(method):
    def successes(slowness):
        job = {"method": method, "asynchronous": True, "width": 16, "max_evals": 1500}
        searches = (islands.Search(BOX, seed=seed, **job) for seed in range(6))
        return sum(finds_deeper_well(s, lambda x: slowness if x[0] > 0 else 1) for s in searches)

    assert successes(10) >= max(successes(1) - 1, 3)


def test_one_slow_evaluation_holds_up_nobody_and_still_counts(tmp_path):
    def fun(x):
        if x[0] == 4:  # waits for nearly all of the others
            wait_for(lambda: len(list(tmp_path.iterdir())) > 150, seconds=20)
            return -1.0
        (tmp_path / x.tobytes().hex()).touch()
        return bowl(x)

    result = islands.minimize(fun, BOX, x0=[4, 4, 4], asynchronous=True, workers=3, max_evals=200)
    assert result.fun == -1 and result.nfev == 200 and "does not repeat" in str(result)


def test_a_timeout_fails_only_its_own_point(tmp_path):
    job = {"timeout": 0.5, "on_error": "skip", "workers": 2, "log": tmp_path / "log.csv"}
    result = islands.minimize(
        lambda x: time.sleep(60) if x[0] == 4 else bowl(x),
        BOX, x0=[4, 4, 4], asynchronous=True, max_evals=100, **job,
    )  # fmt: skip
    assert (result.n_failed, result.nfev, len(read_log(job["log"]))) == (1, 100, 100)


@sends_signals
def test_a_kill_loses_only_the_running_evaluations(tmp_path):
    code = """
        import time
        import islands
        from tallies import tally

        def fun(x):
            time.sleep(0.06)
            tally("calls")
            return x @ x

        files = {"checkpoint": "run.ckpt", "checkpoint_every": 600, "resume": True, "log": "a.csv"}
        islands.minimize(fun, [(-1, 2)] * 3, asynchronous=True, workers=3, max_evals=90, **files)
    """
    calls, process = tmp_path / "calls", script(tmp_path, code)
    wait_for(lambda: calls.exists() and calls.stat().st_size > 40)
    process.kill()
    finish(process)
    assert finish(script(tmp_path, code))[0] == 0
    assert 90 <= calls.stat().st_size <= 90 + 3 and len(read_log(tmp_path / "a.csv")) == 90


def uneven(x):
    time.sleep(0.1 if np.random.random() < 1 / 8 else 0.002)
    return bowl(x)


def test_uneven_times_bring_the_advice_once(capfd):
    islands.minimize(uneven, BOX, method="cmaes", width=8, workers=8, max_evals=500, seed=1)
    assert capfd.readouterr().err.count("asynchronous=True") == 1


def test_other_methods_refuse_it_by_name():
    with pytest.raises(islands.InputError, match=r"(?s)(?=.*asynchronous)(?=.*GA)"):
        islands.minimize(bowl, BOX, method="dga", asynchronous=True)


def test_a_run_that_stops_in_its_first_generation_closes_on_workers():
    job = {"method": "ibde", "max_evals": 64, "asynchronous": True, "workers": 2, "max_time": 60}
    fit = islands.least_squares(lambda x: x - 1, BOX, **job)
    assert fit.stop_reason == "max_evals"
    assert fit.residuals.tolist() == (fit.x - 1).tolist()


def test_more_points_than_the_width_can_be_told_at_once():
    search = islands.Search(BOX, asynchronous=True, max_evals=20_000, seed=1)
    points = search.ask(2000)
    values = [bowl(x) for x in points]
    search.tell(points, values)
    assert (search.result().nfev, search.result().fun) == (2000, min(values))


@pytest.mark.parametrize("first_workers", [1, 2])
@pytest.mark.parametrize("then", ["workers", "executor"])
def test_a_point_that_was_out_at_an_exception_goes_out_again(first_workers, then, tmp_path):
    def loss(x):
        if x[0] == 7 and tally(tmp_path / "sevens", 1) == 1:
            raise OSError("the licence server is down")
        tally(tmp_path / "calls", 1)
        return abs(x[0] - 7)

    job = {"asynchronous": True, "width": 2, "max_evals": 39, "seed": 1, "resume": True}
    job |= {"checkpoint": tmp_path / "c", "log": tmp_path / "log.csv"}
    with pytest.raises(OSError, match="licence"):
        islands.minimize(loss, [islands.Integer(0, 19)], workers=first_workers, **job)
    with ThreadPoolExecutor(2) as pool:
        control = {"workers": 2} if then == "workers" else {"executor": pool}
        result = islands.minimize(loss, [islands.Integer(0, 19)], **control, **job)
    assert (result.stop_reason, result.fun, result.nfev) == ("exhausted", 0, 20)
    assert sorted(int(row["x0"]) for row in read_log(tmp_path / "log.csv")) == list(range(20))
    assert (tmp_path / "calls").stat().st_size == 20


def test_a_worker_that_dies_after_its_evaluation_is_replaced(tmp_path):
    """It dies while it writes the row of the log, and so holds a point but not the lock."""

    def loss(x):
        from islands.storage.appending import Appender

        if tally(tmp_path / "calls", 1) == 20:
            Appender.append = lambda *_: os._exit(1)
        return float(x @ x)

    job = {"asynchronous": True, "workers": 2, "max_evals": 39, "retries": 1}
    result = islands.minimize(loss, [(-1, 2)] * 2, log=tmp_path / "log.csv", **job)
    assert result.nfev == len(read_log(tmp_path / "log.csv")) == 39 and not result.n_failed


def test_a_busy_machine_gets_no_advice_on_uneven_times(capfd, monkeypatch):
    monkeypatch.setattr("islands.system.cores.Load.is_full", True)
    monkeypatch.setattr("islands.system.cores.usable", lambda: 8)
    islands.minimize(uneven, BOX, method="cmaes", width=8, workers=8, max_evals=500, seed=1)
    assert "asynchronous=True" not in capfd.readouterr().err
