"""`width`: the evaluations that a search keeps in flight."""

import time

import numpy as np
import pytest
from support import BOX, assert_same, bowl, solve

import islands
from islands.problems import get


@pytest.mark.parametrize("method", ["auto", "optima-auto", "cmaes", "shade", "ibde"])
def test_a_width_gives_one_answer_on_any_workers(method):
    def slow(x):
        time.sleep(2e-4)  # so that idle workers take rows
        return bowl(x)

    runs = [solve(method, slow, BOX, width=32, max_evals=1200, workers=w) for w in (1, 3)]
    assert_same(*runs)
    assert runs[0].width >= 32


def test_the_default_follows_the_budget():
    widths = [solve("auto", get("sphere", 10), max_evals=n).width for n in (300, 12_800, 100_000)]
    assert widths == [4, 16, 64]


def test_batches_are_about_as_large_as_the_width():
    sizes = []

    def rows(xs):
        sizes.append(len(xs))
        return (xs**2).sum(axis=1)

    solve("auto", rows, [(-5, 4)] * 10, batch=True, width=64, max_evals=12_800)
    assert 48 <= np.mean(sizes) <= 80


def test_a_checkpoint_keeps_a_width_that_came_from_the_machine(tmp_path):
    job = {"width": "cores", "checkpoint": tmp_path / "c", "resume": True}
    first = solve("auto", bowl, BOX, max_evals=300, workers=3, **job)
    assert solve("auto", bowl, BOX, max_evals=600, **job).width == first.width
    assert islands.load(tmp_path / "c").width == first.width


def test_idle_workers_are_mentioned_once(capsys):
    job = {"width": 1, "workers": 3, "max_evals": 9000, "callback": lambda state: state.nfev > 100}
    solve("auto", lambda x: time.sleep(0.02) or bowl(x), BOX, **job)
    assert capsys.readouterr().err.count("pass width=3") == 1
