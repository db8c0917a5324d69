"""Measure changes to the numbers of `auto`, on the problems that it may be tuned on.

    python -m bench.tune "FREED=0" "EARNINGS=2; FADING=0.5" --only processes bbob:10:1000

Each change is Python that is added to a copy of islands/methods/tuning.py. Every row has
the same seeds. A suite shows its share of targets, and a family of the wide set its score. Both
should rise. A star marks a difference from the first row that is unlikely to be chance.
"""

import argparse
import json
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.stats import ttest_rel

from islands.methods import tuning

from . import search
from .runs import spread
from .wide import stored
from .wide.contestants import final_value
from .wide.families import TUNING

ROOT = Path(__file__).parents[1]
TUNING_SUITES = "bbob", "cec2017", "cec2022"
# SUITE:VARIABLES:EVALUATIONS[:WIDTH]
SUITES = (
    "bbob:5:100", "bbob:10:200", "bbob:10:320:16", "bbob:5:500", "bbob:10:1000", "bbob:5:5000",
    "bbob:20:20000", "bbob:10:100000", "cec2022:10:100000",
)  # fmt: skip
SIGNIFICANCE = 0.05


def scores(case: str, runs: int) -> list[float]:
    """Run a case with the package that this process has imported."""
    if case in TUNING:
        values, found = stored.load(), []
        for name in TUNING[case]:
            ends = spread(final_value, [("auto", name, 1 + run) for run in range(runs)])
            found += stored.scores(ends, values[name]).tolist()
        return found
    suite, *numbers = case.split(":")
    dim, budget, *width = map(int, numbers)
    errors = search.errors("auto", suite, dim, budget, runs, 1, width=width[0] if width else None)
    return search.shares(errors.reshape(-1, 1), suite).tolist()


def scores_after(change: str, cases: list[str], runs: int) -> list[list[float]]:
    """Run the cases on a copy of the package that has this change."""
    with TemporaryDirectory() as folder:
        for name in ("bench", "islands"):
            shutil.copytree(ROOT / name, Path(folder, name))
        with open(Path(folder, "islands/methods/tuning.py"), "a") as tuning:
            print(change, file=tuning)
        script = (
            "import json, bench.tune\n"
            f"print(json.dumps([bench.tune.scores(case, {runs}) for case in {cases}]))"
        )
        return json.loads(subprocess.check_output([sys.executable, "-c", script], cwd=folder))


def cell(found: list[float], before: list[float]) -> str:
    differs = found != before and ttest_rel(found, before).pvalue < SIGNIFICANCE
    return f"{np.mean(found):.3f}{'*' if differs else ''}"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("changes", nargs="*", metavar="NAME=VALUE")
    parser.add_argument("--only", nargs="+", default=[*TUNING, *SUITES], metavar="CASE")
    parser.add_argument("--runs", type=int, default=4)
    given = parser.parse_args()
    for case in given.only:
        if case not in TUNING and case.split(":")[0] not in TUNING_SUITES:
            parser.error(f"{case} is not among the problems for tuning")
    for change in given.changes:
        names = dict(vars(tuning))
        exec(change, names)
        if unknown := names.keys() - vars(tuning).keys():
            parser.error(f"tuning.py has no {', '.join(unknown)}")
    print("| Change |", " | ".join(given.only), "|")
    before = None
    for change in ["", *given.changes]:
        found = scores_after(change, given.only, given.runs)
        before = before or found
        cells = map(cell, found, before)
        print(f"| {change or 'none'} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
