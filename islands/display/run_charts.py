"""The panels of single runs."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .. import problems
from ..records.runs import (
    BestRecord,
    ContestRecord,
    FitRecord,
    FrontRecord,
    OptimaRecord,
    RunRecord,
)
from ..settings import Described
from ..space.space import Array
from .axes import Axes, count_evaluations, legend_below, scale, text

_GRID, _LINE = 150, 500  # points along each axis of a landscape, in two variables and in one
_MOST_MARKS = 200  # of exchanges; more would be one bar
_EARLY = 0.1  # of a run
_MOST_NAMED, _MOST_ISLANDS = 10, 32  # islands with a colour of their own, and with a line
_MOST_DOTS = 2000  # that are drawn large


def _methods(result: RunRecord) -> dict[str, Array]:
    """Give the islands of each method, by its name."""
    names = result.history.island_method
    return {name: np.flatnonzero(np.array(names) == name) for name in dict.fromkeys(names)}


def has_several_methods(result: RunRecord) -> bool:
    return len(_methods(result)) > 1 and result.history.island_nfev.size > 0


def _value_name(result: RunRecord) -> str:
    goal = result.criteria.goal
    return text(goal[0]) if goal and not isinstance(result, FitRecord) else "value"


def _mark_gains(result: BestRecord, methods: dict[str, Array], axes: Axes) -> None:
    """Mark each gain in the colour of the method that found it."""
    history = result.history
    gains = np.isfinite(history.fun) & np.append(True, history.fun[1:] != history.fun[:-1])
    holders = (history.island_fun == history.fun[:, None]).argmax(axis=1)
    for k, (name, own_islands) in enumerate(methods.items()):
        own = gains & np.isin(holders, own_islands)
        if own.any():
            label = f"found by {name}"
            axes.plot(history.nfev[own], history.fun[own], "o", color=f"C{k}", ms=5, label=label)
    legend_below(axes)


def convergence(result: BestRecord, axes: Axes) -> None:
    history, methods = result.history, _methods(result)
    axes.plot(history.nfev, history.fun, "k", lw=1.4, drawstyle="steps-post", label="best value")
    if len(methods) > 1:
        _mark_gains(result, methods, axes)
    scale(axes, history.fun)
    count_evaluations(axes)
    has_ended_early = 0 < (result.last_gain or 0) < _EARLY * result.nfev
    if has_ended_early:  # on a linear axis, all gains would make one upright line
        axes.set_xscale("log")
    axes.set(ylabel=f"best {_value_name(result)}", title="Convergence")


def islands(result: BestRecord, axes: Axes) -> None:
    """Draw each island's best value, and mark the rows by which a migrant had improved it."""
    history, n_islands = result.history, result.history.island_fun.shape[1]
    values = np.where(np.isfinite(history.island_fun), history.island_fun, np.nan)
    best, label = history.fun, f"best {_value_name(result)}"
    if history.island_violation.any() and result.feasible:  # lower values would only mislead
        values[history.island_violation > 0] = np.nan
        best, label = (
            np.where(history.violation > 0, np.nan, best),
            f"best feasible {_value_name(result)}",
        )
    shown, title = np.arange(n_islands), f"The best value of each of {n_islands:,} islands"
    if n_islands > _MOST_ISLANDS:  # from the best to the worst at the end, at equal steps
        steps = np.linspace(0, n_islands - 1, _MOST_ISLANDS).astype(int)
        shown = np.argsort(values[-1])[steps]
        title = f"The best value of {_MOST_ISLANDS} of {n_islands:,} islands"
    for k, island in enumerate(shown.tolist()):
        style: dict[str, Any] = {"color": "C0", "alpha": 0.45, "label": None if k else "an island"}
        if n_islands <= _MOST_NAMED:
            method = f": {history.island_method[island]}" if has_several_methods(result) else ""
            style = {"color": f"C{k}", "label": f"island {island}{method}"}
        axes.plot(history.nfev, values[:, island], lw=0.9, **style)
    if history.migrant_gains.any():
        rows, columns = np.nonzero(np.diff(history.migrant_gains[:, shown], axis=0, prepend=0))
        at = history.nfev[rows], values[rows, shown[columns]]
        axes.plot(*at, ".", color="crimson", ms=3, label="a migrant was the island's new best")
    axes.plot(history.nfev, best, "k", lw=1.4, label="best of all")
    scale(axes, values[:, shown])
    count_evaluations(axes)
    axes.set(ylabel=label, title=title)
    legend_below(axes)


