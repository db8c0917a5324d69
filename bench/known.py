"""What earlier evaluations are worth, and what a long log costs to read."""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
from scipy.optimize import rosen
from scipy.stats import mannwhitneyu

import islands

BOX = [(-5, 10)] * 6
HALF = 250


def in_two_halves(seed: int) -> float:
    with TemporaryDirectory() as folder:
        log = Path(folder, "log.csv")
        islands.minimize(rosen, BOX, max_evals=HALF, log=log, seed=seed, workers=1)
        return islands.minimize(rosen, BOX, max_evals=HALF, known=log, seed=seed, workers=1).fun


def quality(runs: int) -> None:
    def in_one(budget: int) -> list[float]:
        job = {"max_evals": budget, "workers": 1}
        return [islands.minimize(rosen, BOX, seed=seed, **job).fun for seed in range(runs)]

    whole, halves = in_one(2 * HALF), [in_two_halves(seed) for seed in range(runs)]
    rows = {f"{HALF}": in_one(HALF), f"{2 * HALF}": whole, f"{HALF}, then {HALF} more": halves}
    for name, ends in rows.items():
        print(f"{name}: quartiles", *(f"{q:.3g}" for q in np.quantile(ends, (0.25, 0.5, 0.75))))
    print(f"rank-sum test of the last two: p = {mannwhitneyu(whole, halves).pvalue:.2f}")


def reading() -> None:
    for n_rows in (10_000, 100_000, 1_000_000):
        with TemporaryDirectory() as folder:
            log = Path(folder, "log.csv")
            points = np.random.default_rng(0).uniform(*BOX[0], (n_rows, len(BOX)))
            header = ",".join([*(f"x{k}" for k in range(len(BOX))), "fun"])
            table = np.column_stack([points, rosen(points.T)])
            np.savetxt(log, table, delimiter=",", header=header, comments="")
            began = perf_counter()
            islands.minimize(rosen, BOX, max_evals=HALF, known=log, seed=1, workers=1)
            print(f"a log of {n_rows:,} rows, and a short run: {perf_counter() - began:.2f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    quality(parser.parse_args().runs)
    reading()
