"""Giving deep calls room on Python's stack of frames."""

from collections.abc import Callable
from typing import TypeVar

Value = TypeVar("Value")

_SLOTS = 70_000  # just over half a megabyte, which Python rounds up to a whole one


def call_with_room(function: Callable[[], Value]) -> Value:
    """Call a function with about half a megabyte of room for the frames that it makes.

    CPython keeps frames in blocks of 16 kB, and gives a block back to the system as soon as it is
    empty. A loop whose calls cross the end of a block thus maps memory in every turn, which takes
    a tenth of the time of compiling. One very large frame gets a block that holds the others too.
    """
    return function()


call_with_room.__code__ = call_with_room.__code__.replace(co_stacksize=_SLOTS)
