"""Rows of figures as text and as CSV."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from typing import Any

Row = Mapping[str, Any]

# What a spreadsheet would take for a formula, a number, a date or a truth value.
_NOT_TEXT = re.compile(r"\s*[=+\-@].*|[\t\r].*|[\d\s.,:/%eE+-]*\d[\s%]*|true|false", re.I | re.S)


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e3 <= abs(value) < 1e7 else f"{value:.4g}"
    return "" if value is None else f"{value:,}" if isinstance(value, int) else str(value)


def as_text(rows: Sequence[Row]) -> str:
    """A table that is also Markdown. Empty columns are left out."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    names = dict.fromkeys(name for row in rows for name in row if row[name] is not None)
    table = Table(box=box.MARKDOWN)
    columns = [name for name in dict.fromkeys(n for row in rows for n in row) if name in names]
    for name in columns:
        text = any(isinstance(row.get(name), str) for row in rows)
        table.add_column(name, justify="left" if text else "right")
    for row in rows:
        table.add_row(*(_cell(row.get(name)) for name in columns))
    out = io.StringIO()
    Console(
        file=out, width=10_000, markup=False, emoji=False, color_system=None, force_jupyter=False
    ).print(table)
    return "\n".join(line for line in out.getvalue().splitlines() if line.strip())


def as_csv(rows: Sequence[Row]) -> bytes:
    out = io.StringIO()
    writer = csv.DictWriter(out, list(dict.fromkeys(name for row in rows for name in row)))
    writer.writerow({name: _as_label(name) for name in writer.fieldnames})
    writer.writerows({name: _as_label(value) for name, value in row.items()} for row in rows)
    # Without a byte-order mark, Excel reads UTF-8 as the local code page.
    return out.getvalue().encode("ascii" if out.getvalue().isascii() else "utf-8-sig")


def _as_label(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and _NOT_TEXT.fullmatch(value) else value
