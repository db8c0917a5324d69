"""Earlier evaluations."""

import csv

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint
from support import BOX, Recorder, assert_same, bowl, solve

import islands
from islands.cli import main

SPACE = {"width": (0.5, 9), "layers": islands.Integer(1, 9), "kind": islands.Choice(["é", "b"])}


def cost(p):
    return (p["width"] - 2.5) ** 2 + abs(p["layers"] - 4) + (p["kind"] != "é")


def go_on(known, space=SPACE):
    return islands.minimize(cost, space, known=known, max_evals=30, seed=2, workers=1)


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    path = tmp_path_factory.mktemp("known") / "log.csv"
    islands.minimize(cost, SPACE, log=path, max_evals=60, seed=1, workers=1)
    return path


def rows_of(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def with_commas(rows):
    return [[cell.replace(".", ",") for cell in row] for row in rows]


def with_commas_but_in_exponents(rows):
    width = rows[0].index("width")
    rows = with_commas(rows)
    for row in rows[1:]:
        row[width] = f"{float(row[width].replace(',', '.')):.16e}"
    return rows


SAVED_AS = {
    "decimal commas, and exponents left as text": (with_commas_but_in_exponents, ";", "utf-8"),
    "utf-16 with tabs": (lambda rows: rows, "\t", "utf-16"),
    "windows with decimal commas": (with_commas, ";", "cp1252"),
    "columns reversed": (lambda rows: [row[::-1] for row in rows], ",", "utf-8"),
    "rows reversed": (lambda rows: rows[:1] + rows[:0:-1], ",", "utf-8"),
    "a title and gaps": (
        lambda rows: [["Run 7"], [], *rows[:9], [""] * 8, *rows[9:]],
        ",",
        "utf-8",
    ),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_log_that_a_spreadsheet_has_saved_gives_the_same_run(form, log, tmp_path):
    change, separator, encoding = SAVED_AS[form]
    with open(tmp_path / "saved.csv", "w", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=separator).writerows(change(rows_of(log)))
    assert_same(go_on(tmp_path / "saved.csv"), go_on(log))


def test_a_data_frame_gives_the_same_run_as_its_log(log):
    table = pd.read_csv(log, converters={"width": float, "fun": float})
    assert_same(go_on(table), go_on(log))


def test_a_missing_column_and_a_bad_cell_are_named(log, tmp_path):
    with pytest.raises(islands.InputError, match="depth"):
        go_on(log, SPACE | {"depth": (0, 1)})
    rows = rows_of(log)
    rows[5][1] = "#VALUE!"
    (tmp_path / "bad.csv").write_text("\n".join(map(",".join, rows)), "utf-8")
    with pytest.raises(islands.InputError, match=r"(?s)line 6.*#VALUE!"):
        go_on(tmp_path / "bad.csv")


@pytest.mark.parametrize("method", ["auto", "ibde", "pso"])
def test_only_the_best_known_point_is_evaluated_again_and_it_may_be_the_answer(method):
    points = np.vstack([np.random.default_rng(0).uniform(-5, 5, (50, 3)), [1.5] * 3])
    fun, known = Recorder(), (points, [bowl(x) for x in points])
    result = islands.minimize(fun, BOX, method=method, known=known, max_evals=30, workers=1, seed=1)
    assert result.fun == 0 and result.nfev == len(fun.points) == 30
    assert fun.points[0].tolist() == [1.5] * 3
    assert not {x.tobytes() for x in points} & {x.tobytes() for x in fun.points[1:]}


def test_a_known_point_outside_the_bounds_or_the_constraints_is_not_the_answer():
    known = [[1.5, 1.5, 9.0], [1.5, 1.5, 1.5]], [-7.0, 0.0]
    job = {"constraints": lambda x: x[0] - 1, "max_evals": 300, "workers": 1, "seed": 1}
    assert islands.minimize(bowl, BOX, known=known, **job).fun == pytest.approx(0.25, abs=1e-4)


@pytest.mark.parametrize(("weights", "best"), [([0.1, 0.3], [601, 2]), ([0.5, 3.0], [600, 2])])
def test_a_known_point_on_a_linear_limit_is_judged_as_in_the_search(weights, best):
    """The search keeps a margin to the limit, unless the sum is exact."""
    points = np.array([[600.0, 2], [601, 2], [900, 2]])
    limit = LinearConstraint(weights, (points @ np.array([weights]).T)[0, 0], np.inf)
    space = [islands.Integer(1, 10**6), islands.Integer(2, 3)]
    job = {"known": (points, points[:, 0]), "constraints": limit, "max_evals": 14}
    assert solve("ibde", lambda x: x[0], space, n_islands=1, **job).x.tolist() == best


def test_known_points_that_all_lack_a_value_get_a_warning():
    with pytest.warns(UserWarning, match="using 0 of the 3 rows.*3 with no finite value"):
        solve("auto", bowl, BOX, known=(np.eye(3), [np.nan] * 3), max_evals=200)


def test_the_violations_of_all_kinds_of_constraint_add_up():
    job = {"constraints": [LinearConstraint([1], ub=-1), lambda x: x[0] + 2], "n_constraints": 1}
    known = [[0.0]], [(0.0, [4.0])]
    result = solve("auto", lambda x: (x[0], [x[0] + 4]), [(0, 1)], known=known, max_evals=9, **job)
    assert (result.x[0], result.violation) == (0, 1 + 2 + 4)


def test_a_single_known_residual_is_squared():
    known = [[0.0], [1.75]], [[-2.0], [-0.25]]
    fit = islands.least_squares(lambda x: [x[0] - 2], [(-50, 50)], known=known, max_evals=1, seed=1)
    assert (fit.x[0], fit.fun) == (1.75, 0.0625)


@pytest.mark.parametrize(
    "values",
    [[",", "\t", " "], ["x", "", " "], ["a", "'a", "''a"], ["a", " a", "a "], ["1-Jan", "1"]],
)
def test_each_row_of_a_log_gets_its_own_choice(values, tmp_path):
    space = {"a": (0, 1), "text": islands.Choice(values)}
    for k, wanted in enumerate(values):

        def loss(p, wanted=wanted):
            return p["a"] + 10 * (p["text"] != wanted)

        first = solve("ibde", loss, space, max_evals=60, log=tmp_path / f"{k}.csv")
        second = solve("ibde", loss, space, max_evals=1, known=tmp_path / f"{k}.csv")
        assert second.params["text"] == wanted and second.fun <= first.fun


def test_a_log_with_long_text_and_with_an_output_named_like_an_objective_or_a_variable(tmp_path):
    def model(x):
        return {"fun": bowl(x), "fun1": 1.0, "x3": 2.0, "stdout": "iteration 1\n" * 12_000}

    limit = csv.field_size_limit()
    first = solve("ibde", model, BOX, max_evals=20, log=tmp_path / "log.csv")
    assert solve("ibde", model, BOX, max_evals=1, known=tmp_path / "log.csv").fun <= first.fun
    assert csv.field_size_limit() == limit


def test_numbers_in_the_column_error_are_no_failures(tmp_path):
    table = pd.DataFrame({"x0": [1, 2, 3], "fun": [1, 0, -1], "error": ["0.1", "2e-3", "crashed"]})
    table.to_csv(tmp_path / "lab.csv", index=False)
    for known in (table, tmp_path / "lab.csv"):
        assert solve("ibde", lambda x: abs(x[0] - 2), [(0, 5)], known=known, max_evals=5).fun == 0


def test_a_point_whose_value_was_nan_is_tried_again():
    known, space = ([[3, 4], [0, 0]], [np.nan, 25.0]), [islands.Integer(0, 7)] * 2
    result = solve("auto", lambda x: np.sum((x - [3, 4]) ** 2), space, known=known, max_evals=500)
    assert result.fun == 0


def test_an_error_in_the_table_is_not_blamed_on_the_job_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.py").write_text("def loss(p):\n    return p['depth']\n")
    (tmp_path / "job.toml").write_text('fun = "model.py:loss"\n[variables]\ndepth = [0, 1]\n')
    (tmp_path / "old.csv").write_text("depth,cost\n0.5,0.5\n")
    assert main(["run", "job.toml", "--known", "old.csv"])
    said = capsys.readouterr().err
    assert "has no column 'fun'" in said and "job.toml" not in said


def test_the_run_says_how_many_rows_it_uses_and_why_not_the_others(capsys):
    table = {
        "x0": [1, 1, 2, 3, 9, 4, 4.5],
        "fun": [1, 1, 0, 1, 7, np.nan, 2.5],
        "error": ["", "", "", "crashed", "", "", ""],
    }
    options = {"known": table, "repair": lambda x: np.minimum(x, 4), "max_evals": 5}
    solve("ibde", lambda x: abs(x[0] - 2), [(0, 5)], **options)
    assert capsys.readouterr().err == (
        "islands: using 2 of the 7 rows of known; left out 1 with an error, 1 outside today's "
        "bounds, 1 that repeat a point, 1 with no finite value, 1 that repair would change\n"
    )
