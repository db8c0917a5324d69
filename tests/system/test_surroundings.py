"""A run under a batch system, beside OpenMP, and in a script that another has started."""

import ctypes.util
import os
import runpy
import sys
from types import SimpleNamespace

import psutil
import pytest
from support import BOX, assert_same, finish, on_linux, output_of, script, solve, wait_for, write

from islands.system import cores, sources


@pytest.mark.parametrize(
    "counts, expected", [({"ON_NODE": 8}, 8), ({"ON_NODE": 8, "PER_TASK": 2}, 2), ({}, 64)]
)
def test_slurms_count_of_cores(counts, expected, monkeypatch):
    monkeypatch.setattr(cores, "allowed", lambda: list(range(64)))
    monkeypatch.setattr(cores, "_quota", lambda: 100.0)
    environment = {f"SLURM_CPUS_{name}": str(n) for name, n in counts.items()}
    monkeypatch.setattr(os, "environ", environment | {"SLURM_JOB_ID": "7"})
    assert cores.usable() == expected


@pytest.mark.skipif(not ctypes.util.find_library("gomp"), reason="needs GNU OpenMP")
def test_openmps_binding_takes_no_cores_away(tmp_path, monkeypatch):
    monkeypatch.setenv("OMP_PROC_BIND", "true")
    code = """
        import ctypes, os
        given = sorted(os.sched_getaffinity(0))
        ctypes.CDLL("libgomp.so.1")
        import islands
        from islands.system import cores

        def model(x):
            return {"fun": x[0], "binding": os.environ.get("OMP_PROC_BIND")}

        result = islands.minimize(model, [(0, 1)], method="ibde", max_evals=30, workers=2)
        assert cores.allowed() == given and result.outputs["binding"] is None
        print("done")
    """
    assert "done" in output_of(script(tmp_path, code))


def test_workers_do_not_run_a_script_again_that_runpy_has_started(tmp_path):
    code = """
        import os, pathlib, islands
        starts = pathlib.Path(__file__).with_suffix(".starts")
        is_first = not starts.exists()
        with starts.open("a") as file:
            print(os.getpid(), file=file)

        def loss(x):
            return x @ x

        if is_first:
            islands.minimize(loss, [(-1, 1)] * 3, method="ibde", max_evals=500, workers=2)
    """
    write(tmp_path / "experiment.py", code)
    runpy.run_path(str(tmp_path / "experiment.py"))
    assert (tmp_path / "experiment.starts").read_text().split() == [str(os.getpid())]


def test_code_with_a_slice_goes_to_workers():
    """From Python 3.14 on, the slice is among the constants of the code."""

    def model(x):
        return sum(x[1:] ** 2)

    assert_same(*(solve("ibde", model, BOX, max_evals=300, workers=n) for n in (1, 2)))


def test_the_progress_bar_takes_nothing_on_stderr_for_markup(tmp_path, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")  # with which rich acts as on a terminal
    monkeypatch.setenv("TERM", "xterm")
    code = """
        import sys, time, islands

        def simulate(x):
            print("solving [/scratch/case] ", end="", file=sys.stderr, flush=True)
            time.sleep(0.02)
            return x @ x

        islands.minimize(simulate, [(0, 1)], method="ibde", max_evals=40, workers=1, progress=True)
    """
    status, _, said = finish(script(tmp_path, code))
    assert status == 0 and said.count("[/scratch/case]") == 40


def test_a_blas_that_the_objective_imports_has_one_thread_and_afterwards_all(tmp_path):
    code = """
        import os
        del os.environ["OPENBLAS_NUM_THREADS"]
        import islands, numpy, threadpoolctl

        def threads():
            return {one["num_threads"] for one in threadpoolctl.threadpool_info()}

        def model(x):
            import scipy.linalg
            return -max(threads())

        before = threads()
        assert islands.minimize(model, [(0, 1)], method="ibde", max_evals=3, workers=1).fun == -1
        assert threads() == before and "OPENBLAS_NUM_THREADS" not in os.environ
    """
    output_of(script(tmp_path, code))


def test_parallel_loops_have_one_thread_in_any_process(tmp_path):
    code = """
        import islands, numba

        @numba.njit(parallel=True)
        def most_threads():
            return numba.get_num_threads()

        job = {"method": "ibde", "max_evals": 20}
        for workers in (1, 2):
            result = islands.maximize(lambda x: most_threads(), [(0, 1)], workers=workers, **job)
            assert result.fun == 1
        assert most_threads() == numba.config.NUMBA_NUM_THREADS
    """
    output_of(script(tmp_path, code))


class TorchsGenerator:
    """Stands in for `torch.default_generator`, whose state is a tensor."""

    class State(int):
        equal = int.__eq__

    def __init__(self):
        self.state = 5

    def manual_seed(self, seed):
        self.state = seed
        return self

    def get_state(self):
        return self.State(self.state)

    def set_state(self, state):
        self.state = state

    def draw(self):
        self.state = (self.state * 48271 + 1) % 2**61
        return self.state / 2**61


def test_pytorchs_generator_is_seeded_and_given_back(monkeypatch):
    generator = TorchsGenerator()
    monkeypatch.setitem(sys.modules, "torch", SimpleNamespace(default_generator=generator))
    first = solve("ibde", lambda x: generator.draw(), BOX, max_evals=500)
    assert generator.state == 5 and len(set(first.population_fun)) == len(first.population_fun)
    generator.state = 6
    assert_same(first, solve("ibde", lambda x: generator.draw(), BOX, max_evals=500))


@on_linux
def test_a_warm_worker_does_not_hold_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    job = {"max_evals": 20, "workers": 2}
    worker = psutil.Process(int(solve("ibde", lambda x: os.getpid(), BOX, **job).fun))
    wait_for(lambda: worker.cwd() != str(tmp_path), 5)


def test_a_package_that_pip_has_put_on_the_path_is_not_the_users_own(tmp_path, monkeypatch):
    for name in ("theirs", "ours"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "__init__.py").touch()
        monkeypatch.setitem(
            sys.modules, name, SimpleNamespace(__file__=f"{tmp_path}/{name}/__init__.py")
        )
    (tmp_path / "theirs-1.0.dist-info").mkdir()
    assert sources.is_users("ours") and not sources.is_users("theirs")
