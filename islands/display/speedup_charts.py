"""The panels of speedup studies."""

import numpy as np

from ..records.studies import SpeedupRecord
from ..space.space import Array
from .axes import Axes, text

_MOST_TICKS = 30


def _columns(report: SpeedupRecord, method: str, *names: str) -> list[Array]:
    rows = [row for row in report.rows if row["method"] == method]
    return [np.array([row[name] for row in rows]) for name in names]


def _frame(report: SpeedupRecord, axes: Axes) -> None:
    counts, cores = sorted({row["workers"] for row in report.rows}), report.machine["cores"]
    if counts[-1] > cores:
        axes.axvspan(cores, counts[-1], color="0.93", zorder=0, label="more workers than cores")
    title = f"{text(report.problem)}, {report.mode} mode\n{report.machine['cpu']}, {cores} cores"
    ticks = counts[:1]
    for n in counts:  # with 64 workers, the labels of 1 and 2 would touch
        if n - ticks[-1] > counts[-1] / _MOST_TICKS:
            ticks.append(n)
    axes.set(xlabel="workers", xticks=ticks, ylim=(0, None), title=title)


def seconds(report: SpeedupRecord, axes: Axes) -> None:
    for k, method in enumerate(dict.fromkeys(row["method"] for row in report.rows)):
        workers, median, *ends = _columns(
            report, method, "workers", "seconds", "fastest", "slowest"
        )
        spread = np.abs(np.array(ends) - median)
        axes.errorbar(workers, median, spread, fmt=f"C{k}o-", capsize=3, label=text(method))
    _frame(report, axes)
    axes.set_ylabel("seconds")
    axes.legend()


def speedup(report: SpeedupRecord, axes: Axes) -> None:
    counts = sorted({row["workers"] for row in report.rows})
    axes.plot(counts, counts, "--", color="grey", label="ideal")
    for k, method in enumerate(dict.fromkeys(row["method"] for row in report.rows)):
        workers, gain, median, ceilings, *ends = _columns(
            report, method, "workers", "speedup", "seconds", "ceiling", "slowest", "fastest"
        )
        spread = np.abs(gain * median / np.array(ends) - gain)
        axes.errorbar(workers, gain, spread, fmt=f"C{k}o-", capsize=3, label=text(method))
        if ceilings[-1]:
            label = "machine's ceiling" if k == 0 else None
            axes.plot(workers, [one or 1.0 for one in ceilings], f"C{k}_:", label=label)
    _frame(report, axes)
    axes.set_ylabel("speedup")
    axes.legend(loc="upper left")
