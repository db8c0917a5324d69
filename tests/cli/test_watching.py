"""A run in the background: its state, its progress, and a scheduler's signals."""

import json
import os
import re
import signal
import sys
import time
from datetime import datetime

import pandas as pd
import pytest
from support import BOX, bowl, finish, output_of, script, sends_signals, solve, start, wait_for

import islands
from islands.cli import main, watching

MODEL = "import time\ndef loss(x):\n    time.sleep(0.06)\n    return float(x @ x)\n"


def n_rows(folder):
    log = folder / "log.csv"
    return log.read_text().count("\n") - 1 if log.exists() else 0


def in_background(folder, *options):
    (folder / "model.py").write_text(MODEL)
    words = "run model.py:loss --bounds -5:6 --dim 3 --method ibde --islands 1 --log log.csv"
    run = start(sys.executable, "-m", "islands", *words.split(), *options, cwd=folder)
    wait_for(lambda: n_rows(folder) >= 5)
    return run


def shown(folder, capsys, *options):
    assert main(["show", str(folder / "run"), *options]) == 0
    return capsys.readouterr().out


def test_show_tells_running_from_stopped_and_counts_the_journal(tmp_path, capsys):
    options = "--max-evals 1000 --workers 1 --checkpoint run --checkpoint-every 600"
    run = in_background(tmp_path, *options.split())
    status = json.loads(shown(tmp_path, capsys, "--json"))
    assert status["state"] == "running" and status["nfev"] >= 4 and status["max_evals"] == 1000
    assert status["rate"] < 1 / 0.06 and status["seconds_left"] > 0.06 * (1000 - status["nfev"])
    run.kill()
    finish(run)
    text, log = shown(tmp_path, capsys), pd.read_csv(tmp_path / "log.csv")
    assert "state: stopped" in text and "time left" not in text
    loaded = islands.load(tmp_path / "run")
    assert len(log) - loaded.nfev in (0, 1)  # the kill may have come between the two files
    assert loaded.fun == pytest.approx(log["fun"][: loaded.nfev].min())


def test_watch_goes_on_until_the_run_has_finished(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(watching, "_INTERVAL", 0.2)
    run = in_background(
        tmp_path, "--max-evals", "39", "--workers", "1", "--checkpoint", "run", "--progress"
    )
    states = re.findall(r"state: (\w+)", shown(tmp_path, capsys, "--watch"))
    assert set(states[:-1]) == {"running"} and states[-1] == "finished"
    assert len(re.findall(r"\d+%, best \S+, \d+ evaluations, 0:00:\d\d left", finish(run)[2])) >= 2


@sends_signals
@pytest.mark.parametrize("name, workers", [("SIGTERM", "1"), ("SIGTERM", "2"), ("SIGUSR1", "2")])
def test_a_schedulers_signal_leaves_a_result(name, workers, tmp_path):
    run = in_background(tmp_path, "--max-evals", "999", "--workers", workers, "--output", "out.zip")
    os.killpg(run.pid, getattr(signal, name))
    code, out, _ = finish(run)
    assert code == -getattr(signal, name) and "message: interrupted" in out
    assert islands.load(tmp_path / "out.zip").nfev == n_rows(tmp_path)


@sends_signals
def test_a_warning_that_the_script_handles_ends_no_worker(tmp_path):
    code = """
        import os, signal, islands
        warned = []
        signal.signal(signal.SIGUSR1, lambda *_: warned.append(1))
        def callback(state):
            if state.nit == 1:
                os.killpg(0, signal.SIGUSR1)
        job = {"method": "ibde", "max_generations": 3, "workers": 2, "callback": callback}
        print(islands.minimize(lambda x: x @ x, [(-1, 1)], **job).nit, warned)
    """
    assert output_of(script(tmp_path, code)).strip() == "3 [1]"


def test_times_carry_on_through_a_resume(tmp_path, capsys):
    def slow(x):
        time.sleep(pause)
        return bowl(x)

    job = {
        "n_islands": 1,
        "checkpoint": tmp_path / "run",
        "resume": True,
        "log": tmp_path / "log.csv",
    }
    began, pause = time.time(), 0.0
    first = solve("ibde", slow, BOX, max_evals=2000, **job)
    between, pause = time.time(), 0.02
    job |= {"progress": True, "callback": lambda state: state.nfev > 2020}
    second = solve("ibde", slow, BOX, max_evals=2500, **job)
    assert second.elapsed > first.elapsed + 0.4
    nfev, left = re.findall(r"([\d,]+) evaluations, 0:00:(\d\d) left", capsys.readouterr().err)[-1]
    assert int(left) >= pause * (2500 - int(nfev.replace(",", ""))) - 1
    ends = [datetime.fromisoformat(cell).timestamp() for cell in pd.read_csv(job["log"])["ended"]]
    assert began - 0.001 <= min(ends) and max(ends[:2000]) <= between < min(ends[2000:])
