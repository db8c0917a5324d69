"""The methods' state in a checkpoint: the cells of their arrays, under a fingerprint of the layout.

Only a release with the same fingerprint reads it, so it needs no names and no version. Cells that
are zero are left out, which makes the size follow the content and not the room that was set aside.
"""

import hashlib
import json
import math
import zipfile
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...settings import Described
from ...space.space import Array
from .. import container

_VALUES = "methods/values"  # the cells that are not zero
_USED = "methods/used"  # a bit for every cell; each island's part of an array starts a new byte
_CELL = np.dtype("<i8")

# The names under which fields are stored, where the code has other ones now.
_STORED_NAMES = {
    "asynchronous": "flow",
    "explored": "known",
    "iterations_in_lead": "crawl",
    "last_gain_at": "hopeful_at",
    "line_steps": "rounds",
    "n_visited": "n_known",
    "recent_gain": "pace",
    "told_history": "tape",
    "usual_epoch": "usual_round",
    "visited": "known",
}

# Fields that are gone, by the field before them. Their cells stay, and so does the fingerprint.
RETIRED_AFTER: dict[str, dict[str, type]] = {
    "islands/gained_at": {"unsuited": np.float64, "settled": np.int64, "leads_alone": np.int64},
    "islands/waited_for": {"gaining": np.int64},
    "islands/most_slots": {"halted": np.int64},
}

# Fields that have come since the last release. They stand last and outside the fingerprint, so an
# older checkpoint still fits, and leaves them their first values.
_ADDED = ("coarseness", "failed_in_a_row", "has_converged")


def _is_added(name: str) -> bool:
    return name.partition("/")[2].partition(".")[0] in _ADDED


def stored_name(owner: str, field: str) -> str:
    """Give the name of an array, from that of a field and of the bundle that it belongs to."""
    first, dot, rest = field.partition(".")
    return f"{owner}/{_STORED_NAMES.get(first, first)}{dot}{rest}"


class MethodState(NamedTuple):
    """The settings of a run's methods, and views of all arrays that they carry through a pause."""

    settings: Described
    arrays: dict[str, Array]  # with a row for each island, or only one for what all share

    def fingerprint(self) -> str:
        layout = [
            (name, one.dtype.str, one.shape)
            for name, one in self.arrays.items()
            if not _is_added(name)
        ]
        return hashlib.sha256(json.dumps([self.settings, layout]).encode()).hexdigest()

    def cells(self) -> Iterator[Array]:
        for name in sorted(self.arrays, key=_is_added):
            yield from container.chunks(self.arrays[name].view(np.int64))


def write(writer: container.Writer, methods: MethodState) -> None:
    masks = []
    with writer.archive.open(_VALUES, "w", force_zip64=True) as member:
        for cells in methods.cells():
            used = cells != 0
            member.write(cells[used].astype(_CELL, copy=False).tobytes())
            masks.append(np.packbits(used.reshape(len(used), -1), axis=1).tobytes())
    writer.archive.writestr(_USED, b"".join(masks), zipfile.ZIP_DEFLATED, compresslevel=1)


def read(reader: container.Reader, methods: MethodState) -> None:
    with reader.archive.open(_USED) as masks, reader.archive.open(_VALUES) as values:
        for cells in methods.cells():
            per_row = math.prod(cells.shape[1:])
            packed = np.frombuffer(masks.read(len(cells) * math.ceil(per_row / 8)), np.uint8)
            if not len(packed):  # the file is from before the added fields
                return
            bits = np.unpackbits(packed.reshape(len(cells), -1), axis=1, count=per_row)
            used = bits.reshape(cells.shape).view(bool)
            cells[cells != 0] = 0  # only those, so that unused pages stay unmapped
            n_bytes = int(used.sum()) * _CELL.itemsize
            cells[used] = np.frombuffer(values.read(n_bytes), _CELL)
