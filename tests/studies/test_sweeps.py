"""Sweeps, controls and baselines, and the tables and charts that they give."""

import time
from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import LinearConstraint
from support import bowl, solve

import islands
from islands import DE, Migration, Panmixia
from islands.cli import main
from islands.problems import get
from islands.studies import scaling

SMALL = {"dim": 3, "max_generations": 30, "workers": 1}


def test_each_kind_of_setting_gives_the_run_that_it_names():
    sweep = {"n_islands": [2, 4], "F": [0.4, 0.8], "interval": [3], "dim": [2, 5]}
    job = {"population_size": 24, "max_generations": 12}
    study = islands.compare("rastrigin", "ibde", 1, sweep=sweep, seed=1, workers=1, **job)
    assert len(study.runs) == 8
    for run in study.runs:
        own = {"n_islands": run["n_islands"], "exchange": Panmixia(interval=3), **job}
        assert (
            run["fun"] == solve(DE("rand1exp", run["F"]), get("rastrigin", run["dim"]), **own).fun
        )


def test_a_preset_keeps_its_islands_and_a_function_its_bounds():
    sweep = {"crossover_rate": [1.0], "dim": [2, 4]}
    study = islands.compare([(bowl, [(-5, 5)])], "dga", 1, sweep=sweep, seed=1, max_generations=30)
    for run in study.runs:
        assert run["fun"] == solve("dga", bowl, [(-5, 5)] * run["dim"], max_generations=30).fun


@pytest.mark.parametrize(
    ("method", "options", "words"),
    [
        ("sibde", {"sweep": {"interval": [5]}}, "no method has an exchange that takes interval"),
        ("ibde", {"sweep": {"FF": [1]}}, "unknown option 'FF'"),
        ("auto", {"sweep": {"F": [1]}}, "unknown option 'F'"),
        ("ibde", {"baseline": "cde"}, "unknown baseline 'cde'"),
        ("ibde", {"sweep": {"F": [1], "CR": [1]}, "baseline": 1}, "a value of both F and CR"),
    ],
)
def test_refusals(method, options, words):
    with pytest.raises(islands.InputError, match=words):
        islands.compare("sphere", method, **options)


def test_a_fixed_topology_spares_the_control_and_twins_get_a_warning():
    job = {"sweep": {"interval": [3]}, "topology": "torus", **SMALL}
    with pytest.warns(UserWarning, match="ibde and cde make the same runs"):
        study = islands.compare("sphere", ["ibde", "cde", "sibde"], 1, **job)
    assert study.runs[2]["fun"] == solve("sibde", get("sphere", 3), seed=0, max_generations=30).fun


def test_long_labels_stay_apart_in_the_table():
    methods = {f"DE with F={F} and a great deal of ring migration": DE(F=F) for F in (0.3, 0.9)}
    study = islands.compare(["shifted-rastrigin", "shifted-rotated-rastrigin"], methods, 2, **SMALL)
    labels = {tuple(line.split("|")[1:3]) for line in str(study).splitlines()[2:6]}
    assert len(labels) == 4 and "too few runs" in str(study)


def test_a_setting_that_never_succeeds_keeps_its_place_in_the_chart():
    job = {"measure": "evals_to_target", "target": 1e-4, "dim": 3, "workers": 1}
    study = islands.compare("sphere", "ibde", 3, sweep={"max_evals": [200, 30_000]}, **job)
    axes = study.plot().axes[0]
    assert axes.get_xlim()[0] < 200 and axes.lines[0].get_xdata().tolist() == [200]


def test_settings_with_one_name_stay_apart():
    def lattice(reach):
        return lambda n, rng: [(a, (a + reach) % n) for a in range(n)]

    study = islands.compare("sphere", "ibde", 2, sweep={"topology": map(lattice, (1, 8))}, **SMALL)
    assert [(row["topology"], row["runs"]) for row in study.rows] == [
        ("<lambda>", 2),
        ("<lambda> (2)", 2),
    ]


@pytest.mark.parametrize(
    ("entry", "worst"), [(islands.minimize, np.inf), (islands.maximize, -np.inf)]
)
def test_infeasible_runs_rank_last(entry, worst):
    corner = LinearConstraint(np.eye(6), 90, 91)
    methods = {"long": {"max_evals": 40_000}, "short": {"max_evals": 400}}
    job = {"dim": 6, "method": "ibde", "constraints": corner, "entry": entry, "workers": 1}
    study = islands.compare("sphere", methods, 6, **job)
    long, short = study.rows
    assert (long["feasible"], short["feasible"], short["verdict"]) == (1, 0, "worse")
    assert short["best"] == short["q1"] == short["median"] == worst
    values = [run["fun"] for run in study.runs[:6]]
    assert [long["q1"], long["q3"]] == pytest.approx(np.quantile(values, [0.25, 0.75]))
    assert study.curves[0]["fun"][0] == worst and study.curves[0]["fun"][-1] == values[0]
    assert "(6 ranked last)" in study.plot().axes[0].get_yticklabels()[1].get_text()


