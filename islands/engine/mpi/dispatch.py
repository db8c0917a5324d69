"""The asynchronous mode under MPI: rank 0 holds the islands, and the others ask it for points.

Rank 0 evaluates nothing meanwhile, since a request would have to wait for its evaluation.
"""

import math
from time import monotonic
from typing import NamedTuple

import numpy as np

from ...kernels.state.run import WAITING
from ...records.life import HandedOut
from ...space.space import Array
from .. import probing, tickets
from ..backend import TICK, Tick
from ..context import Context
from ..memory.world import World
from .ranks import Ranks

_TAG = 2  # migrants travel under 0, and lines of the log under 1


class _Reply(NamedTuple):
    """What a rank sends when it is free."""

    found: list[bytes]  # of its last point, as in `_fields`; empty at first, and after a fault
    wants_pause: bool


def _fields(world: World) -> list[Array]:
    """Give views of all that an evaluation writes into the first row of the pool."""
    pool = world.pool
    arrays = pool.q.x, pool.q.f, pool.q.violation, pool.g, pool.vectors.lengths, pool.vectors.values
    return [array[:1] for array in arrays]


def evaluate_for_first(world: World, context: Context, group: Ranks, tick: Tick) -> None:
    """Evaluate the points that rank 0 sends, until it sends none."""
    reply, address = _Reply([], tick()), world.memory.address + world.map.pool
    while True:
        began = monotonic()
        group.comm.send(reply, 0, _TAG)
        ticket, _ = group.receive(0, _TAG)
        context.worker.seconds[WAITING] += monotonic() - began
        if ticket is None:
            world.pool.q.count = world.pool.done = 0
            return
        tickets.load(world.pool, ticket)
        is_done = probing.evaluate_all(context, world.pool, address)
        found = _fields(world) if is_done else []
        if is_done and not ticket.wants_vector[0]:
            found = found[:-2]
        reply = _Reply([field.tobytes() for field in found], tick() or not is_done)


def _take_in(world: World, context: Context, ticket: HandedOut, found: list[bytes]) -> None:
    tickets.load(world.pool, ticket)
    for target, source in zip(_fields(world), found, strict=False):
        target[...] = np.frombuffer(source, target.dtype).reshape(target.shape)
    tickets.take_in(world, context, 1)


def dispatch(world: World, context: Context, group: Ranks, seconds: float, tick: Tick) -> None:
    """Give each rank a point as it comes free, until the time is up or the search stops."""
    end, ticked, generation = monotonic() + seconds, -math.inf, world.run.generation
    n_busy, is_pausing, failure = group.size - 1, False, None
    held: dict[int, HandedOut] = {}  # by the rank that evaluates it
    while n_busy:
        reply, rank = group.receive(group.mpi.ANY_SOURCE, _TAG)
        ticket = None
        try:
            if reply.found:
                _take_in(world, context, held[rank], reply.found)
            if monotonic() - ticked > TICK or world.run.generation > generation:
                must_hold = bool(world.run.hold) and world.run.generation > generation
                is_pausing |= tick() or must_hold
                ticked, generation = monotonic(), world.run.generation
            is_pausing |= reply.wants_pause or monotonic() >= end
            if not is_pausing:
                ticket = tickets.issue(world, context, 1)
        except BaseException as error:  # the other ranks must be told to stop first
            is_pausing, failure = True, failure or error
        if ticket is None or not len(ticket.x):
            ticket, n_busy = None, n_busy - 1
        else:
            held[rank] = ticket
        group.comm.send(ticket, rank, _TAG)
    if failure:
        raise failure
