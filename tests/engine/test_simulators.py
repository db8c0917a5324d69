"""Objectives that hang or crash, the log, and a look at a running job."""

import ctypes
import os
import random
import subprocess
import sys
import time
import zlib

import numba
import numpy as np
import psutil
import pytest
from support import (
    BOX,
    Recorder,
    assert_same,
    bowl,
    is_gone,
    output_of,
    read_log,
    script,
    solve,
    wait_for,
    wait_for_end_of,
)

import islands
from islands.cli import main


def unreliable(x):
    lot = zlib.crc32(x.tobytes()) % 100
    if lot < 3:
        time.sleep(1000)
    elif lot < 6:
        ctypes.memset(0, 0, 1) if sys.platform != "win32" else os._exit(3)
    return bowl(x)


def test_hangs_and_crashes_fail_only_their_points():
    job = {"timeout": 0.5, "on_error": "skip", "max_evals": 100, "width": 8}
    first, *others = (solve("auto", unreliable, BOX, workers=w, **job) for w in (1, 2, 5))
    assert first.nfev == 100 and first.n_failed >= 3
    for other in others:
        assert_same(first, other)


def test_a_timeout_ends_what_the_evaluation_started_and_names_the_point(tmp_path):
    def loss(x):
        child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(1000)"])
        (tmp_path / "pid").write_text(str(child.pid))
        return child.wait()

    with pytest.raises(islands.WorkerError, match="timeout") as caught:
        solve("auto", loss, [(2, 2), (0, 1)], timeout=1)
    assert caught.value.x[0] == 2 and "at x = [2." in caught.value.__notes__[0]
    wait_for_end_of(int((tmp_path / "pid").read_text()))


def test_a_compiled_objective_times_out():
    @numba.njit
    def loss(x):
        total = x[0]
        while x[0] > 0.9 and total < 2.0:
            total = np.sin(total)
        return total

    job = {"timeout": 0.3, "on_error": "skip", "max_evals": 20, "x0": [0.95]}
    result = solve("auto", loss, [(0, 1)], **job)
    assert result.n_failed >= 1 and result.fun < 0.9


@pytest.mark.parametrize("method", ["auto", "ibde"])
def test_the_log_has_each_evaluation_at_full_precision(tmp_path, method):
    record = Recorder()
    result = solve(method, record, BOX, max_evals=700, log=tmp_path / "1.csv")
    rows = read_log(tmp_path / "1.csv")
    assert [int(row["evaluation"]) for row in rows] == list(range(1, result.nfev + 1))
    assert sorted(float(row["fun"]) for row in rows) == sorted(record.values)
    solve(method, bowl, BOX, max_evals=700, log=tmp_path / "2.csv", workers=2)
    assert read_log(tmp_path / "2.csv") == rows
    with pytest.raises(islands.InputError, match="exists"):
        solve(method, bowl, BOX, log=tmp_path / "1.csv")
    assert read_log(tmp_path / "1.csv") == rows


@pytest.mark.parametrize("method", ["auto", "ibde"])
def test_no_number_stands_twice_in_the_log_of_an_extended_run(tmp_path, method):
    log = tmp_path / "log.csv"
    kept = {"log": log, "checkpoint": tmp_path / "run", "resume": True}
    solve(method, bowl, BOX, max_evals=300, callback=lambda state: False, **kept)
    for least in (500, 900):
        job = {"max_evals": 3000, "callback": lambda state, least=least: state.nfev > least}
        piece = solve(method, bowl, BOX, **job, **kept)
        numbers = [row["evaluation"] for row in read_log(log)]
        assert len(set(numbers)) == len(numbers) == piece.nfev < 3000
    solve(method, bowl, BOX, max_evals=3000, **kept)
    assert [int(row["evaluation"]) for row in read_log(log)] == list(range(1, 3001))


