import csv
import math
import os
import signal
import time

import numpy as np
import pytest
from scipy import stats
from support import (
    BOX,
    Recorder,
    bowl,
    finish,
    script,
    sends_signals,
    wait_for,
)

import islands
from islands.engine.processes import compiling
from islands.studies.statistics import holm, karp_flatt, rank_sum


def test_statistics_against_worked_examples():
    assert holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert holm([0.6, 0.9]) == [1, 1] and holm([]) == []
    assert rank_sum([1, 2, 3], [4, 5, 6, 7]) == (pytest.approx(2 / math.comb(7, 3)), 1)
    assert rank_sum([2, 2], [2, 2]) == (1, 0.5)
    assert karp_flatt(1 / (0.1 + 0.9 / 8), 8) == pytest.approx(0.1)


def test_a_comparison_is_made_of_plain_runs():
    study = islands.compare(
        ["sphere", (bowl, BOX)], ["ibde", "cmaes"], 9, dim=4, max_evals=2000, workers=2
    )
    assert [(row["problem"], row["method"]) for row in study.rows] == [
        (problem, method) for problem in ("sphere", "bowl") for method in ("ibde", "cmaes")
    ]
    sphere = islands.problems.get("sphere", 4)
    slow, fast = (
        [
            islands.minimize(sphere, method=method, seed=seed, max_evals=2000).fun
            for seed in range(9)
        ]
        for method in ("ibde", "cmaes")
    )
    first, second = study.rows[:2]
    assert [first[name] for name in ("best", "mean", "median", "worst")] == [
        figure(slow) for figure in (np.min, np.mean, np.median, np.max)
    ]
    assert second["p"] == stats.mannwhitneyu(fast, slow).pvalue and second["p_holm"] > second["p"]
    assert (first["success_rate"], second["success_rate"], second["verdict"]) == (0, 1, "better")
    needed = [islands.minimize(sphere, method="cmaes", seed=s, target=1e-8).nfev for s in range(9)]
    assert second["evals_to_target"] == pytest.approx(np.mean(needed), rel=0.05)


def test_sweeps_reach_the_exchange():
    sweep = {"topology": ["ring", "star"], "interval": [2, 7]}
    study = islands.compare([(bowl, BOX)], ["ibde"], 1, sweep=sweep, max_evals=4000, workers=1)
    for row in study.rows:
        exchange = islands.Migration(row["topology"], row["interval"])
        assert (
            row["best"]
            == islands.minimize(
                bowl, BOX, method="ibde", exchange=exchange, seed=0, max_evals=4000
            ).fun
        )
    assert len({row["best"] for row in study.rows}) == 4


def test_a_mistake_in_any_cell_comes_before_any_work():
    record = Recorder()
    with pytest.raises(islands.InputError, match="'sibde'"):
        islands.compare([(record, BOX)], ["ibde", "sibdee"], workers=1)
    assert not record.points


@pytest.mark.parametrize("workers", [1, 2])
@sends_signals
def test_an_interrupted_study_keeps_its_runs(tmp_path, workers):
    code = """
        import sys, islands
        study = islands.compare(["rastrigin"], ["ibde", "pso"], 20, max_evals=3e5, checkpoint="c",
                                workers=int(sys.argv[1]))
        print(study.complete, len(study.runs))
    """
    process, path = script(tmp_path, code, workers), tmp_path / "c"
    wait_for(lambda: path.exists() and path.read_text().count("\n") > 3)
    os.killpg(process.pid, signal.SIGINT)
    complete, kept = finish(process)[1].split()
    assert complete == "False" and 3 <= int(kept) < 40
    with path.open("a") as file:
        file.write('["a line that a kill cut sho')
    job = (["rastrigin"], ["ibde", "pso"], 20)
    with pytest.raises(islands.InputError, match="resume=True"):
        islands.compare(*job, max_evals=3e5, checkpoint=path)
    resumed = islands.compare(*job, max_evals=3e5, checkpoint=path, resume=True)
    assert path.read_text().count("\n") == 41
    assert resumed.rows == islands.compare(*job, max_evals=3e5).rows


