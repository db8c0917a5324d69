"""The ranks of MPI, as a group of processes that each run the caller's program."""

from collections.abc import Callable
from functools import cache
from time import monotonic, sleep
from typing import Any, TypeVar

from ... import notes
from ...errors import InputError
from ...space.space import Array
from ...system import host
from ..group import Group
from ..observer import Files
from ..raised import Raised
from .courier import Courier
from .turns import Turns

T = TypeVar("T")

_SPIN = 3e-4  # seconds that a rank keeps its core while it waits
_LEAST_SLEEP, _LONGEST_SLEEP = 5e-5, 2e-3
_OVERSLEEP = 0.01  # of the wait so far


class Ranks(Group):
    """The ranks of `MPI.COMM_WORLD`, which all make the same calls."""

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
        self.turns = Turns(MPI, self.comm)
        self._yield_core = host.waits()[0]
        self._courier: Courier | None = None
        self._raised_on_all: BaseException | None = None
        notes.muted = self.rank > 0

    def appender(self, files: Files) -> Courier:
        self._courier = Courier(self.mpi, self.comm, files)
        return self._courier

    def shares(self, error: BaseException) -> bool:
        """Only what comes through `each` or `first` is raised on all ranks."""
        return self.size == 1 or error is self._raised_on_all

    def wait_for(self, condition: Callable[[], T]) -> T:
        """Wait, but do not spin as MPI does, which would take the core from a rank with work."""
        began = monotonic()
        while not (outcome := condition()):
            waited = monotonic() - began
            if waited > _SPIN:
                if self._courier:
                    self._courier.receive()
                sleep(min(_OVERSLEEP * waited + _LEAST_SLEEP, _LONGEST_SLEEP))
            elif waited > _SPIN / 10:
                self._yield_core()
        return outcome

    def wait(self, request: Any) -> None:
        self.wait_for(request.Test)

    def receive(self, source: int, tag: int) -> tuple[Any, int]:
        """Give the next message with this tag, and the rank that has sent it."""
        status = self.mpi.Status()
        message = self.wait_for(lambda: self.comm.improbe(source, tag, status))
        if self._courier:
            self._courier.receive()
        return message.recv(), status.source

    def merge(self, cells: Array) -> None:
        """Set each bit that any rank has set."""
        self.wait(self.comm.Iallreduce(self.mpi.IN_PLACE, cells, self.mpi.BOR))

    def gather(self, value: T) -> list[T]:
        self.wait(self.comm.Ibarrier())
        return self.comm.allgather(value)

    def each(self, work: Callable[[], T]) -> T:
        try:
            value = work()
        except BaseException as error:
            self.gather(Raised(error))
            self._raised_on_all = error
            raise
        for rank, raised in enumerate(self.gather(None)):
            if isinstance(raised, Raised):
                failure = raised.error()
                failure.add_note(f"raised on MPI rank {rank}")
                self._raised_on_all = failure
                raise failure
        return value

    def first(self, work: Callable[[], T]) -> T:
        return self.comm.bcast(self.each(lambda: None if self.rank else work()))


ranks = cache(Ranks)
