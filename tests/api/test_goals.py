"""`goal` and `require`, over the named outputs of an objective."""

import re

import numpy as np
import pandas as pd
import pytest
from support import assert_same, read_log

import islands
from islands.cli import main

SPACE = {"w": (0.5, 5), "h": (0.5, 5)}
JOB = {"max_evals": 300, "seed": 1}
STIFF = {"goal": "mass", "require": {"area": (4, None)}}


def model(p):
    return {"mass": p["w"] + p["h"], "area": p["w"] * p["h"], "error": p["w"] - 3, "tag": p["h"]}


def test_the_run_is_that_of_a_value_with_constraints():
    named = islands.minimize(model, SPACE, **STIFF, **JOB)
    plain = islands.minimize(
        lambda p: (model(p)["mass"], [4 - model(p)["area"]]), SPACE, n_constraints=1, **JOB
    )
    np.testing.assert_array_equal(named.population, plain.population)
    assert named.fun == pytest.approx(4) and named.outputs == model(named.params)
    assert named.margins == {"area": named.outputs["area"] - 4}
    assert list(named.to_pandas()) == ["w", "h", "mass", "violation", "area", "error", "tag"]


def test_equal_limits_make_an_equality_and_two_limits_a_band():
    required = {"area": (6, 6), "error": (-2, -1)}
    result = islands.maximize(model, SPACE, goal="error", require=required, **JOB)
    assert result.x == pytest.approx([2, 3], abs=1e-3) and result.feasible
    assert result.margins["area"] == pytest.approx(1e-4 - abs(result.outputs["area"] - 6))


def test_a_broken_requirement_is_named_with_its_distance(tmp_path):
    result = islands.minimize(model, SPACE, goal="mass", require={"area": (30, None)}, **JOB)
    assert re.search(r"nearest, area is (25|24\.999\d), which is 5 below 30$", result.message)
    for name in ("result.zip", "result.json"):
        result.save(tmp_path / name)
        assert islands.load(tmp_path / name).margins == pytest.approx({"area": -5}, abs=1e-3)
    assert "area = -5 (broken)" in repr(result)


def test_a_front_has_the_names_in_its_table_its_chart_and_its_weights():
    job = {"goal": ["mass", "area"], "maximize": ["area"], "require": {"tag": (None, 3)}}
    front = islands.find_front(model, SPACE, **job, **JOB)
    table, (axes, *_) = front.to_pandas(), front.plot(kind="front").axes
    np.testing.assert_array_equal(table["area"], table["w"] * table["h"])
    np.testing.assert_array_equal(front.margins["tag"], 3 - table["h"])
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("mass", "area (maximised)")
    assert front.pick({"area": 1, "mass": 0})[1][1] == table["area"].max() > 14


def test_a_batch_and_a_search_give_what_a_function_does():
    job = {"method": "ibde", "n_islands": 1, **STIFF, **JOB}
    single = islands.minimize(model, SPACE, **job)
    batch = islands.minimize(model, SPACE, batch=True, **job)
    search = islands.Search(SPACE, **job | {"max_evals": 297})  # which makes no checks
    while not search.done:
        search.tell(pd.DataFrame([model(p) for p in search.ask()]))
    for other in (batch, search.result()):
        assert (other.fun, other.margins) == (single.fun, single.margins)


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    path = tmp_path_factory.mktemp("goals") / "log.csv"
    islands.minimize(model, SPACE, method="ibde", n_islands=1, log=path, **STIFF, **JOB)
    return path


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("goal, least", [("mass", 9), ("mass", 2), ("error", 12)])
def test_a_log_serves_another_requirement_and_another_goal(goal, least, log):
    rows = [model({name: float(row[name]) for name in SPACE}) for row in read_log(log)]
    best = min(row[goal] for row in rows if row["area"] >= least)
    job = {"goal": goal, "require": {"area": (least, None)}, "max_evals": 1}
    table = pd.read_csv(log, converters=dict.fromkeys([*SPACE, "mass", "area", "error_"], float))
    pair = table[list(SPACE)], rows
    for known in (log, table, pair):
        assert islands.minimize(model, SPACE, known=known, **job).fun == best


def test_a_log_of_failures_alone_needs_no_column_for_the_goal(log, tmp_path):
    failed = tmp_path / "failed.csv"
    islands.minimize(lambda p: 1 / 0, SPACE, on_error="skip", max_evals=2, log=failed, **STIFF)
    for known in (failed, pd.read_csv(failed)):
        with pytest.warns(UserWarning, match="using 0 of the 2 rows of known; left out 2 with an"):
            result = islands.minimize(model, SPACE, known=known, **STIFF, **JOB)
        assert_same(result, islands.minimize(model, SPACE, **STIFF, **JOB))
    with pytest.raises(islands.InputError, match="has no column 'cost'"):
        islands.minimize(model, SPACE, known=log, goal="cost")


def test_a_log_serves_a_front_whose_points_keep_their_outputs(log):
    job = {"goal": ["mass", "area"], "maximize": {"area": True}, "max_evals": 2}
    front = islands.find_front(model, SPACE, known=log, **job)
    assert len(front.front) > 20
    for x, outputs in zip(front.front, front.front_outputs, strict=True):
        assert outputs["tag"] == x[1] and outputs["area"] == x[0] * x[1]


def test_other_requirements_do_not_resume_a_checkpoint(tmp_path):
    job = {"checkpoint": tmp_path / "run", "resume": True, "goal": "mass", **JOB}
    islands.minimize(model, SPACE, require={"area": (4, None)}, **job)
    with pytest.raises(islands.InputError, match=r"require\['area'\]"):
        islands.minimize(model, SPACE, require={"area": (5, None)}, **job)


@pytest.mark.parametrize(
    "options, words",
    [
        ({"goal": "mas"}, "unknown output 'mas'. Did you mean 'mass'"),
        ({"goal": "mass", "require": {"aera": (1, 2)}}, "Did you mean 'area'"),
        ({"require": {"area": (1, 2)}}, "name the output to optimise with goal"),
        ({"goal": ["mass", "area"]}, "find_front"),
        ({"goal": "mass", "require": {"area": 4}}, r"such as \(4, None\)"),
        ({"goal": "mass", "require": {"area": (4, 3)}}, "nothing can meet"),
        ({"goal": "mass", "require": {"area": (np.nan, 3)}}, "must be a number"),
        ({"goal": "mass", "n_constraints": 1}, "give constraints by require"),
        ({"goal": "mass", "jit": True}, "need a Python objective"),
    ],
)
def test_a_mistake_is_named_even_where_errors_are_skipped(options, words):
    with pytest.raises(islands.InputError, match=words):
        islands.minimize(model, SPACE, on_error="skip", **options, **JOB)


def test_a_typed_requirement_takes_the_place_of_one_in_the_job_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "job.toml").write_text(
        'fun = "test_goals:model"\ngoal = "mass"\nmax_evals = 300\nseed = 1\noutput = "out.zip"\n'
        "[require]\narea = { low = 4 }\ntag = '<= 2'\n[variables]\nw = [0.5, 5]\nh = [0.5, 5]\n"
    )
    assert main(["run", "job.toml", "--require", "area>=6", "--require", "area <= 7"]) == 0
    called = islands.minimize(
        model, SPACE, goal="mass", require={"area": (6, 7), "tag": (None, 2)}, **JOB
    )
    assert_same(islands.load("out.zip"), called)
