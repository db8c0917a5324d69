"""CSV that a spreadsheet reads as it was meant."""

import csv
import io
import re
from collections.abc import Container, Mapping, Sequence
from typing import Any

# What a spreadsheet would take for a formula, a number, a date or a truth value.
_NOT_TEXT = re.compile(r"\s*[=+\-@].*|[\t\r].*|[\d\s.,:/%eE+-]*\d[\s%]*|true|false", re.I | re.S)


def _as_label(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and _NOT_TEXT.fullmatch(value) else value


def as_text(value: Any) -> str:
    """Give a value as the text of a cell, on one line."""
    return " ".join(str(_as_label(value)).splitlines())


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
    writer.writerow({name: _as_label(name) for name in writer.fieldnames})
    writer.writerows({name: _as_label(value) for name, value in row.items()} for row in rows)
    # Without a byte-order mark, Excel reads UTF-8 as the local code page.
    return out.getvalue().encode("ascii" if out.getvalue().isascii() else "utf-8-sig")
