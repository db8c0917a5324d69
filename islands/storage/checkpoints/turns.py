"""The last turns of a `Search`, as lines behind the zip of its checkpoint.

Writing the zip takes milliseconds, which is longer than a turn. The lines lie in the same file, so
that a copy of it is whole. Readers of zips look for the zip's end within the last 64 kB.
"""

import os
from typing import IO

import numpy as np

from ...files import PathLike
from ...records.pending import Point, Turn
from .. import journal

MOST_BYTES = 60_000

_END_OF_ZIP, _END_BYTES = b"PK\x05\x06", 22  # JSON would escape these control characters
_CELL = np.dtype("<f8")


def line(turn: Turn) -> bytes:
    asked = [[point.x.astype(_CELL).tobytes().hex(), *point[1:]] for point in turn.asked]
    told = [[number, *journal.as_json(evaluation)] for number, evaluation in turn.told.items()]
    return journal.checked_line([asked, told])


def _read_line(text: bytes) -> Turn:
    asked, told = journal.checked_content(text)
    points = [Point(np.frombuffer(bytes.fromhex(x), _CELL), *rest) for x, *rest in asked]
    return Turn(points, {number: journal.from_json(fields) for number, *fields in told})


def read(file: IO[bytes]) -> list[Turn]:
    """Read the turns. A last line that a crash has cut short belongs to a turn that never ended."""
    size = file.seek(0, os.SEEK_END)
    file.seek(max(0, size - MOST_BYTES - _END_BYTES))
    end = file.read()
    *lines, _cut_short = end[end.rindex(_END_OF_ZIP) + _END_BYTES :].split(b"\n")
    return [_read_line(text) for text in lines]


def append(path: PathLike, text: bytes) -> None:
    with open(path, "r+b") as file:
        file.seek(0, os.SEEK_END)
        file.write(text)
