"""Saved results and reports, and the samples of every released format."""

import json
import zipfile
from dataclasses import asdict

import numpy as np
import pytest
from samples import write as samples
from support import BOX, ROOT, bowl, read_log, solve, unpack

import islands
from islands.cli import jobfile, main
from islands.storage import results as saving
from islands.storage import study as journal
from islands.storage.checkpoints import file as checkpoint

ARCHIVES = sorted((ROOT / "tests/samples").glob("*.tar.xz"))
RUNS = samples.runs()


@pytest.fixture(params=ARCHIVES, ids=lambda path: path.name)
def stored(request, tmp_path):
    return unpack(request.param, tmp_path)


def facts(folder):
    return json.loads((folder / "facts.json").read_text())


RESULTS = {
    "plain": lambda: solve("ibde", bowl, BOX, max_generations=30),
    "bits": lambda: solve("dga", np.sum, islands.Bits(70), max_generations=3),
    "nothing finite": lambda: solve("ibde", lambda x: np.nan, BOX, max_generations=1),
    "optima": lambda: RUNS["de-isolated"](max_generations=20),
    "no optima": lambda: solve("dels", lambda x: np.nan, BOX, max_generations=1),
    "contest": lambda: RUNS["coevolve-ga"](max_generations=5),
}


@pytest.mark.parametrize("name", ["result.zip", "result", "result.json"])
@pytest.mark.parametrize("kind", RESULTS)
def test_a_result_comes_back_whole(tmp_path, kind, name):
    result = RESULTS[kind]()
    result.save(tmp_path / name)
    loaded = islands.load(tmp_path / name)
    assert type(loaded) is type(result) and repr(loaded) == repr(result)
    np.testing.assert_equal(asdict(loaded), asdict(result))


def test_numpy_opens_a_result_and_json_is_strict(tmp_path):
    result = RESULTS["nothing finite"]()
    result.save(tmp_path / "r.zip")
    np.testing.assert_equal(np.load(tmp_path / "r.zip")["population"], result.population)
    result.save(tmp_path / "r.json")
    json.loads((tmp_path / "r.json").read_text(), parse_constant=pytest.fail)


@pytest.mark.parametrize("name", ["ibde.zip", "ibde.json", "speedup.json"])
def test_a_truncated_file_is_refused(stored, name):
    (stored / name).write_bytes((stored / name).read_bytes()[:-40])
    with pytest.raises(islands.InputError, match="truncated"):
        islands.load(stored / name)


def test_a_newer_format_asks_for_an_upgrade(stored):
    (stored / "new.json").write_text(
        json.dumps(json.loads((stored / "ibde.json").read_text()) | {"version": 99})
    )
    with zipfile.ZipFile(stored / "new.zip", "w") as archive:
        archive.writestr("meta.json", json.dumps({"format": "islands result", "version": 99}))
    for name in ("new.json", "new.zip"):
        with pytest.raises(islands.InputError, match="upgrade"):
            islands.load(stored / name)


def test_stored_checkpoints_open_as_results_and_stay_as_they_are(stored):
    for name, expected in facts(stored).items():
        before = (stored / f"{name}.ckpt").read_bytes()
        found = samples.facts(islands.load(stored / f"{name}.ckpt"))
        assert found["nfev"].pop() <= expected["nfev"].pop()  # final tests follow the checkpoint
        assert found == expected, name
        assert (stored / f"{name}.ckpt").read_bytes() == before


@pytest.mark.parametrize("stored", ARCHIVES[1:], indirect=True)
def test_a_stored_journal_log_front_and_table_of_variables(stored):
    assert len(islands.load(stored / "front.zip").front) > 1
    assert islands.load(stored / "named.json").params.keys() == samples.NAMED.keys()
    search = samples.search(stored)
    assert search.result().nfev > 0
    samples.tell(search, 99)
    assert len(read_log(stored / "search.csv")) == search.result().nfev == 100
    assert main(["run", str(stored / "variables.toml")]) == 0


@pytest.mark.parametrize("stored", ARCHIVES[3:], indirect=True)
@pytest.mark.parametrize("name", ["fit.zip", "fit.json", "fit.ckpt"])
def test_a_stored_fit_has_its_errors_and_outputs(stored, name):
    fit = islands.load(stored / name)
    np.testing.assert_allclose(fit.x, [1.03, 1.98], rtol=1e-6)
    np.testing.assert_allclose(fit.x_error, np.sqrt([0.0063, 0.0018]), rtol=1e-3)
    np.testing.assert_equal(fit.outputs["twice"], 2 * fit.residuals)
    assert fit.outputs["note"] == "=text"


@pytest.mark.parametrize("name", ["ibde", "de-isolated", "coevolve-pbil"])
def test_stored_results_open(stored, name):
    zipped, listed = (islands.load(stored / f"{name}.{suffix}") for suffix in ("zip", "json"))
    np.testing.assert_equal(asdict(zipped), asdict(listed))
    assert samples.facts(zipped) == facts(stored)[name]


def test_stored_checkpoints_resume(stored):
    for name, before in facts(stored).items():
        job = {"checkpoint": stored / f"{name}.ckpt", "resume": True}
        assert samples.facts(RUNS[name](max_generations=3, **job)) == before, name
        after = samples.facts(RUNS[name](max_generations=6, **job))
        assert after["nit"] == 6 and after["fun"][:3] == before["fun"][:3], name


def test_stored_reports_open_and_a_stored_study_resumes(stored):
    assert [row["workers"] for row in islands.load(stored / "speedup.json").rows] == [1, 2]
    before = islands.load(stored / "comparison.json")
    after = samples.study(runs=3, checkpoint=stored / "study.jsonl", resume=True)
    assert [run for run in after.runs if run["seed"] < 2] == before.runs  # their times too
    assert len(after.runs) == 6


def test_a_stored_job_file_runs(stored):
    assert main(["run", str(stored / "job.toml"), "--output", str(stored / "out.zip")]) == 0
    result = islands.load(stored / "out.zip")
    assert (result.nfev, result.seed, result.x[2] % 1) == (1000, 5, 0)
    assert result.settings["exchange"]["topology"] == "star"


@pytest.mark.parametrize("stored", ARCHIVES[-1:], indirect=True)
def test_the_latest_samples_have_the_current_versions(stored):
    for name, version in {
        "ibde.json": saving.VERSIONS["result"],
        "speedup.json": saving.VERSIONS["report"],
        "study.jsonl": journal.VERSION,
    }.items():
        assert json.loads((stored / name).read_text().splitlines()[0])["version"] == version
    with zipfile.ZipFile(stored / "ibde.ckpt") as archive:
        assert json.loads(archive.read("meta.json"))["version"] == checkpoint.VERSION
    assert f"version = {jobfile.VERSION}\n" in (stored / "job.toml").read_text()
