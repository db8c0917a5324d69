"""What studies find."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..space.space import Array

Row = dict[str, Any]  # of a table, or the figures of a single run

OF_FRONTS = ("hypervolume", "igd_plus")
OF_POINTS = ("fun", "nfev", "nit", "elapsed", "evals_to_target")


def costs_of(runs: Sequence[Row], measure: str, sign: float) -> Array:
    """Give the runs' measure so that lower is better, and infinity for those that rank last.

    These are the runs that lack it, and the infeasible ones, unless the measure is the user's own.
    """
    needs_feasible = measure in (*OF_POINTS, *OF_FRONTS[1:])  # an empty front has no volume
    costs = np.full(len(runs), math.inf)
    for k, run in enumerate(runs):
        if run[measure] is not None and (run.get("feasible", True) or not needs_feasible):
            costs[k] = sign * run[measure]
    return np.where(np.isnan(costs), math.inf, costs)


def quantile(costs: Array, share: float) -> Array:
    """Give a quantile along the first axis. It is infinite if it leans on an infinite cost."""
    below, above = (np.quantile(costs, share, axis=0, method=way) for way in ("lower", "higher"))
    with np.errstate(invalid="ignore"):
        return np.where(np.isfinite(above - below), np.quantile(costs, share, axis=0), above)


@dataclass(repr=False)
class StudyRecord:
    rows: list[dict[str, Any]]  # the table
    runs: list[dict[str, Any]]  # the single runs behind it
    machine: dict[str, Any]
    complete: bool  # false if the study was interrupted


@dataclass(repr=False)
class SpeedupRecord(StudyRecord):
    mode: str
    problem: str
    seed: int
    compilation: float  # seconds to compile the kernels, or to load them
    startup: float  # seconds to start the workers

    @property
    def same_answer(self) -> bool:
        """Whether all runs of the same job gave the same bits."""
        return all(row["same_answer"] for row in self.rows)


@dataclass(repr=False)
class ComparisonRecord(StudyRecord):
    measure: str
    sweep: list[str]  # the names of the settings that were varied
    baseline: Row = field(default_factory=dict)  # the labels of the rows that others are tested on
    higher_is_better: bool = False  # of the measure
    # For each run: "nfev", and "fun" with the best feasible value by then. Fronts have none.
    curves: list[dict[str, list[float]] | None] = field(default_factory=list)
    maximised: bool = False  # whether the objective was
