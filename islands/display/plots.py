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
from . import run_charts as runs
from . import study_charts as studies

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SUFFIXES = (".png", ".svg")

Panels = list[Callable[["Axes"], None]]


def require(path: PathLike | None) -> str | None:
    """Say before the work that no chart could be written after it. Gives the suffix."""
    if not find_spec("matplotlib"):
        raise InputError(
            'charts need matplotlib: pip install matplotlib, or pip install ".[plot]" in the '
            "checkout of islands"
        )
    return None if path is None else check_writable("the chart", path, SUFFIXES)


def _kinds(
    thing: RunRecord | StudyRecord, fun: Callable[..., Any] | None, one_panel: bool
) -> dict[str, Panels]:
    """Give the panels of each kind of chart that the thing has, the default first."""
    if isinstance(thing, SpeedupRecord):
        return {"speedup": [partial(studies.speedup, thing)]}
    if isinstance(thing, ComparisonRecord):
        names = dict.fromkeys(run["problem"] for run in thing.runs)
        return {"boxes": [partial(studies.boxes, thing, name) for name in names]}
    assert isinstance(thing, RunRecord)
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
        }
    return kinds | {"diversity": [partial(runs.diversity, thing)]}


def _new_axes(n: int, through_pyplot: bool) -> list["Axes"]:
    from matplotlib.figure import Figure

    columns = min(n, 3)
    rows, new_figure = -(-n // columns), Figure
    if through_pyplot:  # so that a notebook or `plt.show()` shows it
        from matplotlib.pyplot import figure as new_figure  # type: ignore[assignment]
    figure = new_figure(figsize=(1.2 + 4.8 * columns, 4.4 * rows), layout="constrained")
    return [figure.add_subplot(rows, columns, k + 1) for k in range(n)]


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
    kinds = _kinds(thing, fun, given is not None and len(given) == 1)
    panels = kinds[one_of("kind of chart", kind or next(iter(kinds)), kinds)]
    if not panels:
        raise InputError("there is nothing to draw: no run has finished")
    if given is not None and len(given) < len(panels):
        raise InputError(f"this chart has {len(panels)} panels, so ax must be a list of as many")
    everywhere = given or _new_axes(len(panels), path is None)
    for draw, axes in zip(panels, everywhere, strict=False):
        axes.grid(alpha=0.25)
        draw(axes)
    figure: Any = everywhere[0].figure.figure
    if path is not None and suffix:
        with replacing(path) as file:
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
