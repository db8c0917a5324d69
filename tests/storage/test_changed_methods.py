"""A checkpoint outlives the methods that wrote it, also where its run was stopped on the way."""

import json
import platform
import sys

import numpy as np
import pytest
from samples import write_stopped as stopped
from support import BOX, ROOT, Recorder, assert_same, bowl, read_log, solve, unpack

import islands
from islands.kernels.compiler.bundle import Reals
from islands.methods import cmaes, de, tuning
from islands.methods.fronts.algorithms import FrontAlgorithm
from islands.methods.niching.valleys import Valleys
from islands.storage.checkpoints import file as checkpoint

STOPPED = sorted((ROOT / "tests/samples/stopped").glob("*.tar.xz"))

# The samples were written on Linux on x86-64. Elsewhere a cosine may differ in its last digit.
ROUNDING = 0.0 if (sys.platform, platform.machine()) == ("linux", "x86_64") else 1e-13


class GrownState(de.State):
    """A later release's state of DE. Its kernels read only the fields before the new one."""

    successes: Reals


def grow(monkeypatch, algorithm, *way):
    """Changes the layout of an algorithm's state, by giving one of its arrays more cells."""
    state = algorithm.state

    def grown(contents, name, *rest):
        return contents | {name: grown(contents[name], *rest) if rest else (contents[name][0] + 8,)}

    monkeypatch.setattr(algorithm, "state", lambda *given: grown(state(*given), *way))


def add_a_field(monkeypatch):
    state = de.DE.state
    monkeypatch.setattr(de.DE, "code_for", lambda self, space: (GrownState, self.kernels))
    monkeypatch.setattr(de.DE, "state", lambda *given: {**state(*given), "successes": (4,)})


def resize_an_array(monkeypatch):
    grow(monkeypatch, cmaes.CMAES, "es", "scratch")


def tune_auto(monkeypatch):
    monkeypatch.setattr(tuning, "SHORT_RUN", 10)


def assert_carries_on(before, after):
    rows = len(before.history) - 1
    for name in ("nit", "nfev", "fun", "island_fun", "island_nfev", "diversity"):
        kept, now = getattr(before.history, name)[:rows], getattr(after.history, name)[:rows]
        np.testing.assert_equal(now, kept, name)
    assert rows > 2 and after.nit > before.nit


@pytest.mark.parametrize(
    ("method", "change"), [("ibde", add_a_field), ("cmaes", resize_an_array), ("auto", tune_auto)]
)
def test_the_best_point_the_counts_and_the_history_carry_on(
    method, change, tmp_path, monkeypatch, capsys
):
    job = {"checkpoint": tmp_path / "c", "log": tmp_path / "log.csv", "resume": True}
    job |= {"max_evals": 1100, "n_islands": 3}
    record = Recorder(lambda x: np.sum(np.abs(x - 1.5) ** 0.5))
    before = solve(method, record, BOX, callback=lambda state: state.nit == 4, **job)
    change(monkeypatch)
    assert_same(islands.load(tmp_path / "c"), before)

    seen = []
    after = solve(method, record, BOX, callback=seen.append, **job)
    assert capsys.readouterr().err.count("the methods have changed") == 1
    assert seen[0].fun == before.fun and np.array_equal(seen[0].x, before.x)
    assert_carries_on(before, after)
    assert after.fun == min(record.values) < before.fun
    assert after.nfev == len(record.values) == len(read_log(tmp_path / "log.csv")) == 1100

    assert_same(solve(method, record, BOX, **job), after)
    assert "changed" not in capsys.readouterr().err


def test_a_finished_run_keeps_its_result(tmp_path, monkeypatch):
    job, record = {"checkpoint": tmp_path / "c", "resume": True, "max_evals": 600}, Recorder()
    before = solve("auto", record, BOX, **job)
    tune_auto(monkeypatch)
    for _ in range(2):  # the second time from the checkpoint that the first has written
        assert_same(solve("auto", record, BOX, **job), before)
        assert_same(islands.load(tmp_path / "c"), before)
    assert len(record.values) == 600

    longer = solve("auto", record, BOX, **job | {"max_evals": 900})
    assert longer.history.island_method != before.history.island_method
    assert longer.nfev == len(record.values) == 900


def test_optima_and_fronts_keep_what_their_archives_held(tmp_path, monkeypatch):
    optima = {"checkpoint": tmp_path / "optima", "resume": True, "max_evals": 20_000}
    front = {"checkpoint": tmp_path / "front", "resume": True, "seed": 1, "island_size": 8}
    himmelblau, zdt1 = islands.problems.get("himmelblau"), islands.problems.get("zdt1", 3)
    solve("optima-auto", himmelblau, callback=lambda state: state.nfev > 15_000, **optima)
    before = islands.find_front(zdt1, max_generations=100, **front)
    grow(monkeypatch, Valleys, "es", "scratch")
    grow(monkeypatch, FrontAlgorithm, "scratch")
    assert len(solve("optima-auto", himmelblau, callback=lambda _: True, **optima).optima) == 4
    after = islands.find_front(zdt1, max_generations=102, **front)
    assert len(after.front) == len(before.front) > 8


@pytest.fixture(params=STOPPED, ids=lambda path: path.name)
def folder(request, tmp_path):
    return unpack(request.param, tmp_path)


@pytest.mark.parametrize("name", stopped.SEARCHES)
@pytest.mark.parametrize("restarts", [False, True])
def test_points_that_were_handed_out_can_be_told(folder, name, restarts, monkeypatch):
    if restarts:
        monkeypatch.setattr(checkpoint, "read_methods", lambda reader, methods: False)
    handed_out = json.loads((folder / "handed_out.json").read_text())[name]
    points, search = np.array(handed_out["points"]), stopped.search(folder, name)
    search.tell([stopped.loss(x) for x in points])
    assert search.result().nfev == handed_out["told"] + len(points)
    while not search.done:
        search.tell([stopped.loss(x) for x in search.ask()])
    rows = np.array([list(row.values())[1:5] for row in read_log(folder / f"{name}.csv")], float)
    assert len(rows) == search.result().nfev == 200
    values = [stopped.loss(x) for x in rows[:, :3]]
    np.testing.assert_allclose(rows[:, 3], values, rtol=0, atol=ROUNDING)
    assert all((rows[:, :3] == x).all(axis=1).any() for x in points)


def test_an_interrupted_run_goes_on_with_its_log(folder):
    before = islands.load(folder / "interrupted.ckpt")
    after = stopped.run(folder)
    assert before.nfev == 77 and after.fun < before.fun
    assert len(read_log(folder / "interrupted.csv")) == after.nfev == 200


def test_the_size_follows_the_content(tmp_path):
    """The set of known points has room for half a million here, and holds 9,000."""
    bounds, path = [(-5, 5)] * 5 + [islands.Integer(-9, 9)], tmp_path / "c"
    result = solve("auto", bowl, bounds, checkpoint=path, callback=lambda state: state.nfev > 9000)
    assert result.nfev > 9000 and path.stat().st_size < 400_000
