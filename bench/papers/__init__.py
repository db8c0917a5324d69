"""The five papers' experiments. Each prints the table that docs/papers.md holds."""

import argparse
from typing import Any

import islands
from islands.display.tables import as_text


def runs(about: str | None, default: int) -> int:
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("--runs", type=int, default=default)
    return parser.parse_args().runs


def show(study: islands.Comparison, across: str, cell: str) -> None:
    """A column for each value of `across`. `cell` is a format of the study's columns and `mark`:
    + or - where a row is significantly better or worse than its baseline."""
    table: dict[Any, dict[str, Any]] = {}
    for row in study.rows:
        names = {name: row[name] for name in ("problem", *study.sweep, "method") if name != across}
        mark = {"better": " +", "worse": " -"}.get(row["verdict"], "")
        table.setdefault(str(names), names)[str(row[across])] = cell.format(mark=mark, **row)
    print(as_text(list(table.values())), end="\n\n", flush=True)
