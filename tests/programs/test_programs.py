"""`Program`, on a stand-in for a simulator: a shell script, which starts quickly."""

import os
import shutil
import signal
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest
from support import (
    ROOT,
    assert_same,
    descendants_named,
    finish,
    is_gone,
    output_of,
    read_log,
    script,
    start,
    wait_for,
)

import islands
from islands.cli import main
from islands.programs import folders, inputs
from islands.programs.reading import as_number

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the stand-in needs sh and awk")

SOLVER = r"""
awk '$1 > 4 { print "singular matrix at node 7" > "/dev/stderr"; exit 3 }
     $1 < -4 { system("sleep 60") }
     { printf "cost = 1e9\ncost = %.6g\n", ($1 - 1) ^ 2 + ($2 - 2) ^ 2
       if ($2 < 4) printf "sum: %.6g\n", $1 + $2 > "sum.txt" }' in.txt
"""
READ = {"cost": r"cost = (\S+)", "sum": ("sum.txt", r"sum: (\S+)")}
SAFE = {"a": (-3, 3), "b": (-3, 3)}
JOB = {"goal": "cost", "seed": 1, "workers": 1}


@pytest.fixture(autouse=True)
def temporary(tmp_path, monkeypatch):
    """Work beside the stand-in, and give the folder of temporary files."""
    (tmp_path / "solver.sh").write_text(SOLVER)
    (tmp_path / "in.txt").write_text("{{a}} {{ b }}\n")
    (tmp_path / "tmp").mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "tmp"))
    return tmp_path / "tmp"


def solver(**changes):
    own = {"command": "sh solver.sh", "templates": ["in.txt"], "files": ["solver.sh"], "read": READ}
    return islands.Program(**own | changes)


def test_it_is_optimised_alike_on_any_back_end_and_leaves_nothing(temporary):
    job = JOB | {"require": {"sum": (None, 2)}, "max_evals": 80}
    result = islands.minimize(solver(), SAFE, **job)
    assert result.x == pytest.approx([0.5, 1.5], abs=0.01) and 0 <= result.margins["sum"] < 1e-3
    assert_same(result, islands.minimize(solver(), SAFE, **job | {"workers": 2}))
    with ThreadPoolExecutor(3) as pool:
        assert_same(result, islands.minimize(solver(), SAFE, executor=pool, **job))
    assert not list(temporary.iterdir())


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16"])
def test_values_are_written_in_full_and_stay_text(encoding):
    text = "; é\r\n{{{x}}*2} {{n}} {{word}}\r\n"
    Path("deck").write_bytes(text.encode(encoding))
    values = {"x": np.float64(0.1) + 0.2, "n": 3, "word": "{{n}} $(touch hit); \\1"}

    def read(folder):
        return {name: (folder / name).read_bytes() for name in ("deck", "program.stdout")}

    found = islands.Program("printf %s| {{word}} '<{{ n }}>'", ["deck"], read=read)(values)
    filled = f"; é\r\n{{0.30000000000000004*2}} 3 {values['word']}\r\n"
    assert found["deck"] == filled.encode(encoding)
    assert found["program.stdout"].decode() == f"{values['word']}|<3>|"


def test_unnamed_variables_and_integers():
    program = islands.Program("echo {{x0}} {{x1}}", read={"fun": r"^(\S+)", "n": r" (\d+)$"})
    result = islands.minimize(program, [(0, 1), islands.Integer(1, 9)], max_evals=5, seed=1)
    assert [result.fun, result.outputs["n"]] == result.x.tolist()


@pytest.mark.parametrize(
    "text, value",
    [
        ("1.0D+03", 1000), ("-.5d-2", -0.005), ("1.5-103", 1.5e-103), ("2.5,", 2.5), ("1E2", 100),
        ("-Infinity", -np.inf), ("-nan(ind)", np.nan), ("*****", "*****"), ("1,5", "1,5"),
    ],
)  # fmt: skip
def test_numbers_as_programs_print_them(text, value):
    np.testing.assert_equal(as_number(text), value)


@pytest.mark.parametrize(
    "point, words",
    [
        ({"a": 5, "b": 0}, "sh exited with 3. Its stderr ends: singular matrix at node 7"),
        ({"a": 0, "b": 5}, "sh wrote no file sum.txt for the output 'sum'"),
    ],
)
def test_a_failure_is_explained_and_its_folder_kept(point, words):
    Path("sum.txt").write_text("sum: 0")  # from a run by hand, which must not be read
    with pytest.raises(islands.ProgramError, match=words) as caught:
        solver(folder="runs", files=["solver.sh", "sum.txt"])(point)
    (kept,) = Path("runs").absolute().iterdir()
    assert str(caught.value).endswith(str(kept))
    assert (kept / "in.txt").read_text() == f"{point['a']} {point['b']}\n"


