"""A worker process: it calls the functions that it is sent, and answers each."""

import contextlib
import os
import pickle
import signal
import sys
import threading
import time
from multiprocessing.connection import Connection
from typing import NoReturn

import psutil

from ... import notes
from .shipping import Raised

IDLE_SECONDS = 600.0  # a worker that is not leased for so long ends itself

connection: Connection
leased = False


def end_with_children(process: psutil.Process) -> None:
    """Kill whatever an objective has started."""
    with contextlib.suppress(psutil.Error):
        for child in process.children(recursive=True):
            with contextlib.suppress(psutil.Error):
                child.kill()


def _exit() -> NoReturn:
    end_with_children(psutil.Process())
    os._exit(0)


def _watch(parent: int) -> None:
    # Polling, because a child that the parent forked would keep a pipe open.
    while os.getppid() == parent:
        time.sleep(0.25)
    _exit()


def serve(descriptor: int, parent: int) -> NoReturn:
    global connection
    os.set_inheritable(descriptor, False)
    connection, notes.muted = Connection(descriptor), True
    threading.Thread(target=_watch, args=(parent,), daemon=True).start()
    # Ctrl-C is the parent's business. Unlike SIG_IGN, a handler is not passed on to programs.
    signal.signal(signal.SIGINT, lambda *_: None)
    with contextlib.suppress(EOFError, OSError):
        while connection.poll(None if leased else IDLE_SECONDS):
            message = connection.recv_bytes()
            try:
                function, arguments = pickle.loads(message)
                del message
                answer = pickle.dumps(function(*arguments))
            except BaseException as error:
                answer = pickle.dumps(Raised(error))
            arguments = None
            with contextlib.suppress(OSError, ValueError):
                sys.stdout.flush()
                sys.stderr.flush()
            connection.send_bytes(answer)
    _exit()
