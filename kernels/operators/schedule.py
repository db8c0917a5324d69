"""How far a method that plans for its whole budget has come, and the shrinking of a population."""

import math

from ..compiler.bundle import Bundle
from ..compiler.jit import inline, kernel
from ..state.island import Island
from ..state.rows import Rows, costs

ROUNDING = 4.5e-16  # two units in the last place


class Schedule(Bundle):
    nfev: int  # when this attempt began
    generation: int
    length: int  # of an attempt in a run with no known end; it doubles with each


@kernel
def begin(island: Island, schedule: Schedule) -> None:
    """Start a new attempt from the island's present counts."""
    schedule.nfev, schedule.generation = island.nfev, island.generation + 1
    schedule.length = min(2 * schedule.length, 1 << 50) if schedule.length else 3000 * island.dim


@kernel
def progress(island: Island, schedule: Schedule) -> float:
    """Give the share of the attempt that is done, from 0 to 1."""
    spent, done = island.nfev - schedule.nfev, 0.0
    if island.last_generation:
        generations = island.last_generation - schedule.generation
        done = (island.generation - schedule.generation) / max(generations, 1)
    if island.horizon:
        done = max(done, spent / max(island.horizon - schedule.nfev, 1))
    elif not island.last_generation:
        done = spent / schedule.length
    return min(done, 1.0)


@inline
def linear_size(island: Island, done: float) -> int:
    """Give the size of a population that shrinks evenly. It keeps a width that was given for it."""
    least = min(max(4, island.least_slots), island.size)
    return int(island.size + (least - island.size) * done + 0.5)


@kernel
def spent(island: Island, these: Rows, done: float) -> bool:
    """Say whether an attempt is over: its values differ by rounding alone, or its time is up."""
    low, high = costs(these, island.weights)
    endless = not island.horizon and not island.last_generation
    return (low < math.inf and high - low <= ROUNDING * abs(low)) or (endless and done >= 1.0)


@inline
def gain(new: Rows, i: int, old: Rows, j: int) -> float:
    """Give the amount by which a better row improves on another, in a range that is safe to sum."""
    feasible = old.violation[j] == 0.0
    step = old.f[j] - new.f[i] if feasible else old.violation[j] - new.violation[i]
    return min(step, 1e290) if 0.0 < step < math.inf else 1.0
