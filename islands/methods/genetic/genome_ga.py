"""The kernels of `GA` on bit strings, and on real variables in Gray code.

The population is the mating pool, so migration falls between selection and crossover. Genomes and
lines have one numbering: the children, then the island's elite, then the pool.
"""

import math

from ...kernels.compiler.bundle import Bundle, IntMatrix, Ints
from ...kernels.compiler.jit import inline, kernel
from ...kernels.compiler.machine import natural
from ...kernels.numerics.stream import below, geometric, uniform
from ...kernels.operators.genome import (
    TWO_POINT,
    UNIFORM,
    copy_words,
    cross,
    draw_mask,
    mutate,
    same_words,
)
from ...kernels.operators.gray import Code, decode, draw_on_grid, encode
from ...kernels.operators.pedigree import Pedigree, arrive, begin_line, degree, descend, grade
from ...kernels.operators.selection import Selection, pick_parents
from ...kernels.state.island import Island, population, swap, trials
from ...kernels.state.rows import Rows, append, beats, best_row, copy_row, costs, fill
from .ordering_ga import DE_JONG, EARLY, NONE


class State(Bundle):
    crossover: int
    crossover_rate: float
    log_keep: float  # of the chance that a bit does not mutate
    elitism: int
    reevaluate: int
    mask: Ints
    genomes: IntMatrix
    elite: Rows
    code: Code
    selection: Selection
    pedigree: Pedigree


@inline
def _by_degree(ga: State) -> bool:
    return ga.crossover > UNIFORM


@inline
def _enter_pool(island: Island, ga: State, place: int, child: int) -> None:
    row, lines = island.size + 1 + place, ga.pedigree.lines
    copy_row(population(island), place, trials(island), child)
    copy_words(ga.genomes[row], ga.genomes[child], len(ga.mask))
    if _by_degree(ga):
        copy_words(lines[row], lines[child], lines.shape[1])


@kernel
def _return_elite(island: Island, ga: State) -> None:
    """Put the elite back at a random place of the pool, if selection has lost it."""
    size, genomes = island.size, ga.genomes
    for place in range(size):
        if same_words(genomes[size + 1 + place], genomes[size], len(ga.mask)):
            return
    _enter_pool(island, ga, below(island, size), size)


@kernel
def _select(island: Island, ga: State) -> None:
    """Fill the mating pool from the children and the elite."""
    size, children, elite = island.size, trials(island), ga.elite
    children.count = population(island).count = size
    if ga.elitism != NONE:
        best = best_row(children)
        if not elite.count or beats(children, best, elite, 0):
            elite.count = 0
            append(elite, children, best)
            copy_words(ga.genomes[size], ga.genomes[best], len(ga.mask))
        append(children, elite, 0)
    low, high = costs(children, island.weights)
    if _by_degree(ga):
        grade(ga.pedigree, island.weights, size, low, high)
        arrive(ga.pedigree, size, island.weights[children.count - 1])
    children.count = size + 1 if ga.elitism == EARLY else size
    pick_parents(island, ga.selection, children, low, high)
    for place in range(size):
        _enter_pool(island, ga, place, natural(island.order[place]))
    if ga.elitism == DE_JONG:
        _return_elite(island, ga)


def snap(island: Island, ga: State) -> None:
    for i in range(island.size):
        draw_on_grid(island, ga.code, ga.genomes[i], trials(island), i)
        if _by_degree(ga):
            begin_line(ga.pedigree, i)


@kernel
def _inherit_repairs(island: Island, ga: State) -> None:
    for i in range(trials(island).count if island.is_repaired else 0):
        encode(island, ga.code, ga.genomes[i], trials(island), i)


def start(island: Island, ga: State) -> None:
    ga.elite.count = 0
    fill(ga.selection.worsts, -math.inf)
    swap(island)
    _inherit_repairs(island, ga)
    _select(island, ga)


@kernel
def _degrees(island: Island, ga: State) -> tuple[float, float]:
    """Put the pool's elite degrees into `island.weights`, and give their range."""
    least, most = math.inf, -math.inf
    for place in range(island.size):
        value = island.weights[place] = degree(ga.pedigree, island.size + 1 + place)
        least, most = min(least, value), max(most, value)
    return least, most


@inline
def crossover_for(island: Island, discrete: int, total: float, least: float, most: float) -> int:
    """Choose the crossover of parents whose degrees sum to `total`.

    Where all degrees are equal, a coin decides.
    """
    if discrete:
        return TWO_POINT if total >= 1.5 else UNIFORM
    standing = (total - 2.0 * least) / (most - least) if most > least else 1.0
    return TWO_POINT if standing >= 2.0 * uniform(island) else UNIFORM


def ask(island: Island, ga: State) -> int:
    size, pool, children = island.size, population(island), trials(island)
    genomes, mask, length = ga.genomes, ga.mask, ga.code.length
    first = size + 1  # the genome of the pool's first place
    least, most = _degrees(island, ga) if _by_degree(ga) else (0.0, 0.0)
    gap, crossed = geometric(island, ga.log_keep), False
    changed, unchanged = 0, size  # children that need no evaluation fill the rows from the back
    for own in range(size):
        mate = own ^ 1 if own ^ 1 < size else 0
        if not own & 1:
            crossed, kind = uniform(island) < ga.crossover_rate, ga.crossover
            if _by_degree(ga):
                total = island.weights[own] + island.weights[mate]
                kind = crossover_for(island, ga.pedigree.discrete, total, least, most)
            draw_mask(island, mask, length, kind)
        if not crossed:
            mate = own
        row = changed
        cross(genomes[row], genomes[first + own], genomes[first + mate], mask)
        gap = mutate(island, genomes[row], length, ga.log_keep, gap)
        needed = ga.reevaluate or unchanged == 1  # a generation must use some of the budget
        if needed or not same_words(genomes[row], genomes[first + own], len(mask)):
            changed += 1
        else:
            row = unchanged = unchanged - 1
            copy_words(genomes[row], genomes[first + own], len(mask))
            copy_row(children, row, pool, own)
        if _by_degree(ga):
            descend(ga.pedigree, row, first + own, first + mate)
    # Decoding a genome at once would wait for its words to reach the cache.
    for row in range(changed):
        decode(island, ga.code, genomes[row], children, row)
    return changed


def tell(island: Island, ga: State) -> bool:
    _inherit_repairs(island, ga)
    _select(island, ga)
    return True


def adopt(island: Island, ga: State, place: int) -> None:
    pool, row = population(island), island.size + 1 + place
    encode(island, ga.code, ga.genomes[row], pool, place)
    if _by_degree(ga):
        arrive(ga.pedigree, row, math.inf if pool.violation[place] else pool.f[place])
