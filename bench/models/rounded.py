"""The models with their values rounded to six digits, as a program would print them.

For each model, SLSQP gets the best of five steps for its differences, as found on other seeds.
"""

import argparse
import contextlib
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import optimize

import islands

from ..runs import Over, spread
from . import REPORTED, TUNING, built
from .contestants import SAME, Counted
from .model import Model

STEPS = (1e-4, 3e-4, 1e-3, 3e-3, 1e-2)  # as shares of the box
_TRIAL_SEEDS = range(900, 905)


def final_value(step: float | None, make: Callable[[], Model], seed: int) -> float:
    """Give the end of SLSQP with this step, or with none that of `auto`."""
    exact = built(make)
    model = exact._replace(fun=lambda x: float(f"{exact.fun(x):.6g}"))
    f, rng = Counted(model), np.random.default_rng(seed)
    if step is None:
        job = {"max_evals": model.budget, "width": model.width, "seed": seed, "workers": 1}
        islands.minimize(f.in_units, model.bounds, **job)
        return f.best
    options = {"eps": step, "ftol": 1e-9, "maxiter": 1000}
    with contextlib.suppress(Over), warnings.catch_warnings(action="ignore"):
        while True:
            start = rng.random(len(f.box))
            optimize.minimize(f, start, method="SLSQP", bounds=f.box, options=options)
    return f.best


def _medians(steps: Sequence[float | None], make: Callable[[], Model], seeds: range) -> Any:
    ends = spread(final_value, [(step, make, seed) for step in steps for seed in seeds])
    return np.median(np.reshape(ends, (len(steps), -1)), axis=1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=15)
    parser.add_argument("--seed", type=int, default=1001, help="the first")
    given = parser.parse_args()
    seeds, n_as_good = range(given.seed, given.seed + given.runs), 0
    print("| Model | Evaluations | `auto` | SLSQP | Its step | As good |")
    for make in (*TUNING, *REPORTED):
        step = STEPS[_medians(STEPS, make, _TRIAL_SEEDS).argmin()]
        ours, best = _medians([None, step], make, seeds)
        n_as_good += (is_as_good := ours <= best + SAME * abs(best))
        cells = [make.__name__, f"{built(make).budget:,}", f"{ours:.5g}", f"{best:.5g}"]
        cells += [f"{step:g}", "yes" if is_as_good else "no"]
        print("|", " | ".join(cells), "|", flush=True)
    print(f"As good on {n_as_good} of {len(TUNING) + len(REPORTED)}")


if __name__ == "__main__":
    main()