def budget(result: BestRecord, axes: Axes) -> None:
    methods, counts = _methods(result), result.history.island_nfev
    spent = [counts[-1, own].sum() if counts.size else 0 for own in methods.values()]
    bars = axes.barh(list(methods), spent, color=[f"C{k}" for k in range(len(methods))])
    axes.bar_label(bars, [f" {n / max(sum(spent), 1):.0%}" for n in spent])
    axes.invert_yaxis()
    axes.margins(x=0.15)
    axes.grid(False)
    count_evaluations(axes)
    axes.set_title("Where the budget went")


def diversity(result: RunRecord, axes: Axes) -> None:
    history, methods = result.history, _methods(result)
    for k, (name, own_islands) in enumerate(methods.items()):
        low, middle, high = np.quantile(history.diversity[:, own_islands], (0, 0.5, 1), axis=1)
        axes.plot(history.nfev, middle, f"C{k}", lw=1, label=name)
        axes.fill_between(history.nfev, low, high, color=f"C{k}", alpha=0.2, lw=0)
    if np.isfinite(history.population_diversity).any() and history.diversity.shape[1] > 1:
        axes.plot(history.nfev, history.population_diversity, "k", lw=1.4, label="all islands")
    if 0 < len(history.exchanges) <= _MOST_MARKS:
        at = np.interp(history.exchanges, history.nit, history.nfev)
        axes.vlines(
            at, 0, 0.03, transform=axes.get_xaxis_transform(), color="k", lw=0.6, label="exchange"
        )
    scale(axes, history.diversity)
    count_evaluations(axes)
    axes.set(ylabel="spread, as a share of the box", title="Diversity")
    legend_below(axes)


def residuals(result: FitRecord, axes: Axes) -> None:
    values = result.residuals
    is_dense = len(values) > _MOST_DOTS
    axes.plot(values, ".", ms=1 if is_dense else 5, rasterized=is_dense, label="residual")
    axes.axhline(0, color="k", lw=0.8)
    if len(values):
        typical = float(np.sqrt(np.mean(values**2)))
        axes.axhspan(-typical, typical, color="C0", alpha=0.12, lw=0, label="root mean square")
    axes.set(xlabel="place among the residuals", ylabel="residual", title="Residuals at the answer")
    legend_below(axes)


def _landscape(result: OptimaRecord, fun: Callable[..., Any] | None) -> Any:
    """Give the objective as a function of one point, if it is known."""
    named = result.settings["objective"]
    if fun is None and isinstance(named, dict) and "problem" in named:
        return problems.get(named["problem"], **{k: v for k, v in named.items() if k != "problem"})
    if fun is not None and result.criteria.goal:
        return lambda x: fun(result.by_name(x) or x)[result.criteria.goal[0]]
    if fun is not None and "names" in result.settings:
        return lambda x: fun(result.by_name(x))
    return fun or result.objective


def _heights(fun: Callable[..., Any], points: Array, may_fail: bool) -> Array:
    """Evaluate a landscape. Where the run has skipped failures, they leave it blank."""
    values = np.full(len(points), np.nan)
    for k, point in enumerate(points):
        try:
            values[k] = np.ravel(fun(point))[0]
        except Exception:
            if not may_fail:
                raise
    return values


def _draw_landscape(fun: Callable[..., Any], settings: Described, axes: Axes) -> None:
    """Draw the objective over its box: a curve for one variable, and shades for two."""
    from matplotlib.colors import BoundaryNorm

    dim, ticks = len(settings["bounds"]), []
    for k, (low, high) in enumerate(settings["bounds"]):
        spaced = np.geomspace if k in settings.get("log_scale", ()) else np.linspace
        ticks.append(spaced(low, high, (_LINE if dim == 1 else _GRID) + 2)[1:-1])
    points = np.stack(np.meshgrid(*ticks), axis=-1).reshape(-1, dim)
    points[:, settings["integers"]] = np.rint(points[:, settings["integers"]])
    values = _heights(fun, points, may_fail=settings.get("on_error") == "skip")
    if dim == 1:
        axes.plot(ticks[0], values)
        return
    finite = values[np.isfinite(values)]
    # Levels that hold equal areas, so that the floor of a steep landscape shows.
    levels = np.unique(np.quantile(finite, np.linspace(0, 1, 25))) if len(finite) else finite
    if len(levels) > 1:
        heights = values.reshape(_GRID, _GRID)
        shades = axes.contourf(*ticks, heights, levels, norm=BoundaryNorm(levels, 256))
        axes.figure.colorbar(shades, ax=axes, label="value", format="%.3g")


