"""The journal beside a checkpoint: slow evaluations that have ended since it was written.

A line is a checksum and a JSON list. A resumed run asks for the same points again, and takes their
values from here. A line that is damaged or cut short only costs its evaluation.
"""

import contextlib
import json
import zlib
from collections.abc import Container, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ..objectives.base import FIRST_CHECK
from ..records.pending import Evaluation, Point
from ..space.space import Array
from . import outputs
from .container import label

VERSION = 3
_FIELDS_BEFORE_3 = 8  # of an evaluation

Key = tuple[int, int, int]  # the island's key, the evaluation's place there, the point's checksum


CHECKS = 0  # in place of an island's key, for the evaluations that check the workers


def key(point: Point, x: Array) -> Key:
    """Give the key of a point, which the objective gets as x. A check has not that of its model."""
    if point.number >= FIRST_CHECK:
        return CHECKS, point.number - FIRST_CHECK, zlib.crc32(x.tobytes())
    return point.key, point.serial, zlib.crc32(x.tobytes())


def checked_line(content: Any) -> bytes:
    text = json.dumps(content).encode()
    return b"%08x %b\n" % (zlib.crc32(text), text)


def checked_content(line: bytes) -> Any:
    if line[:9] != b"%08x " % zlib.crc32(line[9:]):
        raise ValueError("a line does not match its checksum")
    return json.loads(line[9:])


def as_json(evaluation: Evaluation) -> list[Any]:
    return [*evaluation[:-2], outputs.as_json(evaluation.outputs), evaluation.ended]


def from_json(fields: list[Any]) -> Evaluation:
    """Version 2 does not say when it ended, and version 1 has no vector and no outputs either."""
    *plain, stored_outputs, ended = [*fields, None, None, None][: len(Evaluation._fields)]
    return Evaluation._make([*plain, outputs.from_json(stored_outputs or {}), ended or 0.0])


class Entry(NamedTuple):
    evaluation: Evaluation
    # `load` needs these too, and so does an asynchronous run, which asks for other points.
    number: int = 0
    row: list[int] | None = None  # the coordinates, bit for bit
    island: int | None = None

    def line(self, at: Key) -> bytes:
        return checked_line([*at, *as_json(self.evaluation), *self[1:]])


class Journal(NamedTuple):
    """The entries, in the order in which they ended."""

    entries: dict[Key, Entry]
    outage: str = ""  # what has stopped the run, if the failures among them are to be tried again


def uncounted(
    entries: Mapping[Key, Entry], n_issued: Mapping[int, int], pending: Container[int]
) -> dict[Key, Entry]:
    """Give the entries that a checkpoint lacks, from its serials by key and its pending numbers."""
    return {
        (owner, serial, point): entry
        for (owner, serial, point), entry in entries.items()
        if serial >= n_issued.get(owner, 0) or entry.number in pending
    }


def read(path: str) -> Journal:
    entries, header, lines = {}, {}, []
    with contextlib.suppress(OSError, ValueError):
        first, *lines = Path(path).read_bytes().split(b"\n")
        header = dict(json.loads(first))
    n = len(Evaluation._fields) if header.get("version", VERSION) > 2 else _FIELDS_BEFORE_3
    for line in lines:
        with contextlib.suppress(ValueError, TypeError):
            owner, serial, point, *rest = checked_content(line)
            entries[owner, serial, point] = Entry(from_json(rest[:n]), *rest[n:])
    return Journal(entries, header.get("outage", ""))


def rewrite(path: str, entries: Mapping[Key, Entry], outage: str = "") -> None:
    """Replace the entries in place, because paused workers hold the file open."""
    header = json.dumps(label("journal", VERSION) | ({"outage": outage} if outage else {}))
    with open(path, "r+b" if Path(path).exists() else "wb") as file:
        file.write(f"{header}\n".encode() + b"".join(one.line(at) for at, one in entries.items()))
        file.truncate()
