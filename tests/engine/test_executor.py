"""`executor=`: threads, processes and a real Dask cluster on the loopback."""

import itertools
import multiprocessing
import os
import signal
import threading
import time
from collections import Counter
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support import BOX, Recorder, assert_same, bowl, read_log, solve
from tallies import tally

import islands
from islands.system import interrupts

JOB = {"width": 4, "max_evals": 120}


@pytest.fixture
def threads():
    with ThreadPoolExecutor(4) as pool:
        yield pool


@pytest.fixture(scope="module")
def dask():
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    cluster = LocalCluster(n_workers=2, threads_per_worker=2, silence_logs=50, **local)
    with cluster, Client(cluster) as client:
        yield client


class Counted:
    """Stands for large args. It adds a byte to a file whenever a process loads it."""

    def __init__(self, path):
        self.path = str(path)

    def __setstate__(self, state):
        self.__dict__.update(state)
        tally(self.path, 1)


def with_side(x, data=None):
    if x[0] > 4:
        raise ValueError("too deep")
    return {"fun": bowl(x), "side": "+-"[int(x[1] < 0)]}


def test_dask_gives_the_answer_and_the_log_of_one_process(dask, tmp_path):
    job = {"args": (Counted(tmp_path / "loads"),), "on_error": "skip", "retries": 1, **JOB}
    alone = solve("auto", with_side, BOX, log=tmp_path / "alone.csv", **job)
    remote = solve(
        "auto", with_side, BOX, log=tmp_path / "d.csv", executor=dask.get_executor(), **job
    )
    assert_same(remote, alone)
    assert remote.n_failed and remote.outputs == {"side": "+"}
    assert read_log(tmp_path / "d.csv") == read_log(tmp_path / "alone.csv")
    assert (tmp_path / "loads").stat().st_size <= 2  # once for each process


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_dask_worker_that_dies_costs_only_its_points(dask, asynchronous, tmp_path):
    def crashes_once(x):
        if tally(tmp_path / "calls", 1) == 30:
            os._exit(1)
        time.sleep(0.006)
        return float(np.sum((x - 1.5) ** 2))

    job = {"asynchronous": asynchronous, **JOB}
    result = solve("auto", crashes_once, BOX, executor=dask.get_executor(), **job)
    assert (result.nfev, result.n_failed) == (120, 0) and result.fun == bowl(result.x)
    assert 120 < (tmp_path / "calls").stat().st_size <= 120 + 8
    if not asynchronous:
        assert result.fun == solve("auto", bowl, BOX, **job).fun


class Losing(ThreadPoolExecutor):
    """Loses some of its tasks, as an executor does that gives up on a worker."""

    def __init__(self, *lost):
        super().__init__(2)
        self.lost, self.n_submitted = lost, 0

    def submit(self, *call):
        self.n_submitted += 1
        if self.n_submitted not in self.lost:
            return super().submit(*call)
        future = Future()
        future.set_exception(ConnectionError("the node is gone"))
        return future


class Lopsided(Executor):
    """Deals every delivery of the objective to one process, and every task to the other."""

    def __init__(self, first, second):
        self.first, self.second, self.n_deliveries = first, second, 0

    def submit(self, function, *arguments):
        is_delivery = function.__name__ == "_load"
        self.n_deliveries += is_delivery
        assert self.n_deliveries < 50
        return (self.first if is_delivery else self.second).submit(function, *arguments)


def test_the_objective_reaches_a_process_to_which_no_delivery_is_dealt():
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn) as first, ProcessPoolExecutor(1, spawn) as second:
        result = solve("auto", lambda x: x @ x, BOX, executor=Lopsided(first, second), **JOB)
    assert result.fun == solve("auto", lambda x: x @ x, BOX, **JOB).fun


def slow_bowl(x):
    time.sleep(0.005)  # so that a task has one point
    return bowl(x)


def test_a_lost_task_is_tried_again_or_skipped_or_raised(tmp_path):
    job = {"width": 4, "max_evals": 39}
    alone = solve("auto", slow_bowl, BOX, **job)
    with Losing(20) as pool:
        retried = solve("auto", slow_bowl, BOX, executor=pool, retries=1, **job)
    assert retried.n_retried == 1
    assert_same(retried, alone, but=["n_retried"])
    with Losing(20) as pool:
        skipped = solve("auto", slow_bowl, BOX, executor=pool, on_error="skip", **job)
    assert skipped.n_failed == 1 and "the node is gone" in skipped.first_error

    job |= {"checkpoint": tmp_path / "c", "resume": True}
    with Losing(20) as pool, pytest.raises(islands.WorkerError, match="node is gone") as raised:
        solve("auto", slow_bowl, BOX, executor=pool, **job)
    assert len(raised.value.x) == 3 and raised.value.result.nfev > 10
    assert_same(solve("auto", slow_bowl, BOX, **job), alone)


