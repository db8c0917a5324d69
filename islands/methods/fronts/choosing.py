"""What `auto` runs for a front: how many islands, of what size, and how they breed."""

import math
from dataclasses import dataclass, replace

from ...exchange import Migration
from ...kernels.compiler.layout import Contents
from ...kernels.operators.cmaes import MOST_FULL
from ...space.space import BOX
from ..base import Preset, Task
from .algorithms import Adaptive
from .state import MOST_BY_VOLUME

# These numbers were set by measurement. Budgets are evaluations.
_USUAL_BUDGET = 2500  # for each variable, where the end is unknown
_SHORT_RUN = 4000  # below which one island has the whole budget
_N_KINDS = 3  # of island in a longer run: SBX alone, one that opens with CMA-ES, and a plain one
_BUDGET_A_SET, _MOST_SETS = 300_000, 43  # of one island of each kind
_SHORT_BROOD, _BROOD, _BROOD_FOR_MANY = 4, 8, 32  # the fewest children in a generation
_BUDGET_AN_INDIVIDUAL = 40
_LEAST_SIZE, _SIZE_FOR_TWO, _SIZE_FOR_THREE, _SIZE_FOR_MANY = 16, 30, 50, 156  # by objectives
_SBX_SHARE = 0.3  # of a plain island's children, whatever it learns
_OPENING = 0.3  # of an island's budget, for CMA-ES on weighted sums
_ALONE = 0.4  # of an island's budget, before it takes migrants
_INTERVAL, _MIGRANTS = 20, 0.25  # generations, and a share of the island
_MOST_ALL_LINKED = 4  # islands


@dataclass(frozen=True)
class LateMigration(Migration):
    """Islands that have searched alone find fronts that one shared population misses."""

    alone: int = 0  # evaluations of each island

    def contents(self, island_size: int) -> Contents:
        return {**super().contents(island_size), "first_migration": self.alone}


def _n_islands(budget: int, n_objectives: int) -> int:
    if n_objectives > MOST_BY_VOLUME or budget < _SHORT_RUN:
        return 1
    return _N_KINDS * max(1, min(budget // _BUDGET_A_SET, _MOST_SETS))


def _least_offspring(budget: int, n_objectives: int) -> int:
    if budget < _SHORT_RUN:
        return _SHORT_BROOD
    return _BROOD if n_objectives <= MOST_BY_VOLUME else _BROOD_FOR_MANY


def _population_size(budget: int, n_objectives: int) -> int:
    if n_objectives > MOST_BY_VOLUME:
        return _SIZE_FOR_MANY
    most = _SIZE_FOR_TWO if n_objectives == 2 else _SIZE_FOR_THREE
    return min(max(budget // _BUDGET_AN_INDIVIDUAL, _LEAST_SIZE), most)


def choose(task: Task) -> Preset:
    """Choose the islands of `auto` for a front."""
    space, m = task.space, task.space.n_objectives
    budget = task.budget or _USUAL_BUDGET * space.dim
    n_islands = task.n_islands or _n_islands(budget, m)
    offspring = max(math.ceil(task.slots / n_islands), _least_offspring(budget, m))
    plain = Adaptive(offspring=offspring, size=_population_size(budget, m), sbx_share=_SBX_SHARE)
    algorithms = [plain]
    if n_islands > 1:
        can_open = space.kind == BOX and space.dim <= MOST_FULL and not task.asynchronous
        opening = _OPENING if can_open else 0.0
        algorithms = [replace(plain, sbx_share=1.0), replace(plain, opening=opening), plain]
    exchange = LateMigration(
        topology="complete" if n_islands <= _MOST_ALL_LINKED else "torus",
        interval=_INTERVAL,
        rate=_MIGRANTS,
        select="random",
        alone=int(_ALONE * budget / n_islands),
    )
    dealt = tuple(algorithms[:n_islands])
    return Preset("", dealt, exchange, n_islands, width=task.width, avoids_repeats=True)
