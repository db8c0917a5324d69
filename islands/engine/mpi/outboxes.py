"""Sending each island's outbox to the ranks whose islands read it."""

from typing import Any

import numpy as np

from ...space.space import Array
from ..memory.world import World
from .ranks import Ranks

_SIDES = ("even_outbox", "odd_outbox")


class Outboxes:
    """An outbox arrives in the place where it would lie in shared memory.

    The transfers are MPI's persistent requests. While the routes stay the same, they are made
    once, and compiled code can start them.
    """

    def __init__(self, world: World, group: Ranks) -> None:
        self._world, self._group = world, group
        sizes = [len(share) for share in group.shares_of(world.job.n_islands)]
        self._rank_of = np.repeat(np.arange(group.size), sizes)
        self.has_fixed_routes = not (world.run.shuffled or world.job.exchange.changing)
        self._fixed: list[list[Any]] = [[], []]  # for each side
        if self.has_fixed_routes:
            self._fixed = [self._transfers(side) for side in range(len(_SIDES))]

    def _transfers(self, side: int) -> list[Any]:
        """Make this rank's requests for the present routes. All ranks list them in one order."""
        world, run, group, rank_of = self._world, self._world.run, self._group, self._rank_of
        senders = run.island_at[run.sources[: run.starts[-1]]]
        receivers = np.repeat(run.island_at, np.diff(run.starts))
        # An outbox goes to a rank once, however many islands there read it.
        routes = np.unique(senders * group.size + rank_of[receivers])
        senders, targets = np.divmod(routes, group.size)
        origins = rank_of[senders]
        is_own = (origins == group.rank) != (targets == group.rank)

        islands = memoryview(world.memory.buffer)[world.map.islands :]
        start, end = world.islands.layout.spans[_SIDES[side]]
        requests = []
        for island, origin, target in np.column_stack([senders, origins, targets])[is_own].tolist():
            outbox = islands[island * world.map.stride :][start:end]
            if origin == group.rank:
                requests.append(group.comm.Send_init(outbox, target, 0))
            else:
                requests.append(group.comm.Recv_init(outbox, origin, 0))
        return requests

    def handles(self) -> Array:
        """Give MPI's handles of the fixed transfers, with a row for each side."""
        handles = [[request.handle for request in requests] for requests in self._fixed]
        return np.array(handles, np.uint64).view(np.int64)

    def send(self, side: int) -> None:
        """Send and fetch the outboxes of one side."""
        requests = self._fixed[side] if self.has_fixed_routes else self._transfers(side)
        for request in requests:  # `Startall` might not keep their order
            request.Start()
        self._group.mpi.Request.Waitall(requests)
        if not self.has_fixed_routes:
            _free(requests)

    def free(self) -> None:
        for requests in self._fixed:
            _free(requests)


def _free(requests: list[Any]) -> None:
    while requests:
        requests.pop().Free()
