"""The text of the log: its header, and a CSV row for each evaluation."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import orjson

from ..errors import InputError
from ..space.choices import choice_labels
from ..space.space import Array, Space
from .tables import as_cell

_LARGEST_INTEGER = 2.0**63  # that orjson writes


def header(space: Space) -> bytes:
    values = ["fun"] if space.n_objectives == 1 else [f"fun{k}" for k in range(space.n_objectives)]
    names = ["evaluation", *space.column_names, *values, "violation", "seconds", "error"]
    for name in space.names or ():
        if names.count(name) > 1:
            raise InputError(f"the log has a column {name!r} of its own: rename that variable")
    return b",".join(map(as_cell, names)) + b"\n"


def choice_cells(space: Space) -> dict[int, list[bytes]]:
    """Give the cell that stands for each value of each choice, by the variable's index."""
    return {k: list(map(as_cell, choice_labels(values))) for k, values in space.choices.items()}


class Outcome(NamedTuple):
    """What the log says of one evaluation, beside its point."""

    number: int
    values: Sequence[float]
    violation: float
    error: str


class RowWriter:
    """Makes the rows of a log. orjson writes floats in full, ten times as fast as `repr`."""

    def __init__(self, space: Space) -> None:
        self._whole = space.integers.tolist()
        self._choices = choice_cells(space)

    def _row(self, x: list[float], outcome: Outcome, seconds: float) -> bytes:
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
        return b"%b,%b\n" % (line, as_cell(outcome.error) if outcome.error else b"")

    def rows(self, points: Array, outcomes: Sequence[Outcome], seconds: float) -> bytes:
        pairs = zip(points.tolist(), outcomes, strict=True)
        return b"".join([self._row(x, outcome, seconds) for x, outcome in pairs])
