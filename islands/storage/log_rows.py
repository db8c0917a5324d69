"""The text of the log: its header, and a CSV row for each evaluation."""

import csv
import json
from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from functools import lru_cache

from ..errors import InputError
from ..objectives.outputs import Outputs
from ..records.pending import Evaluation
from ..space.choices import choice_labels
from ..space.space import Space
from .tables import as_cell, as_heading, as_text, cells_of_any_length, free_name, quoted

# The log's own columns that give way to a variable or an output of the same name.
ADDED_COLUMNS = ("island", "ended")


def value_columns(space: Space) -> list[str]:
    return ["fun"] if space.n_objectives == 1 else [f"fun{k}" for k in range(space.n_objectives)]


def own_columns(space: Space) -> list[str]:
    """Give the columns whose names are fixed. The added ones go before the last of them."""
    return [
        "evaluation",
        *space.column_names,
        *value_columns(space),
        "violation",
        "seconds",
        "error",
    ]


def start_of_header(space: Space, is_old_log: bool) -> bytes:
    """Give the header up to the added columns."""
    names = own_columns(space)
    uses = Counter(names)
    for name in space.names or ():
        if uses[name] > 1:
            raise InputError(f"the log has a column {name!r} of its own: rename that variable")
    return b",".join(quoted(as_heading(name, is_old_log)) for name in names[:-1])


@cells_of_any_length()
def _cells(line: bytes) -> list[str]:
    return next(csv.reader([line.decode(errors="replace").rstrip("\n")]), [])


def end_of_header(added: Sequence[str], outputs: Sequence[str]) -> bytes:
    """Give the rest of the header. The log of an older release has no added column."""
    return b",".join([b"", *map(quoted, [*added, "error", *outputs])]) + b"\n"


def output_names(end: bytes, n_added: int) -> list[str]:
    return _cells(end)[2 + n_added :]


@lru_cache(maxsize=1)
def _second(moment: int) -> tuple[bytes, bytes]:
    text = datetime.fromtimestamp(moment).astimezone().isoformat().encode()
    return text[:19], text[19:]


def _time_cell(moment: float) -> bytes:
    """Give the local time in the form of ISO 8601, with its milliseconds and its zone."""
    if not moment:
        return b""
    second, zone = _second(int(moment))
    return b"%b.%03d%b" % (second, moment % 1 * 1000, zone)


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


class RowWriter:
    """Makes the rows of a log."""

    def __init__(self, space: Space, columns: list[str], added: Sequence[str]) -> None:
        """The list of the outputs' `columns` grows when the calling process adds some."""
        self._columns, self._taken = columns, set(own_columns(space))
        self._n_added, self.has_unplaced = len(added), False
        self._whole = space.integers.tolist()
        self._choices = choice_cells(space)

    def _output_cells(self, outputs: Outputs) -> bytes:
        texts = {
            as_heading(free_name(name, self._taken), not self._n_added): as_text(value)
            for name, value in outputs.items()
            if isinstance(value, float | int | str)
        }
        cells = [texts.pop(name, "") for name in self._columns]
        if texts:
            self.has_unplaced = True
            cells.append(json.dumps(texts, ensure_ascii=False))
        return b"".join(b"," + quoted(cell) for cell in cells)

    def row(self, number: int, x: list[float], evaluation: Evaluation, island: int | None) -> bytes:
        values, violation = evaluation.as_shown()
        for k in self._whole:
            x[k] = int(x[k])
        numbers = [number, *x, *values, violation, round(evaluation.seconds, 9)]
        line = ",".join(map(str, numbers)).encode()
        if self._choices:
            cells = line.split(b",")
            for k, texts in self._choices.items():
                cells[k + 1] = texts[int(x[k])]
            line = b",".join(cells)
        error = as_cell(evaluation.error) if evaluation.error else b""
        has_cells = evaluation.outputs or self._columns
        outputs = self._output_cells(evaluation.outputs) if has_cells else b""
        added = [b"" if island is None else b"%d" % island, _time_cell(evaluation.ended)]
        return b",".join([line, *added[: self._n_added], error + outputs]) + b"\n"
