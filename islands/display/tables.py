"""Rows of figures as text and as HTML."""

import html
from collections.abc import Mapping, Sequence
from typing import Any

Row = Mapping[str, Any]

_LEAST_WIDTH = 12  # of a text that is cut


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


def _cut(cell: str, width: int) -> str:
    return cell if len(cell) <= width else cell[: width // 2] + "~" + cell[width // 2 + 1 - width :]


def _can_be_cut(column: Sequence[str], width: int) -> bool:
    """Say whether the texts of a column can still be read and told apart at this width."""
    return width >= _LEAST_WIDTH and len({_cut(cell, width) for cell in column}) == len(set(column))


def as_text(rows: Sequence[Row], most: int = 10_000) -> str:
    """Make a table that is also Markdown. Long texts are cut, to fit `most` columns if possible."""
    columns = _columns(rows)
    cells = [
        columns,
        *([" ".join(_cell(row.get(name)).split()) for name in columns] for row in rows),
    ]
    is_text = [any(isinstance(row.get(name), str) for row in rows) for name in columns]
    by_column = list(zip(*cells, strict=True))
    widths = [max(map(len, column)) for column in by_column]
    while sum(widths) + 3 * len(widths) + 1 > most:
        cuttable = [
            k
            for k, column in enumerate(by_column)
            if is_text[k] and _can_be_cut(column, widths[k] - 1)
        ]
        if not cuttable:
            break
        widths[max(cuttable, key=widths.__getitem__)] -= 1

    def fitted(cell: str, width: int, text: bool) -> str:
        return _cut(cell, width).ljust(width) if text else cell.rjust(width)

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
