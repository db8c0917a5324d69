"""Writes a run that an outage has stopped: `python tests/samples/write_outage.py NEW.tar.xz`.

The tests resume this run, so its settings stay as they are.
"""

import sys
import tarfile
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import islands

N_GOOD = 30  # evaluations before the outage


def run(folder, n_good):
    calls = count(1)

    def model(p):
        if next(calls) > n_good:
            raise OSError("the licence server is down")
        return {"mass": p["w"] + p["h"], "area": p["w"] * p["h"]}

    files = {"checkpoint": folder / "run.ckpt", "log": folder / "run.csv", "checkpoint_every": 600}
    job = {"goal": "mass", "require": {"area": (4, None)}, "on_error": "skip", "max_evals": 200}
    job |= {"method": "ibde", "n_islands": 1, "known": ([[3, 3]], [{"mass": 6, "area": 9}])}
    space = {"w": (1, 5), "h": (1, 5)}
    return islands.minimize(model, space, seed=5, workers=1, resume=True, **job, **files)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch, tarfile.open(sys.argv[1], "x:xz") as archive:
        run(Path(scratch), N_GOOD)
        for path in sorted(Path(scratch).iterdir()):
            archive.add(path, path.name)
