import json
import os
import signal
import subprocess
import sys

import pytest
from support import (
    ENVIRONMENT,
    finish,
    lacks_on_windows,
    read_log,
    sends_signals,
    start,
    wait_for,
    write,
)

import islands
from islands.cli import main

MODEL = """
    def loss(x, centre=1.0):
        return float(((x - centre) ** 2).sum())

    def noisy(x):
        print('noise')
        return x[0]

    def limit(x):
        return x[0] - 0.5

    def broken(x):
        return 1 / 0

    def wins(own, other):
        return int(own.sum() > other.sum())
"""

JOB = """# größe
fun = "model.py:loss"
bounds = [[-5, 5], [-5, 5]]
args = [2.0]
constraints = ["model.py:limit"]
integers = [1]
max_evals = 3e3
seed = 4
output = "result.zip"

[method]
name = "DE"
F = 0.6

[exchange]
name = "migration"
topology = [[0, 1], [1, 2]]
"""


@pytest.fixture
def command(tmp_path, monkeypatch, capfd):
    write(tmp_path / "model.py", MODEL)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def run(line):
        try:
            code = main(line.split())
        except SystemExit as stop:
            code = stop.code
        return code, *capfd.readouterr()

    return run


def test_a_built_in_problem_matches_the_call(command):
    code, out, _ = command(
        "run rastrigin --dim 5 --method dga --islands 4 --interval 5 --seed 1 --max-evals 1e4 "
        "--json"
    )
    exchange = islands.Migration("random-ring", 5, 0.25, "random", "random")
    expected = islands.minimize(
        islands.problems.get("rastrigin", 5),
        method="dga",
        n_islands=4,
        exchange=exchange,
        seed=1,
        max_evals=1e4,
    )
    assert code == 0 and json.loads(out)["x"] == expected.x.tolist()


@pytest.mark.parametrize(
    "bounds", ["-5:5 --dim 2", "-5 5 --dim 2", "-5:5,-5:5", "[(-5,5),(-5,5)]", "-5,5 -.5e1,5"]
)
def test_ways_to_type_bounds(command, bounds):
    code, out, _ = command(f"run model.py:noisy --bounds {bounds} --max-evals 9 --json")
    assert code == 0 and json.loads(out)["settings"]["bounds"] == [[-5, 5]] * 2


@pytest.mark.parametrize(
    "raw",
    [
        JOB.encode(),
        JOB.encode("utf-8-sig"),
        JOB.encode("utf-16"),
        JOB.replace("\n", "\r\n").encode(),
    ],
    ids=["plain", "bom", "utf-16", "crlf"],
)
def test_a_job_file_from_another_folder(command, tmp_path, raw):
    (tmp_path / "job").mkdir()
    (tmp_path / "model.py").rename(tmp_path / "job/model.py")
    (tmp_path / "job/job.toml").write_bytes(raw)
    assert command("run job/job.toml --seed 5")[0] == 0
    result = islands.load(tmp_path / "job/result.zip")
    assert (result.nfev, result.seed, result.x[1]) == (3000, 5, 2) and 0.4 < result.x[0] <= 0.5
    assert result.settings["algorithms"][0]["F"] == 0.6


def test_the_other_entry_points(command):
    assert len(json.loads(command("run himmelblau --optima --json")[1])["optima"]) == 4
    assert "optima" in command("run himmelblau --method dels --max-generations 5")[1]
    assert "payoffs" in command("run numbers-game --max-generations 5")[1]
    assert "payoffs" in command("run model.py:wins --coevolve --bits 8 --max-generations 2")[1]
    assert (
        json.loads(command("run onemax --dim 9 --maximize --max-evals 900 --json")[1])["fun"] == 9
    )


def test_studies_and_charts(command, tmp_path):
    line = "speedup model.py:loss --bounds 0:2 --workers 1,2 --max-evals 99 --json -o s.json"
    assert [row["workers"] for row in json.loads(command(line)[1])["rows"]] == [1, 2]
    code, out, _ = command(
        "compare sphere ackley --dim 2 --methods ibde,DE(F=0.7,CR=0.1) "
        "--sweep islands=2,3 --runs 2 --csv c.csv"
    )
    assert code == 0 and out.count("DE(F=0.7,CR=0.1)") == 4
    assert len((tmp_path / "c.csv").read_text().splitlines()) == 9
    assert command("plot s.json")[0] == 0 and (tmp_path / "s.png").exists()
    assert all(name in command("list")[1] for name in ("de-abc", "crowding-de", "shubert", "torus"))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run rastrign", "Did you mean 'rastrigin'"),
        ("rnu sphere", "Did you mean 'run'"),
        ("run sphere --max-evalz 5", "Did you mean '--max-evals'"),
        ("run sphere --topology rnig", "Did you mean 'ring'"),
        ("run sphere --method DE(G=1)", "unknown DE option"),
        ("run model.py:los --bounds 0:1", "Did you mean 'loss'"),
        ("run model.py:loss", "needs bounds"),
        ("run model.py --bounds 0:1", "FILE.py:FUNCTION"),
        ("run none.py:loss --bounds 0:1", "no file none.py"),
        ("run model.py:loss --bounds 1:0", "reversed"),
        ("run model.py:loss --bounds 0:1 -o none/r.zip", "no folder"),
        ("run model.py:loss --bounds 0:1 -o c --checkpoint c", "two purposes"),
        ("run model.py:loss --bounds 0:1 --plot a.jpg", ".png or .svg"),
        ("run wrong.toml", "Did you mean 'max_evals'"),
        ("run none.toml", "cannot read"),
        ("plot model.py", "not an islands result"),
        ("speedup sphere --max-time 1", "no max_time"),
    ],
)
def test_mistakes(command, tmp_path, line, message):
    write(tmp_path / "wrong.toml", 'fun = "sphere"\nmax_eval = 5')
    code, out, err = command(line)
    assert (code, out) == (2, "") and message in err and "Traceback" not in err


