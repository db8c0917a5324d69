"""Real ranks under a real mpiexec."""

import json
import sys

import pytest
from support import (
    assert_same,
    finish,
    needs_mpi,
    on_ranks,
    output_of,
    read_log,
    write,
)

import islands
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
