"""Writes runs that have points out: `python tests/samples/write_pending.py NEW.tar.xz`.

The tests resume these runs, so their settings stay as they are.
"""

import contextlib
import json
import sys
import tarfile
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import islands

BOX = [(-5, 5)] * 3
SEARCHES = {"ordinary": {"method": "ibde"}, "asynchronous": {"asynchronous": True}}


def loss(x):
    return float(((x - 1.3) ** 2).sum())


def slope(x):
    return x[0] - x[1]


def options(folder, name):
    files = {"checkpoint": folder / f"{name}.ckpt", "log": folder / f"{name}.csv"}
    return {"constraints": slope, "width": 8, "max_evals": 200, "seed": 5, "resume": True, **files}


def search(folder, name):
    return islands.Search(BOX, **SEARCHES[name], **options(folder, name))


def run(folder, fail_at=None, **control):
    calls = count(1)

    def failing(x):
        if next(calls) == fail_at:
            raise OSError("the licence server is down")
        return loss(x)

    return islands.minimize(failing, BOX, asynchronous=True, **options(folder, "run"), **control)


def write(folder):
    stored = {}
    for name in SEARCHES:
        stopped, told, out = search(folder, name), [], []
        while len(told) < 43:
            out.extend(stopped.ask(5 - len(out)))
            told.append(out.pop(len(out) // 2))
            stopped.tell(told[-1:], [loss(told[-1])])
        stored[name] = {"told": [x.tolist() for x in told], "out": [x.tolist() for x in out]}
    (folder / "points.json").write_text(json.dumps(stored))
    with contextlib.suppress(OSError):
        run(folder, fail_at=77, workers=1)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch, tarfile.open(sys.argv[1], "x:xz") as archive:
        write(Path(scratch))
        for path in sorted(Path(scratch).iterdir()):
            archive.add(path, path.name)
