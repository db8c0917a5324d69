"""Sending each island's outbox to the ranks whose islands read it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...space.space import Array
from ..memory.world import World
from .ranks import Ranks

_SIDES = ("even_outbox", "odd_outbox")


class Outboxes:
    """An outbox arrives in the place where it would lie in shared memory.

    The transfers are MPI's persistent requests. While the routes stay the same, they are made once.
    """

    def __init__(self, world: World, group: Ranks) -> None:
        self._world, self._group = world, group
        sizes = [len(share) for share in group.shares_of(world.job.n_islands)]
        self._rank_of = np.repeat(np.arange(group.size), sizes)
        self._has_fixed_routes = not (world.run.shuffled or world.job.exchange.changing)
        self._fixed: list[list[Any]] = [[], []]  # for each side
        if self._has_fixed_routes:
            self._fixed = [self._transfers(side) for side in range(len(_SIDES))]

    def _routes(self) -> Iterator[tuple[int, Array, Array]]:
        """Give each other rank, with the islands whose outboxes go to it and come from it."""
        run, rank_of, own = self._world.run, self._rank_of, self._group.rank
        peers = [rank for rank in range(self._group.size) if rank != own]
        if run.all_linked:
            ours = np.flatnonzero(rank_of == own)
            for peer in peers:
                theirs = np.flatnonzero(rank_of == peer)
                if len(ours) and len(theirs):
                    yield peer, ours, theirs
            return
        senders = run.island_at[run.sources[: run.starts[-1]]]
        targets = rank_of[np.repeat(run.island_at, np.diff(run.starts))]
        is_sent, is_fetched = rank_of[senders] == own, targets == own
        sent, sent_to, fetched = senders[is_sent], targets[is_sent], senders[is_fetched]
        for peer in peers:  # an outbox goes to a rank once, however many islands there read it
            yield (
                peer,
                np.unique(sent[sent_to == peer]),
                np.unique(fetched[rank_of[fetched] == peer]),
            )

    def _transfers(self, side: int) -> list[Any]:
        """Make the requests for the present routes: one for all outboxes between two ranks."""
        world, comm, byte = self._world, self._group.comm, self._group.mpi.BYTE
        start, end = world.islands.layout.spans[_SIDES[side]]
        memory = memoryview(world.memory.buffer)[world.map.islands + start :]
        requests = []
        for peer, sent, fetched in self._routes():
            for make_request, islands in ((comm.Recv_init, fetched), (comm.Send_init, sent)):
                if len(islands):
                    places = (islands * world.map.stride).tolist()
                    outboxes = byte.Create_hindexed_block(end - start, places).Commit()
                    requests.append(make_request([memory, 1, outboxes], peer, 0))
                    outboxes.Free()  # MPI keeps the type for as long as the request needs it
        return requests

    def send(self, side: int) -> None:
        """Send and fetch the outboxes of one side."""
        requests = self._fixed[side] if self._has_fixed_routes else self._transfers(side)
        self._group.mpi.Prequest.Startall(requests)
        self._group.mpi.Request.Waitall(requests)
        if not self._has_fixed_routes:
            _free(requests)

    def free(self) -> None:
        for requests in self._fixed:
            _free(requests)


def _free(requests: list[Any]) -> None:
    while requests:
        requests.pop().Free()
