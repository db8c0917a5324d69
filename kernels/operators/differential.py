"""The variation step of differential evolution: mutation, crossover and repair in one pass."""

from typing import NamedTuple

import numpy as np

from ..compiler.bundle import Reals
from ..compiler.jit import inline
from ..compiler.lanes import (
    LANES,
    Lanes,
    clip,
    if_drawn,
    if_equal,
    if_less,
    load,
    multiply_add,
    store,
)
from ..compiler.machine import natural, shift_down, wide_product, wrapping_add
from ..numerics.stream import STEP, fraction, scramble, word
from ..state.island import Island


class Mutant(NamedTuple):
    """The point base + weight (a - b) + second_weight (c - d), which is never stored whole."""

    base: Reals
    weight: float
    a: Reals
    b: Reals
    second_weight: float
    c: Reals
    d: Reals
    retreat: float  # where a step out of the box lands: 0 on the bound, 0.5 halfway to the target


@inline
def _lanes_of(island: Island, mutant: Mutant, target: Lanes, j: int) -> Lanes:
    """Work out the mutant's coordinates from j on, and bring them back into the box."""
    value = multiply_add(mutant.weight, load(mutant.a, j) - load(mutant.b, j), load(mutant.base, j))
    if mutant.second_weight != 0.0:
        value = multiply_add(mutant.second_weight, load(mutant.c, j) - load(mutant.d, j), value)
    inside = clip(value, load(island.floor, j), load(island.ceiling, j))
    return if_equal(inside, value, inside, multiply_add(mutant.retreat, target - inside, inside))


@inline
def binomial(island: Island, out: Reals, target: Reals, mutant: Mutant, rate: float) -> None:
    """Each variable comes from the mutant with chance `rate`, and one always does.

    A random byte decides each. The rate is rounded at random to 256ths, so its mean is exact.
    """
    forced, rest = wide_product(word(island), island.dim)
    level = (int(min(max(rate, 0.0), 1.0) * 2.0**32) + shift_down(rest, 40)) >> 24
    counter = island.stream
    for j in range(0, len(out), LANES):
        counter = wrapping_add(counter, STEP)
        own = load(target, j)
        new = _lanes_of(island, mutant, own, j)
        store(out, j, if_drawn(scramble(counter), level, forced - j, new, own))
    island.stream = counter


def run_chances(rate: float, dim: int) -> Reals:
    """Make the table of `exponential`: cell k is the chance that a run goes k mod dim on."""
    return np.power(rate, np.arange(2 * dim + LANES) % dim, dtype=np.float64)


@inline
def exponential(island: Island, out: Reals, target: Reals, mutant: Mutant, chances: Reals) -> None:
    """One run of variables, which may wrap round, comes from the mutant."""
    start, rest = wide_product(word(island), island.dim)
    draw, origin = fraction(rest), island.dim - start
    if len(out) <= 8 * LANES:  # a branch that cannot be predicted would cost more than it saves
        for j in range(0, len(out), LANES):
            own = load(target, j)
            new = _lanes_of(island, mutant, own, j)
            store(out, j, if_less(draw, load(chances, origin + j), new, own))
        return
    for j in range(0, len(out), LANES):
        own = load(target, j)
        if draw < chances[natural(origin + j)] or j == start & -LANES:
            own = if_less(draw, load(chances, origin + j), _lanes_of(island, mutant, own, j), own)
        store(out, j, own)
