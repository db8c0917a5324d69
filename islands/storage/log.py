"""The log: a CSV file with a row for each evaluation.

Every worker appends its rows as they end. An evaluation's number is the same on any workers, but
while the run goes on, numbers have gaps and come in any order. When it ends, the rows are sorted
and numbered from 1.
"""

import array
import codecs
import contextlib
import os
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import BinaryIO, NamedTuple

import numpy as np

from ..errors import InputError
from ..files import replacing, warn_about
from ..objectives.base import FIRST_CHECK, FIRST_CLOSING
from ..space.space import Array, Space
from . import log_rows
from .tables import free_name

_LONGEST_OUTPUTS = 1 << 22  # bytes of their names in the header
_BLOCK = 1 << 22  # bytes of rows that are put in order at a time


class Counted(NamedTuple):
    """The numbers of the evaluations that a checkpoint counts, but for those of closing."""

    by_island: Sequence[int] = ()  # without a planner: the evaluations of each island
    last: int = 0  # with one: the last number that it has given out
    gaps: Sequence[Sequence[int]] = ()  # and the ranges below that which are still to be used
    n_checks: int = 0

    def includes(self, numbers: Array, n_closing: int) -> Array:
        if self.by_island:
            serials, owners = np.divmod(numbers - 1, len(self.by_island))
            counted = serials < np.array(self.by_island)[owners]
        else:
            counted = numbers <= self.last
            for start, end in self.gaps:
                counted &= (numbers < start) | (numbers >= end)
        for first, n in ((FIRST_CLOSING, n_closing), (FIRST_CHECK, self.n_checks)):
            counted |= (numbers >= first) & (numbers < first + n)
        return counted


class LogMark(NamedTuple):
    """What a checkpoint says about its log."""

    name: str
    settled: int  # the first rows, of a run that had finished, which have their final numbers
    before: int  # the evaluations that were made before the run had this log
    closed: bool  # whether all rows may have their final numbers
    counted: Counted
    n_added: int = 0  # of `ADDED_COLUMNS`, which older logs lack
    shift: int = 0  # of the numbers in rows that are not settled
    # Only old formats need these two.
    most_rows: int | None = None  # that count, where the log is closed
    check_rows: bytes = b""  # which were kept in the checkpoint


class _Foreign(Exception):
    """The file is not a log as this run writes it."""


class _Index(NamedTuple):
    """Where the rows of a log are. It lets a log of any size be sorted in little memory."""

    numbers: Array
    offsets: Array
    n_bytes: int
    is_ascii: bool
    new_columns: list[str]  # of outputs that rows hold, and the header lacks


def _with_number(row: bytes, number: int) -> bytes:
    return b"%d%b" % (number, row[row.index(b",") :])


