"""Writes runs that were stopped on their way: `python tests/samples/write_stopped.py NEW.tar.xz`.

The tests resume these runs, so their settings stay as they are.
"""

import json
import signal
import sys
import tarfile
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import islands

BOX = [(-5, 5)] * 3

# The options of each search, and the evaluations after which it has handed out its last points.
SEARCHES = {
    "auto": ({"width": 8}, 60),
    "ibde": ({"method": "ibde", "n_islands": 3, "island_size": 6}, 60),
    "noisy-closing": ({"width": 8, "noisy": True}, 180),
}


def loss(x):
    return float(np.sum((x - 1.3) ** 2 - np.cos(5 * x)))


def options(folder, name):
    files = {"checkpoint": folder / f"{name}.ckpt", "log": folder / f"{name}.csv"}
    return {"max_evals": 200, "seed": 5, "resume": True, **files}


def search(folder, name):
    return islands.Search(BOX, **SEARCHES[name][0], **options(folder, name))


def run(folder, interrupt_at=None):
    calls = count(1)

    def interrupting(x):
        if next(calls) == interrupt_at:
            signal.raise_signal(signal.SIGINT)
        return loss(x)

    job = {"method": "cmaes", "n_islands": 2, "workers": 1}
    return islands.minimize(interrupting, BOX, **job, **options(folder, "interrupted"))


def write(folder):
    handed_out = {}
    for name, (_, nfev) in SEARCHES.items():
        stopped, told = search(folder, name), 0
        while told < nfev:
            points = stopped.ask()
            stopped.tell([loss(x) for x in points])
            told += len(points)
        handed_out[name] = {"told": told, "points": stopped.ask().tolist()}
    (folder / "handed_out.json").write_text(json.dumps(handed_out))
    run(folder, interrupt_at=77)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch, tarfile.open(sys.argv[1], "x:xz") as archive:
        write(Path(scratch))
        for path in sorted(Path(scratch).iterdir()):
            archive.add(path, path.name)
