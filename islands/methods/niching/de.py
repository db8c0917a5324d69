"""Niching by differential evolution: DE/isolated/1 and the four rivals of the Nagoya thesis.

Replacement is immediate, so trials come one at a time, and a pass over the targets is a generation.
"""

from dataclasses import dataclass
from typing import Any

from ...errors import count, number, one_of
from ...exchange import Isolation
from ...kernels.compiler.bundle import Bundle
from ...kernels.compiler.jit import kernel
from ...kernels.compiler.layout import Contents
from ...kernels.numerics.stream import below, three_others, two_more
from ...kernels.operators.archive import Archive, note_typical, shelve
from ...kernels.operators.differential import Mutant, binomial
from ...kernels.operators.neighbours import (
    Neighbours,
    closest,
    kth_nearest,
    measure,
    most_isolated,
    moved,
    neighbours,
    survey_all,
)
from ...kernels.state.island import Island, population, trials
from ...kernels.state.rows import beats, copy_row, rows
from ...records.core import Evaluated, Finds, Standing
from ...space.space import Space
from ..base import Algorithm, rows_in_use

STRATEGIES = ("isolated", "nrand1", "nrand2", "dels", "crowding")
ISOLATED, NRAND1, NRAND2, DELS, CROWDING = range(5)

_FINE, _COARSE = 1e-4, 1e-2  # the archive's grains


class State(Bundle):
    strategy: int
    F: float
    CR: float
    Nd: int
    Nw: int
    target: int
    isolated: int
    failures: int  # trials in a row that replaced nobody
    near: Neighbours
    archive: Archive


@kernel
def _keep(island: Island, de: State, row: int) -> None:
    """Put a row into the archive: as a good point, and as a local optimum if a cluster has it."""
    these, near = population(island), de.near
    shelve(island, de.archive.best, these, row)
    if near.gaps[row] < _COARSE**2 and beats(these, row, these, near.nearest[row]):
        shelve(island, de.archive.local, these, row)


@kernel
def _replaced(island: Island, de: State, row: int) -> None:
    moved(island, de.near, row)
    if de.strategy == ISOLATED:
        de.isolated = most_isolated(de.near)
    _keep(island, de, row)


def start(island: Island, de: State) -> None:
    note_typical(island, de.archive)
    survey_all(island, de.near)
    de.isolated = most_isolated(de.near)
    for row in range(island.size):
        _keep(island, de, row)


def ask(island: Island, de: State) -> int:
    size, x = island.size, population(island).x
    i, strategy = de.target, de.strategy
    base, a, b = three_others(island, size, i)
    c, d, second = a, b, 0.0
    if strategy == ISOLATED and (i != de.isolated or de.failures < de.Nw):
        base, a = de.isolated, below(island, size)
        b = kth_nearest(island, de.near, a, below(island, de.Nd))
    elif strategy == DELS:
        base = i
    elif strategy == NRAND1 or strategy == NRAND2:
        base = de.near.nearest[i]
        if strategy == NRAND2:
            c, d = two_more(island, size, (i, i, a, b))
            second = de.F
    mutant = Mutant(x[base], de.F, x[a], x[b], second, x[c], x[d], 0.0)
    binomial(island, trials(island).x[0], x[i], mutant, de.CR)
    return 1


def tell(island: Island, de: State) -> bool:
    these, trial, rival = population(island), trials(island), de.target
    if de.strategy == CROWDING:
        measure(island, de.near, trial.x[0])
        rival = closest(de.near, -1)
    de.failures += 1
    if not beats(these, rival, trial, 0):
        copy_row(these, rival, trial, 0)
        _replaced(island, de, rival)
        de.failures = 0
    de.target = de.target + 1 if de.target + 1 < island.size else 0
    return de.target == 0


def adopt(island: Island, de: State, row: int) -> None:
    _replaced(island, de, row)


@dataclass(frozen=True)
class NichingDE(Algorithm):
    """DE whose population settles on many optima.

    strategy: "isolated" steps from the individual that is farthest from all others, by the
        difference between a random one and one of its `Nd` nearest; after `Nw` failures in a row
        it gives that individual a DE/rand/1 trial. "nrand1" and "nrand2" step from the target's
        nearest neighbour, and "dels" from the target. In "crowding" a trial competes with the
        individual nearest to it.
    F: None is 0.9 for "isolated" and 0.5 for the others.
    archive: the points that each island keeps for `find_optima`; 0 keeps none.
    """

    strategy: str = "isolated"
    F: float | None = None
    CR: float = 0.9
    Nd: int = 5
    Nw: int = 150
    archive: int = 512

    State = State
    kernels = (start, ask, tell, adopt)
    default_islands = 1
    sequential = True
    default_exchange = Isolation()

    def __post_init__(self) -> None:
        one_of("strategy", self.strategy, STRATEGIES)
        number("F", 0 if self.F is None else self.F, 0, 2)
        number("CR", self.CR, 0, 1)
        count("Nd", self.Nd)
        count("Nw", self.Nw, 0)
        count("archive", self.archive, 0)

    def default_size(self, space: Space) -> int:
        return 100

    def least_size(self) -> int:
        return 5 if self.strategy == "nrand2" else 4

    def state(self, size: int, space: Space) -> Contents:
        points = rows(int(self.archive), space.cells)
        usual_F = 0.9 if self.strategy == "isolated" else 0.5
        return {
            "strategy": STRATEGIES.index(self.strategy),
            "F": usual_F if self.F is None else self.F,
            "CR": self.CR,
            "Nd": min(self.Nd, size - 1),
            "Nw": self.Nw,
            "near": neighbours(size, space.dim),
            "archive": {
                "best": {"grain": _FINE, "points": points},
                "local": {"grain": _COARSE, "points": points},
            },
        }

    def finds(self, island: Island, state: Any, population: Evaluated) -> list[Finds]:
        archive: Archive = state.archive
        return [
            Finds.of(rows_in_use(archive.best.points), Standing.GOOD, archive.typical),
            Finds.of(rows_in_use(archive.local.points), Standing.PERHAPS_LOCAL),
            Finds.of(population, Standing.PERHAPS_LOCAL),
        ]
