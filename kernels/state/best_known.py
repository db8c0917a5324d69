"""The best point that an island knows of: its own, or one that a planner has put in its inbox."""

import math

from ..compiler.jit import kernel
from .island import Island
from .rows import Rows, beats, better, copy, copy_row


@kernel
def fetch_best(island: Island, into: Rows) -> bool:
    """Make the best known point the only row of `into`, unless the row there is as good.

    Gives whether the row was replaced.
    """
    fetched = not into.count or better(
        island.best_f, island.best_violation, into.f[0], into.violation[0]
    )
    if fetched:
        copy(into.x[0], island.best_x)
        into.f[0], into.violation[0], into.count = island.best_f, island.best_violation, 1
    if island.inbox.count and beats(island.inbox, 0, into, 0):
        copy_row(into, 0, island.inbox, 0)
        fetched = True
    return fetched


@kernel
def best_value(island: Island) -> float:
    """Give the best known value, which is infinite if no feasible point is known."""
    value = island.best_f if island.best_violation == 0.0 else math.inf
    inbox = island.inbox
    for i in range(inbox.count):
        if inbox.violation[i] == 0.0:
            value = min(value, inbox.f[i])
    return value
