"""Runs that are cut, and carried on."""

import os
import signal
import time
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest
from support import (
    BOX,
    Recorder,
    assert_same,
    bowl,
    finish,
    output_of,
    read_log,
    script,
    sends_signals,
    solve,
    wait_for,
)
from tallies import tally

import islands
from islands.engine.watching import checkpoint_timer

PROBLEM = islands.problems.get("shifted-rastrigin", 5)


def cut_into_pieces(method, problem, path, **job):
    """Time limits cut at arbitrary evaluations, also within a generation."""
    for piece in count():
        control = {"checkpoint": path, "resume": True, "workers": 1 + piece % 2}
        result = solve(method, problem, max_time=0.001 * 1.3**piece, **control, **job)
        if result.stop_reason != "max_time":
            assert piece > 0
            return result


@pytest.mark.parametrize("method", ["auto", "ibde", "dga", "optima-auto"])
def test_time_limits_change_no_bit_of_a_compiled_run(method, tmp_path):
    job = {"n_islands": 5, "max_evals": 80_000}
    in_pieces = cut_into_pieces(method, PROBLEM, tmp_path / "c", **job)
    assert_same(in_pieces, solve(method, PROBLEM, **job), but=["max_time"])


def test_a_finished_run_may_be_extended(tmp_path):
    control = {"checkpoint": tmp_path / "c", "resume": True}
    first = islands.minimize(PROBLEM, method="ibde", max_generations=40, **control)
    longer = islands.minimize(PROBLEM, method="ibde", max_generations=100, **control)
    assert_same(longer, solve("ibde", PROBLEM, seed=first.seed, max_generations=100))


def test_an_extended_run_counts_the_evaluations_that_closed_it_before(tmp_path):
    record = Recorder(lambda x: bowl(x) + np.random.normal())
    job = {"checkpoint": tmp_path / "c", "log": tmp_path / "log.csv", "resume": True, "noisy": True}
    first = solve("auto", record, BOX, max_evals=400, **job)
    same = solve("auto", record, BOX, max_evals=400, max_generations=10**6, **job)
    assert_same(same, first, but=["max_generations"])
    longer = solve("auto", record, BOX, max_evals=800, **job)
    assert longer.nfev == len(record.values) == len(read_log(tmp_path / "log.csv")) == 800
    assert longer.fun_error < 1


@pytest.mark.parametrize("fault", ["overruns", "dies", "raises"])
def test_a_fault_in_a_worker_writes_the_checkpoint_and_carries_the_result(fault, tmp_path):
    """Another worker is in the middle of a long evaluation just then."""

    def model(x):
        calls = tally(tmp_path / "calls")
        if calls == 201 or (calls == 202 and fault == "overruns"):
            time.sleep(60)
        if calls == 202:
            if fault == "dies":
                os._exit(3)
            raise ZeroDivisionError
        return bowl(x)

    job = {"checkpoint": tmp_path / "c", "checkpoint_every": 600, "resume": True, "max_evals": 600}
    with pytest.raises((islands.WorkerError, ZeroDivisionError)) as caught:
        solve("ibde", model, BOX, workers=2, timeout=2, **job)
    so_far = caught.value.result
    assert 150 < so_far.nfev <= 200 and so_far.fun == bowl(so_far.x) and not so_far.success
    assert_same(islands.load(tmp_path / "c"), so_far, but=["stop_reason", "message"])
    whole = solve("ibde", bowl, BOX, max_evals=600)
    assert_same(solve("ibde", model, BOX, **job), whole, but=["objective"])


def test_an_exception_leaves_a_checkpoint_to_go_on_from(tmp_path):
    def sometimes(x):
        if next(calls) == 1000:
            raise OSError("the licence server is away")
        return bowl(x)

    calls, control = count(), {"checkpoint": tmp_path / "c", "resume": True, "max_evals": 1500}
    with pytest.raises(OSError, match="licence"):
        solve("ibde", sometimes, BOX, **control)
    whole = solve("ibde", bowl, BOX, max_evals=1500)
    assert_same(solve("ibde", sometimes, BOX, **control), whole, but=["objective"])
    assert next(calls) < 1520


