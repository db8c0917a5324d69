"""Time an evaluation beside an earlier commit: `python -m bench.release c84a2d3 [CASES]`.

Each side runs in a process of its own, on one worker, and they take turns.
"""

import argparse
import os
import subprocess
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from .timing import interleaved

ROOT = Path(__file__).parents[1]
CASES = "auto:30 auto:100 njit:30 ibde cde sibde dga elite-degree-ga pbil abc aabc de-abc pso"
CASES += " shade cmaes"

SERVER = """
import sys, numba, islands

@numba.njit
def rosenbrock(x):
    total = 0.0
    for i in range(len(x) - 1):
        total += 100 * (x[i + 1] - x[i] ** 2) ** 2 + (1 - x[i]) ** 2
    return total

for line in sys.stdin:
    method, _, dim = line.strip().partition(":")
    job = {"fun": islands.problems.get("rastrigin", int(dim or 30)), "method": method}
    if method == "njit":
        job = {"fun": rosenbrock, "bounds": [(-5, 5)] * int(dim), "method": islands.DE("rand1bin")}
        job |= {"n_islands": 1, "island_size": 96, "max_evals": 1e6}
    print(islands.minimize(seed=1, workers=1, **job).nfev, flush=True)
"""


def serve(folder: Path) -> "subprocess.Popen[str]":
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    env = os.environ | {"PYTHONPATH": str(folder)}
    return subprocess.Popen([sys.executable, "-c", SERVER], cwd=folder, env=env, text=True, **pipes)


def ask(server: "subprocess.Popen[str]", case: str) -> int:
    assert server.stdin and server.stdout
    print(case, file=server.stdin, flush=True)
    return int(server.stdout.readline())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("cases", nargs="*", default=CASES.split(), help="METHOD[:VARIABLES]")
    parser.add_argument("--repeats", type=int, default=15)
    given = parser.parse_args()
    if hasattr(os, "sched_setaffinity"):  # shared cores differ in speed
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    with TemporaryDirectory() as old:
        archive = subprocess.check_output(["git", "archive", given.commit], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=old, check=True)
        with serve(Path(old)) as before, serve(ROOT) as now:
            for case in given.cases:
                jobs = {0: partial(ask, before, case), 1: partial(ask, now, case)}
                then, today = interleaved(jobs, given.repeats).values()
                print(f"{case:16} {1e9 * today:6.0f} ns, {then / today:.2f} times as fast")