def optima(result: OptimaRecord, fun: Callable[..., Any] | None, axes: Axes) -> None:
    dim, landscape, settings = len(result.x), _landscape(result, fun), result.settings
    across = result.optima[:, 0]
    up = result.optima[:, 1] if dim > 1 else result.optima_fun
    marks: dict[str, Any] = {"edgecolors": "crimson", "zorder": 3, "clip_on": False}
    if landscape is not None and dim <= 2:
        _draw_landscape(landscape, settings, axes)
        axes.scatter(across, up, c="white", **marks)
    elif len(across):
        dots = axes.scatter(across, up, c=result.optima_fun, **marks)
        axes.figure.colorbar(dots, ax=axes, label="value")
    title = f"{len(across)} optima"
    if dim > 2:
        title += f", in the first two of {dim} variables"
    names = [text(name) for name in settings.get("names", ("first variable", "second variable"))]
    axes.set(xlabel=names[0], ylabel=names[1] if dim > 1 else "value", title=title)
    for k, set_scale in enumerate((axes.set_xscale, axes.set_yscale)):
        if k in settings.get("log_scale", ()):
            set_scale("log")
    axes.grid(False)


def _objective(result: FrontRecord, k: int) -> str:
    name = text(result.criteria.goal[k]) if result.criteria.goal else f"objective {k + 1}"
    return f"{name} (maximised)" if result.settings["maximize"][k] else name


def scatter(result: FrontRecord, first: int, second: int, axes: Axes) -> None:
    axes.scatter(result.front_fun[:, first], result.front_fun[:, second], s=14)
    axes.set(xlabel=_objective(result, first), ylabel=_objective(result, second))
    axes.set_title(f"Pareto front, {len(result.front)} points")


def parallel(result: FrontRecord, axes: Axes) -> None:
    values, m = result.front_fun, result.front_fun.shape[1]
    low, high = (values.min(axis=0), values.max(axis=0)) if len(values) else np.zeros((2, m))
    axes.plot(
        ((values - low) / np.where(high > low, high - low, 1.0)).T, color="C0", alpha=0.4, lw=1
    )
    names = [text(name) for name in result.criteria.goal or range(1, m + 1)]
    axes.set_xticks(
        range(m),
        [f"{names[k]}\n{low[k]:.3g}\nto {high[k]:.3g}" for k in range(m)],
        fontsize="small",
    )
    axes.set(
        xlabel="objective, and its range",
        ylabel="share of the range",
        title=f"Pareto front, {len(values)} points",
    )


def volume(result: FrontRecord, axes: Axes) -> None:
    axes.plot(result.history.nfev, result.hypervolume, "k")
    count_evaluations(axes)
    axes.set(ylabel="hypervolume, with the front scaled to 1", title="Convergence")


def trajectory(result: ContestRecord, side: int, axes: Axes) -> None:
    ones, nit = result.trajectory[side], result.history.nit
    if isinstance(result.settings["objective"], dict):  # a numbers game
        for k, half in enumerate(np.split(ones, 2, axis=1)):
            axes.plot(nit, half.sum(axis=1), label=f"dimension {k + 1}")
        axes.set(ylabel="mean count of ones", ylim=(0, 1.03 * ones.shape[1] / 2))
        axes.legend()
    else:
        extent = (0, max(nit[-1], 1), -0.5, ones.shape[1] - 0.5)
        image = axes.imshow(ones.T, aspect="auto", origin="lower", extent=extent, vmin=0, vmax=1)
        axes.figure.colorbar(image, ax=axes, label="share of ones")
        axes.set_ylabel("bit")
        axes.grid(False)
    axes.set(xlabel="generation", title=f"{('First', 'Second')[side]} side")
