"""Data that has labels is read by its labels, or refused."""

from collections import namedtuple

import numpy as np
import pandas as pd
import pytest
from support import BOX, Recorder, assert_same, bowl, solve

import islands
from islands import Choice, InputError

SPACE = {"width": (0, 10), "height": (0, 10), "kind": Choice([16, 32, 64])}
START = {"kind": 32, "height": 7.0, "width": 2.0}


def first_point(space, **options):
    record = Recorder(lambda p: 0.0)
    solve("auto", record, space, max_evals=5, **options)
    return record.points[0]


@pytest.mark.parametrize(
    "x0",
    [
        pd.Series(START),
        pd.DataFrame([START | {"fun": 3.0}]),
        [pd.Series(START)],
        {name: [value] for name, value in START.items()},
        namedtuple("Start", START)(**START),
        pd.DataFrame([START]).to_records(index=False),
        pd.Series([1, 2.0, 7.0], index=[2, 0, 1]),
    ],
    ids=lambda x0: type(x0).__name__,
)
def test_x0(x0):
    assert first_point(SPACE, x0=x0) == START


def test_x0_from_a_table_of_unnamed_variables():
    x0 = pd.DataFrame({"fun": [9.0], "x2": [3.0], "x0": [1.0], "x1": [2.0]})
    assert first_point(BOX, x0=x0).tolist() == [1, 2, 3]


@pytest.mark.parametrize("labels", [["w", "h", "k"], ["width", "height", "knid"], [7, 3, 5]])
def test_x0_with_other_labels_is_refused(labels):
    with pytest.raises(InputError, match="x0 has"):
        first_point(SPACE, x0=pd.Series([2, 7, 1], index=labels))


@pytest.mark.parametrize("turned", [False, True])
def test_a_table_of_bounds(turned):
    table = pd.DataFrame({"high": [1, 30], "low": [0, 20]}, index=["a", "b"])
    x0 = pd.Series({"b": 25, "a": 0.5})
    assert first_point(table.T if turned else table, x0=x0).tolist() == [0.5, 25]
    with pytest.raises(InputError, match="low and high"):
        first_point(pd.DataFrame({"a": [0, 1], "b": [2, 3]}))


def test_integrality():
    point = first_point({"a": (0, 9), "b": (0, 9)}, integrality=pd.Series({"b": True, "a": False}))
    assert (type(point["a"]), type(point["b"])) == (float, int)


@pytest.mark.parametrize(
    "labelled",
    [dict, lambda pairs: pd.Series(dict(pairs)), lambda p: pd.Series(dict(p)).to_frame()],
)
def test_tell(labelled):
    searches = [islands.Search(BOX, width=8, max_evals=100, seed=1) for _ in range(2)]
    while not searches[0].done:
        values = [bowl(x) for x in searches[0].ask()]
        searches[0].tell(values)
        searches[1].ask()
        searches[1].tell(labelled(list(enumerate(values))[::-1]))
    assert_same(*(search.result() for search in searches))


@pytest.mark.parametrize("wrong", [set, lambda values: dict.fromkeys(values, 0.0)])
def test_tell_refuses_values_without_an_order(wrong):
    search = islands.Search(BOX, width=8, max_evals=100, seed=1)
    with pytest.raises(InputError, match=r"order|labels"):
        search.tell(wrong([bowl(x) for x in search.ask()]))


def two(rows):
    return np.column_stack([rows[:, 0], 100 + (1 - rows[:, 0]) ** 2 + rows[:, 1]])


@pytest.mark.parametrize(
    "form",
    [
        lambda table: tuple(table.T),
        np.transpose,
        np.ndarray.tolist,
        lambda table: pd.DataFrame(table).sort_values(1),
        lambda table: pd.DataFrame({"fun1": table[:, 1], "fun0": table[:, 0]}),
    ],
)
@pytest.mark.parametrize("width", [2, 5])
def test_a_batch_may_return_rows_or_columns(form, width):
    job = {"batch": True, "max_evals": 200, "seed": 1, "workers": 1, "width": width}
    result = islands.find_front(lambda rows: form(two(rows)), [(0, 1)] * 2, **job)
    np.testing.assert_equal(result.front_fun, two(result.front))


def test_constraints_of_a_square_batch():
    def model(rows):
        return rows.sum(axis=1), (1 - rows[:, 0], 2 - rows[:, 1], 3 - rows[:, 2])

    result = solve("auto", model, BOX, batch=True, n_constraints=3, width=3, max_evals=900)
    np.testing.assert_allclose(result.x, [1, 2, 3], atol=1e-6)


def test_a_sorted_series_from_a_batch():
    def model(rows):
        return pd.Series([bowl(x) for x in rows]).sort_values()

    result = solve("ibde", model, BOX, batch=True, max_evals=400)
    assert result.population_fun.tolist() == [bowl(x) for x in result.population]


def test_settings_for_each_objective():
    job = {"batch": True, "max_evals": 200, "seed": 1, "workers": 1}
    front = islands.find_front(two, [(0, 1)] * 2, maximize={"fun1": True, "fun0": False}, **job)
    assert front.settings["maximize"] == [False, True]
    front = islands.find_front(two, [(0, 1)] * 2, **job)
    assert front.pick(pd.Series({"fun1": 1, "fun0": 0}))[1][1] == front.front_fun[:, 1].min()


def test_lows_and_highs_get_a_hint():
    for bounds in (([0, 0, 0], [1, 1, 1]), ([0, -1], [5, 3])):
        with pytest.raises(InputError, match=r"zip\(lows, highs\)"):
            islands.minimize(bowl, bounds)


@pytest.mark.parametrize(
    ("bounds", "x0", "words"),
    [
        ([(0, 1)], [1.0000001], r"1\.0000001 .* \(0, 1\)"),
        ([(1.0000002, 1.0000001)], None, r"\(1\.0000002, 1\.0000001\), are reversed"),
        ([islands.Integer(0, 10**8)], [12345678.5], r"12345678\.5"),
        ([(0, None)], None, r"\(0, None\)"),
        ([Choice([16, 32, 64])], [32], "index of 32 is 1"),
    ],
)
def test_a_message_shows_the_number_in_full(bounds, x0, words):
    with pytest.raises(InputError, match=words):
        islands.minimize(bowl, bounds, x0=x0)
