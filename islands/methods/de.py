"""Differential evolution on two buffers, after Nakajima and Tagawa's island-based DE."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError, number, one_of, takes
from ..exchange import Panmixia
from ..kernels.compiler.bundle import Bundle, Reals
from ..kernels.compiler.jit import inline
from ..kernels.compiler.lanes import LANES
from ..kernels.compiler.layout import Contents
from ..kernels.compiler.machine import displaced, natural, prefetch, wide_product, wrapping_add
from ..kernels.numerics.stream import (
    STEP,
    fraction,
    scramble,
    three_from,
    three_others,
    two_more,
    word,
)
from ..kernels.operators.differential import Mutant, binomial, exponential, run_chances
from ..kernels.state.island import (
    Island,
    island_number,
    neighbour,
    population,
    rows_of_side,
    swap,
    trials,
)
from ..kernels.state.rows import beats, best_row, copy_row, take_better
from ..space.space import Space
from . import custom_de
from .base import Algorithm, Kernel

MUTATIONS = ("rand1", "rand2", "best1", "currenttobest1", "best2", "randtobest1")
RAND1, RAND2, BEST1, CURRENT_TO_BEST1, BEST2, RAND_TO_BEST1 = range(6)
STRATEGIES = [mutation + crossover for mutation in MUTATIONS for crossover in ("bin", "exp")]

# From a huge island, or in a panmictic pass over many, donors come from main memory. They are
# fetched early.
_NEAR_BYTES = 1 << 22  # of the donors' islands, which a core's own caches nearly hold
_AHEAD = 12  # trials
_MOST_FETCHED = 64  # cells of a row; the processor fetches the rest by itself


class State(Bundle):
    mutation: int
    exponential: int
    F: float
    CR: float
    chances: Reals
    range_of_F: Reals  # its two ends, or empty where F is one number


@inline
def _breed(
    island: Island, de: State, mixing: int, mutation: int, in_runs: int, is_far: bool
) -> None:
    """Make a trial for each individual. The last four arguments let the compiler drop choices."""
    size, parents, out = island.size, population(island).x, trials(island).x
    F, CR = de.F, de.CR
    if len(de.range_of_F):
        F = de.range_of_F[0] + fraction(word(island)) * (de.range_of_F[1] - de.range_of_F[0])
    index, stride = island.index, island.stride
    per_row = (1 << 62) // size + 1 if mixing else 0

    def donor(k: int) -> Reals:
        """Give row k of the island, or of all islands in a panmictic pass."""
        if not mixing:
            return parents[natural(k)]
        owner = wide_product(4 * k, per_row)[0]  # k // size, several times faster
        places = island_number(owner, island.n_islands) - index
        # All islands have one layout, and in this pass the same side.
        return displaced(parents[natural(k - owner * size)], places * stride)

    pool, first = (island.n_islands * size, index * size) if mixing else (size, 0)
    best = parents[0]
    if mutation >= BEST1:
        leading = rows_of_side(neighbour(island, island.leader) if mixing else island, island.side)
        best = leading.x[best_row(leading)]
    stream_before = island.stream
    for i in range(size):
        if is_far and mutation != RAND2:
            # Each trial moves the stream equally far, so later donors are known now.
            moved, stream_before = wrapping_add(island.stream, -stream_before), island.stream
            later = wrapping_add(island.stream, wide_product(moved, _AHEAD)[1])
            for k in three_from(scramble(wrapping_add(later, STEP)), pool, first + i + _AHEAD):
                for j in range(0, min(parents.shape[1], _MOST_FETCHED), LANES):
                    prefetch(donor(k), j)
        target = parents[i]
        r1, r2, r3 = three_others(island, pool, first + i)
        a, b = donor(r2), donor(r3)
        if mutation == RAND1:
            mutant = Mutant(donor(r1), F, a, b, 0.0, a, b, 0.5)
        elif mutation in (RAND2, BEST2):
            r4, r5 = two_more(island, pool, (first + i, r1, r2, r3))
            c, d = donor(r4), donor(r5)
            mutant = Mutant(best if mutation == BEST2 else donor(r1), F, a, b, F, c, d, 0.5)
        elif mutation == BEST1:
            mutant = Mutant(best, F, a, b, 0.0, a, b, 0.5)
        else:
            base = donor(r1) if mutation == RAND_TO_BEST1 else target
            mutant = Mutant(base, F, a, b, F, best, base, 0.5)
        if in_runs:
            exponential(island, out[i], target, mutant, de.chances)
        else:
            binomial(island, out[i], target, mutant, CR)


def ask(island: Island, de: State) -> int:
    is_far = (island.n_islands if island.mixing else 1) * island.stride > _NEAR_BYTES
    # The usual cases get loops of their own, from which the compiler drops all the choices.
    if de.mutation != RAND1 or (is_far and not island.mixing):
        _breed(island, de, island.mixing, de.mutation, de.exponential, is_far)
    elif island.mixing:
        _breed(island, de, 1, RAND1, de.exponential, is_far)
    elif de.exponential:
        _breed(island, de, 0, RAND1, 1, False)
    else:
        _breed(island, de, 0, RAND1, 0, False)
    return island.size


def tell(island: Island, de: State) -> bool:
    if island.mixing:  # other islands are still reading the parents
        take_better(trials(island), population(island), island.order, 0)
        swap(island)
    else:
        take_better(population(island), trials(island), island.order, 1)
    return True


@inline
def take_arrival(island: Island) -> bool:
    """Let the newest arrival replace its target, if it is no worse. Says if a generation ends."""
    arrivals, these = island.asynchronous.arrivals, population(island)
    newest = arrivals.count - 1
    target = island.asynchronous.arrival_tags[newest] % these.count
    if not beats(these, target, arrivals, newest):
        copy_row(these, target, arrivals, newest)
    return arrivals.count == island.size


def arrive(island: Island, de: State) -> bool:
    return take_arrival(island)


@dataclass(frozen=True)
class DE(Algorithm):
    """Differential evolution, with scale factor `F` and crossover rate `CR`.

    `F` may be a pair `(low, high)`, from which each island draws it anew for each generation.
    `strategy` is rand1, rand2, best1, best2, currenttobest1 or randtobest1, followed by bin or exp.
    It may also be a function `(candidate, population, rng) -> trial`, as in SciPy: `candidate` is a
    row of `population`, whose first row is the best.
    """

    strategy: str | Callable[..., Any] = "rand1bin"
    F: float | tuple[float, float] = 0.5
    CR: float = 0.9

    State = State
    kernels = (ask, tell, arrive)
    panmictic = stays_inside = True
    default_islands = 16
    default_exchange = Panmixia()

    def __post_init__(self) -> None:
        if isinstance(self.F, tuple | list) and len(self.F) == 2:
            object.__setattr__(self, "F", tuple(sorted(number("F", end, 0, 2) for end in self.F)))
        else:
            number("F", self.F, 0, 2)
        number("CR", self.CR, 0, 1)
        if not callable(self.strategy):
            one_of("strategy", self.strategy, STRATEGIES)
            return
        takes("strategy", self.strategy, "candidate, population, rng")
        if (self.F, self.CR) != (DE.F, DE.CR):
            raise InputError("F and CR do not apply to a strategy that is a function")

    def code_for(self, space: Space) -> tuple[type[Bundle], tuple[Kernel, ...]]:
        return State, (custom_de.ask if callable(self.strategy) else ask, tell, arrive)

    def default_size(self, space: Space) -> int:
        return 12

    def least_size(self) -> int:
        return 6 if str(self.strategy)[:-3] in ("rand2", "best2") else 4

    def state(self, size: int, space: Space) -> Contents:
        if callable(self.strategy):
            return {}
        return {
            "mutation": MUTATIONS.index(self.strategy[:-3]),
            "exponential": self.strategy.endswith("exp"),
            **(
                {"range_of_F": np.array(self.F, float)}
                if isinstance(self.F, tuple)
                else {"F": self.F}
            ),
            "CR": self.CR,
            "chances": run_chances(self.CR, space.dim),
        }
