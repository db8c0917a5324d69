"""DE steered by its success rate, after Stanovov and Semenkin's L-SRTDE. Part of `auto`.

It keeps two sets: the population is the best points, and the front is the newest successes.
"""

import math
from dataclasses import dataclass

from ..kernels.compiler.bundle import Bundle, Ints, Reals
from ..kernels.compiler.jit import inline, kernel
from ..kernels.compiler.lanes import LANES
from ..kernels.compiler.layout import Contents, round_up
from ..kernels.compiler.machine import either
from ..kernels.numerics.normals import fill_normal
from ..kernels.numerics.stream import below, three_others, uniform
from ..kernels.operators.differential import Mutant, binomial
from ..kernels.operators.schedule import Schedule, begin, gain, linear_size, progress, spent
from ..kernels.state.best_known import best_value
from ..kernels.state.island import Island, population, swap, trials
from ..kernels.state.rows import Rows, append, beats, copy_best, copy_row, fill, rows, worst_row
from ..space.space import Space
from . import tuning
from .base import Algorithm
from .restarts.ends import report_end
from .restarts.regions import Region, choose_region, draw_from, region

_MOST = 2000  # individuals, whose rows then still fit a cache


class State(Bundle):
    success_rate: float
    attempt_length: int  # in evaluations, or 0 for an attempt that plans for the whole run
    cell: int
    oldest: int  # the row of the front that the next success takes
    memory: Reals
    CR: Reals  # of each trial: the share of its variables that changed
    F: Reals  # scratch
    targets: Ints  # the row of the front that each trial has to beat
    front: Rows
    schedule: Schedule
    around: Region


@kernel
def _keep_best(island: Island, n: int) -> None:
    """Keep the n best rows of the population, in their order."""
    copy_best(trials(island), population(island), island.order, n)
    swap(island)


def snap(island: Island, de: State) -> None:
    if choose_region(island, de.around, 1.0):
        for i in range(island.given, trials(island).count):
            draw_from(island, de.around, trials(island).x[i])


def start(island: Island, de: State) -> None:
    de.success_rate = 0.5
    de.cell = de.oldest = de.front.count = 0
    fill(de.memory, 1.0)
    for i in range(island.size):
        append(de.front, population(island), i)
    _keep_best(island, island.size)
    begin(island, de.schedule)


@inline
def _draw_good(island: Island, front: Rows, taken: int) -> int:
    """Draw the best of two or three, which has the mean rank of the paper's exp(-3 rank / n)."""
    a, b, c = three_others(island, front.count, taken)
    a = either(beats(front, b, front, a), b, a)
    return c if beats(front, c, front, a) & (uniform(island) < 0.625) else a


@inline
def _redraw(island: Island, front: Rows, trial: Reals, target: Reals) -> None:
    """Give each variable that left the box another member's value.

    The paper draws it from the whole box, which works against an optimum near a bound.
    """
    for j in range(island.dim):
        if trial[j] != target[j] and not island.floor[j] < trial[j] < island.ceiling[j]:
            trial[j] = front.x[below(island, front.count), j]


@inline
def _drop_worst(front: Rows) -> None:
    """Drop the worst row. The others stay in the order of their age."""
    for i in range(worst_row(front), front.count - 1):
        copy_row(front, i, front, i + 1)
    front.count -= 1


def ask(island: Island, de: State) -> int:
    top, front, n = population(island), de.front, de.front.count
    fill_normal(island, de.F, n)
    fill_normal(island, de.CR, n)
    # The numbers of these lines are the paper's.
    leaders = max(2, int(0.7 * n * math.exp(-7.0 * de.success_rate)))
    mean_F = 0.4 + 0.25 * math.tanh(5.0 * de.success_rate)
    for i in range(n):
        own, leader, anyone = below(island, n), below(island, leaders), below(island, n)
        other, F = _draw_good(island, front, own), mean_F + 0.02 * de.F[i]
        CR = de.memory[below(island, len(de.memory))] + 0.05 * de.CR[i]
        x, trial = front.x[own], trials(island).x[i]
        mutant = Mutant(x, F, front.x[other], top.x[anyone], F, top.x[leader], x, 0.0)
        binomial(island, trial, x, mutant, CR)
        changed = outside = 0
        for j in range(island.dim):
            changed += trial[j] != x[j]
            outside += (trial[j] == island.floor[j]) | (trial[j] == island.ceiling[j])
        if outside:
            _redraw(island, front, trial, x)
        de.CR[i], de.targets[i] = changed / island.dim, own
    return n


@inline
def _is_hopeless(island: Island) -> bool:
    """Say whether the values of the ranked population have settled far above the best one."""
    top = population(island)
    worst = top.count - 1
    spread, gap = top.f[worst] - top.f[0], top.f[0] - best_value(island)
    return top.violation[worst] == 0.0 and spread <= tuning.HOPELESS_SPREAD * gap < math.inf


def tell(island: Island, de: State) -> bool:
    top, front, children = population(island), de.front, trials(island)
    n, successes = front.count, 0
    total = squares = 0.0
    for i in range(n):
        own = de.targets[i]
        if beats(front, own, children, i):
            continue
        if beats(children, i, front, own):
            weighted = gain(children, i, front, own) * de.CR[i]
            total, squares = total + weighted, squares + weighted * de.CR[i]
        successes += 1
        append(top, children, i)
        de.oldest = de.oldest + 1 if de.oldest + 1 < n else 0
        copy_row(front, de.oldest, children, i)
    de.success_rate = successes / n
    if total > 0.0:
        de.memory[de.cell] = 0.5 * (de.memory[de.cell] + squares / total)
        de.cell = (de.cell + 1) % len(de.memory)
    done = progress(island, de.schedule)
    if de.attempt_length:
        done = min((island.nfev - de.schedule.nfev) / de.attempt_length, 1.0)
    while front.count > linear_size(island, done):
        _drop_worst(front)
    _keep_best(island, front.count)
    is_over = de.attempt_length > 0 and (done == 1.0 or _is_hopeless(island))
    if is_over or spent(island, population(island), done):
        report_end(island, population(island), 0)
        island.restart = 1
    island.most_slots = front.count
    return True


@dataclass(frozen=True)
class SRTDE(Algorithm):
    State = State
    kernels = (snap, start, ask, tell)
    stays_inside = True

    def default_size(self, space: Space) -> int:
        return min(tuning.SRTDE_SIZE * space.dim, _MOST)

    def least_size(self) -> int:
        return 4

    def capacity(self, size: int, space: Space) -> int:
        return 2 * size

    def state(self, size: int, space: Space) -> Contents:
        return {
            "memory": (5,),
            **dict.fromkeys(("CR", "F"), (round_up(size, LANES),)),
            "targets": (size,),
            "front": rows(size, space.cells),
            "around": region(space.cells),
        }


@dataclass(frozen=True)
class Attempts(SRTDE):
    """Short runs of a small population, one after another, which look for other basins."""

    def default_size(self, space: Space) -> int:
        return min(tuning.ATTEMPT_SIZE * (space.dim + 2), _MOST)

    def state(self, size: int, space: Space) -> Contents:
        return {**super().state(size, space), "attempt_length": tuning.ATTEMPT_LENGTH * size}
