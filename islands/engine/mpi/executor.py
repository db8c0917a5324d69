"""The same run on the ranks of MPI. Each rank drives its own islands, one round at a time.

Between rounds the ranks gather every island's counters and each holds the same meeting. Then
they send what the next round will read to the place where it would lie in shared memory. Once
evaluations prove slow, `sharing` takes over.
"""

from collections.abc import Callable
from functools import partial
from time import monotonic
from typing import Any

import numpy as np

from ... import notes
from ...kernels.runtime import driver
from ...kernels.state import run as codes
from ...space.space import Array
from ..context import Context
from ..executor import TICK, Executor, Tick
from ..world import World
from .ranks import Ranks
from .sharing import Sharing

_SLOW = 1e-3  # seconds of an evaluation that repay a message

_ON_TIME, _TIME_UP, _UNFINISHED = range(3)  # Island.halted
_SMALL = 1 << 20  # bytes up to which NumPy packs a message faster than MPI walks a strided type


class MpiExecutor(Executor):
    def __init__(self, world: World, context: Context, group: Ranks) -> None:
        super().__init__(world, context)
        self.size, self._group = group.size, group
        n, layout = world.job.n_islands, world.islands.layout
        self.remote = self.size > 1
        self._sharing: Sharing | None = None
        self._advised = n >= self.size
        shares = [group.share_of(n, rank) for rank in range(self.size)]
        self._shares = [len(share) for share in shares], [share.start for share in shares]
        self._rank_of = np.repeat(np.arange(self.size), self._shares[0])
        self._bytes = memoryview(world.memory.buffer)[world.map.islands :]
        self._kind = world.job.exchange.kind
        planned = self._kind == codes.PLANNED
        self._report = (0, layout.spans["inbox"][1] if planned else layout.places["best_x"].offset)
        self._halted = world.islands["halted"]
        self._routes: tuple[list[list[int]], list[list[int]]] | None = None
        self._messages: dict[tuple[int, int], list[Any]] = {}
        self._gathers: dict[tuple[int, int], Callable[[], None]] = {}
        # Views, since every round reads these and a `Record` is slow.
        self._generation, self._mixing = (world.shared[n].data for n in ("generation", "mixing"))

    def _message(self, span: tuple[int, int]) -> list[Any]:
        """These bytes of every island, described so that MPI moves them in place."""
        if span not in self._messages:
            part = self._group.mpi.BYTE.Create_contiguous(span[1] - span[0])
            kind = part.Create_resized(0, self.world.map.stride).Commit()
            part.Free()
            self._messages[span] = [self._bytes[span[0] :], self._shares, kind]
        return self._messages[span]

    def _plan_gather(self, span: tuple[int, int]) -> Callable[[], None]:
        mpi, places, width = self._group.mpi, self.world.map, span[1] - span[0]
        comm, wait = self._group.comm, self._group.wait

        def send(message: Any) -> None:
            wait(comm.Iallgatherv(mpi.IN_PLACE, message))

        if places.n_islands * width > _SMALL:
            return partial(send, self._message(span))
        spread = np.ndarray(
            (places.n_islands, width), "B", self._bytes, span[0], (places.stride, 1)
        )
        packed, own = np.empty(spread.shape, "B"), self.world.own_rows()
        message = [packed, tuple([width * n for n in part] for part in self._shares), mpi.BYTE]
        own_spread, own_packed = spread[own], packed[own]

        def gather() -> None:
            own_packed[...] = own_spread
            send(message)
            spread[...] = packed

        return gather

    def _gather(self, span: tuple[int, int]) -> None:
        if span not in self._gathers:
            self._gathers[span] = self._plan_gather(span)
        self._gathers[span]()

    def _find_routes(self) -> tuple[list[list[int]], list[list[int]]]:
        """(island, rank) pairs: the outboxes that this rank sends, and those that it receives."""
        run, rank_of, rank = self.world.run, self._rank_of, self._group.rank
        senders = run.island_at[run.sources[: run.starts[-1]]]
        to = rank_of[np.repeat(run.island_at, np.diff(run.starts))]
        senders, to = np.divmod(np.unique(senders * self.size + to), self.size)
        origin = rank_of[senders]
        outgoing, incoming = (origin == rank) & (to != rank), (origin != rank) & (to == rank)
        return (
            np.column_stack([senders, to])[outgoing].tolist(),
            np.column_stack([senders, origin])[incoming].tolist(),
        )

    def _send_outboxes(self, number: int) -> None:
        world, comm = self.world, self._group.comm
        if self._routes is None or world.run.shuffled or world.job.exchange.changing:
            self._routes = self._find_routes()
        start, end = world.islands.layout.spans["odd_outbox" if number & 1 else "even_outbox"]
        requests = [
            post(self._bytes[island * world.map.stride :][start:end], rank, 0)
            for post, routes in zip((comm.Isend, comm.Irecv), self._routes, strict=True)
            for island, rank in routes
        ]
        self._group.mpi.Request.Waitall(requests)

    def _deliver(self) -> None:
        """Fetch what the open epoch reads from other ranks. Doing so again changes nothing."""
        generation = self._generation[0]
        if self._kind == codes.PANMIXIA:
            if self._mixing[0]:
                self._gather(self.world.islands.layout.spans["qp"[generation & 1]])
        elif self._kind == codes.CONTEST and generation >= -1:
            self._send_outboxes(generation)
        elif self._kind == codes.MIGRATION and generation > 0:
            number, since = divmod(generation, self.world.run.interval)
            if not since:
                self._send_outboxes(number)

    def resume(self) -> None:
        self._gather(self._report)
        super().resume()
        if self.world.run.pooled:
            self._share()

    def _share(self) -> None:
        if self._sharing is None:
            self.collect(everywhere=True)
            self._sharing = Sharing(self.world, self.context, self._group)

    def _consider_sharing(self, cost: float) -> None:
        job, unwise = self.world.job, self._kind == codes.CONTEST or self.size == 1
        if max(self._group.gather(cost)) >= _SLOW and not (unwise or job.sources[0].whole_batches):
            self._share()
        elif not self._advised:
            self._advised, n = True, job.n_islands
            notes.say(f"{self.size - n} of {self.size} ranks are idle: there are only {n} islands")

    def halt(self) -> None:
        if self._sharing is None:  # or else the ranks would leave at different steps
            super().halt()

    def counts(self) -> tuple[int, int]:
        islands = self.world.islands
        return int(islands["nfev"].sum()), int(islands["failures"].sum())

    def advance(self, seconds: float, tick: Tick) -> None:
        """One slice of time only: the ranks must agree before any of them starts another."""
        world, context, halted = self.world, self.context, self._halted
        if world.run.probing:
            self._share()
        if self._sharing:
            return self._sharing.advance(seconds, tick)
        before = context.workspace.batch.evaluated
        self._group.each(world.reopen)
        own, hold = world.own_rows(), world.run.hold
        entered = began = monotonic()
        end = began + (0.0 if tick() else min(seconds, TICK))
        spent, busy = context.worker.seconds, context.worker.seconds.sum()
        exchanging = 0.0
        while True:
            self._deliver()
            moment = monotonic()
            exchanging += moment - began
            finished = not world.own or context.drive(end - moment)
            # A rank that is running late lets the others finish this round, and then all pause.
            state = (
                _UNFINISHED if not finished else _TIME_UP if context.workspace.halt[0] else _ON_TIME
            )
            halted[own] = state
            self._gather(self._report)
            worst = max(halted.tolist())
            began = monotonic()
            if worst == _UNFINISHED or context.command(driver.MEET) or worst or hold:
                break
        spent[codes.EXCHANGING] += exchanging
        spent[codes.WAITING] += monotonic() - entered - (spent.sum() - busy)
        self._group.each(self.raise_failure)
        evaluated = context.workspace.batch.evaluated - before
        self._consider_sharing(
            min(self.cost, (monotonic() - entered) / evaluated) if evaluated else 0.0
        )

    def collect(self, everywhere: bool) -> None:
        if self._sharing:
            return
        group, whole = self._group, (0, self.world.map.stride)
        if everywhere:
            self._gather(whole)
            self._free()
        elif group.rank == 0:
            group.comm.Gatherv(group.mpi.IN_PLACE, self._message(whole))
        else:
            own, stride = self.world.own, self.world.map.stride
            mine = self._bytes[own.start * stride : own.stop * stride]
            group.comm.Gatherv([mine, len(own), self._message(whole)[2]], None)

    def _free(self) -> None:
        self._gathers.clear()
        while self._messages:
            self._messages.popitem()[1][2].Free()

    def seconds(self) -> Array:
        return np.mean(self._group.gather(super().seconds()), axis=0)

    def close(self) -> None:
        if self._sharing:
            self._sharing.close()
        self._free()
