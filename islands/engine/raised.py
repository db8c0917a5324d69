"""Exceptions on their way from one process to another."""

import contextlib
import pickle
import traceback
from typing import Any

import cloudpickle


class RemoteTraceback(Exception):
    """The cause of an exception that was raised in another process."""


def _with_state(error: BaseException, state: Any) -> BaseException:
    error.__dict__.update(state)
    return error


def _rebuild(kind: type[BaseException], args: tuple[Any, ...], state: Any) -> BaseException:
    error = kind.__new__(kind)
    error.args = args
    return _with_state(error, state)


class Raised:
    """An exception that survives pickling, whatever its constructor or its attributes."""

    def __init__(self, error: BaseException) -> None:
        self.text = "\n" + "".join(traceback.format_exception(error)).rstrip()
        self.notes: list[str] = []  # that are added on the way
        kept = {name: value for name, value in vars(error).items() if name in ("__notes__", "x")}
        for recipe in (
            (_with_state, error, kept),
            (_rebuild, type(error), error.args, vars(error)),
            (_rebuild, type(error), (str(error),), kept),
            (_rebuild, RuntimeError, (f"{type(error).__name__}: {error}",), {}),
        ):
            with contextlib.suppress(Exception):
                self._recipe = cloudpickle.dumps(recipe)
                if self.error().args == error.args or recipe[0] is _rebuild:
                    break

    def error(self) -> BaseException:
        """Make the exception again, with the traceback's text as its cause."""
        make, *parts = pickle.loads(self._recipe)
        error = make(*parts)
        error.__cause__ = RemoteTraceback(self.text)
        for note in self.notes:
            error.add_note(note)
        return error
