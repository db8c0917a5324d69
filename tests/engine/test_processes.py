"""Real workers, real signals and awkward machines."""

import os
import shutil
import signal
import threading
import time

import psutil
import pytest
from support import (
    BOX,
    ROOT,
    assert_same,
    bowl,
    finish,
    is_gone,
    lacks_on_windows,
    on_linux,
    output_of,
    script,
    sends_signals,
    solve,
    wait_for,
)

import islands
from islands.compilation import cache, functions
from islands.engine.processes import leasing
from islands.kernels.runtime import commands
from islands.system import host

SPHERE = islands.problems.get("sphere", 10)

ENDLESS = """
    import sys, threading, islands
    problem, workers = islands.problems.get("sphere", 10), int(sys.argv[1])
    islands.minimize(problem, method="sibde", workers=workers, max_evals=10)
    threading.Timer(0.2, print, ["running"], {"flush": True}).start()
    result = islands.minimize(problem, method="sibde", workers=workers, max_evals=1e15)
    print(result.stop_reason, result.fun == problem(result.x) < 1000, flush=True)
"""


def shared_memory():
    """Lists the named blocks, but for those of MPI, whose tests may be running beside these."""
    names = os.listdir("/dev/shm") if os.path.isdir("/dev/shm") else []
    return {name for name in names if not name.startswith(("mpich_", "ucx_"))}


def test_a_script_with_no_guard_is_quiet_and_leaves_nothing(tmp_path):
    solve("auto", bowl, BOX, max_evals=1)
    before = shared_memory()
    code = """
        import islands, numba, psutil
        print("top")
        centre = 2
        for fun in (lambda x: abs(x[0] - centre), numba.njit(lambda x: abs(x[0] - 2))):
            assert abs(islands.minimize(fun, [(0, 5)], workers=2).x[0] - 2) < 1e-6
        print(*(child.pid for child in psutil.Process().children()))
    """
    status, out, err = finish(script(tmp_path, code, env={"PYTHONWARNINGS": "always"}))
    top, *pids = out.split()
    assert (status, err, top, len(pids)) == (0, "", "top", 2)
    assert not any(psutil.pid_exists(int(pid)) for pid in pids) and shared_memory() <= before


@pytest.mark.parametrize("method", ["cde", "sibde"])
def test_a_killed_worker_is_named_and_the_next_call_works(method):
    leasing.shut_down()
    expected = solve(method, SPHERE, workers=2, max_evals=5000)
    victim, killed = leasing._idle[0].process.pid, []
    timer = threading.Timer(0.3, lambda: (killed.append(time.monotonic()), os.kill(victim, 9)))
    timer.start()
    with pytest.raises(islands.WorkerError, match=rf"worker \d \(pid {victim}\).*(SIGKILL|exited)"):
        solve(method, SPHERE, workers=2, max_time=60)
    assert time.monotonic() - killed[0] < 2
    assert_same(expected, solve(method, SPHERE, workers=2, max_evals=5000))


def test_workers_do_not_outlive_a_killed_parent(tmp_path):
    before, process = shared_memory(), script(tmp_path, ENDLESS, 2)
    assert process.stdout.readline() == "running\n"
    workers = psutil.Process(process.pid).children()
    process.kill()
    wait_for(lambda: all(map(is_gone, workers)), 2)
    finish(process)
    assert len(workers) == 2 and shared_memory() <= before


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_as_the_process_itself_sees_it(tmp_path, workers):
    job = ENDLESS.replace('print, ["running"], {"flush": True}', "signal.raise_signal, [2]")
    job = job.replace("import sys,", "import signal, sys,")
    assert output_of(script(tmp_path, job, workers)) == "interrupted True\n"


@sends_signals
@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_in_compiled_code_keeps_the_best_point(tmp_path, workers):
    process = script(tmp_path, ENDLESS, workers)
    assert process.stdout.readline() == "running\n"
    began = time.monotonic()
    os.killpg(process.pid, signal.SIGINT)
    assert process.stdout.readline() == "interrupted True\n"
    assert time.monotonic() - began < 1
    assert "Traceback" not in finish(process)[2]


def test_a_run_too_large_is_refused_with_its_size():
    with pytest.raises(MemoryError, match=r"need 16,\d{3}\.\d GB"):
        islands.minimize(bowl, [(0, 1)] * 1000, method="ibde", n_islands=1e6, island_size=1000)


def test_the_portable_fallbacks(monkeypatch):
    expected = solve("ibde", SPHERE, workers=2, max_evals=5000)
    monkeypatch.delattr(os, "memfd_create", raising=False)
    for workers in (1, 2):
        assert_same(expected, solve("ibde", SPHERE, workers=workers, max_evals=5000))


SMALL_JOB = """
    import islands, numba
    result = islands.minimize(numba.njit(lambda x: x[0] + {}), [(0, 1)], method="pso", workers={})
    print(round(result.fun, 6))
"""


@lacks_on_windows("home that the environment can move")
def test_processes_race_for_a_cold_cache_with_a_home_that_cannot_be_written(tmp_path):
    """A home under a plain file is unwritable even for root, and so is the package's own folder,
    as far as the test can tell: it must stay as it was."""
    shutil.copytree(ROOT / "islands", tmp_path / "islands", ignore=shutil.ignore_patterns("__py*"))
    installed, nowhere = set((tmp_path / "islands").rglob("*")), f"{os.devnull}/home"
    env = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), nowhere)
    env |= {"TMPDIR": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
    solve("pso", bowl, BOX, max_evals=1)
    driver = functions._file(commands.command)  # which is left out of the race, as it takes longest
    private = tmp_path / f"islands-cache-{host.user_id()}"
    private.mkdir(0o755)
    shutil.copy(cache._folders()[-1] / driver, private)
    racers = [script(tmp_path, SMALL_JOB.format(1, 1), env=env) for _ in range(2)]
    ends = [finish(racer) for racer in racers]
    assert [end[:2] for end in ends] == [(0, "1.0\n")] * 2 and "compiling" in ends[0][2]
    assert finish(script(tmp_path, SMALL_JOB.format(2, 2), env=env)) == (0, "2.0\n", "")
    cached = {file.name.partition("-")[0] for file in tmp_path.glob("islands-cache-*/*")}
    modules = {name.split(".")[-2] for name in cached}
    assert modules == {"commands", "waiting", "migration", "pso"}
    assert set((tmp_path / "islands").rglob("*")) == installed


@on_linux
def test_only_allowed_cores_are_used(tmp_path):
    code = """
        import os, islands
        core = max(os.sched_getaffinity(0))
        os.sched_setaffinity(0, {core})
        result = islands.minimize(lambda x: os.sched_getaffinity(0) == {core}, [(0, 1)], workers=2,
                                  method="ibde", n_islands="cores", max_evals=50)
        print(result.fun, result.settings["n_islands"])
    """
    assert output_of(script(tmp_path, code)) == "1.0 1\n"
