"""Figures of results and reports: which kinds each has, and their panels."""

import sys
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError, one_of
from ..files import PathLike, check_writable, replacing
from ..records.runs import (
    BestRecord,
    ContestRecord,
    FitRecord,
    FrontRecord,
    OptimaRecord,
    RunRecord,
)
from ..records.studies import ComparisonRecord, SpeedupRecord, StudyRecord
from . import comparison_charts, speedup_charts
from . import run_charts as runs
from .axes import Chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SUFFIXES = (".png", ".svg", ".pdf")
RUN_KINDS = (
    "history", "convergence", "budget", "islands", "diversity", "residuals", "optima", "front",
    "pairs", "parallel", "hypervolume", "trajectory",
)  # fmt: skip
SPEEDUP_KINDS, COMPARISON_KINDS = ("speedup", "seconds"), ("sweep", "convergence", "box")

_LEGEND_HEIGHT = 0.7  # inches
_LETTERS_AN_INCH, _LETTERS_A_HANDLE = 12, 8

Panels = list[Callable[["Axes"], None]]


def require(path: PathLike | None) -> str | None:
    """Say before the work that no chart could be written after it. Gives the suffix."""
    if not find_spec("matplotlib"):
        raise InputError(
            'charts need matplotlib: pip install matplotlib, or pip install ".[plot]" in the '
            "checkout of islands"
        )
    return None if path is None else check_writable("the chart", path, SUFFIXES)


def _of_study(report: StudyRecord, has_axes: bool) -> dict[str, Callable[[], Chart]]:
    """Give what makes each kind of chart that a report has, the default first."""
    if isinstance(report, SpeedupRecord):
        return {
            "speedup": lambda: Chart([partial(speedup_charts.speedup, report)]),
            "seconds": lambda: Chart([partial(speedup_charts.seconds, report)]),
        }
    assert isinstance(report, ComparisonRecord)
    kinds = {"box": comparison_charts.box}
    if report.sweep:  # whoever brings axes has one for each problem, as the boxes need
        swept = {"sweep": comparison_charts.sweep}
        kinds = kinds | swept if has_axes else swept | kinds
    if any(report.curves):
        kinds["convergence"] = comparison_charts.convergence
    return {name: partial(make, report) for name, make in kinds.items()}


def _of_run(thing: RunRecord, fun: Callable[..., Any] | None, one_panel: bool) -> dict[str, Panels]:
    """Give the panels of each kind of chart that a result has, the default first."""
    kinds: dict[str, Panels] = {}
    if isinstance(thing, ContestRecord):
        kinds["trajectory"] = [partial(runs.trajectory, thing, side) for side in range(2)]
    if isinstance(thing, FrontRecord):
        m, parallel = thing.front_fun.shape[1], [partial(runs.parallel, thing)]
        pairs: Panels = [partial(runs.scatter, thing, *pair) for pair in combinations(range(m), 2)]
        shows_pairs = m == 2 or (m == 3 and not one_panel)
        kinds["front"] = pairs if shows_pairs else [*parallel]
        kinds |= {
            "pairs": pairs,
            "parallel": [*parallel],
            "hypervolume": [partial(runs.volume, thing)],
        }
    if isinstance(thing, OptimaRecord):
        kinds["optima"] = [partial(runs.optima, thing, fun)]
    if isinstance(thing, FitRecord):
        kinds["residuals"] = [partial(runs.residuals, thing)]
    if isinstance(thing, BestRecord):
        curve, budget = partial(runs.convergence, thing), partial(runs.budget, thing)
        has_budget = runs.has_several_methods(thing) and not one_panel
        kinds |= {
            "history": [curve, budget] if has_budget else [curve],
            "convergence": [curve],
            "budget": [budget],
            "islands": [partial(runs.islands, thing)],
        }
    return kinds | {"diversity": [partial(runs.diversity, thing)]}


def _chart(
    thing: RunRecord | StudyRecord, kind: str | None, fun: Callable[..., Any] | None, n_axes: int
) -> Chart:
    if isinstance(thing, RunRecord):
        panels = _of_run(thing, fun, one_panel=n_axes == 1)
        return Chart(panels[one_of("kind of chart", kind or next(iter(panels)), panels)])
    if not thing.runs:
        raise InputError("there is nothing to draw: no run has finished")
    makers = _of_study(thing, has_axes=n_axes > 0)
    kind = "box" if kind == "boxes" else kind
    return makers[one_of("kind of chart", kind or next(iter(makers)), makers)]()


def _new_axes(chart: Chart, through_pyplot: bool) -> list["Axes"]:
    from matplotlib.figure import Figure

    n, (width, height) = len(chart.panels), chart.panel_size
    columns = min(n, chart.n_columns)
    rows, new_figure = -(-n // columns), Figure
    if through_pyplot:  # so that a notebook or `plt.show()` shows it
        from matplotlib.pyplot import figure as new_figure  # type: ignore[assignment]
    size = 1.2 + width * columns, height * rows + _LEGEND_HEIGHT * bool(chart.legend_title)
    figure = new_figure(figsize=size, layout="constrained")
    return [figure.add_subplot(rows, columns, k + 1) for k in range(n)]


def _add_shared_legend(everywhere: list["Axes"], chart: Chart, is_own_figure: bool) -> None:
    entries: dict[str, Any] = {}
    for axes in everywhere:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if not is_own_figure:
        everywhere[0].legend(entries.values(), list(entries), fontsize="small")
        return
    for k, axes in enumerate(everywhere):
        if k % chart.n_columns:  # the first of each row names the axis for all
            axes.set_ylabel("")
    figure: Any = everywhere[0].figure
    letters_a_line = _LETTERS_AN_INCH * figure.get_figwidth()
    n_columns = int(letters_a_line / (max(map(len, entries)) + _LETTERS_A_HANDLE))
    figure.legend(
        entries.values(),
        list(entries),
        title=chart.legend_title,
        loc="outside lower center",
        ncols=max(n_columns, 1),
        frameon=False,
    )


def plot(
    thing: RunRecord | StudyRecord,
    path: PathLike | None,
    kind: str | None = None,
    fun: Callable[..., Any] | None = None,
    ax: Any = None,
) -> "Figure":
    """Draw a chart, on the axes `ax` or on a new figure, and write it to a `path` if given."""
    suffix = require(path)
    given = None if ax is None else list(np.ravel(ax))
    chart = _chart(thing, kind, fun, len(given or ()))
    panels = chart.panels
    if given is not None and len(given) < len(panels):
        raise InputError(f"this chart has {len(panels)} panels, so ax must be a list of as many")
    everywhere = given or _new_axes(chart, path is None)
    for draw, axes in zip(panels, everywhere, strict=False):
        axes.grid(alpha=0.25)
        draw(axes)
    if chart.legend_title:
        _add_shared_legend(everywhere[: len(panels)], chart, is_own_figure=given is None)
    figure: Any = everywhere[0].figure.figure
    if path is not None and suffix:
        from matplotlib import rc_context

        with replacing(path) as file, rc_context({"pdf.fonttype": 42}):  # journals refuse Type 3
            figure.savefig(file, format=suffix[1:], dpi=150)
    elif "ipykernel" in sys.modules and "inline" in sys.modules["matplotlib"].get_backend():
        figure._ipython_display_ = partial(_show_once, figure)
    return figure


def _show_once(figure: Any) -> None:
    """A notebook shows a cell's value, and then every figure that is open. So close this one."""
    from matplotlib import pyplot

    del figure._ipython_display_
    pyplot.close(figure)
    sys.modules["IPython.display"].display(figure)
