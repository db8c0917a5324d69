"""A generational GA, with Uchida and Inoguchi's early elite return and crossover by elite degree.

The population is the mating pool, so migration falls between selection and crossover. Genomes and
lines have one numbering: the children, then the island's elite, then the pool.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, count, flag, number, one_of, takes
from ..kernels.compiler.bundle import Bundle, IntMatrix, Ints
from ..kernels.compiler.jit import inline, kernel
from ..kernels.compiler.layout import Contents
from ..kernels.compiler.machine import natural
from ..kernels.numerics.stream import below, geometric, uniform
from ..kernels.operators.genome import (
    TWO_POINT,
    UNIFORM,
    copy_words,
    cross,
    draw_mask,
    mutate,
    same_words,
)
from ..kernels.operators.gray import Code, decode, draw_on_grid, encode
from ..kernels.operators.orderings import MOVES
from ..kernels.operators.pedigree import Pedigree, arrive, begin_line, degree, descend, grade
from ..kernels.operators.selection import Selection, pick_parents
from ..kernels.state.island import Island, population, swap, trials
from ..kernels.state.rows import Rows, append, beats, best_row, copy_row, costs, fill, rows
from ..kernels.state.sampling import word_count
from ..settings import Described
from ..space.space import BITS, BOX, ORDERING, Space
from . import custom_ga, ordering_ga
from .base import Algorithm, Kernel
from .coding import check_code, code_for, genome_words, used_words
from .ordering_ga import DE_JONG, EARLY, ELITISMS, NONE

SELECTIONS = ("roulette", "rank", "tournament", "universal")
SCALINGS = ("worst", "linear", "inverse")
CROSSOVERS = ("one-point", "two-point", "uniform", "discrete-degree", "continuous-degree")
BY_DEGREE = CROSSOVERS[3:]
ON_ORDERINGS = ("order", "pmx")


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


@dataclass(frozen=True)
class GA(Algorithm):
    """A genetic algorithm on bit strings, or on real variables of `bits` Gray-coded bits each.

    selection: "tournament", "rank", or "roulette" with a `scaling`. "worst" weighs by the distance
        from the worst value of the last `window` generations, "linear" from 1 for the worst to
        1 + `pressure` for the best, and "inverse" by 1 / (1 + f). "universal" is the
        roulette with one spin for all, so that each row gets its expected count, rounded.
    crossover: "one-point", "two-point" or "uniform". "discrete-degree" and "continuous-degree"
        choose between the last two by the parents' elite degrees (`level_max`, `alpha`, `beta`).
        On permutations: "order", which the default then stands for, or "pmx".
        Anywhere: a function `(a, b, rng) -> (c, d)`.
    mutation_rate: for each bit; None is 1 / length. On permutations, for each child; None is 0.6.
        With a function as the mutation, for each child; None is 1.
    mutation: on permutations, "reversal", "swap" or "insertion". None draws one each time.
        Anywhere: a function `(x, rng) -> x`.
    elitism: "de-jong" puts a lost elite back after selection, "early" lets it take part in
        selection, and "none" keeps no elite.
    grid: "closed" has both bounds as grid points, and "half-open" the lower one.
    reevaluate: evaluate a child even if it equals its parent.
    """

    selection: str = "tournament"
    crossover: str | Callable[..., Any] = "uniform"
    crossover_rate: float = 0.9
    mutation_rate: float | None = None
    elitism: str = "de-jong"
    bits: int = 20
    grid: str = "closed"
    scaling: str = "worst"
    window: int = 1
    pressure: float = 4.0
    tournament_size: int = 3
    level_max: int = 3
    alpha: float = 0.2
    beta: float = 0.5
    reevaluate: bool = False
    mutation: str | Callable[..., Any] | None = None

    State = State
    kernels = (snap, start, ask, tell, adopt)
    spaces = (BOX, BITS, ORDERING)
    stays_inside = True

    def __post_init__(self) -> None:
        one_of("selection", self.selection, SELECTIONS)
        self._check_operators()
        one_of("elitism", self.elitism, ELITISMS)
        one_of("scaling", self.scaling, SCALINGS)
        check_code(self.bits, self.grid)
        number("crossover_rate", self.crossover_rate, 0, 1)
        number("mutation_rate", 0 if self.mutation_rate is None else self.mutation_rate, 0, 1)
        number("pressure", self.pressure, 0, 1e12)
        number("alpha", self.alpha, 0)
        number("beta", self.beta, 0, 1)
        count("window", self.window)
        count("tournament_size", self.tournament_size)
        flag("reevaluate", self.reevaluate)
        if count("level_max", self.level_max, 0) > 10:
            raise InputError("level_max must be at most 10: each level doubles the ancestors")

    @property
    def _is_custom(self) -> bool:
        return callable(self.mutation) or callable(self.crossover)

    def _check_operators(self) -> None:
        if callable(self.crossover):
            takes("crossover", self.crossover, "a, b, rng")
        else:
            one_of("crossover", self.crossover, CROSSOVERS + ON_ORDERINGS)
        if callable(self.mutation):
            takes("mutation", self.mutation, "x, rng")
        else:
            one_of("mutation", self.mutation or MOVES[0], MOVES)
        needs_genomes = (self.bits, self.grid) != (GA.bits, GA.grid) or self.crossover in BY_DEGREE
        if self._is_custom and needs_genomes:
            raise InputError(
                "with a function as its mutation or crossover, a GA works on the points "
                "themselves, so bits, grid and crossover by degree do not apply"
            )

    def describe(self) -> Described:
        """Leave an unset `mutation` out, since stored settings from before that option lack it."""
        described = super().describe()
        if self.mutation is None:
            del described["mutation"]
        return described

    def check(self, space: Space) -> None:
        if space.kind != ORDERING and (self.crossover in ON_ORDERINGS or self.mutation in MOVES):
            raise InputError(
                f"that crossover or mutation is for permutations, not for {space.kind}"
            )
        if space.kind == ORDERING and self.crossover in CROSSOVERS and self.crossover != "uniform":
            raise InputError(f"{self.crossover} crossover breaks a permutation: use order or pmx")

    def code_for(self, space: Space) -> tuple[type[Bundle], tuple[Kernel, ...]]:
        if self._is_custom:
            return custom_ga.State, (custom_ga.start, custom_ga.ask, custom_ga.tell)
        if space.kind == ORDERING:
            return ordering_ga.State, (ordering_ga.start, ordering_ga.ask, ordering_ga.tell)
        return super().code_for(space)

    def capacity(self, size: int, space: Space) -> int:
        return size + 1

    def _selection_state(self, space: Space) -> Contents:
        return {
            "crossover_rate": self.crossover_rate,
            "elitism": ELITISMS.index(self.elitism),
            "elite": rows(1, space.cells),
            "selection": {
                "kind": SELECTIONS.index(self.selection),
                "scaling": SCALINGS.index(self.scaling),
                "pressure": self.pressure,
                "tournament_size": self.tournament_size,
                "worsts": (int(self.window) if self.scaling == "worst" else 1,),
            },
        }

    def _ordering_state(self, space: Space) -> Contents:
        usual_rate = 1.0 if callable(self.mutation) else 0.6
        return {
            **self._selection_state(space),
            "mapped": self.crossover == "pmx",
            "mutation_rate": usual_rate if self.mutation_rate is None else self.mutation_rate,
            "move": MOVES.index(self.mutation) if self.mutation in MOVES else -1,
            "places": (space.dim,),
        }

    def _mask_state(self, length: int) -> Contents:
        """Give the fields for the built-in operators on so many bits or variables."""
        rate = 1 / max(length, 2) if self.mutation_rate is None else self.mutation_rate
        return {
            "crossover": CROSSOVERS.index(self.crossover) if self.crossover in CROSSOVERS else 0,
            "log_keep": math.log1p(-rate) if rate < 1 else -math.inf,
            "reevaluate": self.reevaluate,
        }

    def state(self, size: int, space: Space) -> Contents:
        if self._is_custom:
            own = {"mask": (word_count(space.dim),), "common": self._ordering_state(space)}
            return {**self._mask_state(space.dim), **own}
        if space.kind == ORDERING:
            return self._ordering_state(space)
        code, n = code_for(space, self.bits, self.grid), 2 * size + 1
        levels = int(self.level_max) + 1 if self.crossover in BY_DEGREE else 0
        return {
            **self._selection_state(space),
            **self._mask_state(code["length"]),
            "mask": (used_words(code),),
            "genomes": (n, genome_words(code)),
            "code": code,
            "pedigree": {
                "discrete": self.crossover == "discrete-degree",
                "alpha": self.alpha,
                "beta": self.beta,
                "scores": (levels, n),
                "lines": (n, 2**levels - 1),
            },
        }
