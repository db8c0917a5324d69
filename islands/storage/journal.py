"""The journal beside a checkpoint: slow evaluations that have ended since it was written.

A line is a checksum and a JSON list. A resumed run asks for the same points again, and takes their
values from here. A line that is damaged or cut short only costs its evaluation.
"""

import contextlib
import json
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ..settings import Described
from ..space.space import Array
from .container import label

VERSION = 2

Key = tuple[int, int, int]  # the island's key, the evaluation's place there, the point's checksum


CHECKS = 0  # in place of an island's key, for the evaluations that check the workers


def key(owner: int, serial: int, x: Array) -> Key:
    return owner, serial, zlib.crc32(x.tobytes())


def checked_line(content: Any) -> bytes:
    text = json.dumps(content).encode()
    return b"%08x %b\n" % (zlib.crc32(text), text)


def checked_content(line: bytes) -> Any:
    if line[:9] != b"%08x " % zlib.crc32(line[9:]):
        raise ValueError("a line does not match its checksum")
    return json.loads(line[9:])


class Entry(NamedTuple):
    """What one evaluation gave, as it lay in the batch."""

    seconds: float
    value: float
    violation: float
    objectives: list[float]
    g: list[float]
    error: str
    # Version 1 ends here.
    vector: list[float] | None = None  # its length, and then its cells
    outputs: Described | None = None
    # An asynchronous run does not ask for the same points again, so it needs these too.
    number: int = 0
    row: list[int] | None = None  # the coordinates, bit for bit

    def line(self, at: Key) -> bytes:
        return checked_line([*at, *self])


def uncounted(entries: Mapping[Key, Entry], counts: Mapping[int, int]) -> dict[Key, Entry]:
    """Give the entries that a checkpoint lacks, given the evaluations that it has for each key."""
    return {
        (owner, serial, point): entry
        for (owner, serial, point), entry in entries.items()
        if serial >= counts.get(owner, 0)
    }


def _header() -> bytes:
    return json.dumps(label("journal", VERSION)).encode() + b"\n"


def read(path: str) -> dict[Key, Entry]:
    entries = {}
    with contextlib.suppress(OSError):
        for line in Path(path).read_bytes().split(b"\n")[1:]:
            with contextlib.suppress(ValueError, TypeError):
                owner, serial, point, *rest = checked_content(line)
                entries[owner, serial, point] = Entry(*rest)
    return entries


def rewrite(path: str, entries: Mapping[Key, Entry]) -> None:
    """Replace the entries in place, because paused workers hold the file open."""
    with open(path, "r+b" if Path(path).exists() else "wb") as file:
        file.write(_header() + b"".join(entry.line(at) for at, entry in entries.items()))
        file.truncate()
