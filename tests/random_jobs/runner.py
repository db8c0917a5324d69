"""Handing jobs to a child process, so that a crash or a hang is a verdict like any other."""

import pickle
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from support import ENVIRONMENT, kill_with_children, python_on_ranks

from random_jobs.verdicts import Verdict

TIME_LIMIT = 300  # seconds for a job, which may have to compile its kernels first

_CHECKED_FAULT = "islands, checked mode:"
_MOST_OUTPUT = 6000  # characters of the child's that a verdict keeps


class Runner:
    """Keeps a child, and starts another when that has crashed or hangs."""

    def __init__(self, is_checked=False, n_ranks=0, time_limit=TIME_LIMIT):
        self._environment = ENVIRONMENT | {"MPLBACKEND": "agg"}
        if is_checked:
            self._environment["ISLANDS_CHECKED"] = "1"
        self._command = [sys.executable, "-m", "random_jobs.child"]
        if n_ranks:
            self._command = [*python_on_ranks(n_ranks), "-m", "random_jobs.child", "ranks"]
        self._has_ranks, self._time_limit = n_ranks > 0, time_limit
        self._child = None
        self._folder = Path(tempfile.mkdtemp(prefix="random-jobs-"))
        self._output = self._folder / "output"

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self._end_child()
        shutil.rmtree(self._folder, ignore_errors=True)

    def _start_child(self):
        with open(self._output, "ab") as output:
            self._child = subprocess.Popen(
                self._command,
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                cwd=self._folder,
                env=self._environment,
                text=True,
                start_new_session=True,
            )

    def _end_child(self):
        if self._child:
            kill_with_children(self._child)
            self._child.communicate()
            self._child = None

    def _wait_for(self, path):
        give_up = time.monotonic() + self._time_limit
        while not path.exists():
            if self._child.poll() is not None:
                return Verdict("no crash", details=f"exit code {self._child.returncode}\n")
            if time.monotonic() > give_up:
                return Verdict("no hang", details=f"no end within {self._time_limit} s\n")
            time.sleep(0.005)
        return pickle.loads(path.read_bytes())

    def judge(self, job):
        folder = Path(tempfile.mkdtemp(dir=self._folder))
        (folder / "job").write_bytes(pickle.dumps(job))
        self._output.write_bytes(b"")
        if not self._child:
            self._start_child()
        print(folder, file=self._child.stdin, flush=True)
        verdict = self._wait_for(folder / "verdict")
        output = self._output.read_text(errors="replace")
        if _CHECKED_FAULT in output:  # perhaps in a worker, whose death the run has survived
            verdict = verdict._replace(broken="no fault in the checked mode")
        if verdict.broken:
            if self._has_ranks or not (folder / "verdict").exists():  # ranks may be out of step
                self._end_child()
            verdict = verdict._replace(details=verdict.details + output[:_MOST_OUTPUT])
        shutil.rmtree(folder, ignore_errors=True)
        return verdict