def crashes(x, path):
    if tally(path, 1) == 30:
        os._exit(1)
    return bowl(x)


def test_a_broken_pool_is_named_and_its_run_resumes(tmp_path):
    job = {"args": (str(tmp_path / "calls"),), "checkpoint": tmp_path / "c", "resume": True, **JOB}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        with pytest.raises(islands.WorkerError, match="executor is broken"):
            solve("auto", crashes, BOX, executor=pool, **job)
    assert islands.load(tmp_path / "c").nfev > 10
    assert solve("auto", crashes, BOX, **job).fun == solve("auto", bowl, BOX, **JOB).fun


@pytest.mark.parametrize("asynchronous", [False, True])
def test_it_keeps_width_evaluations_running(asynchronous):
    """Each of the first evaluations waits until four run at once."""
    barrier, calls = threading.Barrier(4, timeout=20), iter(range(10_000))

    def waits(x):
        if next(calls) < 4:
            barrier.wait()
        return bowl(x)

    with ThreadPoolExecutor(4) as pool:
        result = solve("auto", waits, BOX, executor=pool, asynchronous=asynchronous, **JOB)
    assert (result.nfev, result.workers) == (120, 4)


def test_one_slow_point_holds_up_only_its_island(threads):
    record, others_are_done = Recorder(), threading.Event()
    calls = iter(range(10_000))

    def first_is_slow(x):
        call = next(calls)
        if call == 0:
            assert others_are_done.wait(20)
        if call == 3 * 6 - 1:
            others_are_done.set()
        time.sleep(0.005)
        return record(x)

    job = {"n_islands": 3, "island_size": 6, "max_evals": 36}
    result = solve("sibde", first_is_slow, BOX, executor=threads, **job)
    assert result.fun == min(record.values) == solve("sibde", bowl, BOX, **job).fun


@pytest.mark.parametrize("asynchronous", [False, True])
def test_ctrl_c_loses_nothing(threads, asynchronous, tmp_path, monkeypatch):
    monkeypatch.setattr(interrupts, "_IMPATIENT", 0.0)
    record = Recorder(slow_bowl)

    def presses(x):
        if tally(tmp_path / "calls", 1) == 50:
            signal.raise_signal(signal.SIGINT)
        return record(x)

    job = {"checkpoint": tmp_path / "c", "log": tmp_path / "log.csv", "resume": True, **JOB}
    job |= {"executor": threads, "asynchronous": asynchronous}
    piece = solve("auto", presses, BOX, **job)
    assert piece.stop_reason == "interrupted" and piece.fun == min(record.values)
    assert piece.nfev == len(record.values) == len(read_log(tmp_path / "log.csv")) < 120
    assert_same(islands.load(tmp_path / "c"), piece)
    result = solve("auto", presses, BOX, **job)
    assert result.nfev == len(record.values) == len(read_log(tmp_path / "log.csv")) == 120


def test_an_exception_has_its_point_and_the_result_so_far(threads):
    with pytest.raises(ValueError, match="too deep") as raised:
        solve("ibde", with_side, BOX, executor=threads)
    assert raised.value.x[0] > 4 and raised.value.result.stop_reason == "error"
    assert threads.submit(abs, -1).result() == 1


def test_threads_that_draw_take_turns_and_repeat(threads):
    def noisy(x):
        time.sleep(0.001)
        return bowl(x) + np.random.normal()

    np.random.seed(5)
    with pytest.warns(UserWarning, match="take turns"):
        result = solve("auto", noisy, BOX, noisy=True, executor=threads, **JOB)
    assert np.random.random() == np.random.RandomState(5).random()
    assert_same(result, solve("auto", noisy, BOX, noisy=True, **JOB))


def test_only_processes_need_an_objective_that_can_be_sent(threads, dask):
    lock = threading.Lock()

    def guarded(x):
        with lock:
            return float(x @ x)

    assert solve("auto", guarded, BOX, executor=threads, **JOB).nfev == 120
    with pytest.raises(islands.InputError, match="cannot be sent"):
        solve("auto", guarded, BOX, executor=dask.get_executor(), **JOB)


class Unloadable:
    def __reduce__(self):
        return Path.read_text, (Path("no such file"),)


def test_an_objective_that_the_workers_cannot_load_is_named(dask):
    with pytest.raises(islands.InputError, match=r"cannot load the objective.*no such file"):
        solve("auto", with_side, BOX, args=Unloadable(), executor=dask.get_executor(), **JOB)


