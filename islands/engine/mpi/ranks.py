"""The ranks of MPI, as a group of processes that each run the caller's program."""

import sys
import traceback
from collections.abc import Callable
from functools import cache
from time import monotonic, sleep
from typing import Any, TypeVar

from ... import notes
from ...errors import InputError
from ...space.space import Array
from ...system import host, launcher
from ..group import Group
from ..raised import Raised

T = TypeVar("T")

_SPIN = 3e-4  # seconds that a rank keeps its core while it waits
_LEAST_SLEEP, _LONGEST_SLEEP = 5e-5, 2e-3
_OVERSLEEP = 0.01  # of the wait so far
_TAG = 1  # migrants travel under 0
_FAILED = 1  # the exit status


class Ranks(Group):
    """The ranks of `MPI.COMM_WORLD`."""

    is_mpi = True

    def __init__(self) -> None:
        try:
            from mpi4py import MPI
            from mpi4py.util import pkl5
        except (ImportError, RuntimeError) as error:
            raise InputError(
                f'the MPI back end needs mpi4py and an MPI library ({error}): pip install ".[mpi]" '
                "in the checkout of islands, and pip install mpich if the machine has no MPI"
            ) from None
        self.mpi: Any = MPI
        self.comm: Any = MPI.COMM_WORLD.Dup()  # so that the program's own messages stay apart
        self.rank, self.size = self.comm.rank, self.comm.size
        self.n_here = self.comm.allgather(MPI.Get_processor_name()).count(MPI.Get_processor_name())
        self.has_threads = MPI.Query_thread() == MPI.THREAD_MULTIPLE
        self._for_large_objects = pkl5.Intracomm(self.comm)
        self._yield_core = host.waits()[0]
        notes.muted = self.rank > 0
        self._usual_hook, sys.excepthook = sys.excepthook, self._end_at_uncaught

    def _end_at_uncaught(self, kind: type[BaseException], error: BaseException, trace: Any) -> None:
        self._usual_hook(kind, error, trace)
        if launcher.would_wait(error):
            launcher.end_all(_FAILED)

    def shared(self, error: BaseException) -> BaseException:
        """Note that all ranks raise this exception, and give it."""
        launcher.raised_on_all = error
        return error

    def abort(self, error: BaseException) -> None:
        """Show an exception that has cut this rank off from the others, and end them all."""
        traceback.print_exception(error)
        launcher.end_all(_FAILED)

    def wait_for(
        self, condition: Callable[[], T], nap: Callable[[float], object] = sleep, spins: bool = True
    ) -> T:
        """Wait, but do not spin as MPI does, which would take the core from a rank with work."""
        began = monotonic()
        while not (outcome := condition()):
            waited = monotonic() - began
            if waited > _SPIN or not spins:
                nap(min(_OVERSLEEP * waited + _LEAST_SLEEP, _LONGEST_SLEEP))
            elif waited > _SPIN / 10:
                self._yield_core()
        return outcome

    def send(self, message: object, rank: int) -> None:
        self.comm.send(message, rank, _TAG)

    def receive(self, source: int | None = None) -> Any:
        """Give a message that has come and the rank that has sent it, or None."""
        status, source = self.mpi.Status(), self.mpi.ANY_SOURCE if source is None else source
        message = self.comm.improbe(source, _TAG, status)
        return (message.recv(), status.source) if message else None

    def from_first(self, value: object) -> Any:
        """Give the first rank's value, however large."""
        return self._for_large_objects.bcast(value)

    def merge(self, cells: Array) -> None:
        """Set each bit that any rank has set."""
        self.wait_for(self.comm.Iallreduce(self.mpi.IN_PLACE, cells, self.mpi.BOR).Test)

    def gather(self, value: T) -> list[T]:
        self.wait_for(self.comm.Ibarrier().Test)
        return self.comm.allgather(value)

    def each(self, work: Callable[[], T]) -> T:
        try:
            value = work()
        except BaseException as error:
            self.gather(Raised(error))
            self.shared(error)
            raise
        for rank, raised in enumerate(self.gather(None)):
            if isinstance(raised, Raised):
                raised.notes.append(f"raised on MPI rank {rank}")
                raise self.shared(raised.error())
        return value

    def first(self, work: Callable[[], T]) -> T:
        return self.comm.bcast(self.each(lambda: None if self.rank else work()))


ranks = cache(Ranks)
