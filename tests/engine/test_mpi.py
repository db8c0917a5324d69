"""Real ranks under a real mpiexec."""

import json
import os
import signal
import sys

import pytest
from support import (
    assert_same,
    finish,
    kill_with_children,
    needs_mpi,
    on_ranks,
    output_of,
    python_on_ranks,
    read_log,
    start,
    wait_for,
    write,
)

import islands
from islands.engine.group import Group
from islands.engine.mpi import ranks as mpi

pytestmark = needs_mpi


def script_on_ranks(ranks, folder, code):
    return on_ranks(ranks, write(folder / "script.py", code), cwd=folder)


BEYOND_THE_COMBINATIONS = """
    import time
    from functools import partial
    import numpy as np
    from mpi4py import MPI
    from support import assert_same, solve
    import islands
    from islands.problems import get

    problem = get("shifted-rastrigin", 5)
    jobs = [
        partial(solve, "cde", get("sphere", 600), island_size=80, max_generations=3),  # megabytes
        partial(solve, "auto", lambda x: time.sleep(0.002) or x @ x, [(-1, 2)] * 3, max_evals=500),
        partial(solve, "shade", problem, callback=lambda state: state.fun < 20),
    ]
    def holed(rows):  # only one objective fails, and ranks must store the others alike
        second = np.where(rows[:, 1] > 0.7, np.nan, 1 - rows.prod(axis=1))
        return np.column_stack([rows[:, 0], second])

    front = {"batch": True, "max_evals": 4500, "seed": 1, "workers": 1}
    jobs.append(partial(islands.find_front, holed, [(0, 1)] * 3, **front))
    for topology in ("complete", "random-ring", "hypercube"):
        many = {"n_islands": 300, "exchange": islands.Migration(topology, 2), "max_generations": 5}
        jobs.append(partial(solve, "ibde", problem, **many))
    for job in jobs:
        assert_same(job(), job(backend="mpi"))
    if MPI.COMM_WORLD.size <= islands.system.cores.usable():
        assert len(set(jobs[-1](backend="mpi", pin=True).cores)) == MPI.COMM_WORLD.size
    timed = islands.minimize(problem, max_time=0.2, backend="mpi")
    assert len(set(MPI.COMM_WORLD.allgather((timed.seed, timed.fun, timed.nfev)))) == 1
    study = partial(islands.compare, ["sphere"], ["ibde", "pso"], 4, max_evals=500, workers=1)
    assert study().rows == study(backend="mpi").rows
    print("done")
"""


@pytest.mark.parametrize("ranks", [1, 2])
def test_large_slow_and_timed_runs_and_studies(ranks, tmp_path):
    output = output_of(script_on_ranks(ranks, tmp_path, BEYOND_THE_COMBINATIONS))
    assert "".join(output.split()) == "done" * ranks


def test_an_asynchronous_run_keeps_its_accounts(tmp_path):
    code = """
        from support import BOX, bowl
        import islands

        job = {"asynchronous": True, "backend": "mpi", "checkpoint": "c", "log": "log.csv"}
        result = islands.minimize(bowl, BOX, max_evals=600, width=4, **job)
        assert result.fun == bowl(result.x) == result.history.fun[-1] < 1e-6
        assert result.nfev == result.history.nfev[-1] == 600
    """
    output_of(script_on_ranks(3, tmp_path, code))
    assert islands.load(tmp_path / "c").history.nfev[-1] == 600
    assert len(read_log(tmp_path / "log.csv")) == 600


@pytest.mark.parametrize("method", ["ibde", "dga", "auto"])
def test_a_checkpoint_moves_between_back_ends(method, tmp_path):
    problem = islands.problems.get("rastrigin", 5)
    job = {"method": method, "seed": 1, "max_evals": 60_000}
    control = {"checkpoint": tmp_path / "c", "resume": True}
    islands.minimize(problem, callback=lambda state: state.nit == 25, **job, **control)
    code = f"""
        import islands
        islands.minimize(islands.problems.get("rastrigin", 5), **{job}, checkpoint="c", resume=True,
                         backend="mpi", callback=lambda state: state.nit == 77).save("r.zip")
    """
    output_of(script_on_ranks(3, tmp_path, code))
    assert islands.load(tmp_path / "r.zip").nit == 77
    assert_same(islands.minimize(problem, **job), islands.minimize(problem, **job, **control))


def test_the_command_prints_once_and_names_idle_ranks(tmp_path):
    line = "-m islands run sphere --method ibde --islands 2 --max-evals 900 --backend mpi --json"
    code, out, err = finish(on_ranks(3, *line.split(), cwd=tmp_path))
    assert code == 0 and json.loads(out)["nfev"] == 900 and err.count("1 of 3 ranks are idle") == 1


def test_an_exception_on_one_rank_ends_all(tmp_path):
    model = """
        from mpi4py import MPI
        def loss(x):
            if MPI.COMM_WORLD.rank == 1:
                raise KeyError("only here")
            return x[0]
    """
    write(tmp_path / "model.py", model)
    line = "-m islands run model.py:loss --bounds 0:1 --backend mpi"
    code, _, err = finish(on_ranks(3, *line.split(), cwd=tmp_path), 60)
    assert code != 0 and "only here" in err


def test_a_missing_mpi4py_gets_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    with pytest.raises(islands.InputError, match=r'pip install "\.\[mpi\]"'):
        mpi.Ranks()


