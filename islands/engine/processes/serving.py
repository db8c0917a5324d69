"""What a worker does for a run: join it, drive its rounds, and leave."""

import contextlib
import signal
from functools import partial
from typing import Any

from ...errors import InputError
from ...system import host, threads
from ..context import Context
from ..observer import Files
from ..world import Map
from . import messages, worker
from . import payload as payloads

_context: Context | None = None
_held = contextlib.ExitStack()


def _note_signal(number: int, frame: Any) -> None:
    if _context:
        _context.workspace.signalled = True


def join(
    payload: payloads.Payload, places: Map, files: Files, role: dict[str, int], patient: bool
) -> None:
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
    _context = Context(
        code, places, memory, role["index"], files, partial(messages.tell, None), **role
    )
    worker.leased = True
    _held.callback(_context.leave)
    if any(source.users_code for source in code.sources):
        _held.enter_context(threads.limited())
    signal.signal(signal.SIGINT, _note_signal)
    if patient:  # a scheduler signals every process, and the parent has a checkpoint to write
        signal.signal(signal.SIGTERM, _note_signal)


def drive() -> tuple[list[float], float, list[bytes]] | None:
    """The seconds by phase, the cost of an evaluation, and lines for the end of the log."""
    if not _context:
        return None
    _context.workspace.signalled = False
    _context.drive()
    if error := _context.failure():
        raise error
    lines, _context.observer.lines = _context.observer.lines, []
    return _context.worker.seconds.tolist(), _context.worker.cost, lines


def leave() -> None:
    global _context
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    worker.leased, _context = False, None
    _held.close()
