"""Rows of figures as text and as HTML."""

import html
from collections.abc import Mapping, Sequence
from typing import Any

Row = Mapping[str, Any]


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e3 <= abs(value) < 1e7 else f"{value:.4g}"
    if isinstance(value, int):
        return f"{value:,}"
    return "" if value is None else str(value)


def _columns(rows: Sequence[Row]) -> list[str]:
    """Give the names of the columns that are not empty."""
    names = dict.fromkeys(name for row in rows for name in row)
    return [name for name in names if any(row.get(name) is not None for row in rows)]


def as_text(rows: Sequence[Row], most: int = 10_000) -> str:
    """Make a table that is also Markdown. To fit in `most` columns, the longest texts are cut."""
    columns = _columns(rows)
    cells = [
        columns,
        *([" ".join(_cell(row.get(name)).split()) for name in columns] for row in rows),
    ]
    is_text = [any(isinstance(row.get(name), str) for row in rows) for name in columns]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    while sum(widths) + 3 * len(widths) + 1 > most and any(is_text):
        longest = max(range(len(widths)), key=lambda k: widths[k] * is_text[k])
        if widths[longest] <= 5:
            break
        widths[longest] -= 1

    def fitted(cell: str, width: int, text: bool) -> str:
        if len(cell) > width:
            cell = cell[: width // 2] + "~" + cell[width // 2 + 1 - width :]
        return cell.ljust(width) if text else cell.rjust(width)

    lines = [" | ".join(map(fitted, row, widths, is_text)) for row in cells]
    rule = "|" + "|".join("-" * (width + 2) for width in widths) + "|"
    return "\n".join([f"| {lines[0]} |", rule, *(f"| {line} |" for line in lines[1:])])


def html_text(text: object) -> str:
    """Escape text for HTML, and its dollars too, which a notebook would read as mathematics."""
    return html.escape(str(text)).replace("$", "<span>$</span>")


def as_html(rows: Sequence[Row]) -> str:
    columns = _columns(rows)
    head = "".join(f"<th>{html_text(name)}</th>" for name in columns)
    body = (
        "".join(f"<td>{html_text(_cell(row.get(name)))}</td>" for name in columns) for row in rows
    )
    return f"<table><tr>{head}</tr>{''.join(f'<tr>{row}</tr>' for row in body)}</table>"
