"""Choosing parents for a genetic algorithm."""

import math

from ..compiler.bundle import Bundle, Reals
from ..compiler.jit import inline, kernel
from ..numerics.roulette import accumulate, deal, relative, spin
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


@kernel
def weigh(island: Island, selection: Selection, these: Rows, low: float, high: float) -> None:
    """Prepare `pick`. `island.weights` holds the rows' costs, which run from low to high."""
    weights, worsts, n = island.weights, selection.worsts, these.count
    if selection.kind == TOURNAMENT:
        return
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
    if selection.kind == UNIVERSAL:
        deal(island, weights, n, island.order, island.size)


@inline
def pick(island: Island, selection: Selection, these: Rows, place: int) -> int:
    """Draw the row that takes this place of the mating pool."""
    if selection.kind == UNIVERSAL:
        return island.order[place]
    if selection.kind != TOURNAMENT:
        return spin(island, island.weights, these.count)
    winner = below(island, these.count)
    for _ in range(selection.tournament_size - 1):
        rival = below(island, these.count)
        if beats(these, rival, these, winner):
            winner = rival
    return winner
