"""Setting up the compiled loop of a rank's rounds, and doing what it asks of Python."""

import ctypes
from time import monotonic
from typing import Any

import numpy as np

from ...compilation.functions import entry
from ...kernels.compiler.bundle import CELL
from ...kernels.compiler.layout import ByteRange, Contents, allocate
from ...kernels.runtime import commands, relay
from ...kernels.state.island import Reported
from ...kernels.state.run import EXCHANGING, PANMIXIA
from ...objectives.base import c_address
from ..context import Context
from ..memory.world import World
from .outboxes import Outboxes
from .ranks import Ranks

_STATUS_CELLS = 32  # more than any MPI's status takes


def _c_functions(mpi: Any) -> Contents:
    """Give the addresses of the MPI library's functions, where mpi4py's module leads to them."""
    try:
        library = ctypes.CDLL(mpi.__file__)
        found = {
            "start_gather": library.MPI_Iallgatherv,
            "start": library.MPI_Start,
            "test": library.MPI_Test,
        }
    except (AttributeError, OSError):
        return {}
    return {name: c_address(function) for name, function in found.items()}


def _signed(handle: int) -> int:
    return ctypes.c_int64(handle).value


class _Message:
    """Room for some byte ranges of every island, side by side, and each rank's share of that."""

    def __init__(self, ranges: list[ByteRange], n_islands: int, group: Ranks) -> None:
        self.n_bytes = sum(end - start for start, end in ranges)
        n_words = self.n_bytes // CELL
        self.packed = np.zeros((n_islands, n_words), np.int64)
        shares = group.shares_of(n_islands)
        self.counts = np.array([n_words * len(share) for share in shares], np.intc)
        self.starts = np.array([n_words * share.start for share in shares], np.intc)

    def row(self) -> tuple[int, int, int, int]:
        """Give its row of `Relay.messages`."""
        packed, counts, starts = (a.ctypes.data for a in (self.packed, self.counts, self.starts))
        return packed, self.n_bytes, counts, starts


class Relaying:
    """One rank's rounds. All ranks make the same calls."""

    def __init__(self, world: World, context: Context, group: Ranks) -> None:
        self._context, self._group = context, group
        self._outboxes = Outboxes(world, group)
        layout, mpi = world.islands.layout, group.mpi
        contents = [layout.byte_ranges(Reported)]
        if world.job.exchange.kind == PANMIXIA:
            contents += [[layout.spans[buffer]] for buffer in "qp"]
        self._messages = [_Message(ranges, world.job.n_islands, group) for ranges in contents]
        ranges = [(which, *part) for which, parts in enumerate(contents) for part in parts]
        self._request, self._status = np.zeros(1, np.int64), np.zeros(_STATUS_CELLS, np.int64)
        fields = {
            **_c_functions(mpi),
            "under_way": relay.NO_MESSAGE,
            "command": entry(commands.command).address,
            "copy_bytes": c_address(ctypes.memmove),
            "in_place": _signed(int(mpi.IN_PLACE)),
            "word_type": _signed(mpi.INT64_T.handle),
            "communicator": _signed(group.comm.handle),
            "request": self._request.ctypes.data,
            "status": self._status.ctypes.data,
            "has_come": (1,),
            "messages": np.array([message.row() for message in self._messages]),
            "ranges": np.array(ranges),
            "has_fixed_routes": self._outboxes.has_fixed_routes,
            "transfers": self._outboxes.handles(),
        }
        self._relay, self._address = allocate(relay.Relay, fields)

    def _gather(self) -> None:
        group, message = self._group, self._messages[self._relay.under_way]
        shares = message.counts, message.starts
        buffer = [message.packed, shares, group.mpi.INT64_T]
        group.wait(group.comm.Iallgatherv(group.mpi.IN_PLACE, buffer))

    def play(self, end: float) -> None:
        """Play rounds until that moment, or until any rank must pause."""
        context, play_rounds = self._context, entry(relay.play_rounds).call
        context.workspace.deadline = end

        def go_on() -> int:
            return play_rounds(self._address, context.address, int(1e6 * (end - monotonic())))

        try:
            while (reason := self._group.wait_for(go_on)) != relay.PAUSED:
                began = monotonic()
                if reason == relay.NEEDS_OUTBOXES:
                    self._outboxes.send(self._relay.side)
                    context.worker.seconds[EXCHANGING] += monotonic() - began
                else:
                    self._gather()
        finally:
            context.workspace.generators.restore()

    def close(self) -> None:
        self._outboxes.free()
