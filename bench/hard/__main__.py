"""Wall time on all cores to the best known value of hard problems, beside the best peer.

A figure is the time of all runs over the number that succeeded, so failures count. A contestant's
runs go on until it has made enough, or its allowance of time on that problem is spent. Where a
contestant never succeeds, the ratio is a bound. Where none does, the problem is left out of the
mean, and the values that they have reached are compared.
"""

import argparse
from statistics import geometric_mean, median
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

from .contestants import Contestant, Race, auto, peers_for, watched_auto
from .problems import PROBLEMS, Hard

_WARMING_UP = 0.05  # seconds
_CHARTED = "Cassini1", "30 atoms", "15 points"
_CHART_LIMIT, _CHART_RUNS = 8.0, 2


class Tally(NamedTuple):
    """A contestant's runs on one problem."""

    races: list[Race]

    @property
    def n_won(self) -> int:
        return sum(race.is_won for race in self.races)

    @property
    def seconds(self) -> float:
        """The time for a success. A contestant that has none is credited with one."""
        return sum(race.seconds for race in self.races) / max(self.n_won, 1)

    @property
    def value(self) -> float:
        return median(race.best for race in self.races)

    def __str__(self) -> str:
        if self.n_won:
            return f"{self.seconds:.3g} ({self.n_won} of {len(self.races)})"
        return f"over {self.seconds:.3g}; at {self.value:.6g}"


def race(contestant: Contestant, problem: Hard, limit: float, seed: int) -> Race:
    one = Race(problem.target, limit)
    contestant(problem, one, seed)
    return one


def warm_up(contestant: Contestant, problem: Hard) -> None:
    """Run until it gives a value, so that no timed run pays for starting workers or compiling."""
    limit = _WARMING_UP
    while race(contestant, problem, limit, seed=0).best == np.inf:
        limit *= 4


def tally(contestant: Contestant, problem: Hard, seeds: range, allowance: float) -> Tally:
    warm_up(contestant, problem)
    races: list[Race] = []
    for seed in seeds:
        if (left := allowance - sum(one.seconds for one in races)) <= _WARMING_UP:
            break
        races.append(race(contestant, problem, left, seed))
    return Tally(races)


def built(name: str) -> Hard:
    """Make a problem, and compile its functions before any process is forked."""
    problem = PROBLEMS[name]()
    x = np.random.default_rng(0).uniform(*problem.bounds.T)
    for function in filter(None, (problem.fun, problem.with_gradient)):
        function(x)
    return problem


def table(names: list[str], seeds: range, allowance: float) -> None:
    gains = []
    print("| Problem | `auto`, s | Peers, s | Times as fast |")
    for name in names:
        problem = built(name)
        ours = tally(auto, problem, seeds, allowance)
        peers = {
            who: tally(run, problem, seeds, allowance) for who, run in peers_for(problem).items()
        }
        best = min(peers.values(), key=lambda one: (not one.n_won, one.seconds))
        verdict = "neither succeeds"
        if ours.n_won or best.n_won:
            gains.append(best.seconds / ours.seconds)
            bound = "" if ours.n_won and best.n_won else "over " if ours.n_won else "under "
            verdict = f"{bound}{gains[-1]:.3g}"
        theirs = ". ".join(f"{who} {one}" for who, one in peers.items())
        print(f"| {name} | {ours} | {theirs} | {verdict} |", flush=True)
    if gains:
        print(f"| Geometric mean of {len(gains)} | | | {geometric_mean(gains):.1f} |")


def chart(seeds: range) -> None:
    """Draw the README's chart, as hard.png. Each line is one run."""
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    for axes, name in zip(figure.subplots(1, len(_CHARTED), sharey=True), _CHARTED, strict=True):
        problem = built(name)
        for k, (who, run) in enumerate({"auto": watched_auto, **peers_for(problem)}.items()):
            warm_up(run, problem)
            for seed in seeds[:_CHART_RUNS]:
                one = race(run, problem, _CHART_LIMIT, seed)
                seconds, values = np.vstack([one.gains, [one.seconds, one.best]]).T
                excess = np.maximum((values - problem.best_known) / abs(problem.best_known), 1e-9)
                label = who if seed == seeds[0] else None
                axes.step(seconds, 100 * excess, where="post", color=f"C{k}", label=label)
        axes.axhline(100 * problem.tolerance, color="grey", linestyle="--", label="solved")
        axes.set(title=name, xlabel="seconds", xscale="log", yscale="log")
        axes.set(xlim=(5e-3, _CHART_LIMIT), ylim=(4e-3, 300))
        axes.legend(loc="lower left", fontsize="small")
    figure.axes[0].set_ylabel("above the best known value, %")
    figure.savefig("hard.png", dpi=90)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(PROBLEMS), metavar="PROBLEM")
    parser.add_argument("--runs", type=int, default=20, help="at most")
    parser.add_argument("--allowance", type=float, default=180, help="seconds for those runs")
    parser.add_argument("--seed", type=int, default=101, help="the first; tuning uses those below")
    parser.add_argument("--chart", action="store_true", help="draw hard.png instead")
    given = parser.parse_args()
    all_seeds = range(given.seed, given.seed + given.runs)
    with threadpool_limits(1):
        if given.chart:
            chart(all_seeds)
        else:
            table(given.problems, all_seeds, given.allowance)
