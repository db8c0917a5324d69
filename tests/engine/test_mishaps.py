"""Once evaluations have been paid for, the caller gets the result, and no process stays behind."""

import errno
import math
import os
import subprocess
import sys
import time

import psutil
import pytest
from support import (
    BOX,
    assert_same,
    bowl,
    finish,
    is_gone,
    lacks_on_windows,
    script,
    sends_signals,
    solve,
    wait_for,
    wait_for_end_of,
)

import islands
from islands.cli import main
from islands.system import host

JOB = {"max_evals": 300}


class Meddler:
    """An objective that does something else too, at its hundredth call."""

    def __init__(self, action):
        self.action, self.values = action, []

    def __call__(self, x):
        if len(self.values) == 100:
            self.action()
        self.values.append(bowl(x))
        return self.values[-1]


@lacks_on_windows("way to move a file that is open")
@pytest.mark.parametrize(
    "action",
    [os.unlink, lambda path: os.rename(path, f"{path}.old"), lambda path: path.write_text("a;b\n")],
)
def test_another_program_touches_the_log(action, tmp_path):
    log = tmp_path / "log.csv"
    with pytest.warns(UserWarning, match="log.csv"):
        result = solve("auto", Meddler(lambda: action(log)), BOX, log=log, **JOB)
    assert_same(result, solve("auto", bowl, BOX, **JOB), but=["objective"])


@pytest.mark.parametrize("kind", ["log", "checkpoint"])
def test_the_disk_fills(kind, tmp_path, monkeypatch):
    def full(*given):
        raise OSError(errno.ENOSPC, "No space left on device")

    model = Meddler(lambda: monkeypatch.setattr(host, "sync_file", full))
    with pytest.warns(UserWarning, match=f"my.{kind}: No space"):
        result = solve("auto", model, BOX, **JOB, **{kind: tmp_path / f"my.{kind}"})
    assert result.fun == min(model.values) and result.nfev == 300


@pytest.mark.parametrize(
    ("action", "kind"), [(lambda: 1 / 0, ZeroDivisionError), (sys.exit, RuntimeError)]
)
def test_an_exception_carries_the_result_so_far(action, kind):
    model = Meddler(action)
    with pytest.raises(kind) as caught:
        solve("auto", model, BOX, width=1, **JOB)
    so_far = caught.value.result
    assert 90 < so_far.nfev <= 100 and so_far.fun == min(model.values[: so_far.nfev])
    assert so_far.stop_reason == "error" and not so_far.success


@pytest.mark.parametrize("workers", [1, 2])
def test_sys_exit_fails_only_its_point(workers):
    def model(x):
        return sys.exit(3) if x[0] > 3 else bowl(x)

    result = solve("auto", model, BOX, on_error="skip", workers=workers, **JOB)
    assert result.fun < 1e-9 and result.n_failed and "sys.exit(3)" in result.first_error


def test_a_failed_run_goes_on_once_the_cause_is_mended(tmp_path):
    licence = []
    job = {"checkpoint": tmp_path / "c", "resume": True, "on_error": "skip", "max_evals": 600}

    def model(x):
        return licence[0] + bowl(x)

    assert solve("auto", model, BOX, **job).stop_reason == "failed"
    licence.append(1.0)
    assert solve("auto", model, BOX, **job).fun == pytest.approx(1.0)


@pytest.mark.parametrize("batch", [False, True])
def test_one_nan_stands_for_all_values(batch):
    def model(x):
        return math.nan if x[1] > 0.8 else (x[0], 1 - x[0] + x[1])

    fun = (lambda rows: [model(x) for x in rows]) if batch else model
    front = islands.find_front(fun, [(0, 1)] * 2, batch=batch, max_evals=900, seed=1, workers=1)
    assert front.front_fun.tolist() == [list(model(x)) for x in front.front] != []


def test_no_value_at_all_is_a_failure_on_the_command_line(tmp_path):
    (tmp_path / "nothing.py").write_text("def loss(x):\n    return float('nan')\n")
    assert main(f"run {tmp_path}/nothing.py:loss --bounds 0:1 --max-evals 30".split()) == 1


def starts_a_daemon(x, note):
    command = ["sh", "-c", 'sleep 60 >&- 2>&- & echo $! > "$0"', note]
    subprocess.run(command, env={"PATH": os.environ["PATH"]}, start_new_session=True)
    time.sleep(60)


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere its environment is the only mark")
def test_a_timeout_ends_a_program_with_an_environment_of_its_own(tmp_path):
    job = {"args": str(tmp_path / "pid"), "timeout": 0.5, "on_error": "skip", "max_evals": 1}
    solve("auto", starts_a_daemon, BOX, **job)
    wait_for_end_of(int((tmp_path / "pid").read_text()))


@sends_signals
def test_a_worker_that_holds_the_gil_ends_with_its_parent(tmp_path):
    parent = script(
        tmp_path,
        """
        import ctypes, subprocess, islands
        def model(x):
            subprocess.Popen(["sleep", "60"])
            open("begun", "w").close()
            ctypes.PyDLL(None).sleep(60)
        islands.minimize(model, [(-5, 5)], max_evals=1, workers=2)
        """,
    )
    wait_for((tmp_path / "begun").exists)
    time.sleep(0.1)
    family = psutil.Process(parent.pid).children(recursive=True)
    parent.kill()
    wait_for(lambda: all(map(is_gone, family)), 10)
    assert len(family) == 3 and finish(parent)[0] == -9


def test_a_width_beyond_the_memory_is_refused_in_words():
    with pytest.raises(MemoryError, match="width 1,000,000,000 need"):
        solve("auto", bowl, [(-1, 1)] * 100, width=10**9, max_evals=100)
