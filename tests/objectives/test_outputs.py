"""Extra outputs reach the result, the log and every file, and belong to the right point."""

import csv
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import BOX, assert_same, bowl, finish, read_log, script, sends_signals, solve

import islands
from islands.records import outputs as store

BUFFER = np.zeros(3)


def model(x):
    BUFFER[:] = 2 * x  # which it uses again, as a solver would
    return {"fun": bowl(x), "mass": x[0], "ok": x[1] > 0, "tag": "1-2", "series": BUFFER}


@pytest.mark.filterwarnings("ignore:the objective changes objects")  # its buffer
@pytest.mark.parametrize("workers", [1, 2])
def test_the_result_and_its_files(workers, tmp_path):
    job = {"log": tmp_path / "log.csv", "checkpoint": tmp_path / "c", "workers": workers}
    result = solve("auto", model, BOX, max_evals=400, **job)
    expected = {"mass": result.x[0], "ok": True, "tag": "1-2", "series": 2 * result.x}
    np.testing.assert_equal(result.outputs, expected)
    assert_same(result, solve("auto", bowl, BOX, max_evals=400), but=["objective", "outputs"])
    for name in ("r.zip", "r.json", "r.csv"):
        result.save(tmp_path / name)
    for name in ("r.zip", "r.json", "c"):
        assert_same(islands.load(tmp_path / name), result)
    assert result.to_pandas()["mass"][0] == result.x[0] and "series" in str(result)
    assert (tmp_path / "r.csv").read_text().splitlines()[1].endswith(",True,'1-2")

    log = pd.read_csv(tmp_path / "log.csv")
    assert list(log.columns[-4:]) == ["error", "mass", "ok", "tag"] and len(log) == 400
    assert (log["mass"] == log["x0"]).all() and (log["ok"] == (log["x1"] > 0)).all()


def test_names_that_come_late_or_clash_and_awkward_text(tmp_path):
    def erratic(x):
        if x[2] > 4:
            raise ValueError('too, "high"')
        if x[2] < -4:
            return bowl(x)
        late = {'µ, "late"': "=1+1,\n{}"} if bowl(x) < 0.01 else {}
        return {"fun": bowl(x), "error": 0.5, "x0": Path("a"), **late}

    job = {"max_evals": 400, "on_error": "skip", "log": tmp_path / "log.csv", "workers": 2}
    assert solve("auto", erratic, BOX, **job).outputs["error"] == 0.5
    with open(tmp_path / "log.csv", encoding="utf-8-sig", newline="") as file:
        assert {len(row) for row in csv.reader(file)} == {13}
    for row in read_log(tmp_path / "log.csv"):
        has_outputs = abs(float(row["x2"])) <= 4
        assert (row["error_"], row["x0_"]) == (("0.5", "a") if has_outputs else ("", ""))
        assert row['µ, "late"'] == ("'=1+1, {}" if float(row["fun"]) < 0.01 else "")


@pytest.mark.filterwarnings("ignore:the objective changes objects")  # its buffer
@pytest.mark.parametrize("workers", [1, 2])
def test_the_log_has_its_columns_while_the_run_goes_on(workers, tmp_path):
    def look(state):
        assert pd.read_csv(tmp_path / "log.csv")["mass"].notna().all()

    job = {"log": tmp_path / "log.csv", "callback": look, "workers": workers}
    solve("ibde", model, BOX, max_generations=3, **job)


@pytest.mark.parametrize("form", ["columns", "rows", "frame"])
def test_a_batch(form):
    def by_rows(xs):
        columns = {"fun": (xs**2).sum(axis=1), "mass": xs[:, 0], "tag": "a"}
        frame = pd.DataFrame(columns).sort_values("fun")
        return {"columns": columns, "frame": frame}.get(form, frame.sort_index().to_dict("records"))

    result = solve("auto", by_rows, BOX, batch=True, max_evals=100)
    assert result.outputs == {"mass": result.x[0], "tag": "a"} and result.fun == np.sum(result.x**2)


