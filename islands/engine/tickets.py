"""Points that are out while Python holds them: for the caller of `Search`, or for a rank of MPI."""

import numpy as np

from ..kernels.asynchronous import commands as flow
from ..kernels.state.island import Island
from ..records.life import HandedOut
from . import probing
from .context import Context
from .memory.world import World


def read(pool: Island, n: int) -> HandedOut:
    """Copy the first n rows of the pool, with where they came from."""
    origins = pool.origins
    wants = pool.vectors.lengths[:n] != 0 if pool.vectors.lengths.size else np.zeros(n, bool)
    return HandedOut(
        x=pool.q.x[:n].copy(),
        islands=origins.islands[:n].copy(),
        keys=origins.keys[:n].copy(),
        serials=origins.serials[:n].copy(),
        numbers=origins.numbers[:n].copy(),
        steps=origins.steps[:n].copy(),
        tags=origins.tags[:n].copy(),
        wants_vector=wants,
    )


def as_points(tickets: HandedOut) -> probing.Points:
    return probing.Points(
        tickets.x, tickets.keys, tickets.serials, tickets.numbers, tickets.wants_vector
    )


def load(pool: Island, tickets: HandedOut) -> None:
    """Make these the rows of the pool."""
    n, origins = len(tickets.x), pool.origins
    probing.load(pool, as_points(tickets))
    origins.islands[:n] = tickets.islands
    origins.steps[:n] = tickets.steps
    origins.tags[:n] = tickets.tags


def issue(world: World, context: Context, n: int) -> HandedOut:
    """Give up to n new points of an asynchronous search."""
    parts, room = [read(world.pool, 0)], len(world.pool.q.f)
    while n > 0 and (found := context.flow_command(flow.ISSUE, min(n, room))):
        parts.append(read(world.pool, found))
        n -= found
    context.raise_failure()
    return HandedOut.joined(parts)


def take_in(world: World, context: Context, n: int) -> None:
    """Take in the first n rows of the pool, which have been evaluated, and empty it."""
    context.flow_command(flow.TAKE_IN, n)
    world.pool.q.count = world.pool.done = 0


def evaluate(world: World, context: Context, tickets: HandedOut) -> bool:
    """Evaluate as many points as one batch holds, and take them in. Gives False after a fault."""
    load(world.pool, tickets)
    is_done = probing.evaluate_all(context, world.pool, world.memory.address + world.map.pool)
    take_in(world, context, len(tickets.x) if is_done else 0)
    return is_done


def take_in_journal(world: World, context: Context) -> None:
    """Take in the evaluations that ended after the checkpoint, as results that come late."""
    index_of = {key: index for index, key in enumerate(world.islands["key"].tolist())}
    recalled = context.outlets.files.recalled
    for (key, serial, _), entry in sorted(recalled.items(), key=lambda item: item[1].number):
        if entry.row is not None and key in index_of and world.run.nfev < world.run.max_evals:
            x = np.array([entry.row], np.int64).view(np.float64)
            fields = index_of[key], key, serial, entry.number, -1, 0, False
            evaluate(world, context, HandedOut(x, *(np.array([field]) for field in fields)))
