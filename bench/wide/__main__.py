"""Score `auto` on the wide set, beside the stored runs of peers and of an earlier release.

A run's score is the share of the runs of the problem's three best peers that it beats, so 0.5 is
level with them. "studied" compares medians with the best peer's on 18 problems for tuning.
"""

import argparse
from itertools import chain
from typing import Any

import numpy as np

from ..runs import spread
from . import stored
from .contestants import final_value, peers_for
from .families import REPORTED, STUDIED, TUNING, built

PARTS = {
    "tuning": {family: list(names) for family, names in TUNING.items()},
    "reported": {family: list(names) for family, names in REPORTED.items()},
    "studied": {"studied": list(STUDIED)},
}


def ends_of(contestants: list[str], name: str, seeds: range) -> dict[str, list[float]]:
    ends = spread(final_value, [(who, name, seed) for who in contestants for seed in seeds])
    return dict(zip(contestants, np.reshape(ends, (len(contestants), -1)).tolist(), strict=True))


def mean_and_variance(scores: list[Any]) -> tuple[float, float]:
    """Give the mean over problems, and its variance from the chance in their runs."""
    variance = sum(np.var(runs, ddof=1) / len(runs) for runs in scores) / len(scores) ** 2
    return float(np.mean([np.mean(runs) for runs in scores])), variance


def print_scores(title: str, ours: list[Any], before: list[Any]) -> None:
    (now, variance), (then, old_variance) = mean_and_variance(ours), mean_and_variance(before)
    gain = f"{now - then:+.3f} ± {np.sqrt(variance + old_variance):.3f}"
    print(f"| {title} | {len(ours)} | {now:.3f} | {then:.3f} | {gain} |", flush=True)


def print_medians(name: str, ends: list[float], runs: dict[str, list[float]]) -> bool:
    """Print a problem's medians, and say whether `auto` is as good as the best peer."""
    peer = stored.ranked_peers(runs)[0]
    ours, before, theirs = (np.median(one) for one in (ends, runs[stored.RELEASE], runs[peer]))
    is_as_good = not stored.is_better(theirs, ours)
    verdict = "" if is_as_good else ", which is better"
    print(f"  {name}: {ours:.6g}; {stored.RELEASE} {before:.6g}; {peer} {theirs:.6g}{verdict}")
    return is_as_good


def report(families: dict[str, list[str]], seeds: range, shows_medians: bool) -> None:
    values, all_ours, all_before, n_as_good = stored.load(), [], [], 0
    print(f"| Family | Problems | `auto` | {stored.RELEASE} | Gain, with its standard error |")
    for family, names in families.items():
        jobs = [("auto", name, seed) for name in names for seed in seeds]
        ours, before = [], []
        found = np.reshape(spread(final_value, jobs), (len(names), -1))
        for name, ends in zip(names, found, strict=True):
            ours.append(stored.scores(ends, values[name]))
            before.append(stored.scores(values[name][stored.RELEASE], values[name]))
            if shows_medians:
                n_as_good += print_medians(name, ends, values[name])
        print_scores(family, ours, before)
        all_ours += ours
        all_before += before
    print_scores("All", all_ours, all_before)
    if shows_medians:
        print(f"As good as the best peer on {n_as_good} of {len(all_ours)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("--only", nargs="+", metavar="FAMILY")
    parser.add_argument("--runs", type=int, default=11)
    parser.add_argument("--seed", type=int, default=1, help="the first")
    parser.add_argument("--medians", action="store_true", help="show each problem")
    parser.add_argument(
        "--store", choices=["peers", "release"], help="run those, and store their final values"
    )
    given = parser.parse_args()
    families = PARTS[given.part]
    families = {family: families[family] for family in given.only or families}
    seeds = range(given.seed, given.seed + given.runs)
    if not given.store:
        report(families, seeds, given.medians or given.part == "studied")
        return
    for name in chain(*families.values()):
        if given.store == "peers":
            stored.store(name, ends_of(peers_for(built(name)), name, seeds))
        else:
            stored.store(name, {stored.RELEASE: ends_of(["auto"], name, seeds)["auto"]})
        print(name, flush=True)


if __name__ == "__main__":
    main()
