"""The checkpoint of a run: a container with the arrays that `fields` lists."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

from ..errors import InputError
from ..files import PathLike
from ..space.space import Array
from . import container

VERSION = 3


class Plan(NamedTuple):
    """What a run chose at its start, and keeps when it resumes under other stop rules."""

    seed: int
    budget: int | None = None  # that its islands were chosen for; 0 if none was known
    width: int | None = None
    n_islands: int | None = None
    keeps_fixed: bool = False  # whether fixed variables have a coordinate, as in version 1


class Stored(NamedTuple):
    version: int
    meta: dict[str, Any]
    plan: Plan


class Arrays:
    """Those under one prefix, by their names in the code. Each is read when first asked for."""

    def __init__(self, reader: container.Reader, prefix: str, names: Mapping[str, str]) -> None:
        self._reader, self._prefix, self._read = reader, prefix, dict[str, Array]()
        self._stored = {name: stored for stored, name in names.items()}

    def __getitem__(self, name: str) -> Array:
        if name not in self._read:
            self._read[name] = self._reader.array(f"{self._prefix}/{self._stored[name]}")
        return self._read[name]


def exists(path: PathLike) -> InputError:
    return InputError(
        f"the checkpoint {path} exists: pass resume=True (--resume) to continue it, "
        "or delete it to start afresh"
    )


def reading(path: PathLike) -> AbstractContextManager[container.Reader]:
    return container.reading(path, {"checkpoint": VERSION})


def stored_in(reader: container.Reader) -> Stored:
    meta = reader.meta
    if meta["version"] > 1:
        return Stored(meta["version"], meta, Plan(*(meta["plan"][name] for name in Plan._fields)))
    search = meta["search"]
    return Stored(1, meta, Plan(search["seed"], n_islands=search["n_islands"], keeps_fixed=True))


def examine(path: PathLike) -> Stored:
    with reading(path) as reader:
        return stored_in(reader)


def write(path: PathLike, meta: Mapping[str, Any], arrays: Mapping[str, Array]) -> None:
    container.write(path, "checkpoint", VERSION, meta, arrays)