def test_ranks_with_different_jobs_are_refused(tmp_path):
    code = """
        from mpi4py import MPI
        import islands
        bounds = [(0, 1 + MPI.COMM_WORLD.rank)]
        islands.minimize(lambda x: x[0], bounds, backend="mpi", max_evals=99)
    """
    status, _, err = finish(script_on_ranks(2, tmp_path, code))
    assert status and "InputError" in err


def test_cores_counts_ranks_and_the_log_is_whole(tmp_path):
    code = """
        import islands, time
        job = {"width": "cores", "n_islands": "cores", "log": "log.csv", "max_evals": 400}
        slow = lambda x: time.sleep(0.002) or x[0]
        result = islands.minimize(slow, [(0, 1)], backend="mpi", **job)
        assert result.width == result.settings["n_islands"] == 3
    """
    output_of(script_on_ranks(3, tmp_path, code))
    assert len(read_log(tmp_path / "log.csv")) == 400


ONE_LONG_EVALUATION = """
    import os, sys, time
    from pathlib import Path
    from mpi4py import MPI
    from support import BOX, bowl
    from tallies import tally
    import islands

    rank, is_resumed = MPI.COMM_WORLD.rank, Path("calls").exists()
    Path(f"pid{rank}").write_text(str(os.getpid()))

    def simulate(x):
        time.sleep(0.0 if is_resumed else 100 if rank == int(sys.argv[1]) else 0.06)
        tally("calls", 1)
        return bowl(x)

    job = {"method": "ibde", "n_islands": 2, "island_size": 8, "max_evals": 39, "seed": 1}
    islands.minimize(simulate, BOX, **job, checkpoint="c", resume=True, backend="mpi")
"""


@pytest.mark.parametrize(("slow_rank", "is_signalled"), [(0, True), (1, False)])
def test_one_long_evaluation_holds_up_no_rank_and_no_file(slow_rank, is_signalled, tmp_path):
    """All other points of the first samples are evaluated meanwhile, and are not made again."""
    command = write(tmp_path / "script.py", ONE_LONG_EVALUATION), slow_rank
    job, calls = on_ranks(2, *command, cwd=tmp_path), tmp_path / "calls"
    try:
        wait_for(lambda: calls.exists() and calls.stat().st_size >= 15)
        if is_signalled:
            for rank in range(2):
                os.kill(int((tmp_path / f"pid{rank}").read_text()), signal.SIGTERM)
        wait_for(lambda: islands.load(tmp_path / "c").nfev == calls.stat().st_size, 10)
    finally:
        kill_with_children(job)
        finish(job)
    output_of(on_ranks(2, *command, cwd=tmp_path))
    assert calls.stat().st_size == islands.load(tmp_path / "c").nfev == 39


def test_a_signal_saves_before_the_running_evaluations_end(tmp_path):
    code = """
        import os, signal, time
        from pathlib import Path
        from support import BOX, bowl, wait_for
        from tallies import tally
        import islands

        def simulate(x):
            if tally("calls", 1) > 20:
                os.kill(os.getpid(), signal.SIGTERM)
                wait_for(lambda: islands.load("c").nfev >= 20, 20)
                Path("saved").touch()
            time.sleep(0.01)
            return bowl(x)

        islands.minimize(simulate, BOX, checkpoint="c", checkpoint_every=1e3, backend="mpi")
    """
    status, _, err = finish(script_on_ranks(2, tmp_path, code))
    assert status and (tmp_path / "saved").exists(), err


@pytest.mark.parametrize("flags", [["--backend", "mpi"], []], ids=["by flag", "by job file"])
def test_a_job_file_that_one_rank_lacks_ends_all(flags, tmp_path):
    (tmp_path / "there").mkdir()
    write(tmp_path / "job.toml", 'version = 4\nfun = "sphere"\nbackend = "mpi"\n')
    mpiexec, *one_rank = python_on_ranks(1)
    run = ["-m", "islands", "run", "job.toml", *flags]
    # The other rank should be waiting by then. Open MPI's launcher can hang if it is connecting.
    later = "import runpy, time; time.sleep(3); runpy.run_module('islands', run_name='__main__')"
    elsewhere = [":", "-wdir", tmp_path / "there", *one_rank, "-c", later, *run[2:]]
    status, _, err = finish(start(mpiexec, *one_rank, *run, *elsewhere, cwd=tmp_path), 60)
    assert status and "cannot read job.toml" in err


def test_an_exception_between_two_runs_ends_all(tmp_path):
    code = """
        from mpi4py import MPI
        import islands

        for _ in range(2):
            islands.minimize(islands.problems.get("sphere", 2), max_evals=99, backend="mpi")
            assert MPI.COMM_WORLD.rank == 0, "only here"
    """
    status, _, err = finish(script_on_ranks(2, tmp_path, code), 60)
    assert status and "only here" in err


def test_the_memory_of_all_ranks_of_a_machine_counts(monkeypatch):
    job = {"method": "ibde", "n_islands": 100, "max_generations": 0, "workers": 1}
    monkeypatch.setattr("islands.system.cores.free_memory", lambda: 1 << 26)
    assert islands.minimize(islands.problems.get("sphere", 2), **job).nfev
    monkeypatch.setattr(Group, "n_here", 64)
    with pytest.raises(MemoryError, match="64 ranks"):
        islands.minimize(islands.problems.get("sphere", 2), **job)