@pytest.mark.parametrize(
    ("damage", "options", "message"),
    [
        (bytes, {"resume": False}, "exists: pass resume=True"),
        (bytes, {"seed": 2}, "other settings: its seed is 1"),
        (bytes, {"island_size": 8}, "other settings: its island_size"),
        (lambda raw: raw[: len(raw) // 2], {}, "truncated"),
        (lambda raw: b"", {}, "truncated"),
        (
            lambda raw: raw.replace(raw[len(raw) // 2 :][:4000], bytes(range(250)) * 16),
            {},
            "damaged",
        ),
    ],
)
def test_a_file_that_cannot_be_used_is_left_alone(tmp_path, damage, options, message):
    path = tmp_path / "c"
    solve("ibde", Recorder(), BOX, max_evals=500, checkpoint=path)
    path.write_bytes(before := damage(path.read_bytes()))
    record = Recorder()
    with pytest.raises(islands.InputError, match=message):
        solve("ibde", record, BOX, checkpoint=path, **{"resume": True} | options)
    assert path.read_bytes() == before and not record.points


LONG_JOB = """
    import os, sys, time
    import islands

    def loss(x):
        if "UNHURRIED" in os.environ:
            time.sleep(0.001)
        return float(abs(x - 1).sum() + x[0] * x[1])

    def run(**control):
        return islands.minimize(loss, [(-5, 5)] * 4, seed=3, max_evals=30_000, **control)

    if sys.argv[1] == "check":
        from support import assert_same
        assert_same(run(workers=1), run(workers=2, checkpoint="c", resume=True))
    else:
        print(run(workers=int(sys.argv[1]), checkpoint="c", resume=True,
                  checkpoint_every=float(sys.argv[2])).stop_reason)
"""


def evaluations_in(path):
    return islands.load(path).nfev if path.exists() else 0


def written_at(path):
    return path.stat().st_mtime_ns if path.exists() else None


def test_twenty_kills(tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "c"
    for kill in range(20):
        before, stamp = evaluations_in(path), written_at(path)
        process = script(tmp_path, LONG_JOB, (1, 2, 1, 3)[kill % 4], 0.005, env={"UNHURRIED": "1"})
        wait_for(lambda stamp=stamp: written_at(path) != stamp)  # which is cheaper than loading
        wait_for(lambda before=before: evaluations_in(path) > before)
        time.sleep(rng.uniform(0, 0.15))
        process.kill()
        status, out, err = finish(process)
        assert status and not out and "Traceback" not in err
    assert 0 < evaluations_in(path) < 30_000
    output_of(script(tmp_path, LONG_JOB, "check"))
    assert {file.name for file in tmp_path.iterdir()} == {"c", "script.py"}


@sends_signals
@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_writes_the_checkpoint(tmp_path, number, workers):
    job = LONG_JOB.replace("time.sleep(0.001)", "time.sleep(0.001), open('busy', 'w').close()")
    process = script(tmp_path, job, workers, 1000, env={"UNHURRIED": "1"})
    wait_for((tmp_path / "busy").exists)
    time.sleep(0.5)
    os.killpg(process.pid, number)
    code, out, err = finish(process)
    assert (code, out) == ((0, "interrupted\n") if number == signal.SIGINT else (-number, "")), err
    assert evaluations_in(tmp_path / "c") > 0
    output_of(script(tmp_path, job, "check"))


@pytest.mark.parametrize(("cost", "wait"), [(0.05, 0.01), (3.0, 3.0)])
def test_slow_checkpoints_leave_the_search_half_of_the_time(cost, wait, monkeypatch):
    monkeypatch.setattr(checkpoint_timer, "monotonic", lambda: 0.0)
    engine = SimpleNamespace(backend=SimpleNamespace(pause_cost=0.0))
    control = SimpleNamespace(checkpoint="c", checkpoint_every=0.01)
    assert checkpoint_timer.CheckpointTimer(engine, control, cost).due == wait


@pytest.mark.parametrize("first_budget", [1, 3])
def test_a_raised_budget_reaches_the_points_that_an_island_had_asked_for(first_budget, tmp_path):
    job = {"checkpoint": tmp_path / "c", "resume": True}
    solve("pso", lambda x: x[0], [islands.Integer(0, 3)], max_evals=first_budget, **job)
    result = solve("pso", lambda x: x[0], [islands.Integer(0, 3)], max_evals=12, **job)
    assert (result.stop_reason, result.fun) == ("exhausted", 0)
