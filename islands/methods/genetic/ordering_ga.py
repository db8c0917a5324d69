"""The kernels of `GA` on permutations. Selection and elitism are those of the GA on bit strings."""

import math

from ...kernels.compiler.bundle import Bundle, Reals
from ...kernels.compiler.jit import inline, kernel
from ...kernels.numerics.stream import below, uniform
from ...kernels.operators.orderings import mapped_crossover, move, order_crossover, segment
from ...kernels.operators.selection import Selection, pick_parents
from ...kernels.state.island import Island, population, swap, trials
from ...kernels.state.rows import Rows, append, beats, best_row, copy, copy_row, costs, fill

ELITISMS = ("none", "de-jong", "early")
NONE, DE_JONG, EARLY = range(3)


class State(Bundle):
    mapped: int  # PMX, or else order crossover
    crossover_rate: float
    mutation_rate: float
    move: int  # or -1 for any
    elitism: int
    places: Reals
    elite: Rows
    selection: Selection


@kernel
def _select(island: Island, ga: State) -> None:
    """Fill the mating pool from the children and the elite."""
    size, elite = island.size, ga.elite
    children, pool = trials(island), population(island)
    children.count = pool.count = size
    best, kept = best_row(children), False
    if not elite.count or beats(children, best, elite, 0):
        elite.count = 0
        append(elite, children, best)
    if ga.elitism == EARLY:
        append(children, elite, 0)
    low, high = costs(children, island.weights)
    pick_parents(island, ga.selection, children, low, high)
    for place in range(size):
        copy_row(pool, place, children, island.order[place])
        kept |= not beats(elite, 0, pool, place)
    if ga.elitism == DE_JONG and not kept:
        copy_row(pool, below(island, size), elite, 0)


@kernel
def start(island: Island, ga: State) -> None:
    ga.elite.count = 0
    fill(ga.selection.worsts, -math.inf)
    swap(island)
    _select(island, ga)


@inline
def mate_of(island: Island, own: int) -> int:
    return own ^ 1 if own ^ 1 < island.size else 0


@inline
def cross_child(island: Island, ga: State, own: int) -> None:
    """Make a child from its place in the pool, by crossover or as a copy."""
    pool, child, n = population(island).x, trials(island).x[own], island.dim
    mate = pool[mate_of(island, own)]
    a, b = segment(island, n)
    if uniform(island) >= ga.crossover_rate:
        copy(child, pool[own])
    elif ga.mapped:
        mapped_crossover(child, pool[own], mate, n, a, b, ga.places)
    else:
        order_crossover(child, pool[own], mate, n, a, b, ga.places)


@inline
def mutate_child(island: Island, ga: State, own: int) -> None:
    if uniform(island) < ga.mutation_rate:
        kind = below(island, 3) if ga.move < 0 else ga.move
        move(island, trials(island).x[own], island.dim, kind)


def ask(island: Island, ga: State) -> int:
    for own in range(island.size):
        cross_child(island, ga, own)
        mutate_child(island, ga, own)
    return island.size


@kernel
def tell(island: Island, ga: State) -> bool:
    _select(island, ga)
    return True
