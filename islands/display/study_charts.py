"""The panels of studies."""

import numpy as np

from ..records.studies import ComparisonRecord, SpeedupRecord
from .axes import Axes, scale, text


def speedup(report: SpeedupRecord, axes: Axes) -> None:
    counts, cores = sorted({row["workers"] for row in report.rows}), report.machine["cores"]
    axes.plot(counts, counts, "--", color="grey", label="ideal")
    for k, method in enumerate(dict.fromkeys(row["method"] for row in report.rows)):
        rows = [row for row in report.rows if row["method"] == method]
        workers, gain, seconds, fastest, slowest = (
            np.array([row[name] for row in rows])
            for name in ("workers", "speedup", "seconds", "fastest", "slowest")
        )
        spread = np.abs(gain * seconds / np.array([slowest, fastest]) - gain)
        axes.errorbar(workers, gain, spread, fmt=f"C{k}o-", capsize=3, label=text(method))
        if rows[-1]["ceiling"]:
            ceilings = [row["ceiling"] or 1.0 for row in rows]
            axes.plot(workers, ceilings, f"C{k}_:", label="machine's ceiling" if k == 0 else None)
    if counts[-1] > cores:
        axes.axvspan(cores, counts[-1], color="0.93", zorder=0, label="more workers than cores")
    title = f"{text(report.problem)}, {report.mode} mode\n{report.machine['cpu']}, {cores} cores"
    axes.set(xlabel="workers", ylabel="speedup", xticks=counts, ylim=(0, None), title=title)
    axes.legend(loc="upper left")


def boxes(report: ComparisonRecord, problem: str, axes: Axes) -> None:
    cells: dict[str, list[float]] = {}
    for run in report.runs:
        if run["problem"] == problem:
            label = " ".join([run["method"], *(f"{name}={run[name]}" for name in report.sweep)])
            values, value = cells.setdefault(text(label), []), run[report.measure]
            if value is not None and np.isfinite(value):
                values.append(value)
    axes.boxplot(list(cells.values()))
    axes.set_xticks(range(1, len(cells) + 1), list(cells), rotation=30, ha="right")
    scale(axes, np.concatenate(list(cells.values())))
    axes.set(ylabel=report.measure, title=text(problem))
