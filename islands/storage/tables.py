"""CSV that a spreadsheet reads as it was meant."""

import contextlib
import csv
import io
import re
from collections.abc import Container, Iterator, Mapping, Sequence
from typing import Any

# What a spreadsheet would take for a formula, a number, a date or a truth value.
_FORMULA = re.compile(r"\s*[=+\-@].*|[\t\r].*", re.S)
_NOT_TEXT = re.compile(_FORMULA.pattern + r"|[\d\s.,:/%eE+-]*\d[\s%]*|true|false", re.I | re.S)
_MONTH = (
    r"(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
    r"|oct(ober)?|(nov|dec)(ember)?)"
)
_DATE_IN_WORDS = re.compile(rf"\d[\d ./-]*{_MONTH}[\d ,./-]*|{_MONTH}[ ./-]*\d[\d ,./-]*", re.I)
_LONGEST_CELL = 2**31 - 1  # characters: the most that the csv module takes on every platform


def _marked(value: Any) -> Any:
    """Put an apostrophe before a text that a reader would take for something else, or shorten."""
    if not isinstance(value, str):
        return value
    is_changed = value.startswith("'") or value[:1].isspace() or _DATE_IN_WORDS.fullmatch(value)
    return f"'{value}" if is_changed or _NOT_TEXT.fullmatch(value) else value


def _on_one_line(text: str) -> str:
    """Give the text as a file holds it: with no line break, null or undecodable character."""
    line = " ".join(text.splitlines()).replace("\0", "\\x00")
    return line if line.isascii() else line.encode(errors="backslashreplace").decode()


def as_text(value: Any) -> str:
    """Give a value as the text of a cell, on one line."""
    return _on_one_line(str(_marked(value)))


def as_heading(name: str, is_old_log: bool = False) -> str:
    """Give a column's name as the text of a cell. Only a formula is marked, so programs find it.

    The log of an older release marks numbers too, and must get the same text when it is resumed.
    """
    return _on_one_line(
        f"'{name}" if (_NOT_TEXT if is_old_log else _FORMULA).fullmatch(name) else name
    )


@contextlib.contextmanager
def cells_of_any_length() -> Iterator[None]:
    """Lift the limit of the csv module's readers, which holds for the whole process."""
    before = csv.field_size_limit(_LONGEST_CELL)
    try:
        yield
    finally:
        csv.field_size_limit(before)


def quoted(text: str) -> bytes:
    if "," in text or '"' in text:
        text = '"' + text.replace('"', '""') + '"'
    return text.encode(errors="backslashreplace")


def as_cell(value: Any) -> bytes:
    return quoted(as_text(value))


def free_name(name: str, taken: Container[str]) -> str:
    """Give the name of a column, with underscores added while another column has it."""
    while name in taken:
        name += "_"
    return name


def as_csv(rows: Sequence[Mapping[str, Any]], columns: Sequence[str] = ()) -> bytes:
    """Give the rows as a CSV file, with these columns first."""
    out = io.StringIO()
    writer = csv.DictWriter(
        out, list(dict.fromkeys([*columns, *(name for row in rows for name in row)]))
    )
    writer.writerow({name: as_heading(name) for name in writer.fieldnames})
    writer.writerows({name: _marked(value) for name, value in row.items()} for row in rows)
    # Without a byte-order mark, Excel reads UTF-8 as the local code page.
    return out.getvalue().encode(
        "ascii" if out.getvalue().isascii() else "utf-8-sig", errors="backslashreplace"
    )
