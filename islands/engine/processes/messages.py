"""Warnings and log records: a worker filters them as the caller would, and sends them there."""

import contextlib
import logging
import os
import pickle
import sys
import threading
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import cloudpickle

_lock = threading.RLock()
_link: tuple[int, Any] | None = None  # in a worker: its process id, and its connection
_handle = logging.Logger.handle
_show = warnings.showwarning
_registries: dict[str, dict[Any, Any]] = {}  # in the caller: what was shown already, by file


class Message(NamedTuple):
    """A call for the caller to make, which is no answer to anything that it asked."""

    function: Callable[..., None] | None  # None for news of the run
    arguments: tuple[Any, ...]


class Filters(NamedTuple):
    filters: list[bytes]
    levels: dict[str, int]
    disabled_up_to: int


def send(content: bytes) -> None:
    if _link:
        with _lock:
            _link[1].send_bytes(content)


def tell(function: Callable[..., None] | None, *arguments: Any) -> bool:
    """Ask the caller to make a call.

    Gives False where there is no way to it, as in a forked process.
    """
    if _link is None or _link[0] != os.getpid():
        return False
    send(cloudpickle.dumps(Message(function, arguments)))
    return True


def _loggers() -> dict[str, logging.Logger]:
    found = logging.root.manager.loggerDict.items()
    return {"": logging.root} | {n: one for n, one in found if isinstance(one, logging.Logger)}


def filters_and_levels() -> Filters:
    """Collect the caller's warning filters and log levels."""
    filters = []
    for rule in warnings.filters:
        with contextlib.suppress(Exception):
            filters.append(cloudpickle.dumps(rule))
    levels = {name: logger.level for name, logger in _loggers().items()}
    return Filters(filters, levels, logging.root.manager.disable)


def follow(given: Filters) -> None:
    """Take over the caller's warning filters and log levels, in a worker."""
    warnings.resetwarnings()
    for content in given.filters:
        with contextlib.suppress(Exception):
            warnings.filters.append(pickle.loads(content))  # type: ignore[attr-defined]
    for name, level in given.levels.items():
        logging.getLogger(name).level = level
    logging.disable(given.disabled_up_to)  # which also clears what loggers remember of levels


def _warn(text: str, category: type[Warning], file: str, line: int, module: str | None) -> None:
    warnings.warn_explicit(text, category, file, line, module, _registries.setdefault(file, {}))


def _forward_warning(message: Any, category: Any, file: str, line: int, *rest: Any) -> None:
    frame: Any = sys._getframe()
    while frame and frame.f_code.co_filename != file:
        frame = frame.f_back
    if not tell(
        _warn, str(message), category, file, line, frame and frame.f_globals.get("__name__")
    ):
        _show(message, category, file, line, *rest)


def _log(fields: dict[str, Any]) -> None:
    logging.getLogger(fields["name"]).handle(logging.makeLogRecord(fields))


def _forward_record(self: logging.Logger, record: logging.LogRecord) -> None:
    fields = vars(record) | {"msg": record.getMessage(), "args": None, "exc_info": None}
    if record.exc_info:
        fields["exc_text"] = logging.Formatter().formatException(record.exc_info)
    simple = str | int | float | list | tuple | dict | None
    try:
        sent = tell(_log, fields)
    except (pickle.PicklingError, TypeError):
        sent = tell(_log, {k: v if isinstance(v, simple) else repr(v) for k, v in fields.items()})
    if not sent:
        _handle(self, record)


def connect(connection: Any) -> None:
    """Send this worker's warnings and log records to the caller.

    Its own handlers get nothing, or a module's file would have each line twice.
    """
    global _link
    _link = os.getpid(), connection
    warnings.showwarning = _forward_warning  # type: ignore[assignment]
    logging.Logger.handle = _forward_record  # type: ignore[method-assign]