def test_a_goal_that_is_text_fails_only_its_point():
    program = islands.Program("echo {{word}}", read={"fun": "(.+)"}, keep="none")
    space = {"word": islands.Choice(["*****", "2"])}
    result = islands.minimize(program, space, on_error="skip", seed=1)
    assert (
        result.fun == 2 and "'*****' for the output 'fun', which is no number" in result.first_error
    )


@pytest.mark.parametrize(
    "keep, n_kept", [("failed", folders.MOST_FAILED), ("all", 39), ("none", 0)]
)
def test_which_folders_stay_and_that_the_log_names_them(keep, n_kept):
    job = JOB | {"method": "ibde", "max_evals": 39, "on_error": "skip", "log": "log.csv"}
    islands.minimize(solver(folder="runs", keep=keep), SAFE | {"a": (0, 20)}, **job)
    kept, log = [path.name for path in Path("runs").iterdir()], Path("log.csv").read_text()
    assert len(kept) == n_kept and all(name in log for name in kept)


def test_a_timeout_leaves_no_folder(temporary):
    job = JOB | {"timeout": 0.5, "on_error": "skip", "max_evals": 4, "x0": [[0, 0], [-4.5, 0]]}
    result = islands.minimize(solver(), SAFE | {"a": (-4.6, 3)}, **job)
    assert "TimeoutError" in result.first_error and not list(temporary.iterdir())


def job_file(*lines):
    own = ['goal = "cost"', "seed = 1", *lines, "[program]", 'command = "sh solver.sh"']
    own += ['templates = ["in.txt"]', 'files = ["solver.sh"]', "[program.read]"]
    own += [r"cost = 'cost = (\S+)'", r"sum = ['sum.txt', 'sum: (\S+)']"]
    own += ["[variables]", "a = [-5, 3]", "b = [-3, 3]"]
    Path("job.toml").write_text("\n".join(own))
    return "job.toml"


@pytest.mark.parametrize("workers", [1, 2])
def test_a_run_that_is_killed_leaves_no_folder_and_no_program(workers, temporary):
    job = job_file(f"workers = {workers}", "x0 = [-4.5, 0]", "max_evals = 50")
    run = start(sys.executable, "-m", "islands", "run", job, env={"TMPDIR": str(temporary)})
    family = psutil.Process(run.pid)
    wait_for(lambda: descendants_named(family, "sleep"))
    programs = descendants_named(family, "sleep")
    run.kill()
    wait_for(lambda: not list(temporary.iterdir()), 10)
    finish(run)
    assert all(map(is_gone, programs))


@pytest.mark.parametrize(
    "changes, words",
    [
        ({"command": "no-such-solver in.txt"}, "there is no program 'no-such-solver'"),
        ({"command": "solver.sh"}, "make it executable"),
        ({"command": "sh solver.sh > out.txt"}, "no shell runs it"),
        ({"command": "sh 'solver.sh"}, "cannot split"),
        ({"command": "sh solver.sh {{c}}"}, "placeholder of the command: 'c'"),
        ({"templates": ["deck.in"]}, "there is no template"),
        ({"templates": []}, "no template of the program has a placeholder"),
        ({"files": "models.lib"}, "there is no file"),
        ({"files": ["in.txt"]}, "have the name in.txt"),
        ({"read": None}, "read must be a dict"),
        ({"read": {"cost": r"cost = \S+"}}, "needs one group"),
        ({"read": {"cost": "("}}, "is not valid"),
        ({"read": {"cost": ("/tmp/out", "(.)")}}, "must lie in the folder of its evaluation"),
        ({"read": {"costs": "(.)"}}, "unknown output 'cost'. Did you mean 'costs'"),
        ({"folder": "in.txt/runs"}, "is a file"),
        ({"keep": "some"}, "unknown keep"),
    ],
)
def test_a_mistake_is_named_before_any_work(changes, words, temporary):
    with pytest.raises(islands.InputError, match=words):
        islands.minimize(solver(**changes), SAFE, log="log.csv", **JOB)
    assert not os.path.exists("log.csv") and not list(temporary.iterdir())


def test_a_script_that_is_not_among_the_files_is_pointed_out():
    with pytest.raises(islands.ProgramError, match=r"add solver\.sh to files"):
        solver(files=[], keep="none")({"a": 0, "b": 0})


def test_a_program_among_the_files_and_a_folder_with_a_large_file(monkeypatch):
    monkeypatch.setattr(inputs, "_MOST_COPIED", 100)
    Path("data").mkdir()
    Path("data/mesh").write_text("7" * 101)
    Path("run").write_text("#!/bin/sh\nls -l data | grep -c '^l'; echo {{a}} >&2")
    Path("run").chmod(0o755)
    read = {"links": r"^(\d)$", "a": r"^(\d\.\d)$"}
    assert islands.Program("./run", ["run"], ["data"], read)({"a": 2.5}) == {"links": 1, "a": 2.5}
    assert Path("data/mesh").exists()


