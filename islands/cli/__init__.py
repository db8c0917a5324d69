"""The command line."""

import contextlib
import io
import os
import re
import sys
import traceback
import warnings
from collections.abc import Sequence

from .. import notes
from ..errors import InputError, ProgramError, SettingsWarning, WorkerError
from ..system import launcher
from .parser import BAD_INPUT, FAILED, INTERRUPTED, parse

_PACKAGE = re.escape(os.path.dirname(os.path.dirname(__file__)) + os.sep)
_CONTEXTLIB = re.escape(contextlib.contextmanager.__code__.co_filename)
_OUR_FRAMES = re.compile(rf'  File "(?:{_PACKAGE}|{_CONTEXTLIB}|<frozen ).*\n(?:    .*\n)*')


def _users_traceback(error: BaseException) -> str | None:
    """Give the traceback without our frames, if it passes through the user's code."""
    from ..engine.raised import RemoteTraceback

    cause = error.__cause__
    if isinstance(cause, RemoteTraceback):
        text = f"{str(cause).lstrip()}\n"
    else:
        text = "".join(traceback.format_exception(error))
    text = _OUR_FRAMES.sub("", text)
    return text if '  File "' in text or hasattr(error, "x") else None


def _show_warning(
    message: object, category: type, filename: str, lineno: int, *rest: object
) -> None:
    if category is SettingsWarning or re.match(_PACKAGE, filename):
        notes.say(f"warning: {message}")
    else:
        notes.say(f"{filename}:{lineno}: {category.__name__}: {message}")


def _report(error: BaseException) -> int | None:
    """Say what has gone wrong, and give the exit code. Gives None for a fault of our own."""
    if isinstance(error, KeyboardInterrupt):
        notes.say("interrupted")
        return INTERRUPTED
    if isinstance(error, BrokenPipeError):  # the reader, such as `head`, has left
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    elif isinstance(error, InputError | MemoryError | ProgramError | WorkerError):
        notes.say("\n".join([f"error: {error}", *getattr(error, "__notes__", [])]))
        return FAILED if isinstance(error, ProgramError | WorkerError) else BAD_INPUT
    elif (text := _users_traceback(error)) is not None:
        notes.say(f"your code raised an exception\n{text.rstrip()}")
    elif isinstance(error, OSError):
        notes.say(f"error: {error}")
    else:
        return None
    return FAILED


def main(argv: Sequence[str] | None = None) -> int:
    """Carry out a command, and give its exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a variable's name may be beyond its encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    given = parse(sys.argv[1:] if argv is None else argv)
    try:
        from ..system import collector

        with collector.paused():
            from ..api import arguments
            from . import commands

        if given.get("backend") == "mpi":  # now, so that only one rank reports a mistake
            arguments.read_group("mpi")
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning  # type: ignore[assignment]
            return getattr(commands, given.pop("command"))(given)
    except (Exception, KeyboardInterrupt) as error:
        is_alone = launcher.would_wait(error)
        notes.muted &= not is_alone
        if (status := _report(error)) is None:
            raise
        if is_alone:
            launcher.end_all(status)
        return status
