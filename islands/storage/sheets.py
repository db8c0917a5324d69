"""Reading the columns of a CSV file, also after a spreadsheet has saved it.

The file is read a block of rows at a time, so memory goes only to the columns that are wanted.
"""

import codecs
import contextlib
import csv
import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import NamedTuple, TextIO

import numpy as np

from ..errors import InputError
from ..files import PathLike, marked_encoding
from ..space.space import Array
from .tables import as_heading, cells_of_any_length

_SEPARATORS = ",;\t|"
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "mac_roman", "cp932", "gbk")
_MOST_TITLE_LINES = 200
_BLOCK = 20_000  # rows
_SPREADSHEETS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # how Excel's own formats begin
_NO_VALUE = re.compile(r"|na|n/a|none|null|#.*", re.I)  # the last is a spreadsheet's error
_GROUPED = r"[-+]?[1-9]\d{{0,2}}(\{0}\d{{3}})+"
# A spreadsheet with decimal commas may leave such a number as text, beside those that it rewrites.
_SCIENTIFIC = re.compile(r"[-+]?\d\.\d+[eE][-+]?\d+")


def plain_text(cell: str) -> str:
    """Give a cell without the padding and the marks by which spreadsheets keep text as text."""
    text = unicodedata.normalize("NFC", cell).strip().lstrip("\ufeff")
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    return text.removeprefix("'")


class _NeedsDecimalMark(Exception):
    """A number has a comma, so the whole file must show what its commas and points mean."""


class Numbers:
    """Reads numbers with the decimal mark of one file, or with none yet."""

    def __init__(self, mark: str | None) -> None:
        self._mark = mark

    def one(self, cell: str) -> float:
        """Raise ValueError for a cell that is no number."""
        text = re.sub(r"[\s']", "", plain_text(cell)).replace("\u2212", "-").replace("∞", "inf")
        if "," in text and self._mark is None and re.fullmatch(r"[-+\d.,eE]+", text):
            raise _NeedsDecimalMark
        decimal, group = (",", ".") if self._mark == "," else (".", ",")
        whole, point, rest = text.partition(decimal)
        if group in text and not _SCIENTIFIC.fullmatch(text):
            if not re.fullmatch(_GROUPED.format(group), whole):
                if re.fullmatch(r"[-+]?\d*[.,]\d+", text):
                    raise InputError(f"has {group!r} as its decimal mark, and others {decimal!r}")
                raise ValueError(cell)
            whole = whole.replace(group, "")
        return float(whole + ("." if point else "") + rest)

    def all_plain(self, cells: Sequence[str]) -> Array | None:
        """Read a column quickly, or give None if a cell needs a closer look."""
        if self._mark == ",":
            if any("." in cell for cell in cells):
                return None
            cells = [cell.replace(",", ".") for cell in cells]
        try:
            return np.array(list(map(float, cells)))
        except ValueError:
            return None


class Column(NamedTuple):
    """How a column is read. A cell's reader raises ValueError for what it cannot read."""

    is_needed: bool = True
    may_be_empty: bool = False
    read_cell: Callable[[str, Numbers], float] | None = None  # by default it is a number


class _Header(NamedTuple):
    encoding: str
    separator: str
    n_lines: int  # up to its end
    cells: list[str]
    places: dict[str, int]


def _encodings(path: PathLike) -> Sequence[str]:
    with open(path, "rb") as file:
        start = file.read(4)
        if start in _SPREADSHEETS:
            raise InputError(f"{path} is a workbook or a zip, not a table as text: save it as CSV")
        encoding = marked_encoding(start)
        file.seek(0)
        decoder = codecs.getincrementaldecoder(encoding)()
        try:
            while block := file.read(1 << 20):
                decoder.decode(block)
        except UnicodeDecodeError:
            return _CODE_PAGES
    return [encoding]


def _matches(cells: list[str], wanted: Iterable[str]) -> dict[str, list[int]]:
    """Find the wanted columns: as a log names them, or else without marks, or else in any case."""
    matches: dict[str, list[int]] = {}
    for form in (lambda cell: cell.lstrip(" "), plain_text, lambda cell: plain_text(cell).lower()):
        free, taken = defaultdict(list), set(chain.from_iterable(matches.values()))
        for place, cell in enumerate(cells):
            if place not in taken:
                free[form(cell)].append(place)
        for name in wanted:
            if name not in matches and (found := free.get(form(as_heading(name)))):
                matches[name] = found
    return matches


def _find_header(path: PathLike, wanted: Mapping[str, Column]) -> _Header:
    needed = [name for name, column in wanted.items() if column.is_needed]
    nearest = _Header("", "", 0, [], {})
    encodings = _encodings(path)
    for encoding in encodings:
        with open(path, encoding=encoding, errors="replace") as file:
            lines = list(islice(file, _MOST_TITLE_LINES))
        for number, line in enumerate(lines, 1):
            for separator in _SEPARATORS:
                cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
                matches = _matches(cells, wanted)
                places = {name: found[0] for name, found in matches.items()}
                header = _Header(encoding, separator, number, cells, places)
                if all(name in places for name in needed):
                    if twice := [name for name in needed if len(matches[name]) > 1]:
                        raise InputError(f"{path} has the column {twice[0]!r} twice")
                    return header
                if len(header.places) > len(nearest.places):
                    nearest = header
    missing = next(name for name in needed if name not in nearest.places)
    found = f": its columns are {', '.join(nearest.cells)}" if nearest.cells else ""
    advice = ". It is not UTF-8: save it as CSV UTF-8" if len(encodings) > 1 else ""
    raise InputError(f"{path} has no column {missing!r}{found}{advice}")


