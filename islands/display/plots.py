"""Charts of results and reports. Each of those names its kinds of chart in `charts`."""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np

from .. import problems
from ..errors import InputError, one_of
from ..files import PathLike, check_writable, replacing

SUFFIXES = (".png", ".svg")
_MOST_LINES = 64
_MOST_NAMED = 8


def require(path: PathLike | None) -> str | None:
    """Say before the work that no chart could be written after it. Gives the suffix."""
    if not find_spec("matplotlib"):
        raise InputError(
            'charts need matplotlib: pip install matplotlib, or pip install ".[plot]" in the '
            "checkout of islands"
        )
    return None if path is None else check_writable("the chart", path, SUFFIXES)


def _text(label: Any) -> str:
    """A user's label, which must not be read as mathematics."""
    return str(label).replace("$", r"\$")


def _scale(axes: Any, values: Any) -> None:
    """Logarithmic where the values are not negative and span orders of magnitude."""
    values = np.asarray(values)[np.isfinite(values)]
    above = values[values > 0]
    if len(above) and values.min() >= 0 and above.max() > 100 * above.min():
        axes.set_yscale("log")


def _by_island(axes: Any, result: Any, values: Any) -> None:
    history, algorithms = result.history, result.settings["algorithms"]
    for index in range(0, values.shape[1], -(-values.shape[1] // _MOST_LINES)):
        label = "each island" if index == 0 else None
        style: dict[str, Any] = {"color": "C0", "alpha": 0.45}
        if 1 < len(algorithms) <= _MOST_NAMED:
            label = algorithms[index]["name"] if index < len(algorithms) else None
            style = {"color": f"C{index % len(algorithms)}"}
        axes.plot(history.nit, values[:, index], lw=1, label=label, **style)
    if len(history.exchanges):
        along = {"transform": axes.get_xaxis_transform(), "color": "C3", "lw": 0.6}
        axes.vlines(history.exchanges, 0, 0.03, label="exchange", **along)
    _scale(axes, values)
    axes.set_xlabel("generation")


def _convergence(axes: Any, result: Any) -> None:
    _by_island(axes, result, result.history.island_fun)
    axes.plot(result.history.nit, result.history.fun, "k", lw=1.6, label="best")
    axes.set(ylabel="best value", title="Convergence")
    axes.legend(loc="lower right" if result.settings["maximize"] else "upper right")


def _diversity(axes: Any, result: Any) -> None:
    _by_island(axes, result, result.history.diversity)
    axes.set(ylabel="standard deviation, as a share of the box", title="Diversity")


def _landscape(result: Any, fun: Callable[..., Any] | None) -> Any:
    """A function of one point, if the objective is known."""
    named = result.settings["objective"]
    if fun is None and isinstance(named, dict) and "problem" in named:
        return problems.get(named["problem"], **{k: v for k, v in named.items() if k != "problem"})
    return fun or result.objective


def _optima(axes: Any, result: Any, fun: Callable[..., Any] | None) -> None:
    from scipy.stats import rankdata

    dim, fun = len(result.x), _landscape(result, fun)
    across = result.optima[:, 0]
    up = result.optima[:, 1] if dim > 1 else result.optima_fun
    if fun is not None and dim <= 2:
        ticks = [
            np.linspace(low, high, 500 if dim == 1 else 150)
            for low, high in result.settings["bounds"]
        ]
        points = np.stack(np.meshgrid(*ticks), axis=-1).reshape(-1, dim)
        whole = result.settings["integers"]
        points[:, whole] = np.rint(points[:, whole])
        values = np.array([np.ravel(fun(point))[0] for point in points], float)
        if dim == 1:
            axes.plot(ticks[0], values)
        else:  # by rank, so that the floor of a steep landscape shows
            shades = rankdata(values, nan_policy="omit").reshape(150, 150)
            axes.contourf(*ticks, shades, 24, cmap="viridis")
    axes.plot(across, up, "o", mfc="white", mec="crimson", ms=6, mew=1.4, clip_on=False)
    title = f"{len(across)} optima" + (f", in the first two of {dim} variables" * (dim > 2))
    axes.set(xlabel="x[0]", ylabel="x[1]" if dim > 1 else "value", title=title)
    axes.grid(False)


def _trajectory(axes: Any, result: Any, side: int) -> None:
    ones, nit = result.trajectory[side], result.history.nit
    if isinstance(result.settings["objective"], dict):  # a numbers game
        for k, half in enumerate(np.split(ones, 2, axis=1)):
            axes.plot(nit, half.sum(axis=1), label=f"dimension {k + 1}")
        axes.set(ylabel="mean count of ones", ylim=(0, 1.03 * ones.shape[1] / 2))
        axes.legend()
    else:
        extent = (0, max(nit[-1], 1), -0.5, ones.shape[1] - 0.5)
        image = axes.imshow(ones.T, aspect="auto", origin="lower", extent=extent, vmin=0, vmax=1)
        axes.figure.colorbar(image, label="share of ones")
        axes.set_ylabel("bit")
        axes.grid(False)
    axes.set(xlabel="generation", title=f"{('First', 'Second')[side]} side")


def _speedup(axes: Any, report: Any) -> None:
    counts, cores = sorted({row["workers"] for row in report.rows}), report.machine["cores"]
    axes.plot(counts, counts, "--", color="grey", label="ideal")
    for k, method in enumerate(dict.fromkeys(row["method"] for row in report.rows)):
        rows = [row for row in report.rows if row["method"] == method]
        workers, gain, seconds, fastest, slowest = (
            np.array([row[name] for row in rows])
            for name in ("workers", "speedup", "seconds", "fastest", "slowest")
        )
        spread = np.abs(gain * seconds / np.array([slowest, fastest]) - gain)
        axes.errorbar(workers, gain, spread, fmt=f"C{k}o-", capsize=3, label=_text(method))
        if rows[-1]["ceiling"]:
            ceilings = [row["ceiling"] or 1.0 for row in rows]
            axes.plot(workers, ceilings, f"C{k}_:", label="machine's ceiling" if k == 0 else None)
    if counts[-1] > cores:
        axes.axvspan(cores, counts[-1], color="0.93", zorder=0, label="more workers than cores")
    title = f"{_text(report.problem)}, {report.mode} mode\n{report.machine['cpu']}, {cores} cores"
    axes.set(xlabel="workers", ylabel="speedup", xticks=counts, ylim=(0, None), title=title)
    axes.legend(loc="upper left")


def _boxes(axes: Any, report: Any, problem: str) -> None:
    cells: dict[str, list[float]] = {}
    for run in report.runs:
        if run["problem"] == problem:
            label = " ".join([run["method"], *(f"{name}={run[name]}" for name in report.sweep)])
            value = run[report.measure]
            cells.setdefault(_text(label), []).extend(
                [value] * bool(value is not None and np.isfinite(value))
            )
    axes.boxplot(list(cells.values()))
    axes.set_xticks(range(1, len(cells) + 1), list(cells), rotation=30, ha="right")
    _scale(axes, np.concatenate(list(cells.values())))
    axes.set(ylabel=report.measure, title=_text(problem))


def _panels(thing: Any, kind: str, fun: Any) -> list[Callable[[Any], None]]:
    if kind == "boxes":
        names = dict.fromkeys(run["problem"] for run in thing.runs)
        return [partial(_boxes, report=thing, problem=name) for name in names]
    convergence, diversity = partial(_convergence, result=thing), partial(_diversity, result=thing)
    panels: dict[str, list[Any]] = {
        "history": [convergence, diversity],
        "convergence": [convergence],
        "diversity": [diversity],
        "optima": [partial(_optima, result=thing, fun=fun)],
        "trajectory": [partial(_trajectory, result=thing, side=side) for side in range(2)],
        "speedup": [partial(_speedup, report=thing)],
    }
    return panels[kind]


def plot(thing: Any, path: PathLike | None, kind: str | None = None, fun: Any = None) -> Any:
    suffix, kind = require(path), thing.charts[0] if kind is None else kind
    panels = _panels(thing, one_of("kind of chart", kind, thing.charts), fun)
    if not panels:
        raise InputError("there is nothing to draw: no run has finished")
    if path is None:  # through pyplot, so that a notebook or `plt.show()` shows it
        from matplotlib.pyplot import figure as new_figure
    else:
        from matplotlib.figure import Figure as new_figure  # type: ignore[assignment]
    columns = min(len(panels), 3)
    rows = -(-len(panels) // columns)
    figure = new_figure(figsize=(1.2 + 4.8 * columns, 4.2 * rows), layout="constrained")
    for k, draw in enumerate(panels):
        axes = figure.add_subplot(rows, columns, k + 1)
        axes.grid(alpha=0.25)
        draw(axes)
    if path is not None and suffix:
        with replacing(path) as file:
            figure.savefig(file, format=suffix[1:], dpi=150)
    return figure
