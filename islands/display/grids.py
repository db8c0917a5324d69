"""Dealing the cells of a comparison out to panels and lines, so that each panel has only a few.

A factor is a column of labels that varies: the problem, a swept setting or the method. A control is
a cell that lacks a swept setting, as an isolated method lacks an interval. It is drawn in every
panel that it can be compared with.
"""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, NamedTuple

from ..errors import counted
from ..records.studies import ComparisonRecord, Row
from .axes import text

_MOST_LINES = 8  # of a panel, beside the controls
_LONGEST_LABEL = 60  # letters

_SHOWN = {"n_islands": "islands"}


@dataclass
class Cell:
    """The runs that share all their labels."""

    labels: Row
    runs: list[Row] = field(default_factory=list)
    curves: list[dict[str, list[float]]] = field(default_factory=list)

    @property
    def is_control(self) -> bool:
        return None in self.labels.values()


class Line(NamedTuple):
    """Cells that are drawn in one style. They differ only along the horizontal axis."""

    label: str
    style: int  # counted from 0 for ordinary lines, and from -1 down for controls
    cells: list[Cell]


class Panel(NamedTuple):
    title: str
    lines: list[Line]
    peers: list[Cell]  # all cells of its problem, which give it their scale


def cells_of(report: ComparisonRecord) -> list[Cell]:
    names = ["problem", *report.sweep, "method"]
    cells: dict[tuple[object, ...], Cell] = {}
    for run, curve in zip(report.runs, report.curves or [None] * len(report.runs), strict=True):
        labels = {name: run[name] for name in names}
        cell = cells.setdefault(tuple(labels.values()), Cell(labels))
        cell.runs.append(run)
        if curve:
            cell.curves.append(curve)
    return list(cells.values())


def levels(cells: Sequence[Cell], name: str) -> list[Any]:
    """Give the labels of one column, in their order."""
    return list(dict.fromkeys(cell.labels[name] for cell in cells if cell.labels[name] is not None))


def is_numeric(labels: Sequence[Any]) -> bool:
    return all(isinstance(label, Real) and not isinstance(label, bool) for label in labels)


def axis_name(name: str) -> str:
    return _SHOWN.get(name, name.replace("_", " "))


def short(label: Any) -> str:
    """Give a label that fits a chart. A long one keeps both ends, where labels mostly differ."""
    words, half = f"{label:g}" if isinstance(label, float) else str(label), _LONGEST_LABEL // 2
    return text(words if len(words) <= _LONGEST_LABEL else f"{words[:half]}…{words[1 - half :]}")


def describe(labels: Row, names: Sequence[str]) -> str:
    """Give these labels in words. A number would say nothing without the name of its setting."""
    parts = []
    for name in names:
        if (label := labels[name]) is not None:
            needs_name = not isinstance(label, str) or label == "None"
            parts.append(f"{axis_name(name)} = {short(label)}" if needs_name else short(label))
    return ", ".join(parts)


def _ordinary(cells: Sequence[Cell]) -> list[Cell]:
    """Give the cells that are no controls. If each lacks some setting, none counts as one."""
    return [cell for cell in cells if not cell.is_control] or list(cells)


def factors(cells: Sequence[Cell]) -> list[str]:
    """Name the columns that vary among the ordinary cells."""
    ordinary = _ordinary(cells)
    return [name for name in cells[0].labels if len({c.labels[name] for c in ordinary}) > 1]


def _grouped(cells: Sequence[Cell], names: Sequence[str]) -> list[list[Cell]]:
    groups: dict[tuple[object, ...], list[Cell]] = {}
    for cell in cells:
        groups.setdefault(tuple(cell.labels[name] for name in names), []).append(cell)
    return list(groups.values())


class Grid:
    """The panels of a chart whose horizontal axis may show one setting."""

    def __init__(self, cells: list[Cell], across: str | None) -> None:
        self._cells, self._ordinary = cells, _ordinary(cells)
        self._controls = [cell for cell in cells if cell.is_control and cell not in self._ordinary]
        varying = [name for name in factors(cells) if name != across]
        of_problem = [name for name in ("problem", "dim") if name in varying]
        free = [name for name in varying if name not in of_problem]
        # A setting that the controls lack is best shown by colour, and one that they have by panel.
        free.sort(key=lambda name: (name != "method", bool(levels(self._controls, name))))
        self._colour = free[:1]
        self._of_problem = of_problem
        self._of_panel = of_problem + [name for name in free if name not in self._colour]
        self._of_control = [
            name
            for name in ("method", *cells[0].labels)[:-1]
            if name not in (across, "problem") and self._sets_controls_apart(name)
        ]

    def _sets_controls_apart(self, name: str) -> bool:
        is_foreign = set(levels(self._controls, name)) - set(levels(self._ordinary, name))
        return bool(is_foreign) or name in self._colour

    def _suits(self, control: Cell, labels: Row) -> bool:
        return all(
            control.labels[name] in (None, labels[name]) or name in self._of_control
            for name in self._of_panel
        )

    def _lines(self, cells: list[Cell], labels: Row) -> list[Line]:
        lines = []
        styles = [
            describe(one[0].labels, self._colour) for one in _grouped(self._ordinary, self._colour)
        ]
        for own in _grouped(cells, self._colour):
            label = describe(own[0].labels, self._colour)
            lines.append(Line(label or short(labels["method"]), styles.index(label), own))
        for k, all_own in enumerate(_grouped(self._controls, self._of_control)):
            if own := [control for control in all_own if self._suits(control, labels)]:
                lines.append(Line(describe(own[0].labels, self._of_control), -1 - k, own))
        return lines

    def panels(self) -> list[Panel]:
        panels, order = [], {name: [*levels(self._cells, name), None] for name in self._of_panel}

        def place(cells: list[Cell]) -> list[int]:
            return [labels.index(cells[0].labels[name]) for name, labels in order.items()]

        for cells in sorted(_grouped(self._ordinary, self._of_panel), key=place):
            labels = cells[0].labels
            title = describe(labels, self._of_panel or ["problem"])
            peers = [
                cell
                for cell in self._cells
                if all(cell.labels[name] == labels[name] for name in self._of_problem)
            ]
            by_colour = _grouped(cells, self._colour)
            n_lines = math.ceil(len(by_colour) / math.ceil(len(by_colour) / _MOST_LINES))
            for first in range(0, len(by_colour), n_lines):
                part = [cell for own in by_colour[first : first + n_lines] for cell in own]
                panels.append(Panel(textwrap.fill(title, 36), self._lines(part, labels), peers))
        return panels

    @property
    def caption(self) -> str:
        """What the lines and the bands are, and of which problem if the titles do not say."""
        runs = counted(max(len(cell.runs) for cell in self._cells), "run")
        problems = levels(self._cells, "problem")
        on = f" on {short(problems[0])}" if len(problems) == 1 else ""
        return f"Median and quartiles of {runs}{on}"

    @property
    def has_many_colours(self) -> bool:
        """Whether its lines are too many for one panel, so that each needs a legend of its own."""
        return len(_grouped(self._ordinary, self._colour)) > _MOST_LINES

    @property
    def n_columns(self) -> int | None:
        """The panels of a row, where the last factor can have a column for each of its labels."""
        if not self._of_panel or self.has_many_colours:
            return None
        return len(levels(self._ordinary, self._of_panel[-1]))
