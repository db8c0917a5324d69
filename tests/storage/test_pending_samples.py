"""Stored runs with points out go on in this release, also if their methods must start again."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from samples import write_outage
from samples import write_pending as pending
from support import ROOT, read_log, unpack

import islands
from islands.storage.checkpoints import file as checkpoint

ARCHIVES = sorted((ROOT / "tests/samples/pending").glob("*.tar.xz"))


@pytest.fixture(params=[False, True], ids=["as stored", "restarted"])
def restarts(request, monkeypatch):
    if request.param:
        monkeypatch.setattr(checkpoint, "read_methods", lambda reader, methods: False)


@pytest.fixture(params=ARCHIVES, ids=lambda path: path.name)
def folder(request, tmp_path, restarts):
    return unpack(request.param, tmp_path)


def logged_points(path):
    """Also checks that each row has its own point's value and violation."""
    rows = np.array([list(row.values())[1:6] for row in read_log(path)], float)
    assert rows[:, 3].tolist() == [pending.loss(x) for x in rows[:, :3]]
    assert rows[:, 4].tolist() == [max(pending.slope(x), 0) for x in rows[:, :3]]
    return rows[:, :3].tolist()


@pytest.mark.parametrize("name", pending.SEARCHES)
def test_a_search_keeps_what_was_told_and_takes_what_was_out(folder, name):
    stored = json.loads((folder / "points.json").read_text())[name]
    search = pending.search(folder, name)
    assert search.result().nfev == len(stored["told"]) and stored["out"]
    search = pending.search(folder, name)  # from the checkpoint that the first has written
    search.tell(stored["out"], [pending.loss(np.array(x)) for x in stored["out"]])
    while not search.done:
        search.tell([pending.loss(x) for x in search.ask()])
    points = logged_points(folder / f"{name}.csv")
    assert len(points) == search.result().nfev == 200
    assert all(x in points for x in stored["told"] + stored["out"])


@pytest.mark.parametrize("on_threads", [False, True])
def test_an_asynchronous_run_goes_on(folder, on_threads):
    before = islands.load(folder / "run.ckpt")
    with ThreadPoolExecutor(2) as pool:
        after = pending.run(folder, **{"executor": pool} if on_threads else {"workers": 1})
    assert before.nfev == 76 and after.fun <= before.fun
    assert len(logged_points(folder / "run.csv")) == after.nfev == 200


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("tests/samples/outage/*.xz")), ids=lambda p: p.name
)
def test_a_run_that_an_outage_has_stopped(path, tmp_path):
    stopped = islands.load(unpack(path, tmp_path) / "run.ckpt")
    assert stopped.nfev - stopped.n_failed == write_outage.N_GOOD and "outage" in stopped.message
    assert stopped.margins["area"] >= 0
    resumed = write_outage.run(tmp_path, 200 - write_outage.N_GOOD)
    assert resumed.n_failed == 0 and len(read_log(tmp_path / "run.csv")) == resumed.nfev == 200
