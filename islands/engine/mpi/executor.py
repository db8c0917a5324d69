"""The same run on the ranks of MPI. Each rank drives its own islands, one round at a time.

Between rounds the ranks gather every island's counters and each holds the same meeting. Then
they send what the next round will read to the place where it would lie in shared memory.
"""

from collections.abc import Callable
from functools import cache, partial
from time import monotonic
from typing import Any, TypeVar

import numpy as np

from ... import notes
from ...errors import InputError
from ...kernels.runtime import driver
from ...kernels.runtime import run as codes
from ...space.space import Array
from ..context import Context
from ..executor import TICK, Executor, Tick
from ..group import Group
from ..processes.shipping import Raised
from ..world import World

T = TypeVar("T")

_ON_TIME, _TIME_UP, _UNFINISHED = range(3)  # Island.halted
_SMALL = 1 << 20  # bytes up to which NumPy packs a message faster than MPI walks a strided type


class Ranks(Group):
    relays = True

    def __init__(self) -> None:
        try:
            from mpi4py import MPI
        except (ImportError, RuntimeError) as error:
            raise InputError(
                f'the MPI back end needs mpi4py and an MPI library ({error}): pip install ".[mpi]" '
                "in the checkout of islands, and pip install mpich if the machine has no MPI"
            ) from None
        self.mpi: Any = MPI
        self.comm: Any = MPI.COMM_WORLD.Dup()  # so that the program's own messages stay apart
        self.rank, self.size = self.comm.rank, self.comm.size
        notes.muted = self.rank > 0

    def gather(self, value: T) -> list[T]:
        return self.comm.allgather(value)

    def each(self, work: Callable[[], T]) -> T:
        try:
            value = work()
        except BaseException as error:
            self.gather(Raised(error))
            raise
        for rank, raised in enumerate(self.gather(None)):
            if isinstance(raised, Raised):
                failure = raised.error()
                failure.add_note(f"raised on MPI rank {rank}")
                raise failure
        return value

    def first(self, work: Callable[[], Any]) -> Any:
        return self.comm.bcast(self.each(lambda: None if self.rank else work()))

    def executor(self, world: World, context: Context) -> Executor:
        return MpiExecutor(world, context, self)


ranks = cache(Ranks)


class MpiExecutor(Executor):
    def __init__(self, world: World, context: Context, group: Ranks) -> None:
        super().__init__(world, context)
        self.size, self._group = group.size, group
        n, layout = world.job.n_islands, world.islands.layout
        if n < self.size:
            notes.say(f"{self.size - n} of {self.size} ranks are idle: there are only {n} islands")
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
        send = partial(self._group.comm.Allgatherv, mpi.IN_PLACE)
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

    def advance(self, seconds: float, tick: Tick) -> None:
        """One slice of time only: the ranks must agree before any of them starts another."""
        world, context, halted = self.world, self.context, self._halted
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

    def collect(self, everywhere: bool) -> None:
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
        self._free()