def test_texts_in_the_log_are_no_formulas(tmp_path):
    def loss(p):
        if p["=a"] > 0.5:
            raise ValueError('=1+1, "quoted"\nsecond line')
        return p["=a"]

    space = {"=a": (0, 1), "kind": islands.Choice(["-x", "y,z"])}
    solve("auto", loss, space, max_evals=60, on_error="skip", log=tmp_path / "log.csv")
    rows = read_log(tmp_path / "log.csv")
    assert len(rows) == 60 and "'=a" in rows[0] and {row["kind"] for row in rows} == {"'-x", "y,z"}
    assert any('"quoted"' in row["error"] for row in rows)


LOGGED = """
    import sys, time, islands
    from tallies import tally
    def loss(x):
        time.sleep(float(sys.argv[3]))
        tally("calls")
        return float(((x - 1.5) ** 2).sum())
    name = sys.argv[1]
    islands.minimize(loss, [(-5, 5)] * 3, seed=2, max_evals=int(sys.argv[4]), log=name + ".csv",
                     checkpoint=name + ".ckpt", resume=True, workers=int(sys.argv[2]))
"""


def kill_after(folder, calls, *arguments):
    counter = folder / "calls"
    counter.touch()
    goal, process = counter.stat().st_size + calls, script(folder, LOGGED, *arguments)
    wait_for(lambda: counter.stat().st_size >= goal or process.poll() is not None)
    workers = psutil.Process(process.pid).children() if process.poll() is None else []
    process.kill()
    process.communicate()
    wait_for(lambda: all(map(is_gone, workers)))


def test_a_log_survives_ten_kills(tmp_path):
    output_of(script(tmp_path, LOGGED, "whole", 1, 0, 2500))
    lots = random.Random(1)
    for turn in range(10):
        kill_after(tmp_path, lots.randrange(1, 330), "broken", 1 + turn % 2, 0.003, 2500)
    output_of(script(tmp_path, LOGGED, "broken", 2, 0, 2500))
    assert read_log(tmp_path / "broken.csv") == read_log(tmp_path / "whole.csv")


def test_a_kill_loses_only_slow_evaluations_that_were_running(tmp_path):
    kill_after(tmp_path, 21, "run", 2, 0.1, 40)
    output_of(script(tmp_path, LOGGED, "run", 2, 0.1, 40))
    assert 40 <= (tmp_path / "calls").stat().st_size <= 42
    assert len(read_log(tmp_path / "run.csv")) == 40


def test_a_live_checkpoint_can_be_read_but_not_shared(tmp_path, capsys):
    path, process = tmp_path / "run.ckpt", script(tmp_path, LOGGED, "run", 1, 0.002, 10**6)
    try:
        wait_for(lambda: path.exists() and islands.load(path).nfev > 50)
        seen = islands.load(path)
        assert seen.fun == bowl(seen.x)
        assert main(["show", str(path)]) == 0 and "nfev" in capsys.readouterr().out
        assert main(["plot", str(path), "--output", str(tmp_path / "chart.png")]) == 0
        with pytest.raises(islands.InputError, match="in use"):
            solve("auto", bowl, BOX, checkpoint=path, resume=True)
    finally:
        process.kill()
        process.communicate()


@pytest.mark.parametrize("offset", [0, 1000])
def test_tol_ends_a_converged_run(offset):
    result = solve("auto", lambda x: bowl(x) + offset, BOX, tol=1e-8)
    assert result.stop_reason == "converged" and result.nfev <= 6000
    assert result.fun - offset < 1e-8


def test_tol_does_not_wait_long_and_gains_within_it_are_not_the_last():
    result = solve("auto", islands.problems.get("shifted-sphere", 12), tol=0.01)
    first_within = result.history.nfev[result.history.fun < result.fun + 0.01][0]
    assert result.last_gain == first_within and result.nfev < 4 * first_within


def test_a_slow_run_with_no_stop_rule_says_how_long_it_will_take(capsys):
    def stop(state):
        return state.nfev > 60

    solve("auto", lambda x: time.sleep(0.01) or bowl(x), BOX, callback=stop)
    assert "max_time, max_evals or tol" in capsys.readouterr().err
