"""The median final value on real models, at equal evaluations. Each peer restarts when it ends."""

import argparse

import numpy as np

from ..runs import spread
from . import REPORTED, TUNING, built
from .contestants import MOST_EVALUATIONS, PEERS, SAME, final_value

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("part", choices=["tuning", "reported"])
parser.add_argument("--runs", type=int, default=15)
parser.add_argument("--seed", type=int, default=1001, help="the first; tuning uses those below")
given = parser.parse_args()
seeds = range(given.seed, given.seed + given.runs)

print("| Model | Variables | Evaluations | `auto` | Best peer | | As good |")
for make in TUNING if given.part == "tuning" else REPORTED:
    model = built(make)
    names = ["auto", *(name for name in PEERS if model.budget <= MOST_EVALUATIONS.get(name, 1e9))]
    ends = spread(final_value, [(name, make, seed) for name in names for seed in seeds])
    ours, *theirs = np.median(np.reshape(ends, (len(names), -1)), axis=1)
    best = min(theirs)
    cells = [make.__name__, len(model.bounds), f"{model.budget:,}", f"{ours:.5g}", f"{best:.5g}"]
    cells += [names[1 + theirs.index(best)], "yes" if ours <= best + SAME * abs(best) else "no"]
    print("|", " | ".join(map(str, cells)), "|", flush=True)
