"""What several test files share."""

import contextlib
import csv
import os
import shutil
import subprocess
import sys
import tarfile
import textwrap
import time
from dataclasses import asdict
from pathlib import Path

import numpy as np
import psutil
import pytest

import islands
from islands.methods.presets import NICHING_PRESETS, PRESETS

ROOT = Path(__file__).parent.parent
ENVIRONMENT = os.environ | {
    "PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "tests")]),
    # There are more processes than cores, so neither BLAS nor MPICH may spin while it waits.
    "OPENBLAS_NUM_THREADS": "1",
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1",
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT": "32",
}

MINIMISERS = ["auto", *(name for name in PRESETS if name != "sqp")]  # which search the whole box
METHODS = [*MINIMISERS, "optima-auto", *NICHING_PRESETS]
BIT_METHODS = ["auto", *(name for name, p in PRESETS.items() if "bits" in p.algorithms[0].spaces)]

every_method = pytest.mark.parametrize("method", METHODS)
BOX = [(-5.0, 5.0)] * 3
CHECKS = 3  # evaluations that repeat known points, for an objective of the user's


def solve(method, fun, bounds=None, **options):
    """Any method of the registry, through its own entry point."""
    options = {"seed": 1, "workers": 1} | options
    if method == "optima-auto":
        return islands.find_optima(fun, bounds, **options)
    if isinstance(method, str) and method in NICHING_PRESETS:
        return islands.find_optima(fun, bounds, method=method, **options)
    return islands.minimize(fun, bounds, method=method, **options)


def bowl(x):
    return float(np.sum((x - 1.5) ** 2))


class Recorder:
    def __init__(self, fun=bowl):
        self.fun, self.points, self.values = fun, [], []

    def __call__(self, x):
        self.points.append(x.copy())
        self.values.append(self.fun(x))
        return self.values[-1]


def answer_of(result, but=()):
    """Gives all fields but the timings, with the settings and the history's arrays among them."""
    fields = asdict(result)
    for name in ("elapsed", "workers", "cores", "timing"):
        del fields[name]
    for name in but:
        del (fields if name in fields else fields["settings"])[name]
    return fields


def assert_same(first, second, but=()):
    """Two results have the same type and bits, `but` for some fields or settings."""
    assert type(first) is type(second)
    np.testing.assert_equal(answer_of(first, but), answer_of(second, but))


def write(path, code):
    path.write_text(textwrap.dedent(code), encoding="utf-8")
    return path


def unpack(archive_path, folder):
    with tarfile.open(archive_path) as archive:
        for member in archive:
            (folder / member.name).write_bytes(archive.extractfile(member).read())
    return folder


def start(*command, cwd=None, env=None):
    return subprocess.Popen(
        [str(word) for word in command],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        cwd=cwd,
        env=ENVIRONMENT | (env or {}),
        start_new_session=True,
    )


def kill_with_children(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        for member in [*psutil.Process(process.pid).children(recursive=True), process]:
            with contextlib.suppress(psutil.NoSuchProcess):
                member.kill()


def finish(process, timeout=120):
    """The exit code, stdout and stderr."""
    try:
        out, err = process.communicate(timeout=timeout)
    except subprocess.TimeoutExpired:
        kill_with_children(process)
        raise
    return process.returncode, out, err


def script(folder, code, *args, **options):
    return start(sys.executable, write(folder / "script.py", code), *args, cwd=folder, **options)


def output_of(process, timeout=120):
    code, out, err = finish(process, timeout)
    assert code == 0, err
    return out


def wait_for(condition, seconds=60):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, "waited in vain"
        time.sleep(0.01)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def descendants_named(process, name):
    """Any of them may end while they are listed."""
    found = []
    for one in process.children(recursive=True):
        with contextlib.suppress(psutil.NoSuchProcess):
            if one.name() == name:
                found.append(one)
    return found


def wait_for_end_of(pid):
    def has_ended():
        try:
            return is_gone(psutil.Process(pid))
        except psutil.NoSuchProcess:
            return True

    wait_for(has_ended, 5)


def lacks_on_windows(what):
    return pytest.mark.skipif(sys.platform == "win32", reason=f"Windows has no {what}")


on_linux = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's own calls")
sends_signals = lacks_on_windows("signals for another process")
needs_mpi = lacks_on_windows("MPI library that pip can install")


def python_on_ranks(n):
    """Gives the command that starts Python on n real ranks. `MPIEXEC` may name another launcher."""
    folders = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    mpiexec = os.environ.get("MPIEXEC") or shutil.which("mpiexec", path=folders)
    return [mpiexec, "-n", str(n), sys.executable]


def on_ranks(n, *arguments, cwd):
    return start(*python_on_ranks(n), *arguments, cwd=cwd)


def read_log(path):
    """The rows, without their times."""
    with open(path, encoding="utf-8-sig", newline="") as file:
        return [
            {k: v for k, v in row.items() if k not in ("seconds", "ended")}
            for row in csv.DictReader(file)
        ]
