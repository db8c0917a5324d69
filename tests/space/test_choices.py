"""A choice keeps its identity and its type, wherever it goes."""

import enum
import pickle
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from support import Recorder, read_log, solve

import islands
from islands import Choice
from islands.space import choices


class Phase(enum.Enum):
    SOLID = 1
    LIQUID = 2


TOKENS = [object(), object(), object()]
STORABLE = [
    (64, 32), [1, (2.5, "a")], {"depth": 3, 4: None}, frozenset("ab"), np.float32(0.1), np.int64(7),
    np.True_, np.array([1.0, 2.0]), float("inf"), 2j, b"\x00", Fraction(1, 3), Path("a"), np.sin,
    Phase.LIQUID, Recorder,
]  # fmt: skip


def run_for(value, **options):
    """Run a search whose answer is this value."""
    space = {"c": Choice(["other", value, None]), "t": (0, 1)}
    start = {"c": value, "t": 0.5}
    return solve("auto", lambda p: 0.0, space, x0=start, max_evals=1, **options)


@pytest.mark.parametrize("value", STORABLE, ids=lambda value: type(value).__name__)
def test_a_choice_comes_back_from_every_file(value, tmp_path):
    result = run_for(value, checkpoint=tmp_path / "c")
    assert result.params["c"] is value
    for name in ("r.zip", "r.json"):
        result.save(tmp_path / name)
    copies = [islands.load(tmp_path / name) for name in ("c", "r.zip", "r.json")]
    for copy in (*copies, pickle.loads(pickle.dumps(result))):
        back = copy.params["c"]
        assert type(back) is type(value) and choices.same_choice(back, value)


def test_what_a_file_cannot_hold_is_said(tmp_path):
    result = run_for(lambda t: 3 * t)
    assert pickle.loads(pickle.dumps(result)).params["c"](2) == 6
    result.save(tmp_path / "r.zip")
    loaded = islands.load(tmp_path / "r.zip")
    for read in (lambda: loaded.params, loaded.to_pandas):
        with pytest.warns(UserWarning, match=r"variable 'c'.*index is 1"):
            read()


def which_token(p):
    return [p["c"] is token for token in TOKENS].index(True) + p["t"]


def test_objects_keep_their_identity_in_workers():
    space = {"c": Choice(TOKENS[::-1]), "t": (0, 1)}
    for workers in (1, 2, 2):  # the last run has warm workers
        result = solve("auto", which_token, space, max_evals=90, workers=workers)
        assert result.params["c"] is TOKENS[0]


@pytest.mark.parametrize(
    ("values", "labels"),
    [
        (TOKENS, {f"<object object> #{k}" for k in range(3)}),
        ([None, "None", "x"], {"None #0", "None #1", "x"}),
        (np.array([16, 32, 64]), {"16", "32", "64"}),
        (np.array([0.1, 0.2], np.float32), {"0.1", "0.2"}),
    ],
)
def test_labels_in_the_log(values, labels, tmp_path):
    space = {"c": Choice(values), "t": (0, 1)}
    solve("auto", lambda p: p["t"], space, max_evals=60, log=tmp_path / "log.csv")
    assert {row["c"] for row in read_log(tmp_path / "log.csv")} == labels


@pytest.mark.parametrize("batch", [False, True])
def test_an_objective_may_change_its_list(batch):
    options, seen = [[8], [16, 16], {"layers": [4]}], set()

    def spoil(chosen):
        seen.add(str(chosen))
        (chosen["layers"] if isinstance(chosen, dict) else chosen).append(1)
        return 0.0

    def model(p):
        return [spoil(chosen) for chosen in p["c"]] if batch else spoil(p["c"])

    solve("auto", model, {"c": Choice(options), "t": (0, 1)}, max_evals=60, batch=batch)
    assert seen == {"[8]", "[16, 16]", "{'layers': [4]}"} == set(map(str, options))


@pytest.mark.parametrize(
    ("given", "values"),
    [([False, True], {False, True}), (np.array([True, False]), {False, True}), (range(2), {0, 1})],
)
def test_what_only_looks_like_a_pair(given, values):
    record = Recorder(lambda p: p["t"])
    solve("auto", record, {"c": given, "t": (0, 1)}, max_evals=60)
    assert {(type(p["c"]), p["c"]) for p in record.points} == {(type(v), v) for v in values}


@pytest.mark.parametrize("make", [str, lambda k: [k]])
def test_checking_choices_takes_linear_time(make, monkeypatch):
    comparisons, same = [], choices.same_choice
    monkeypatch.setattr(choices, "same_choice", lambda *two: comparisons.append(1) or same(*two))
    with pytest.raises(islands.InputError, match="twice"):
        choices.check_choice("c", tuple(map(make, [*range(3000), 7])))
    assert len(comparisons) == 3001


def test_a_resumed_run_refuses_another_choice_of_the_same_text(tmp_path):
    job = {"checkpoint": tmp_path / "c", "resume": True}
    run_for(np.arange(2000.0), **job)
    with pytest.raises(islands.InputError, match="variable 'c'"):
        run_for(np.where(np.arange(2000) == 900, -1, np.arange(2000.0)), **job)