@pytest.mark.parametrize(("runs", "verdict"), [(3, "too few runs"), (4, "better")])
def test_a_test_that_cannot_reach_its_level_is_no_tie(runs, verdict):
    study = islands.compare("sphere", "ibde", runs, sweep={"max_generations": [1, 50]}, workers=1)
    assert study.rows[1]["verdict"] == verdict


def test_a_swept_value_as_the_baseline():
    sweep = {"F": [0.3, 0.9], "topology": ["ring", "star"]}
    study = islands.compare("sphere", "ibde", 2, sweep=sweep, baseline="star", **SMALL)
    assert [row["topology"] for row in study.rows if row["p"] is None] == ["star", "star"]


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    """Three topologies, three intervals and four numbers of islands, with an isolated control."""
    path = tmp_path_factory.mktemp("grid") / "study.json"
    command = """compare rastrigin --dim 5 --methods ibde,sibde --baseline sibde --runs 3
        --population-size 64 --max-generations 40 --workers 1 --sweep islands=2,4,8,16
        --sweep topology=ring,torus,complete --sweep interval=2,5,20 --output"""
    assert main([*command.split(), str(path)]) == 0
    return islands.load(path)


def test_the_control_stays_isolated_and_is_the_baseline(grid):
    controls = [row for row in grid.rows if row["method"] == "sibde"]
    assert [(row["interval"], row["p"]) for row in controls] == [(None, None)] * 4
    assert len(grid.rows) == 40 and sum(row["p"] is not None for row in grid.rows) == 36
    job = {"n_islands": 8, "population_size": 64, "max_generations": 40}
    for row, method, exchange in (
        (controls[2], "sibde", None),
        (next(row for row in grid.rows if row["n_islands"] == 8), "ibde", Migration("ring", 2)),
    ):
        runs = [
            solve(method, get("rastrigin", 5), seed=s, exchange=exchange, **job) for s in range(3)
        ]
        assert row["median"] == np.median([run.fun for run in runs])


@pytest.mark.parametrize(("kind", "n_panels"), [("sweep", 3), ("convergence", 12), ("box", 1)])
def test_no_labels_overlap_with_forty_cells(grid, kind, n_panels, tmp_path):
    figure = grid.plot(tmp_path / "figure.pdf", kind=kind)
    figure.draw_without_rendering()
    assert len(figure.axes) == n_panels
    for axes in figure.axes:
        assert kind == "box" or len(axes.lines) == 4
        for labels in (axes.get_xticklabels(), axes.get_yticklabels()):
            boxes = [label.get_window_extent() for label in labels if label.get_text()]
            assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


def test_the_charts_draw_the_medians_of_the_table(grid, tmp_path):
    rows = [row for row in grid.rows if (row["topology"], row["interval"]) == ("torus", 5)]
    line = grid.plot(tmp_path / "sweep.svg").axes[1].lines[1]
    assert line.get_label() == "torus" and line.get_xdata().tolist() == [2, 4, 8, 16]
    assert line.get_ydata().tolist() == [row["median"] for row in rows]
    panels = grid.plot(tmp_path / "convergence.svg", kind="convergence").axes
    panel = next(axes for axes in panels if axes.get_title() == "interval = 5, islands = 4")
    assert panel.lines[1].get_ydata()[-1] == rows[1]["median"]


def test_a_speedup_study_that_is_cut_short_keeps_its_width(monkeypatch, tmp_path):
    monkeypatch.setattr(scaling, "_PATIENCE", 0.02)

    def slow(x):
        time.sleep(0.002)
        return bowl(x)

    report = islands.speedup(slow, [(-5, 6)] * 6, workers=[2], repeats=1, seed=1)
    assert [(row["width"], row["nfev"] < 100) for row in report.rows] == [(32, True)] * 2
    line = report.plot(tmp_path / "seconds.png", kind="seconds").axes[0].lines[0]
    assert list(line.get_ydata()) == [row["seconds"] for row in report.rows]


@pytest.mark.filterwarnings("ignore:the islands will never exchange")
def test_the_speedup_table_shows_nc():
    job = {"method": "ibde", "population_size": 32, "n_islands": 2, "max_generations": 9}
    report = islands.speedup("sphere", workers=[2], repeats=1, mode="paper", **job)
    assert [row["interval"] for row in report.rows] == [253, 51] and "| Nc" in " ".join(
        str(report).split()
    )