def _records(file: TextIO, path: PathLike, header: _Header) -> Iterator[tuple[int, list[str]]]:
    """Give the cells of each row after the header, with the number of its first line."""
    lines: list[str] = []  # of one row, whose cells may hold line breaks

    def noted(line: str) -> str:
        lines.append(line)
        return line

    number, rest = header.n_lines + 1, map(noted, islice(file, header.n_lines, None))
    for cells in csv.reader(rest, delimiter=header.separator, skipinitialspace=True):
        if len(lines) > 1:
            if max(line.count(header.separator) for line in lines[1:]) >= len(header.cells) - 1:
                raise InputError(f"{path}, line {number}: a quotation mark is not closed")
        yield number, cells
        number += len(lines)
        lines.clear()


def _rows(path: PathLike, header: _Header) -> Iterator[tuple[int, list[str]]]:
    """Give the rows with their line numbers, but no empty one, and no repeat of the header."""
    n_needed = max(header.places.values()) + 1
    with open(path, encoding=header.encoding, errors="replace") as file:
        short = None
        for number, cells in _records(file, path, header):
            if not (cells and cells[0].strip()) and not "".join(cells).strip():
                continue
            if short:  # only the last row may be cut short, as a kill leaves it
                raise InputError(f"{path}, line {short}: the row has too few cells")
            if len(cells) < n_needed - 1:
                short = number
            elif len(cells) > len(header.cells) and _has_surplus(cells[len(header.cells) :]):
                raise InputError(
                    f"{path}, line {number}: the row has more cells than the header, as when a "
                    "decimal comma is taken for the separator"
                )
            elif (
                cells[1:n_needed] != header.cells[1:n_needed]
            ):  # the first may bear a byte-order mark
                yield number, cells if len(cells) >= n_needed else [*cells, ""]


def _has_surplus(cells: list[str]) -> bool:
    """Say whether cells beyond the header hold more than the outputs of a run that was killed."""
    return any(cell.strip() and not cell.startswith("{") for cell in cells)


def _decimal_mark(path: PathLike, header: _Header, places: list[int]) -> str:
    """Find a number that can be read only one way, and give its decimal mark."""
    doubtful, has_scientific = "", False
    for line, cells in _rows(path, header):
        for text in (cells[place].strip() for place in places):
            marks = re.findall(r"[.,]", text) if re.fullmatch(r"[-+\d\s.,eE]+", text) else []
            if _SCIENTIFIC.fullmatch(text):
                has_scientific = True
            elif len(set(marks)) == 2 or (
                marks and not re.fullmatch(_GROUPED.format(marks[0]), text)
            ):
                return marks[-1]
            elif marks and not doubtful:
                doubtful = f"line {line}: {text!r}"
    if has_scientific:
        return "."
    if header.separator == ";" and "," in doubtful:
        return ","
    raise InputError(f"{path}, {doubtful} may have a decimal mark or one for thousands")


def _read_column(
    path: PathLike,
    name: str,
    column: Column,
    cells: list[str],
    lines: Sequence[int],
    numbers: Numbers,
) -> Array:
    if column.read_cell is None and (values := numbers.all_plain(cells)) is not None:
        return values
    seen: dict[str, float] = {}
    for line, cell in zip(lines, cells, strict=True):
        if cell in seen:
            continue
        try:
            if column.read_cell:
                seen[cell] = column.read_cell(cell, numbers)
            elif column.may_be_empty and _NO_VALUE.fullmatch(plain_text(cell)):
                seen[cell] = math.nan
            else:
                seen[cell] = numbers.one(cell)
        except ValueError as error:
            why = str(error) if isinstance(error, InputError) else "is not a number"
            raise InputError(f"{path}, line {line}: {cell!r} in column {name!r} {why}") from None
    return np.array([seen[cell] for cell in cells])


def _read(
    path: PathLike, wanted: Mapping[str, Column], header: _Header, numbers: Numbers
) -> dict[str, Array]:
    parts = {name: [np.zeros(0)] for name in header.places}
    rows = _rows(path, header)
    while block := list(islice(rows, _BLOCK)):
        lines = [line for line, _ in block]
        for name, place in header.places.items():
            cells = [row[place] for _, row in block]
            parts[name].append(_read_column(path, name, wanted[name], cells, lines, numbers))
    return {name: np.concatenate(parts.pop(name)) for name in header.places}


@contextlib.contextmanager
def _reading(path: PathLike) -> Iterator[None]:
    try:
        with cells_of_any_length():
            yield
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except csv.Error as error:
        raise InputError(f"{path} is not a CSV file: {error}") from None


def column_names(path: PathLike, wanted: Mapping[str, Column]) -> list[str]:
    """Give the names of all columns, from the header that has the wanted ones."""
    with _reading(path):
        return [plain_text(cell) for cell in _find_header(path, wanted).cells]


def read_columns(path: PathLike, wanted: Mapping[str, Column]) -> dict[str, Array]:
    """Give those of the wanted columns that the file has."""
    with _reading(path):
        header = _find_header(path, wanted)
        try:
            return _read(path, wanted, header, Numbers(None))
        except _NeedsDecimalMark:
            places = [place for name, place in header.places.items() if name != "error"]
            return _read(path, wanted, header, Numbers(_decimal_mark(path, header, places)))
