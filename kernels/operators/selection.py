"""Choosing parents for a genetic algorithm."""

import math

from ..compiler.bundle import Bundle, Reals
from ..compiler.jit import inline, kernel
from ..compiler.machine import either, natural
from ..numerics.roulette import accumulate, deal, relative, spin_many
from ..numerics.stream import below
from ..state.island import Island
from ..state.rows import Rows, beats, rank

ROULETTE, RANK, TOURNAMENT, UNIVERSAL = range(4)
WORST, LINEAR, INVERSE = range(3)


class Selection(Bundle):
    kind: int
    scaling: int
    pressure: float
    tournament_size: int
    worsts: Reals  # of the last generations, for the scaling window


@inline
def _weigh(island: Island, selection: Selection, these: Rows, low: float, high: float) -> None:
    """Turn the rows' costs into the running sums of a roulette."""
    weights, worsts, n = island.weights, selection.worsts, these.count
    if selection.kind == RANK:
        rank(these, island.order)
        for k in range(n):
            weights[island.order[k]] = n - k
    else:
        worsts[(island.generation + 1) % len(worsts)] = high
        for worst in worsts:
            high = max(high, worst)
        for i in range(n):
            merit = 1.0 - relative(weights[i], low, high)
            if weights[i] == math.inf:
                weights[i] = 0.0
            elif selection.scaling == INVERSE:
                weights[i] = 1.0 / (1.0 + (weights[i] - min(low, 0.0)))
            elif selection.scaling == WORST:
                weights[i] = merit
            else:
                weights[i] = 1 + selection.pressure * merit
    accumulate(weights, n)


@inline
def _tournament(island: Island, selection: Selection, these: Rows) -> int:
    winner = below(island, these.count)
    for _ in range(selection.tournament_size - 1):
        rival = below(island, these.count)
        winner = natural(either(beats(these, rival, these, winner), rival, winner))
    return winner


@kernel
def pick_parents(
    island: Island, selection: Selection, these: Rows, low: float, high: float
) -> None:
    """Draw a row for each place of the mating pool, into `island.order`.

    `island.weights` must hold the rows' costs, which run from low to high.
    """
    chosen = island.order
    if selection.kind == TOURNAMENT:
        for place in range(island.size):
            chosen[place] = _tournament(island, selection, these)
        return
    _weigh(island, selection, these, low, high)
    if selection.kind == UNIVERSAL:
        deal(island, island.weights, these.count, chosen, island.size)
    else:
        spin_many(island, island.weights, these.count, chosen, island.size)