class Log:
    """The file, as the calling process keeps it."""

    def __init__(self, path: str, space: Space, mark: LogMark | None) -> None:
        """Refuse a file that exists, unless the checkpoint's `mark` says that it is this run's."""
        self.path = path
        self._own_names = log_rows.own_columns(space)
        self._name = os.path.basename(path)
        self._mark = mark if mark and mark.name == self._name else None
        self._settled = self._before = 0
        is_begun = self._mark is not None and os.path.lexists(path)
        self.added = log_rows.ADDED_COLUMNS[
            : self._mark.n_added if self._mark and is_begun else None
        ]
        self._header = log_rows.start_of_header(space, is_old_log=not self.added)
        labels = chain.from_iterable(log_rows.choice_cells(space).values())
        self._is_ascii = self._header.isascii() and all(label.isascii() for label in labels)
        self._n_own_columns = len(self._own_names) + len(self.added)
        self.columns: list[str] = []  # of the extra outputs
        if os.path.lexists(path) and not self._mark:
            raise InputError(
                f"the log {path} exists, and is never overwritten: move it, or name another"
            )
        if is_begun and not self._has_our_header():
            raise InputError(
                f"the log {path} is not as this run left it: a spreadsheet may have saved it. It "
                "is never overwritten: move it, or name another"
            )
        self.shift = self._shift_after(self._mark) if self._mark and is_begun else 0

    def _shift_after(self, mark: LogMark) -> int:
        """Give what is added to an evaluation's number, so that no settled row has it already."""
        if not mark.closed:
            return mark.shift
        with open(self.path, "rb") as file:
            return mark.before + sum(1 for _ in file) - 1

    def _end_of_header(self, outputs: list[str]) -> bytes:
        taken = [*self._own_names, *outputs]
        return log_rows.end_of_header([free_name(name, taken) for name in self.added], outputs)

    def _skip_header(self, file: BinaryIO) -> bool:
        """Say whether the file begins with this run's header, and note the outputs' columns."""
        first_line = file.readline(len(self._header) + _LONGEST_OUTPUTS).removeprefix(
            codecs.BOM_UTF8
        )
        start, end = first_line[: len(self._header)], first_line[len(self._header) :]
        if start != self._header or not end.endswith(b"\n"):
            return False
        self.columns = log_rows.output_names(end, len(self.added))
        return end == self._end_of_header(self.columns)

    def _has_our_header(self) -> bool:
        with open(self.path, "rb") as file:
            return self._skip_header(file)

    def _index(self) -> _Index:
        """A last row that a kill has cut short is left out."""
        numbers, offsets, is_ascii = array.array("q"), array.array("q"), True
        first_seen: dict[str, tuple[int, int]] = {}
        with open(self.path, "rb") as file:
            if not self._skip_header(file):
                raise _Foreign
            offset, width = file.tell(), self._n_own_columns + len(self.columns)
            for row in file:
                if row.endswith(b"\n") and row.strip():
                    try:
                        numbers.append(int(row[: row.index(b",")]))
                    except (ValueError, OverflowError):
                        raise _Foreign from None
                    offsets.append(offset)
                    is_ascii = is_ascii and row.isascii()
                    for place, name in enumerate(log_rows.unplaced(row, width)[1]):
                        seen = numbers[-1], place
                        first_seen[name] = min(first_seen.get(name, seen), seen)
                offset += len(row)
        new_columns = sorted(first_seen.keys() - set(self.columns), key=first_seen.__getitem__)
        return _Index(np.array(numbers), np.array(offsets), offset, is_ascii, new_columns)

    def _in_order(self, index: _Index) -> Array:
        """Give the places of the settled rows as they are, and then the others' by number."""
        settled = min(self._settled, len(index.numbers))
        rest = settled + np.argsort(index.numbers[settled:], kind="stable")
        return np.concatenate([np.arange(settled), rest])

    def _read_rows(self, index: _Index, places: Array) -> Iterator[bytes]:
        rows_a_block = max(1, _BLOCK * len(index.offsets) // index.n_bytes)
        with open(self.path, "rb") as file:
            for first in range(0, len(places), rows_a_block):
                offsets = index.offsets[places[first : first + rows_a_block]].tolist()
                rows = {}
                for offset in sorted(offsets):
                    file.seek(offset)
                    rows[offset] = file.readline()
                yield from map(rows.__getitem__, offsets)

    def _renumbered(self, rows: Iterable[bytes]) -> Iterator[bytes]:
        for number, row in enumerate(rows, self._before + 1):
            yield _with_number(row, number)

    def _write(self, rows: Iterable[bytes], index: _Index | None = None) -> None:
        """Replace the file. The outputs that the `index` has found get their columns."""
        columns = self.columns + (index.new_columns if index else [])
        if columns != self.columns:
            width = self._n_own_columns + len(self.columns)
            new = columns[len(self.columns) :]
            rows = (log_rows.widened(row, width, new) for row in rows)
        header = self._header + self._end_of_header(columns)
        with replacing(self.path, sole_writer=True) as file:
            if not (self._is_ascii and header.isascii() and (index is None or index.is_ascii)):
                file.write(codecs.BOM_UTF8)  # or Excel misreads it
            file.write(header)
            file.writelines(rows)
        self.columns = columns

    def add_columns(self) -> None:
        """Give each new output its column. If that fails, its values stay in their spare cell."""
        with contextlib.suppress(_Foreign, OSError):
            index = self._index()
            self._write(self._read_rows(index, np.arange(len(index.numbers))), index)

    def take_up(self, nfev: int, n_closing: int) -> None:
        """Keep the rows of the `nfev` evaluations that a resumed run counts, and drop the others.

        Of those, `n_closing` belong to closing.
        """
        mark = self._mark
        if mark is None or not os.path.exists(self.path):
            self._before = nfev
            return
        self._settled, self._before = mark.settled, mark.before
        try:
            index = self._index()
        except _Foreign:
            raise InputError(f"the log {self.path} is damaged: move it, or name another") from None
        places = self._in_order(index)
        if mark.closed:
            places = places[: mark.most_rows]
            self._settled = len(places)
            rows = self._renumbered(self._read_rows(index, places))
        else:
            counted = mark.counted.includes(index.numbers[places] - self.shift, n_closing)
            rows = self._read_rows(index, places[counted | (places < self._settled)])
        checks = enumerate(mark.check_rows.splitlines(keepends=True), FIRST_CHECK + self.shift)
        check_rows = [_with_number(row, number) for number, row in checks]
        self._write(chain(rows, check_rows), index)

    def mark(self, counted: Counted, closed: bool) -> LogMark:
        n_added = len(self.added)
        return LogMark(
            self._name, self._settled, self._before, closed, counted, n_added, self.shift
        )

    def create(self) -> None:
        if not os.path.exists(self.path):
            self._write([])

    def sort(self, renumber: bool, nfev: int | None) -> None:
        """Put the rows in order, and warn if they are not those of `nfev` evaluations.

        A run that will be resumed needs its numbers as they are.
        """
        try:
            index = self._index()
            if nfev is not None and len(index.numbers) != nfev - self._before:
                warn_about(
                    f"the log {self.path} has {len(index.numbers):,} rows for "
                    f"{nfev - self._before:,} evaluations, so another program has changed it, or "
                    "not all could be written"
                )
            rows = self._read_rows(index, self._in_order(index))
            self._write(self._renumbered(rows) if renumber else rows, index)
        except _Foreign:
            warn_about(f"another program has changed the log {self.path}, so it is left unsorted")
        except FileNotFoundError:
            warn_about(f"the log {self.path} has been moved or deleted, so it is left unsorted")
        except OSError as error:
            warn_about(f"cannot sort the log {self.path}: {error.strerror}")