def test_a_fit_reads_its_residuals_with_a_function():
    def read(folder):
        return {"fun": np.loadtxt(folder / "copy.txt") - [1, 2]}

    program = islands.Program("cp in.txt copy.txt", ["in.txt"], read=read)
    assert islands.least_squares(program, SAFE, max_evals=30, seed=1).x == pytest.approx([1, 2])


@pytest.mark.parametrize("limit", ["{ high = 2 }", '"<= 2"', "[-inf, 2]", "{ max = 2.0 }"])
def test_a_job_file_from_another_folder_gives_the_run_of_the_call(limit, tmp_path, monkeypatch):
    job = job_file("max_evals = 9", 'output = "out.zip"', f"require.sum = {limit}", "x0 = [0, 0]")
    Path(job).write_text(Path(job).read_text().replace("[-5, 3]", "[-3, 3]"))
    called = islands.minimize(
        solver(), SAFE, require={"sum": (None, 2)}, max_evals=9, x0=[0, 0], **JOB
    )
    monkeypatch.chdir(tmp_path / "tmp")
    assert main(["run", str(tmp_path / job)]) == 0
    assert_same(islands.load(tmp_path / "out.zip"), called)


def test_a_setting_at_the_end_of_a_job_file_is_pointed_out(capsys):
    with open(job_file(), "a") as file:
        file.write("\nmax_evals = 5\n")
    assert main(["run", "job.toml"]) == 2
    assert "move it above the first table" in capsys.readouterr().err


def test_an_error_shows_the_line_of_its_own_table(capsys):
    with open(job_file("max_evals = 3"), "a") as file:
        file.write("\n[require]\nsum = { lo = 2 }\n")
    assert main(["run", "job.toml"]) == 2
    assert "sum = { lo = 2 }" in capsys.readouterr().err


def test_a_typed_limit_leaves_the_other_one_of_the_job_file():
    job = job_file("max_evals = 1", "require.sum = { low = 1, high = 3 }", "x0 = [1, 0.2]")
    Path(job).write_text(Path(job).read_text().replace("[-5, 3]", "[-3, 3]"))
    assert main(["run", job, "--require", "sum<=2", "--output", "out.zip"]) == 0
    assert islands.load("out.zip").margins == {"sum": pytest.approx(0.2)}


def test_the_programs_that_end_with_a_killed_run_are_no_failures():
    job = job_file(
        "workers = 2", "x0 = [-4.5, 0]", "max_evals = 50", 'on_error = "skip"', 'log = "l.csv"'
    )
    run = start(sys.executable, "-m", "islands", "run", job)
    family = psutil.Process(run.pid)
    wait_for(lambda: descendants_named(family, "sleep"))
    run.kill()
    finish(run)
    assert "killed" not in Path("l.csv").read_text()


def test_a_schedulers_signal_that_reaches_the_programs_first_fails_nothing(tmp_path):
    code = """
        import islands
        program = islands.Program("sh -c 'sleep 0.1; echo $0' {{x0}}", read={"fun": "(.+)"})
        job = {"checkpoint": "run", "resume": True, "on_error": "skip", "log": "log.csv"}
        print(islands.minimize(program, [(0, 1)], max_evals=12, workers=2, **job).n_failed)
    """
    run = script(tmp_path, code)
    wait_for(lambda: os.path.exists("log.csv") and len(read_log("log.csv")) > 2)
    family, programs = psutil.Process(run.pid), []
    while not programs:
        programs = descendants_named(family, "sh")
    programs[0].terminate()
    wait_for(lambda: not programs[0].is_running())
    os.killpg(run.pid, signal.SIGTERM)
    assert finish(run)[0] == -signal.SIGTERM
    assert output_of(script(tmp_path, code)).split() == ["0"]


@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
def test_the_amplifier_is_sized_and_its_log_gives_a_front(tmp_path, capsys):
    shutil.copytree(ROOT / "examples/amplifier", tmp_path, dirs_exist_ok=True)
    assert main(["run", "job.toml"]) == 0
    sized = islands.load("amplifier.ckpt")
    assert sized.success and sized.fun < 1.3e-4 and 0 <= sized.margins["bandwidth"] < 1e5
    assert main(["run", "front.toml", "--max-evals", "200"]) == 0
    front = read_log("front.csv")
    assert len(front) > 10 and min(float(row["phase_margin"]) for row in front) >= 60
    assert "did not hold" not in capsys.readouterr().out
