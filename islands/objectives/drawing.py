"""Telling from the user's code whether it may draw from the global generators, or start threads."""

import contextlib
import random
from collections.abc import Iterable, Iterator
from functools import partial
from types import BuiltinMethodType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from ..kernels.compiler import dispatchers
from ..system.sources import is_users, names_in

_MOST_VISITED = 200  # objects, so that a large model is not searched for long
_GLOBAL_GENERATORS = (random.random.__self__, np.random.random.__self__)  # type: ignore[attr-defined]


def _is_drawing_function(thing: object) -> bool:
    if not isinstance(thing, BuiltinMethodType | MethodType):
        return False
    return any(thing.__self__ is generator for generator in _GLOBAL_GENERATORS)


def _used_by_function(function: FunctionType) -> Iterator[object]:
    names = names_in(function.__code__)
    if "random" in names:  # as in np.random.normal; the names do not tell what follows what
        yield np.random.random
    for name in names & function.__globals__.keys():
        value = function.__globals__[name]
        yield value
        if isinstance(value, ModuleType) and (value is random or is_users(value.__name__)):
            yield from (vars(value).get(name) for name in names)
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # the cell is empty
            yield cell.cell_contents


def _used_by(thing: object) -> Iterable[object]:
    """Give what an object of the user's can call. Installed libraries are not looked into."""
    if isinstance(thing, partial):
        return thing.func, *thing.args, *thing.keywords.values()
    if isinstance(thing, MethodType):
        return thing.__func__, thing.__self__
    if isinstance(thing, FunctionType):
        return _used_by_function(thing) if is_users(thing.__globals__.get("__name__")) else ()
    if dispatchers.is_jitted(thing):
        return (getattr(thing, "py_func", None),)
    if isinstance(thing, type):
        return (*vars(thing).values(), *thing.__bases__) if is_users(thing.__module__) else ()
    if is_users(type(thing).__module__):
        return type(thing), *getattr(thing, "__dict__", {}).values()
    return ()


def _reached_from(things: Iterable[object]) -> Iterator[object]:
    """Give these things, and what they name or call."""
    waiting = list(things)
    visited: dict[int, object] = {}
    while waiting and len(visited) < _MOST_VISITED:
        thing = waiting.pop()
        yield thing
        if id(thing) not in visited and (used := list(_used_by(thing))):
            visited[id(thing)] = thing  # which keeps its id from being used again
            waiting += used


def has_parallel_loops(things: Iterable[Any]) -> bool:
    """Say whether any of these, or what they call, is compiled with `parallel=True`."""
    jitted: Iterable[Any] = filter(dispatchers.is_jitted, _reached_from(things))
    return any(function.targetoptions.get("parallel") for function in jitted)


def may_draw(things: Iterable[object]) -> bool:
    """Say whether any of these, or what they call, names a function of a global generator."""
    return any(map(_is_drawing_function, _reached_from(things)))
