"""`width`: the evaluations that a search keeps in flight."""

import os
import time

import numpy as np
import pytest
from support import BOX, bowl, read_log, solve

import islands
from islands.problems import get
from islands.system import cores


def test_the_default_follows_the_budget():
    widths = [
        solve("auto", get("sphere", 10), max_evals=n).width for n in (240, 500, 12_800, 100_000)
    ]
    assert widths == [1, 4, 16, 64]  # the models of the shortest runs take half


def test_batches_are_about_as_large_as_the_width():
    sizes = []

    def rows(xs):
        sizes.append(len(xs))
        return (xs**2).sum(axis=1)

    solve("auto", rows, [(-5, 4)] * 10, batch=True, width=64, max_evals=12_800)
    assert 48 <= np.mean(sizes) <= 80


@pytest.mark.parametrize("method", ["auto", "cmaes"])
def test_a_checkpoint_keeps_a_width_that_came_from_the_machine(method, tmp_path, monkeypatch):
    job = {"width": "cores", "checkpoint": tmp_path / "c", "resume": True}
    monkeypatch.setattr(cores, "usable", lambda: 24)
    assert solve(method, bowl, BOX, max_evals=300, **job).width == 24
    monkeypatch.setattr(cores, "usable", lambda: 6)
    assert solve(method, bowl, BOX, max_evals=600, **job).width == 24
    assert islands.load(tmp_path / "c").width == 24
    assert solve(method, bowl, BOX, max_evals=300, width="cores").width == 6


def test_idle_workers_are_mentioned_once(capsys):
    job = {"width": 1, "workers": 3, "max_evals": 9000, "callback": lambda state: state.nfev > 100}
    solve("auto", lambda x: time.sleep(0.02) or bowl(x), BOX, **job)
    assert capsys.readouterr().err.count("pass width=3") == 1


def test_a_busy_island_shares_its_steps_however_many_others_have_no_work(tmp_path):
    def model(x):
        time.sleep(0.005)
        return {"value": bowl(x), "process": os.getpid()}

    job = {"workers": 2, "n_islands": 600, "stall": 1000, "callback": lambda state: True}
    result = solve("auto", model, BOX, goal="value", log=tmp_path / "log.csv", **job)
    first_epoch = result.history.island_nfev[0]
    busiest = first_epoch.argmax()
    rows = [row for row in read_log(tmp_path / "log.csv") if row["island"] == str(busiest)]
    assert len({row["process"] for row in rows[: first_epoch[busiest]]}) == 2


def rows_a_step(tmp_path, **options):
    """Give the mean size of the batches of a fit, whose descent alone asks for few rows."""
    sizes = []

    def residuals(xs):
        sizes.append(len(xs))
        return np.hstack([np.sin(3 * xs) - 0.5, xs - 1])

    job = {"batch": True, "workers": 1, "seed": 1, "checkpoint": tmp_path / "run", "resume": True}
    islands.least_squares(
        residuals, [(-5, 5)] * 10, callback=lambda state: sum(sizes) > 3000, **job, **options
    )
    return np.mean(sizes)


@pytest.mark.parametrize("options", [{"width": 64, "max_evals": 1e5}, {"max_time": 1000}])
def test_many_cores_do_not_wait_for_one_descent(options, tmp_path, monkeypatch):
    monkeypatch.setattr(cores, "usable", lambda: 64)
    assert rows_a_step(tmp_path, **options) > 16


def test_a_resume_under_other_stop_rules_keeps_the_cores_busy(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(cores, "usable", lambda: 64)
    rows_a_step(tmp_path, max_time=1000)
    assert rows_a_step(tmp_path, stall=1000) > 16
    assert "methods have changed" not in capsys.readouterr().err


def test_a_race_that_starts_narrow_says_how_to_use_the_workers(capsys):
    said = []

    def has_said(state):
        said.append(capsys.readouterr().err)
        return "width=12" in said[-1] or state.elapsed > 60

    job = {"workers": 12, "target": -1.0, "max_evals": 1e5, "callback": has_said}
    solve("auto", lambda x: time.sleep(0.02) or bowl(x), BOX, **job)
    assert "saves evaluations first: pass width=12" in said[-1]
