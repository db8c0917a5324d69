"""The log: a CSV file with a row for each evaluation.

Every worker appends its rows as they end. An evaluation's number is the same on any workers, but
while the run goes on, numbers have gaps and come in any order. When it ends, the rows are sorted
and numbered from 1.
"""

import codecs
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from ..errors import InputError
from ..files import replacing
from ..space.space import BOX, Array, Space
from ..space.variables import choice_text
from .tables import as_cell

_UNCOUNTED = 10**15  # beyond every number that a run gives out


def variable_names(space: Space) -> list[str]:
    return list(space.names or (f"x{k}" for k in range(space.n_variables)))


def _header(space: Space) -> bytes:
    values = ["fun"] if space.n_objectives == 1 else [f"fun{k}" for k in range(space.n_objectives)]
    names = ["evaluation", *variable_names(space), *values, "violation", "seconds", "error"]
    for name in space.names or ():
        if names.count(name) > 1:
            raise InputError(f"the log has a column {name!r} of its own: rename that variable")
    header = b",".join(map(as_cell, names)) + b"\n"
    return header if header.isascii() else codecs.BOM_UTF8 + header  # or Excel misreads it


class RowWriter:
    """orjson writes floats at full precision, ten times as fast as `repr`."""

    def __init__(self, space: Space) -> None:
        self._whole = np.flatnonzero(space.whole).tolist() if space.kind == BOX else []
        self._choices = {
            k: [as_cell(v if type(v) in (int, float) else choice_text(v)) for v in values]
            for k, values in space.choices.items()
        }

    def __call__(
        self,
        numbers: list[int],
        points: Array,
        values: list[list[float]],
        violations: list[float],
        seconds: float,
        errors: Mapping[int, str],
    ) -> bytes:
        lines = []
        for row, x in enumerate(points.tolist()):
            for k in self._whole:
                x[k] = int(x[k]) if abs(x[k]) < 2.0**63 else x[k]
            cells = [numbers[row], *x, *values[row], violations[row], seconds]
            line = orjson.dumps(cells)[1:-1]
            if self._choices or b"null" in line:
                parts = line.split(b",")
                for k, texts in self._choices.items():
                    parts[k + 1] = texts[x[k]]
                for k, cell in enumerate(cells):
                    parts[k] = parts[k] if math.isfinite(cell) else repr(cell).encode()
                line = b",".join(parts)
            lines.append(b"%b,%b\n" % (line, as_cell(errors[row]) if row in errors else b""))
        return b"".join(lines)


def _number(line: bytes) -> int:
    return int(line[: line.index(b",")])


class Log:
    """The file, as the calling process keeps it. Its first rows may be `settled`: they are those of
    a run that had ended, and was then extended."""

    def __init__(self, path: str, space: Space, stored: Mapping[str, Any] | None) -> None:
        self._path, self._header = Path(path), _header(space)
        self._stored = stored if stored and stored["name"] == self._path.name else None
        self._settled = self._stored["settled"] if self._stored else 0
        self._before = self._stored["before"] if self._stored else 0  # evaluations with no row
        self._kept: list[bytes] | None = None
        if os.path.lexists(path) and not (self._stored and self._is_ours()):
            raise InputError(
                f"the log {path} exists, and is never overwritten: move it, or name another"
            )

    def _is_ours(self) -> bool:
        with open(self._path, "rb") as file:
            return file.read(len(self._header)) == self._header

    def _lines(self) -> tuple[list[bytes], list[bytes]]:
        """The settled rows, and the others in order. One that a kill cut short is left out."""
        lines = self._path.read_bytes()[len(self._header) :].split(b"\n")[:-1]
        try:
            return lines[: self._settled], sorted(lines[self._settled :], key=_number)
        except ValueError:
            raise InputError(f"the log {self._path} is damaged") from None

    def _renumbered(self, lines: list[bytes]) -> list[bytes]:
        first = self._before + self._settled + 1
        return [b"%d%b" % (n, line[line.index(b",") :]) for n, line in enumerate(lines, first)]

    def take_up(self, islands: Any, numbered: int | None) -> None:
        """Choose the rows that the checkpoint counts. The resumed run writes the others again.
        A planner has given out the numbers up to `numbered`."""
        nfev = islands["nfev"]
        if not (self._stored and self._path.exists()):
            self._settled, self._before = 0, int(nfev.sum())
            return
        settled, rest = self._lines()
        if self._stored["closed"]:
            rest = self._renumbered(rest[: int(nfev.sum()) - self._before - self._settled])
            self._settled += len(rest)
        else:
            numbers = np.array([_number(line) for line in rest], np.int64)
            if numbered is None:
                serials, owners = np.divmod(numbers - 1, len(nfev))
                counted = serials < nfev[owners]
            else:
                counted = numbers <= numbered
                for base, done, end in zip(
                    islands["number_base"], nfev, islands["allowance"], strict=True
                ):
                    counted &= (numbers < base + done) | (numbers >= base + end)
            rest = [line for line, keep in zip(rest, counted, strict=True) if keep]
        self._kept = settled + rest

    def describe(self, closed: bool) -> dict[str, Any]:
        """For the checkpoint, which is written next. What `take_up` dropped must go first."""
        if self._kept is not None:
            self._write(self._kept)
            self._kept = None
        return {
            "name": self._path.name,
            "settled": self._settled,
            "before": self._before,
            "closed": closed,
        }

    def _write(self, lines: list[bytes]) -> None:
        with replacing(self._path, sole_writer=True) as file:
            file.write(self._header + b"\n".join([*lines, b""]))

    def open(self) -> None:
        if not self._path.exists():
            self._write([])

    def close(self, last_lines: list[bytes], closed: bool) -> None:
        """A run that is not `closed` will be resumed, and needs its numbers as they are."""
        settled, rest = self._lines()
        last = b"".join(last_lines).split(b"\n")[:-1]
        if closed:
            rest = self._renumbered(rest + last)
        else:
            rest += [b"%d%b" % (_UNCOUNTED + k, line[1:]) for k, line in enumerate(last)]
        self._write(settled + rest)
