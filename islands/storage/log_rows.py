"""The text of the log: its header, and a CSV row for each evaluation."""

import csv
import json
import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import orjson

from ..errors import InputError
from ..objectives.outputs import Outputs
from ..space.choices import choice_labels
from ..space.space import Array, Space
from .tables import as_cell, as_text, free_name, quoted

_LARGEST_INTEGER = 2.0**63  # that orjson writes


def value_columns(space: Space) -> list[str]:
    return ["fun"] if space.n_objectives == 1 else [f"fun{k}" for k in range(space.n_objectives)]


def own_columns(space: Space) -> list[str]:
    """Give the columns whose names are fixed. The island's goes before the last of them."""
    return [
        "evaluation",
        *space.column_names,
        *value_columns(space),
        "violation",
        "seconds",
        "error",
    ]


def start_of_header(space: Space) -> bytes:
    """Give the header up to the column of the island."""
    names = own_columns(space)
    uses = Counter(names)
    for name in space.names or ():
        if uses[name] > 1:
            raise InputError(f"the log has a column {name!r} of its own: rename that variable")
    return b",".join(map(as_cell, names[:-1]))


def _cells(line: bytes) -> list[str]:
    return next(csv.reader([line.decode(errors="replace").rstrip("\n")]), [])


def end_of_header(island: str | None, outputs: Sequence[str]) -> bytes:
    """Give the rest of the header. The log of an older release has no column for the island."""
    own = [island, "error"] if island else ["error"]
    return b",".join([b"", *map(str.encode, own), *map(quoted, outputs)]) + b"\n"


def output_names(end: bytes, has_island: bool) -> list[str]:
    return _cells(end)[2 + has_island :]


def unplaced(row: bytes, width: int) -> tuple[bytes, dict[str, str]]:
    """Split a row into its first `width` cells, and the outputs that had no column.

    Those stand as JSON in one more cell, since only the calling process can change the header.
    """
    if row.endswith(b'}"\n') and len(cells := _cells(row)) > width:
        return row.removesuffix(b"," + quoted(cells[-1]) + b"\n"), json.loads(cells[-1])
    return row.removesuffix(b"\n"), {}


def widened(row: bytes, width: int, names: Sequence[str]) -> bytes:
    """Give a row of `width` cells with one more for each of these outputs."""
    start, outputs = unplaced(row, width)
    return start + b"".join(b"," + quoted(outputs.get(name, "")) for name in names) + b"\n"


def choice_cells(space: Space) -> dict[int, list[bytes]]:
    """Give the cell that stands for each value of each choice, by the variable's index."""
    return {k: list(map(as_cell, choice_labels(values))) for k, values in space.choices.items()}


class Outcome(NamedTuple):
    """What the log says of one evaluation, beside its point."""

    number: int
    values: Sequence[float]
    violation: float
    error: str
    outputs: Outputs


class RowWriter:
    """Makes the rows of a log. orjson writes floats in full, ten times as fast as `repr`."""

    def __init__(self, space: Space, columns: list[str]) -> None:
        """The list of the outputs' `columns` grows when the calling process adds some."""
        self._columns, self._taken = columns, set(own_columns(space))
        self.has_unplaced = False
        self._whole = space.integers.tolist()
        self._choices = choice_cells(space)

    def _output_cells(self, outputs: Outputs) -> bytes:
        texts = {
            as_text(free_name(name, self._taken)): as_text(value)
            for name, value in outputs.items()
            if isinstance(value, float | int | str)
        }
        cells = [texts.pop(name, "") for name in self._columns]
        if texts:
            self.has_unplaced = True
            cells.append(json.dumps(texts, ensure_ascii=False))
        return b"".join(b"," + quoted(cell) for cell in cells)

    def _row(self, x: list[float], outcome: Outcome, seconds: float, island: bytes) -> bytes:
        for k in self._whole:
            if abs(x[k]) < _LARGEST_INTEGER:
                x[k] = int(x[k])
        numbers = [outcome.number, *x, *outcome.values, outcome.violation, seconds]
        line = orjson.dumps(numbers)[1:-1]
        if self._choices or b"null" in line:
            cells = line.split(b",")
            for k, texts in self._choices.items():
                cells[k + 1] = texts[int(x[k])]
            for k, number in enumerate(numbers):
                if not math.isfinite(number):
                    cells[k] = repr(number).encode()
            line = b",".join(cells)
        error = as_cell(outcome.error) if outcome.error else b""
        outputs = self._output_cells(outcome.outputs) if outcome.outputs or self._columns else b""
        return b"%b%b,%b%b\n" % (line, island, error, outputs)

    def rows(
        self, points: Array, outcomes: Sequence[Outcome], seconds: float, islands: Sequence[bytes]
    ) -> bytes:
        """`islands` has each row's cell for its island, with the comma before it."""
        rows = zip(points.tolist(), outcomes, islands, strict=True)
        return b"".join([self._row(x, outcome, seconds, island) for x, outcome, island in rows])
