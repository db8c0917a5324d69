"""Recording an island's history in bounded memory.

The spread of all islands together is worked out afterwards, from each one's spread and its centre.
For real coordinates, the centre is the mean in a box of side 1. Where a slot has too few cells for
it, coordinates share cells with random signs, which keeps distances right on average. For bits, the
first words of one individual stand in for the centre.
"""

import math

from ..compiler.bundle import Reals
from ..compiler.jit import inline, kernel
from ..compiler.lanes import LANES, if_drawn, lane_sum, load, multiply_add, splat, store
from ..compiler.machine import count_ones
from ..numerics.stream import derive
from .island import Island, Trace, objectives, population, trials
from .rows import Rows, better, fill
from .sampling import word_count

_HALF = 128  # of the values of a random byte


@kernel
def _bit_variance(island: Island, these: Rows, n: int) -> float:
    """Estimate the mean variance of a bit.

    Two individuals differ at a bit with twice its variance, which spares a count for each bit.
    """
    differences = 0
    for i in range(1, n):
        for j in range(word_count(island.dim)):
            differences += count_ones(these.words[i, j] ^ these.words[i - 1, j])
    return differences / (2.0 * island.dim * (n - 1))


@kernel
def _real_variance(island: Island, these: Rows, n: int, centre: Reals) -> float:
    """Give the mean variance of a coordinate in a box of side 1, and write the centre."""
    total, scale = 0.0, island.scale
    for j in range(0, len(scale), LANES):
        origin, sums, squares = load(these.x[0], j), splat(0.0), splat(0.0)
        for i in range(1, n):
            offset = (load(these.x[i], j) - origin) * load(scale, j)
            sums += offset
            squares = multiply_add(offset, offset, squares)
        mean = sums * (1.0 / n)
        total += lane_sum(squares * (1.0 / n) - mean * mean)
        mean += origin * load(scale, j)
        if j < len(centre):
            store(centre, j, mean)
        else:
            signed, cell = if_drawn(derive(0, j), _HALF, -1, mean, mean * -1.0), j % len(centre)
            store(centre, cell, load(centre, cell) + signed)
    return max(total, 0.0) / island.dim


@kernel
def _share_of_ones(these: Rows, out: Reals) -> None:
    fill(out, 0.0)
    for i in range(these.count):
        for j in range(len(out)):
            out[j] += (these.words[i, j >> 6] >> (j & 63)) & 1
    for j in range(len(out)):
        out[j] /= max(these.count, 1)


@inline
def _write_spread(island: Island, slot: int) -> None:
    """Within its first sample, an island's population is what it has evaluated of that."""
    trace, these, n = island.trace, population(island), population(island).count
    if not n:
        these, n = trials(island), island.done
    trace.size[slot], trace.diversity[slot] = n, 0.0
    if n and island.binary:
        for j in range(trace.centre.shape[1]):
            trace.centre[slot, j] = these.x[n // 2, j]
        if n > 1:
            trace.diversity[slot] = math.sqrt(_bit_variance(island, these, n))
    elif n:
        trace.diversity[slot] = math.sqrt(_real_variance(island, these, n, trace.centre[slot]))


@kernel
def write_slot(island: Island, slot: int) -> None:
    """Write the island's present state into a slot of its history."""
    trace, these = island.trace, population(island)
    trace.f[slot], trace.violation[slot] = island.best_f, island.best_violation
    trace.nfev[slot] = island.nfev
    _write_spread(island, slot)
    if len(trace.migrants_taken):
        last = len(trace.f) - 1
        trace.migrants_taken[slot] = trace.migrants_taken[last]
        trace.migrant_gains[slot] = trace.migrant_gains[last]
    if trace.ones.shape[1]:
        _share_of_ones(these, trace.ones[slot])
    if trace.front.shape[1]:
        out, m = trace.front[slot], island.n_objectives
        fill(out, math.inf)
        for i in range(min(these.count, len(out) // m)):
            if these.violation[i] == 0.0:
                for k in range(m):
                    out[i * m + k] = objectives(island, these, i)[k]


@inline
def count_migrants(island: Island, n: int) -> None:
    """Count the migrants in the rows `island.order[:n]`, before the best point is updated."""
    trace, these, last = island.trace, population(island), len(island.trace.f) - 1
    trace.migrants_taken[last] += n
    if island.n_objectives > 1:  # a front has no best point
        return
    for k in range(n):
        f, violation = these.f[island.order[k]], these.violation[island.order[k]]
        trace.migrant_gains[last] += better(f, violation, island.best_f, island.best_violation)


@kernel
def _thin(trace: Trace) -> None:
    """Drop every second slot, to make room. Their number is even."""
    trace.count //= 2
    trace.stride *= 2
    for k in range(trace.count):
        trace.f[k], trace.violation[k] = trace.f[2 * k], trace.violation[2 * k]
        trace.diversity[k], trace.nfev[k] = trace.diversity[2 * k], trace.nfev[2 * k]
        trace.size[k] = trace.size[2 * k]
        if len(trace.migrants_taken):
            trace.migrants_taken[k] = trace.migrants_taken[2 * k]
            trace.migrant_gains[k] = trace.migrant_gains[2 * k]
        for j in range(trace.centre.shape[1]):
            trace.centre[k, j] = trace.centre[2 * k, j]
        for j in range(trace.ones.shape[1]):
            trace.ones[k, j] = trace.ones[2 * k, j]
        for j in range(trace.front.shape[1]):
            trace.front[k, j] = trace.front[2 * k, j]


@inline
def record(island: Island) -> None:
    """Add the generation that has just ended to the history, if its turn has come.

    The last slot is kept for the state in which the run ends.
    """
    trace = island.trace
    if island.generation >= trace.count * trace.stride:
        if trace.count == len(trace.f) - 1:
            _thin(trace)
        write_slot(island, trace.count)
        trace.count += 1
