"""Bringing every rank's lines for the log and the journal to rank 0, which alone writes them.

Appending from several machines is not safe on a network file system.
"""

from time import monotonic, sleep
from typing import Any

from ...storage.appending import Appender
from ..observer import Files

_TAG = 1  # migrants travel under 0
_SEND_EVERY = 0.05  # seconds for which a rank holds the rows of quick evaluations


class Courier(Appender):
    """Appends on rank 0, and sends there from any other rank, without waiting for it."""

    def __init__(self, mpi: Any, comm: Any, files: Files) -> None:
        super().__init__()
        self._mpi, self._comm = mpi, comm
        self._paths = [files.log, files.journal]  # a message names a file by its place here
        self._held: list[tuple[int, bytes]] = []
        self._under_way: list[Any] = []  # MPI's requests
        self._n_messages = 0  # that this rank has sent, or rank 0 has written
        self._sent_at = monotonic()

    def _send(self) -> None:
        self._under_way = [request for request in self._under_way if not request.Test()]
        if self._held:
            self._under_way.append(self._comm.isend(self._held, 0, _TAG))
            self._held, self._sent_at = [], monotonic()
            self._n_messages += 1

    def receive(self) -> None:
        """On rank 0, write what has arrived."""
        if self._comm.rank or not any(self._paths):
            return
        while message := self._comm.improbe(self._mpi.ANY_SOURCE, _TAG):
            self._under_way.append(message.irecv())
        requests, self._under_way = self._under_way, []
        for request in requests:
            has_arrived, parts = request.test()
            if has_arrived:
                self._n_messages += 1
                for place, content in parts:
                    super().append(str(self._paths[place]), content)
            else:
                self._under_way.append(request)

    def append(self, path: str, content: bytes) -> None:
        if self._comm.rank == 0:
            super().append(path, content)
            self.receive()
            return
        self._held.append((self._paths.index(path), content))
        is_journal = path == self._paths[1]
        if is_journal or monotonic() - self._sent_at > _SEND_EVERY:
            self._send()

    def flush(self) -> None:
        """Wait until rank 0 has written all lines so far. Every rank must call this."""
        if not any(self._paths):
            return
        if self._comm.rank:
            self._send()
            self._comm.gather(self._n_messages)
            self._mpi.Request.Waitall(self._under_way)
            return
        n_sent = sum(self._comm.gather(0))
        while self._n_messages < n_sent:
            self.receive()
            sleep(0)
