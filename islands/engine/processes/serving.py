"""What a worker does for a run: join it, drive its rounds, and leave."""

import contextlib
import os
import signal
from functools import partial
from typing import NamedTuple

from ...errors import InputError
from ...storage.appending import Appender
from ...system import host, threads
from ..context import Context, Role
from ..evaluating.recorder import Files, Outlets
from ..memory.world import Map
from . import messages, worker
from . import payload as payloads

_context: Context | None = None
_held = contextlib.ExitStack()


class Report(NamedTuple):
    """What a worker says whenever it pauses."""

    seconds: list[float]  # in each phase, since it joined
    cost: float  # the seconds of an evaluation


def _note_signal(number: int, frame: object) -> None:
    if _context:
        _context.workspace.note_signal()


def join(
    payload: payloads.Payload, places: Map, files: Files, role: Role, survives_sigterm: bool
) -> None:
    """Map the run's memory, which follows this call on the connection, and load the user's code."""
    global _context
    memory = host.Block.receive(worker.connection, places.nbytes)
    memory.close()
    try:
        code = payloads.unpack(payload)
    except Exception as error:
        raise InputError(
            f"a worker process cannot load the objective: {error!r}. Pass workers=1 to run in "
            "this process"
        ) from error
    if code.initializer:
        code.initializer()
    outlets = Outlets(files, Appender(), partial(messages.tell, None))
    _context = Context(code, places, memory, outlets, role)
    worker.leased = True
    _held.callback(_context.leave)
    if code.is_users:
        _held.enter_context(threads.limited())
    signal.signal(signal.SIGINT, _note_signal)
    if survives_sigterm:  # a scheduler signals every process, and the parent has work to save
        signal.signal(signal.SIGTERM, _note_signal)


def drive(log_columns: list[str], redoes: bool = False) -> Report | None:
    """Work on the run until it is halted. If it `redoes`, it begins where its forerunner died."""
    if not _context:
        return None
    _context.set_log_columns(log_columns)
    _context.workspace.signalled = False
    if redoes:
        _context.redo()
    _context.drive()
    if not host.REPLACES_OPEN_FILES:  # the log may get new columns during the pause
        _context.outlets.appender.close()
    _context.raise_failure()
    return Report(_context.worker.seconds.tolist(), _context.worker.cost)


def leave() -> None:
    global _context
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    worker.leased, _context = False, None
    _held.close()
    os.chdir(os.path.abspath(os.sep))  # or it would keep the folder from being removed or unmounted