@pytest.mark.parametrize("more", [{"workers": 2}, {"timeout": 9}, {"pin": True}], ids=str)
def test_what_cannot_work_is_refused_by_name(threads, more):
    with pytest.raises(islands.InputError, match=f"{next(iter(more))} does not go with executor"):
        solve("auto", pytest.fail, BOX, executor=threads, **more)


def test_other_mistakes_are_refused(threads, dask):
    with pytest.raises(islands.InputError, match="get_executor"):
        islands.minimize(bowl, BOX, executor=dask)
    for call in (
        lambda: islands.Search(BOX, executor=threads),
        lambda: islands.speedup(bowl, BOX, executor=threads),
        lambda: islands.compare(["sphere"], ["ibde"], executor=threads),
    ):
        with pytest.raises(islands.InputError, match="takes no executor"):
            call()
    threads.shutdown()
    with pytest.raises(islands.InputError, match="takes no work"):
        islands.minimize(bowl, BOX, executor=threads)


def test_tasks_that_the_executor_cancels_are_no_failures(tmp_path):
    class Closing(Losing):
        def submit(self, *call):
            future = super().submit(*call)
            if self.n_submitted in self.lost:
                future = Future()
                future.cancel()
            return future

    job = JOB | {"on_error": "skip", "checkpoint": tmp_path / "c", "resume": True}
    with Closing(*range(20, 99)) as pool, pytest.raises(islands.WorkerError, match="cancelled"):
        solve("auto", slow_bowl, BOX, executor=pool, **job)
    resumed = solve("auto", slow_bowl, BOX, **job)
    assert resumed.n_failed == 0 and resumed.fun == solve("auto", bowl, BOX, **JOB).fun


@pytest.mark.parametrize("has_executor", [False, True])
def test_max_time_holds_when_a_quick_objective_turns_slow(has_executor, threads):
    """Each slow evaluation outlasts `max_time`, so a thread must not go on with its rows."""
    calls, slow_calls = itertools.count(), []

    def model(x):
        if next(calls) > 1000 and len(slow_calls) < 12:
            slow_calls.append(threading.get_ident())
            time.sleep(1.0)
        return bowl(x)

    job = {"n_islands": 4, "island_size": 64, "executor": threads if has_executor else None}
    assert solve("ibde", model, BOX, max_time=1.0, **job).stop_reason == "max_time"
    assert max(Counter(slow_calls).values(), default=0) <= 1 + has_executor  # one may be queued


def test_a_fit_that_was_cut_off_in_any_call_resumes_to_the_same_errors(threads, tmp_path):
    times = np.linspace(0, 1, 6)
    job = {"bounds": [(0, 3)] * 2, "method": "pso", "max_evals": 60, "seed": 1}

    def residuals(x):
        if next(calls) == failing_call:
            time.sleep(0.02)  # so that later points come back first
            raise OSError("no licence")
        return x[0] * np.exp(-x[1] * times) - np.cos(times)

    calls, failing_call = itertools.count(), -1
    unbroken = islands.least_squares(residuals, workers=1, **job)
    for failing_call in range(unbroken.nfev - 14, unbroken.nfev):
        calls, files = itertools.count(), {"checkpoint": tmp_path / str(failing_call)}
        with pytest.raises(OSError, match="no licence"):
            islands.least_squares(residuals, executor=threads, **job, **files)
        resumed = islands.least_squares(residuals, workers=1, resume=True, **job, **files)
        assert_same(resumed, unbroken)


def test_an_initializer_does_not_use_up_the_time_limit(threads):
    job = {"initializer": lambda: time.sleep(1.5), "max_time": 1.0, "width": 4}
    assert solve("auto", bowl, BOX, executor=threads, **job).nfev > 20


def test_the_processes_run_their_initializers_side_by_side(tmp_path):
    def meet_the_others():
        (tmp_path / str(os.getpid())).touch()
        give_up = time.monotonic() + 20
        while len(list(tmp_path.iterdir())) < 3:
            assert time.monotonic() < give_up
            time.sleep(0.01)

    with ProcessPoolExecutor(3, multiprocessing.get_context("spawn")) as pool:
        result = solve(
            "auto", bowl, BOX, executor=pool, initializer=meet_the_others, **JOB | {"width": 1}
        )
    assert result.success


def test_an_initializer_that_raises_is_called_once(threads):
    calls = []

    def no_licence():
        calls.append(1)
        time.sleep(0.1)
        raise OSError("no licence")

    with pytest.raises(islands.InputError, match=r"initializer.*no licence"):
        solve("auto", bowl, BOX, executor=threads, initializer=no_licence, **JOB)
    assert len(calls) == 1
