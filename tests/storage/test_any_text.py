"""Whatever is written is read back as it was, and what is damaged is read rightly or refused."""

import contextlib
import csv
import random

import numpy as np
import pytest
from support import solve

import islands
from islands.api.known_tables import read_earlier
from islands.objectives.returns import Form
from islands.space.reading import read_space

PIECES = [
    *"aAzZ019 .,;:|'\"\\/-+=@#%{}[]()_\t\n\r\0", "é", "e\u0301", "µ", "日本", "😀",
    "\u2028", "\ufeff", "\udcff", "1e3", "1,5", "007", "nan", "inf", "None", "TRUE", "1-Jan", "fun",
    "error", "island", "x1", '="', "np.", "\r\n", '""',
]  # fmt: skip


def any_text(rng, longest=5):
    text = "".join(rng.choices(PIECES, k=rng.randint(0, rng.choice([1, longest]))))
    return text * 40_000 if rng.random() < 0.01 else text


def any_choice(rng):
    kinds = [any_text(rng)] * 6 + [
        None,
        True,
        rng.randint(-9, 9) + rng.choice([0, 2**60]),
        rng.random(),
        np.float32(0.1),
    ]
    return rng.choice([*kinds, (np.int64(3), any_text(rng))])


def any_space(rng):
    space = {}
    for _ in range(rng.randint(1, 3)):
        values = {repr(value): value for value in (any_choice(rng) for _ in range(4))}
        kinds = [(-1e-7, 1e5), islands.Integer(-5, 10**12), islands.Choice(list(values.values()))]
        space[any_text(rng) + "_" * len(space)] = rng.choice(kinds)
    return space


class Model:
    """Fails now and then, and keeps what it has returned."""

    def __init__(self, rng):
        self.outputs = {any_text(rng) + "!": any_text(rng, 9) for _ in range(rng.randint(0, 3))}
        self.error, self.rng, self.calls = any_text(rng, 9), rng, []

    def __call__(self, params):
        if len(self.calls) == 3 and self.rng.random() < 0.7:
            raise OSError(self.error)
        self.calls.append((params, self.rng.random() * 10.0 ** self.rng.randint(-30, 30)))
        return {"fun": self.calls[-1][1], **self.outputs}


def read_back(path, space):
    earlier = read_earlier(path, space, Form())
    rows = zip(earlier.points[~earlier.has_error], earlier.values[~earlier.has_error], strict=True)
    return [(x.tolist(), value.item()) for x, value in rows]


def as_rows(calls, space):
    def cell(k, value):
        return space.choice_indices[k].find(value) if k in space.choices else value

    return [([cell(*pair) for pair in enumerate(p.values())], value) for p, value in calls]


@pytest.mark.parametrize("seed", range(60))
def test_any_name_choice_output_and_error_comes_back(seed, tmp_path):
    rng = random.Random(seed)
    given, model = any_space(rng), Model(rng)
    files = {"log": tmp_path / "log.csv", "checkpoint": tmp_path / "run", "resume": True}
    job = {"n_islands": 1, "on_error": "skip", **files}
    try:
        solve("ibde", model, given, max_generations=0, **job)
    except islands.InputError as error:
        assert not model.calls and any(word in str(error) for word in ("name", "twice"))
        return
    result, space = solve("ibde", model, given, max_generations=1, **job), read_space(given)
    calls = as_rows(model.calls, space)
    assert sorted(read_back(files["log"], space)) == sorted(calls)
    for name in ("result.zip", "result.json", "result.csv"):
        result.save(tmp_path / name)
    assert read_back(tmp_path / "result.csv", space) == [(result.x.tolist(), result.fun)]
    for name in ("result.zip", "result.json", "run"):
        loaded = islands.load(tmp_path / name)
        assert (loaded.params, loaded.outputs) == (result.params, model.outputs)
        assert loaded.first_error == result.first_error


def test_names_and_numpys_numbers_stand_in_the_log_as_they_are(tmp_path):
    sizes = np.array([3, 5])
    space = {"10": (0, 1), "1-2": islands.Choice(sizes), "pair": islands.Choice([tuple(sizes)])}
    solve("ibde", lambda p: p["10"], space, max_evals=30, log=tmp_path / "log.csv")
    with open(tmp_path / "log.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert set(space) <= set(rows[0])
    assert {(row["1-2"], row["pair"]) for row in rows} == {("3", "(3, 5)"), ("5", "(3, 5)")}


SPACE = {"depth": (0, 9), "n": islands.Integer(1, 99), "kind": islands.Choice(["a,b", "é", 2.5])}
JUNK = [b'"', b",", b";", b"\n", b"\r", b"\0", b"\xff", b"'", b" ", b".", b"-", b"e", b"7", b""]


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    path = tmp_path_factory.mktemp("damage") / "log.csv"
    solve("ibde", lambda p: {"fun": p["depth"], "note": 'a "b"'}, SPACE, max_evals=12, log=path)
    return path


def damaged(line, rng):
    start = rng.randrange(len(line))
    return line[:start] + rng.choice(JUNK) + line[start + rng.choice([0, 0, 1, 5, 100]) :]


@pytest.mark.parametrize("seed", range(5))
def test_damage_to_one_line_changes_no_other_row_in_silence(seed, log, tmp_path):
    rng, space, lines = random.Random(seed), read_space(SPACE), log.read_bytes().splitlines()
    whole = read_back(log, space)
    for _ in range(200):
        k = rng.randrange(len(lines))
        changed = [*lines[:k], damaged(lines[k], rng), *lines[k + 1 :]]
        (tmp_path / "damaged.csv").write_bytes(b"\n".join(changed) + b"\n")
        try:
            found = read_back(tmp_path / "damaged.csv", space)
        except islands.InputError as error:
            assert any(place in str(error) for place in ("line", "column")), changed[k]
        else:
            others = [row for place, row in enumerate(whole, 1) if place != k]
            assert k == 0 or all(row in found for row in others), changed[k]
            assert sum(row not in whole for row in found) <= 2 * (k > 0), changed[k]


def test_a_log_that_is_cut_off_anywhere_gives_only_true_rows(log, tmp_path):
    space, content = read_space(SPACE), log.read_bytes()
    whole = read_back(log, space)
    for end in range(len(content)):
        (tmp_path / "cut.csv").write_bytes(content[:end])
        with contextlib.suppress(islands.InputError):
            found = read_back(tmp_path / "cut.csv", space)
            assert found == whole[: len(found)] and len(found) >= content[:end].count(b"\n") - 1
