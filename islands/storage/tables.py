"""CSV that a spreadsheet reads as it was meant."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from typing import Any

# What a spreadsheet would take for a formula, a number, a date or a truth value.
_NOT_TEXT = re.compile(r"\s*[=+\-@].*|[\t\r].*|[\d\s.,:/%eE+-]*\d[\s%]*|true|false", re.I | re.S)


def _as_label(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and _NOT_TEXT.fullmatch(value) else value


def as_cell(value: Any) -> bytes:
    """Give a value as a CSV cell on one line."""
    text = " ".join(str(_as_label(value)).splitlines())
    if "," in text or '"' in text:
        text = '"' + text.replace('"', '""') + '"'
    return text.encode(errors="backslashreplace")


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
