"""The charts of a comparison. Lines are medians over the runs, and bands hold their middle half."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..records.studies import ComparisonRecord, costs_of, quantile
from ..space.space import Array
from . import grids
from .axes import Axes, Chart, count_evaluations, scale
from .grids import Cell, Grid, Line, Panel

# Okabe and Ito's colours, which most colour-blind readers can tell apart. Markers serve in print.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#7F3C8D", "#8C6D31")
_MARKERS = "os^Dv<>P"
_DASHES = ("--", ":", "-.")
_BAND = 0.16  # opacity
_STEPS = 200  # along a curve
_MOST_COLUMNS, _MOST_TICKS = 4, 9
_SMALL_PANEL = (3.3, 2.7)  # inches
_INCHES_A_BOX, _INCHES_A_LETTER = 0.24, 0.075
_MEASURES = {
    "fun": "final value",
    "elapsed": "seconds",
    "nfev": "evaluations",
    "nit": "generations",
}


def _style(line: Line) -> dict[str, Any]:
    if line.style < 0:
        return {
            "color": "0.15",
            "linestyle": _DASHES[(-1 - line.style) % len(_DASHES)],
            "marker": "x",
        }
    k = line.style % len(_COLOURS)
    return {"color": _COLOURS[k], "linestyle": "-", "marker": _MARKERS[k]}


def _quartiles(costs: Array, sign: float) -> Array:
    """Give the three quartiles as rows, with NaN where they lie among runs that rank last."""
    found = sign * np.array([quantile(costs, share) for share in (0.25, 0.5, 0.75)])
    return np.where(np.isfinite(found), found, np.nan)


def _draw(axes: Axes, x: Any, quartiles: Array, line: Line, **more: Any) -> None:
    style = _style(line) | more
    axes.plot(x, quartiles[1], lw=1.4, ms=4.5, label=line.label, **style)
    axes.update_datalim([(min(x), 1), (max(x), 1)], updatey=False)  # also where it has no value
    axes.fill_between(x, quartiles[0], quartiles[2], color=style["color"], alpha=_BAND, lw=0)


def _share_scale(axes: Axes, values: Array) -> None:
    """Give the panels of one problem the same vertical axis."""
    values = values[np.isfinite(values)]
    if len(values):
        axes.update_datalim([(0, values.min()), (0, values.max())], updatex=False)
        scale(axes, values)
        axes.autoscale_view()


def _sign(report: ComparisonRecord) -> float:
    return -1.0 if report.higher_is_better else 1.0


def _measure_name(report: ComparisonRecord) -> str:
    return _MEASURES.get(report.measure, grids.short(grids.axis_name(report.measure)))


def _final(report: ComparisonRecord, cells: list[Cell]) -> Array:
    sign = _sign(report)
    costs = (costs_of(cell.runs, report.measure, sign) for cell in cells)
    return np.column_stack([_quartiles(own, sign) for own in costs])


def _place_labels(axes: Axes, labels: list[Any]) -> dict[Any, float]:
    """Set up the horizontal axis for a setting, and give the place of each of its labels."""
    texts = list(map(grids.short, labels))
    if not grids.is_numeric(labels):
        is_crowded = max(map(len, texts)) * len(texts) > 36
        turned: dict[str, Any] = {"rotation": 60, "ha": "right", "rotation_mode": "anchor"}
        axes.set_xticks(range(len(labels)), texts, **turned if is_crowded else {})
        return {label: k for k, label in enumerate(labels)}
    ordered = np.sort(labels)
    if ordered[0] > 0 and len(labels) > 2 and np.ptp(np.diff(ordered)) > ordered[1] - ordered[0]:
        axes.set_xscale("log")
        axes.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
    if len(labels) <= _MOST_TICKS:
        axes.set_xticks(labels, texts)
    return {label: label for label in labels}


def _mark_missing(axes: Axes, x: Array, line: Line, sign: float) -> None:
    """Mark on the worse edge of the panel where most runs rank last, so that there is no median."""
    if len(x):
        marks: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "clip_on": False}
        edge, arrow = (1.0, "^") if sign > 0 else (0.0, "v")
        axes.plot(x, [edge] * len(x), arrow, color=_style(line)["color"], mfc="w", **marks)
        axes.plot([], [], arrow, color="0.4", mfc="w", label="most runs rank last")


def _sweep_panel(report: ComparisonRecord, across: str, panel: Panel, axes: Axes) -> None:
    labels = grids.levels(panel.peers, across)
    places = _place_labels(axes, labels)
    for line in panel.lines:
        if line.cells[0].labels[across] is None:  # it is the same all along
            ends = [min(places.values()), max(places.values())]
            _draw(axes, ends, _final(report, line.cells[:1] * 2), line, marker="")
            continue
        cells = sorted(line.cells, key=lambda cell: places[cell.labels[across]])
        x, quartiles = np.array([places[c.labels[across]] for c in cells]), _final(report, cells)
        _mark_missing(axes, x[np.isnan(quartiles[1])], line, _sign(report))
        if grids.is_numeric(labels):
            _draw(axes, x, quartiles, line)
        else:  # nothing lies between two names, so no line joins them
            shift = 0.6 * ((panel.lines.index(line) + 0.5) / len(panel.lines) - 0.5)
            spread, style = np.abs(quartiles[::2] - quartiles[1]), _style(line)
            style["linestyle"] = ""
            axes.errorbar(x + shift, quartiles[1], spread, ms=4.5, label=line.label, **style)
    _share_scale(axes, _final(report, panel.peers))
    axes.set(xlabel=grids.axis_name(across), ylabel=_measure_name(report))


def _progress(report: ComparisonRecord, cell: Cell) -> tuple[Array, Array]:
    """Give evaluations, and the quartiles of the best value by then. A run that has ended stays."""
    sign = -1.0 if report.maximised else 1.0
    first, last = (max(curve["nfev"][end] for curve in cell.curves) for end in (0, -1))
    nfev = np.linspace(first, last, _STEPS)
    values = [
        np.array(curve["fun"])[np.searchsorted(curve["nfev"], nfev, side="right") - 1]
        for curve in cell.curves
    ]
    return nfev, _quartiles(sign * np.array(values), sign)


def _convergence_panel(progress: dict[int, tuple[Array, Array]], panel: Panel, axes: Axes) -> None:
    for k, line in enumerate(panel.lines):
        offset = (k + 1) * _STEPS // 5 // len(panel.lines)  # so that markers hide no others
        _draw(axes, *progress[id(line.cells[0])], line, markevery=(offset, _STEPS // 5))
    _share_scale(axes, np.hstack([progress[id(cell)][1] for cell in panel.peers]))
    if all(np.isnan(progress[id(line.cells[0])][1][1]).all() for line in panel.lines):
        axes.text(0.5, 0.5, "most runs are infeasible", ha="center", transform=axes.transAxes)
    count_evaluations(axes)
    axes.set_ylabel("best value")


def _titled(
    draw: Callable[[Panel, Axes], None], panel: Panel, legend_title: str | None, axes: Axes
) -> None:
    draw(panel, axes)
    axes.set_title(panel.title, fontsize="medium")
    if legend_title is not None:
        entries = dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
        axes.legend(
            entries.values(), entries, title=legend_title, fontsize="small", title_fontsize="small"
        )


def _chart(grid: Grid, draw: Callable[[Panel, Axes], None]) -> Chart:
    panels = grid.panels()
    shares_legend = len(panels) > 1 and not grid.has_many_colours
    caption = grid.caption if len(panels) == 1 else ""  # several would only repeat it
    own_title = None if shares_legend else caption
    drawings = [partial(_titled, draw, panel, own_title) for panel in panels]
    if len(panels) == 1:
        return Chart(drawings)
    n_columns = grid.n_columns or _MOST_COLUMNS
    if n_columns > _MOST_COLUMNS + 1:
        n_columns = _MOST_COLUMNS
    return Chart(drawings, n_columns, _SMALL_PANEL, grid.caption if shares_legend else None)


def sweep(report: ComparisonRecord) -> Chart:
    """Draw the measure against the first swept setting that has numbers, or else the first."""
    cells = grids.cells_of(report)
    varied = [name for name in report.sweep if len(grids.levels(cells, name)) > 1] or report.sweep
    numeric = [name for name in varied if grids.is_numeric(grids.levels(cells, name))]
    across = (numeric or varied)[0]
    return _chart(Grid(cells, across), partial(_sweep_panel, report, across))


def convergence(report: ComparisonRecord) -> Chart:
    cells = [cell for cell in grids.cells_of(report) if cell.curves]
    progress = {id(cell): _progress(report, cell) for cell in cells}
    return _chart(Grid(cells, None), partial(_convergence_panel, progress))


def _box_figures(costs: Array, worst: float, sign: float) -> dict[str, float]:
    """Give the table's figures. What lies among the runs that rank last reaches to the `worst`."""
    shares = {"whislo": 0.0, "q1": 0.25, "q3": 0.75, "whishi": 1.0}
    figures = {name: sign * min(float(quantile(costs, at)), worst) for name, at in shares.items()}
    return figures | {"med": float(_quartiles(costs, sign)[1])}


