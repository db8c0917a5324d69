"""Success-history adaptive DE with a shrinking population, in the form of Brest and others' jSO."""

import math
from dataclasses import dataclass

from ..errors import count, number
from ..kernels.compiler.bundle import Bundle, Matrix, Reals
from ..kernels.compiler.jit import inline
from ..kernels.compiler.layout import Contents
from ..kernels.numerics.stream import below, cauchy, normal_pair, other_than
from ..kernels.operators.differential import Mutant, binomial
from ..kernels.operators.schedule import Schedule, begin, gain, linear_size, progress, spent
from ..kernels.state.island import Island, population, trials
from ..kernels.state.rows import beats, copy, copy_row, fill, rank, shrink
from ..space.space import Space
from .base import Algorithm


class State(Bundle):
    p: float
    cell: int  # of the memory, to be written next
    archived: int
    memory_F: Reals  # the last cell stays at 0.9
    memory_CR: Reals
    F: Reals  # of each trial
    CR: Reals
    archive: Matrix  # replaced parents
    schedule: Schedule


def start(island: Island, shade: State) -> None:
    fill(shade.memory_F, 0.3)
    fill(shade.memory_CR, 0.8)
    shade.memory_F[-1] = shade.memory_CR[-1] = 0.9
    shade.cell = shade.archived = 0
    begin(island, shade.schedule)


@inline
def _least_CR(done: float) -> float:
    """jSO keeps the crossover rate high in the first half of the budget."""
    if done < 0.25:
        return 0.7
    return 0.6 if done < 0.5 else 0.0


@inline
def _boldness(done: float) -> float:
    """Give jSO's factor on the step toward a leader, which grows as the budget is spent."""
    if done < 0.2:
        return 0.7
    return 0.8 if done < 0.4 else 1.2


@inline
def _draw_parameters(island: Island, shade: State, done: float) -> tuple[float, float]:
    """Draw a trial's F and CR around a random cell of the memory."""
    cell, F = below(island, len(shade.memory_F)), 0.0
    while F <= 0.0:
        F = shade.memory_F[cell] + 0.1 * cauchy(island)
    CR = shade.memory_CR[cell] + 0.1 * normal_pair(island)[0]
    most_F = 0.7 if done < 0.6 else 1.0
    return min(F, most_F), min(max(CR, _least_CR(done)), 1.0)


def ask(island: Island, shade: State) -> int:
    parents, done = population(island), progress(island, shade.schedule)
    n, x = parents.count, parents.x
    rank(parents, island.order)
    leaders = max(2, int(n * shade.p * (1.0 - 0.5 * done) + 0.5))
    boldness = _boldness(done)
    for i in range(n):
        F, CR = shade.F[i], shade.CR[i] = _draw_parameters(island, shade, done)
        leader, r1, r2 = island.order[below(island, leaders)], other_than(island, n, i), i
        while r2 == i or r2 == r1:
            r2 = below(island, n + shade.archived)
        other = x[r2] if r2 < n else shade.archive[r2 - n]
        mutant = Mutant(x[i], F, x[r1], other, boldness * F, x[leader], x[i], 0.5)
        binomial(island, trials(island).x[i], x[i], mutant, CR)
    return n


def tell(island: Island, shade: State) -> bool:
    parents, children = population(island), trials(island)
    n = parents.count
    sum_F = squares_F = sum_CR = squares_CR = 0.0
    for i in range(n):
        if beats(children, i, parents, i):
            weight, F, CR = gain(children, i, parents, i), shade.F[i], shade.CR[i]
            sum_F, squares_F = sum_F + weight * F, squares_F + weight * F * F
            sum_CR, squares_CR = sum_CR + weight * CR, squares_CR + weight * CR * CR
            if shade.archived < n:
                place = shade.archived
                shade.archived += 1
            else:
                place = below(island, n)
            copy(shade.archive[place], parents.x[i])
        if not beats(parents, i, children, i):
            copy_row(parents, i, children, i)
    if sum_F > 0.0:
        cell = shade.cell
        shade.memory_F[cell] = 0.5 * (shade.memory_F[cell] + squares_F / sum_F)
        shade.memory_CR[cell] = 0.5 * (shade.memory_CR[cell] + squares_CR / max(sum_CR, 5e-324))
        shade.cell = (cell + 1) % (len(shade.memory_F) - 1)
    done = progress(island, shade.schedule)
    shrink(parents, linear_size(island, done))
    shade.archived = min(shade.archived, parents.count)
    island.restart |= spent(island, parents, done)
    island.most_slots = parents.count
    return True


@dataclass(frozen=True)
class SHADE(Algorithm):
    """DE that learns its F and CR, and whose population shrinks to 4 as the budget is spent.

    `memory` is the number of remembered pairs, and `p` the share of the population that leads at
    the start. It starts afresh when it has converged. With neither `max_evals` nor
    `max_generations`, each attempt is twice as long as the last.
    """

    memory: int = 5
    p: float = 0.25

    State = State
    kernels = (start, ask, tell)
    default_islands = 1
    stays_inside = True

    def __post_init__(self) -> None:
        count("memory", self.memory, 2)
        number("p", self.p, 0, 1)

    def default_size(self, space: Space) -> int:
        return min(max(24, round(25 * math.log(space.dim) * math.sqrt(space.dim))), 1200)

    def least_size(self) -> int:
        return 4

    def least_step(self, size: int) -> int:
        return self.least_size()  # to which the population shrinks

    def state(self, size: int, space: Space) -> Contents:
        return {
            "p": self.p,
            **dict.fromkeys(("memory_F", "memory_CR"), (int(self.memory),)),
            **dict.fromkeys(("F", "CR"), (size,)),
            "archive": (size, space.cells),
        }
