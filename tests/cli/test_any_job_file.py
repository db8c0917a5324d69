"""A job file with anything in it runs, or gets an error in words, and never a traceback."""

import random

import pytest

from islands.cli import jobfile, main

MODEL = """
import numpy as np

def loss(p):
    return float(np.sum([len(str(value)) for value in (p.values() if type(p) is dict else p)]))
"""
VARIABLES = 'a = [0, 1], b = { low = 1, high = 9, integer = true }, c = { choices = [1, "x"] }'
SPACES = [{"bounds": "[[0, 1], [2, 3]]"}, {"bits": "5"}, {"variables": f"{{ {VARIABLES} }}"}]
VALUES = [
    "0", "-1", "2", "2.5", "nan", "-inf", "true", "false", '""', '"2"', '"text"', '"no:b"',
    '"a.py"', '":"', '"\\u0000"', '"~nobody/x"', '"DE("', '"DE(F=)"', "[]", "[[]]", "[1, 2]",
    '["a", 1]', "[[1, 0]]", "[[0, 1], 2]", "{}", "{ a = 1 }", "{ name = 3 }",
    '{ name = "DE", G = 1 }',
    "{ a = {} }", "{ a = { choices = 3 } }", "{ a = { low = [], high = 1 } }",
    "2026-01-01", "07:30:00", '"model.py:np"', '"model.py:"', "[{}]",
]  # fmt: skip
# These would start other programs, which says nothing about the reader.
KEYS = [key for key in jobfile.KEYS if key not in ("workers", "timeout", "backend", "jit", "pin")]


def any_job(rng):
    keys = {"fun": '"model.py:loss"', "workers": "1", "max_evals": "20", "method": '"ga"'}
    keys |= rng.choice(SPACES) | {rng.choice(KEYS): rng.choice(VALUES)}
    text = "".join(f"{key} = {value}\n" for key, value in keys.items())
    if rng.random() < 0.1:
        place = rng.randrange(text.index("method"), len(text))
        text = text[:place] + rng.choice("\"'[]{}=#\n\\é") + text[place + rng.randint(0, 3) :]
    return text


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(4))
def test_any_value_of_any_key(seed, tmp_path, monkeypatch, capsys):
    rng = random.Random(seed)
    for k in range(100):
        folder, text = tmp_path / str(k), any_job(rng)
        folder.mkdir()
        monkeypatch.chdir(folder)
        (folder / "model.py").write_text(MODEL)
        (folder / "job.toml").write_text(text, "utf-8")
        exit_code, said = main(["run", "job.toml"]), capsys.readouterr().err
        is_explained = "error: " in said or ("args" in text and "your code raised" in said)
        assert exit_code == 0 or is_explained, text


def test_a_mistyped_key_gets_a_guess_and_no_list_of_all(tmp_path, capsys):
    (tmp_path / "job.toml").write_text('fun = "sphere"\nmax_eval = 9\n')
    assert main(["run", str(tmp_path / "job.toml")])
    said = capsys.readouterr().err
    assert "Did you mean 'max_evals'?" in said and "checkpoint" not in said