def test_labels_stay_text_in_a_spreadsheet(tmp_path):
    labels = ["=1+1", "-x", "@a", "1e5", "3-4", 'a, "b"\nc', "größer", "DE2"]
    study = islands.compare(["sphere"], dict.fromkeys(labels, "ibde"), 1, max_evals=10, workers=1)
    study.save(tmp_path / "t.csv")
    with open(tmp_path / "t.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["method"] for row in rows] == [f"'{label}" for label in labels[:5]] + labels[5:]
    assert float(rows[0]["best"]) == study.rows[0]["best"]


@pytest.mark.parametrize(
    ("mode", "islands_", "sizes", "nfev"),
    [
        ("fixed", [16, 16, 16], [12] * 3, [9600] * 3),
        ("weak", [16, 32, 48], [12] * 3, [9600, 19200, 28800]),
        ("paper", [1, 2, 3], [192, 96, 64], [9600] * 3),
    ],
)
def test_the_modes_of_speedup(mode, islands_, sizes, nfev):
    report = islands.speedup(
        "sphere",
        workers=[2, 3],
        repeats=2,
        methods=["ibde"],
        mode=mode,
        max_evals=9600,
        ceiling=True,
    )
    columns = {name: [row[name] for row in report.rows] for name in report.rows[0]}
    assert (columns["islands"], columns["island_size"], columns["nfev"]) == (islands_, sizes, nfev)
    assert [run["workers"] for run in report.runs] == [1, 2, 3, 1, 2, 3] and report.same_answer
    assert columns["speedup"][0] == 1 and columns["ceiling"][1] > 0
    assert all(
        row["computing"] + row["waiting"] + row["exchanging"] == pytest.approx(1)
        for row in report.rows
    )
    assert columns["oversubscribed"] == [n > report.machine["cores"] for n in (1, 2, 3)]


@pytest.mark.filterwarnings("ignore::islands.ObjectiveWarning")
def test_speedup_notices_different_answers():
    report = islands.speedup(lambda x: os.getpid(), BOX, workers=[1, 2], repeats=1, max_evals=50)
    assert not report.same_answer and "NOT the same" in str(report)


def test_speedup_cuts_only_a_default_budget(monkeypatch):
    monkeypatch.setattr("islands.studies.scaling._PATIENCE", 0.05)

    def slow(x):
        time.sleep(1e-3)
        return x[0]

    job = {"workers": [1, 2], "repeats": 1, "method": "ibde"}
    cut = islands.speedup(slow, [(0, 1)], **job)
    assert cut.same_answer and 16 <= cut.rows[0]["nfev"] == cut.rows[1]["nfev"] < 100
    assert islands.speedup(slow, [(0, 1)], max_evals=150, **job).rows[0]["nfev"] == 150


def test_speedup_warms_the_kernels_that_it_times(monkeypatch):
    """`auto` chooses other methods for another budget, so a run of a few points would not do."""
    prepared = []

    def prepare(code, helped, prepare=compiling.prepare):
        prepared.append(code.kernels)
        prepare(code, helped)

    monkeypatch.setattr(compiling, "prepare", prepare)
    islands.speedup("sphere", workers=[1, 2], repeats=1, max_evals=100_000)
    assert all(kernels == prepared[-1] for kernels in prepared)
    assert len(prepared) == 4  # one run loads them, one starts the workers, and two are timed


def test_cores_are_counted_in_the_caller_and_not_in_a_pinned_worker():
    job = {"runs": 2, "dim": 3, "width": "cores", "n_islands": "cores", "max_evals": 500}
    one, two = (islands.compare("rastrigin", **job, workers=n).runs for n in (1, 2))
    assert [run["fun"] for run in one] == [run["fun"] for run in two]
