"""The package's exceptions, and the checks that raise them."""

import inspect
import math
import numbers
import sys
import warnings
from collections.abc import Collection
from difflib import get_close_matches
from typing import Any

_MOST_QUOTED = 500  # characters of what a program has printed
_MOST_LISTED = 20  # valid names, beside a guess at the one that was meant


class InputError(ValueError, TypeError):
    """An argument, a file or an objective's return value cannot be used."""


class WorkerError(RuntimeError):
    """A worker process died."""


class ProgramError(RuntimeError):
    """An `islands.Program` has failed, or has not given an output."""

    returncode = 0


class ObjectiveWarning(UserWarning):
    """The objective does something that may make the answer wrong."""


class SettingsWarning(UserWarning):
    """A call asks for something that its run will not do."""


def warn(message: str) -> None:
    """Warn about a call's settings, at the line of the user's that has made the call."""
    frame, level = sys._getframe(1), 2
    between = (f"{__package__}.", "contextlib")
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(between):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SettingsWarning, stacklevel=level)


def end_of(printed: str | bytes) -> str:
    """Give the end of what a program has printed, on one line."""
    text = printed.decode(errors="replace") if isinstance(printed, bytes) else printed
    line = " | ".join(filter(None, map(str.strip, text[-10 * _MOST_QUOTED :].splitlines())))
    return line if len(line) <= _MOST_QUOTED else f"...{line[-_MOST_QUOTED:]}"


def counted(n: int, thing: str) -> str:
    """Give a number with its noun, as in "1 island" and "2 islands"."""
    return f"{n} {thing}" if n == 1 else f"{n} {thing}s"


def in_full(number: Any) -> str:
    """Give a number with all its digits, and a whole one without a point."""
    if isinstance(number, numbers.Integral):
        return str(int(number))
    return repr(float(number)).removesuffix(".0")


def one_of(what: str, name: object, valid: Collection[str]) -> str:
    """Give the name if it is valid, and otherwise raise an error that suggests the nearest."""
    if isinstance(name, str) and name in valid:
        return name
    lower = str(name).lower()
    near = get_close_matches(lower, valid, n=1, cutoff=0.5)
    near = near or [other for other in valid if other.lower() == lower]
    guess = f" Did you mean {near[0]!r}?" if near else ""
    listed = "" if near and len(valid) > _MOST_LISTED else f" Choose from: {', '.join(valid)}"
    raise InputError(f"unknown {what} {name!r}.{guess}{listed}")


def takes(name: str, function: Any, parameters: str) -> Any:
    """Give the function if it can be called with these parameters, such as "x, rng"."""
    if not callable(function):
        raise InputError(f"{name} must be a function of ({parameters}), not {function!r}")
    try:
        signature = inspect.signature(function)
    except ValueError:  # a built-in function may have none
        return function
    try:
        signature.bind(*parameters.split())
    except TypeError:
        raise InputError(
            f"{name} must be a function of ({parameters}), but "
            f"{getattr(function, '__name__', 'this one')} takes {signature}"
        ) from None
    return function


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and value == value


def count(name: str, value: Any, least: int = 1) -> int:
    """Check a whole number, which may be written as a float, like 1e6."""
    if not _is_number(value) or value in (math.inf, -math.inf) or value % 1 or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    if not _is_number(value) or not low <= value <= high:
        if low == -math.inf:
            span = ""
        elif high == math.inf:
            span = f" of at least {low:g}"
        else:
            span = f" from {low:g} to {high:g}"
        raise InputError(f"{name} must be a number{span}, not {value!r}")
    return float(value)


def positive(name: str, value: Any) -> float:
    if not _is_number(value) or not 0 < value < math.inf:
        raise InputError(f"{name} must be a positive number, not {value!r}")
    return float(value)


def flag(name: str, value: Any) -> bool:
    is_single = isinstance(value, numbers.Number) or getattr(value, "ndim", None) == 0
    if not is_single or value not in (True, False):
        raise InputError(f"{name} must be true or false, not {value!r}")
    return bool(value)
