"""Ask and tell."""

import math

import numpy as np
import pytest
from support import BOX, bowl

import islands


def complete(search, fun=bowl):
    sizes = []
    while not search.done:
        points = search.ask()
        sizes.append(len(points))
        search.tell([fun(x) for x in points])
    return sizes


@pytest.mark.parametrize("method", ["auto", "cmaes"])
def test_it_solves_with_about_width_points_at_a_time(method):
    search = islands.Search(BOX, method=method, width=16, max_evals=2000, seed=1)
    sizes = complete(search)
    assert sum(sizes) == search.result().nfev == 2000 and 12 <= np.mean(sizes) <= 24
    assert search.result().fun < 1e-10


def test_names_failures_and_maxima():
    space = {"a": (0, 1), "kind": islands.Choice(["x", "y"])}
    search = islands.Search(space, maximize=True, max_evals=300, seed=1)
    complete(search, lambda p: math.nan if p["a"] > 0.8 else p["a"] + (p["kind"] == "y"))
    result = search.result()
    assert result.n_failed and 1.75 < result.fun <= 1.8 and result.params["kind"] == "y"


def test_a_mistake_loses_nothing():
    clean, clumsy = (islands.Search(BOX, width=4, max_evals=200, seed=1) for _ in range(2))
    with pytest.raises(islands.InputError, match="follow ask"):
        clumsy.tell([1.0] * 4)
    points = clumsy.ask()
    for wrong in ([1.0] * (len(points) + 1), ["a"] * len(points)):
        with pytest.raises(islands.InputError, match="tell"):
            clumsy.tell(wrong)
    np.testing.assert_equal(clumsy.ask(), points)
    assert complete(clumsy) == complete(clean) and clumsy.result().fun == clean.result().fun
    with pytest.raises(islands.InputError, match="done"):
        clumsy.ask()


def test_the_program_may_exit_between_ask_and_tell(tmp_path):
    job = {"width": 8, "max_evals": 150, "seed": 1}

    def again():
        return islands.Search(BOX, checkpoint=tmp_path / "c", resume=True, **job)

    while not again().done:
        points = again().ask()
        again().tell([bowl(x) for x in points])
    whole = islands.Search(BOX, **job)
    complete(whole)
    assert (again().result().fun, again().result().nfev) == (whole.result().fun, 150)