def _box_panel(report: ComparisonRecord, cells: list[Cell], labels: list[str], axes: Axes) -> None:
    sign, varying = _sign(report), grids.factors(cells)
    colours = grids.levels(cells, varying[-1]) if varying else []
    costs = [costs_of(cell.runs, report.measure, sign) for cell in cells]
    finite = np.concatenate([own[np.isfinite(own)] for own in costs])
    ticks = []
    for place, (cell, label, own) in enumerate(zip(cells, labels, costs, strict=True)):
        n_missing = int(np.isinf(own).sum())
        ticks.append(f"{label} ({n_missing} ranked last)" if n_missing else label)
        if n_missing == len(own):
            continue
        colour = "0.6"
        if varying and not cell.is_control:
            colour = _COLOURS[colours.index(cell.labels[varying[-1]]) % len(_COLOURS)]
        axes.bxp(
            [_box_figures(own, finite.max(), sign)],
            showfliers=False,
            positions=[place],
            orientation="horizontal",
            widths=0.65,
            patch_artist=True,
            boxprops={"facecolor": colour, "alpha": 0.6},
            medianprops={"color": "k"},
        )
    axes.set_yticks(range(len(cells)), ticks, fontsize="small")
    axes.set(xlabel=_measure_name(report), ylim=(len(cells) - 0.4, -0.6))
    axes.set_title(grids.short(cells[0].labels["problem"]))
    axes.grid(False, axis="y")
    scale(axes, sign * finite, "x")


def box(report: ComparisonRecord) -> Chart:
    """Draw a panel for each problem, with a row for each cell, so that labels never overlap."""
    cells = grids.cells_of(report)
    names = [name for name in (*report.sweep, "method") if len(grids.levels(cells, name)) > 1]
    panels, most_cells, longest = [], 0, 0
    for problem in grids.levels(cells, "problem"):
        own = [cell for cell in cells if cell.labels["problem"] == problem]
        own.sort(key=lambda cell: cell.is_control)
        labels = [grids.describe(cell.labels, names or ["method"]) for cell in own]
        panels.append(partial(_box_panel, report, own, labels))
        most_cells, longest = max(most_cells, len(own)), max(longest, *map(len, labels))
    size = 4 + _INCHES_A_LETTER * longest, max(2.5, 1.2 + _INCHES_A_BOX * most_cells)
    return Chart(panels, 2, size)