def test_a_fault_in_known_is_not_blamed_on_the_job_file(command, tmp_path):
    write(tmp_path / "job.toml", 'fun = "model.py:loss"\n[variables]\nwidth = [0, 1]')
    write(tmp_path / "old.csv", "width;fun\n0,5;1,5\n0.25;2,5\n")
    code, _, err = command("run job.toml --known old.csv")
    assert code == 2 and "job.toml" not in err
    assert "line 3: '0.25' in column 'width' has '.' as its decimal mark, and others ','" in err


@pytest.mark.parametrize("workers", [1, 2])
def test_an_exception_shows_only_the_users_frames(command, workers):
    code, _, err = command(f"run model.py:broken --bounds 0:1 --workers {workers}")
    assert code == 1 and err.count('File "') == 1
    assert all(part in err for part in ("in broken", "ZeroDivisionError", "raised at x"))


@sends_signals
def test_ctrl_c_saves_the_result(tmp_path):
    line = "-m islands run sphere --max-time 60 --checkpoint c -o r.zip".split()
    process = start(sys.executable, *line, cwd=tmp_path)
    wait_for((tmp_path / "c").exists)
    os.killpg(process.pid, signal.SIGINT)
    assert finish(process)[0] == 130
    assert islands.load(tmp_path / "r.zip").stop_reason == "interrupted"


@lacks_on_windows("pseudo-terminals")
def test_progress_is_for_terminals_only():
    line = [sys.executable, *"-m islands run sphere --method ibde --max-time 0.6".split()]
    ours, theirs = os.openpty()
    subprocess.run(
        line,
        stdout=subprocess.DEVNULL,
        stderr=theirs,
        env=ENVIRONMENT | {"TERM": "xterm", "COLUMNS": "120"},
        check=True,
    )
    assert b"left" in os.read(ours, 1 << 16)
    os.close(ours)
    os.close(theirs)
    assert finish(start(*line))[2] == ""


def test_help_does_not_import_numba():
    err = finish(start(sys.executable, "-X", "importtime", "-m", "islands", "--help"))[2]
    assert "argparse" in err and "numpy" not in err


def test_tables_orderings_fronts_and_failures(command, tmp_path):
    write(
        tmp_path / "m.py",
        "loss = lambda x: x[0]\nboth = lambda x: [x[0], -x[0]]\nbad = lambda x: 1 / 0",
    )
    short = "--max-evals 300 --workers 1"
    code, _, err = command(f"run --bounds -5:5 m.py:loss --output out.csv {short}")
    assert code == 0
    assert "--dim" in err and float(read_log("out.csv")[0]["fun"]) < -4.9
    assert command(f"run m.py:loss --permutation 5 --output p.zip {short}")[0] == 0
    assert sorted(islands.load("p.zip").x) == list(range(5))
    assert command(f"run m.py:both --bounds 0:1 --objectives 2 {short}")[0] == 0
    assert command(f"run m.py:bad --bounds 0:1 --on-error skip {short}")[0] == 1


def test_a_job_files_variables_and_mistakes(tmp_path, capsys):
    write(tmp_path / "m.py", "loss = lambda p: p['rate'] + p['n'] + (p['kind'] != 'b')")
    job = """
        fun = "m.py:loss"
        max_evals = {}
        output = "r.zip"

        [variables]
        rate = {{ low = 1e-6, high = 1, log = true }}
        n = {{ low = 2, high = 9, type = "integer" }}
        kind = {{ choices = ["a", "b", "c"] }}
    """
    assert main(["run", str(write(tmp_path / "job.toml", job.format(900)))]) == 0
    expected = {"rate": pytest.approx(1e-6, abs=1e-5), "n": 2, "kind": "b"}
    assert islands.load(tmp_path / "r.zip").params == expected
    assert main(["run", str(write(tmp_path / "job.toml", job.format('"900"')))]) == 2
    error = capsys.readouterr().err
    assert "line 3" in error and "quotes" in error


def test_the_bounds_of_a_file_may_be_a_list_of_variables(tmp_path, capsys):
    code = """
        from islands import Integer, Real
        bounds = [Real(1, 9, log=True), Integer(2, 5)]
        def loss(x):
            return x.sum()
    """
    model = write(tmp_path / "variables.py", code)
    assert main(["run", f"{model}:loss", "--max-evals", "500", "--workers", "1", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["x"] == pytest.approx([1, 2])
