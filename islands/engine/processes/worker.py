"""A worker process: it calls the functions that it is sent, and answers each."""

import contextlib
import pickle
import signal
import sys
from typing import Any

from ... import notes
from ...system import collector, host
from ..raised import Raised
from . import messages

IDLE_SECONDS = 600.0  # a worker that is not leased for so long ends itself

connection: Any
parent_id = 0
leased = False


def serve(handle: int, parent: int) -> None:
    """Answer the parent's calls until it goes, or has long had no work."""
    global connection, parent_id
    parent_id = parent
    connection, notes.muted = host.join_parent(handle, parent), True
    messages.connect(connection)
    # Ctrl-C is the parent's business. Unlike SIG_IGN, a handler is not passed on to programs.
    signal.signal(signal.SIGINT, lambda *_: None)
    with contextlib.suppress(EOFError, OSError):
        while connection.poll(None if leased else IDLE_SECONDS):
            message = connection.recv_bytes()
            try:
                with collector.paused():  # the first call imports numba
                    function, arguments = pickle.loads(message)
                del message
                answer = pickle.dumps(function(*arguments))
            except BaseException as error:
                answer = pickle.dumps(Raised(error))
            arguments = None
            with contextlib.suppress(OSError, ValueError, AttributeError):
                sys.stdout.flush()
                sys.stderr.flush()
            messages.send(answer)
    host.end_self()
