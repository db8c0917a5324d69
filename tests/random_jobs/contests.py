"""The payoff of random contests, and their judge."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from tallies import tally

from random_jobs.judge import require


def earned(own, other):
    return float(own @ other - own[0] + 0.25 * other.sum())


@dataclass(frozen=True)
class Payoff:
    folder: Path

    def __call__(self, own, other):
        tally(self.folder / "payoffs")
        return earned(own, other)


def judge_contest(job, result, n_calls):
    size = job.options["island_size"]
    require(n_calls == result.nfev * size, "an evaluation is a string against each rival", n_calls)
    for side in (0, 1):
        strings, rivals = result.population[side], result.population[1 - side]
        require(job.space.holds(strings).all(), "the population lies in the space")
        totals = result.population_fun[side]
        if result.settings["algorithms"][1 - side]["name"] == "PBIL":  # a GA has selected since
            true = [sum(earned(own, other) for other in rivals) for own in strings]
            require(np.array_equal(totals, true), "a value is the total against the other sample")
        is_best = result.fun[side] == max(totals)
        is_best &= np.array_equal(result.x[side], strings[np.argmax(totals)])
        require(is_best, "the answer is the best of the last population")