@pytest.mark.parametrize("workers", [1, 2])
def test_fronts_and_optima_keep_theirs_while_all_others_are_dropped(workers, monkeypatch):
    monkeypatch.setattr(store, "_FEWEST_ENTRIES", 50)
    job = {"max_evals": 5000, "seed": 1, "workers": workers}
    front = islands.find_front(lambda x: {"fun": (bowl(x), x @ x), "x": x}, BOX, **job)
    np.testing.assert_equal([outputs["x"] for outputs in front.front_outputs], front.front)
    found = islands.find_optima(lambda x: {"fun": np.cos(2 * x).sum(), "x": x[0]}, BOX[:2], **job)
    assert found.to_pandas()["x"].tolist() == found.optima[:, 0].tolist() and len(found.optima) > 4


def test_a_plateau_noise_and_an_error():
    def flat(x):
        return {"fun": 0.0, "x": x}

    def noisy(x):
        return {"fun": bowl(x) + np.random.normal(), "x": x}

    def failing(x):
        return {"fun": 1 / (bowl(x) > 1e-3) * bowl(x), "x": x}

    with pytest.raises(ZeroDivisionError) as caught:
        solve("ibde", failing, BOX, workers=2)
    results = [solve("ibde", flat, BOX, max_evals=999, workers=2), caught.value.result]
    for result in (*results, solve("auto", noisy, BOX, noisy=True, max_evals=500)):
        np.testing.assert_equal(result.outputs["x"], result.x)


@sends_signals
def test_outputs_outlast_a_kill(tmp_path):
    code = """
        import os, sys, time, islands
        calls = []
        def model(x):
            calls.append(time.sleep(0.05))
            if len(calls) == int(sys.argv[1]):
                os.kill(os.getpid(), 9)
            return {"fun": x @ x, "twice": 2 * x, "first": x[0]}
        job = dict(checkpoint="c", resume=True, checkpoint_every=99, log="log.csv", workers=1)
        result = islands.minimize(model, [(-1, 1)] * 2, method="ibde", max_evals=12, seed=1, **job)
        assert len(calls) == 1 and (result.outputs["twice"] == 2 * result.x).all()
    """
    assert [finish(script(tmp_path, code, n))[0] for n in (12, 0)] == [-9, 0]
    assert all(row["first"] == row["x0"] for row in read_log(tmp_path / "log.csv"))


def test_a_dict_without_fun():
    with pytest.raises(islands.InputError, match='needs the entry "fun"'):
        solve("auto", lambda x: {"loss": 1.0}, BOX)


def kept(output, **job):
    result = solve("ibde", lambda x: {"fun": bowl(x), "it": output}, BOX, max_evals=5, **job)
    return result, result.outputs["it"]


@pytest.mark.parametrize(
    "output, expected",
    [
        (np.ma.masked_equal([1, -9999], -9999), np.array([1, np.nan])),
        (np.ma.masked, np.nan),
        (np.ma.masked_equal(["a", "?"], "?"), ["a", None]),
        (pd.Series({"solver": "lu", "steps": 3}), {"solver": "lu", "steps": 3}),
        (pd.DataFrame({"site": ["n"] * 99, "m": 2.0}), {"site": ["n"] * 99, "m": np.full(99, 2.0)}),
        (np.array([(1, 2.5)], "i8,f8"), {"f0": np.array([1]), "f1": np.array([2.5])}),
    ],
)
def test_masks_and_labels_are_kept(output, expected, tmp_path):
    result, found = kept(output)
    np.testing.assert_equal(found, expected)
    result.save(tmp_path / "r.json")
    np.testing.assert_equal(islands.load(tmp_path / "r.json").outputs["it"], expected)


def test_labelled_numbers_become_an_array_with_a_warning():
    with pytest.warns(islands.ObjectiveWarning, match="without its labels"):
        assert kept(pd.Series({"recall": 0.9, "precision": 0.8}))[1].tolist() == [0.9, 0.8]


@pytest.mark.parametrize(
    "text, cell",
    [("1-Jan", "'1-Jan"), ("Mar 5", "'Mar 5"), ("March", "March"), ("r\udce9", "r\\udce9")],
)
def test_text_in_a_log_and_in_a_table(text, cell, tmp_path):
    kept(text, log=tmp_path / "log.csv")[0].save(tmp_path / "result.csv")
    for name in ("log.csv", "result.csv"):
        with open(tmp_path / name, encoding="utf-8-sig", newline="") as file:
            assert next(csv.DictReader(file))["it"] == cell
