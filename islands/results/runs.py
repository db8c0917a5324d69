"""What a run gives back."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from ..display import summaries
from ..errors import InputError
from ..files import PathLike, check_writable
from ..records.runs import (
    BestRecord,
    ContestRecord,
    FitRecord,
    FrontRecord,
    OptimaRecord,
    RunRecord,
)
from ..space.labels import by_objective
from ..space.space import Array
from ..storage import results, tables


@dataclass(repr=False, eq=False)
class Outcome(RunRecord):
    """What every kind of result has."""

    def save(self, path: PathLike) -> None:
        """Save the result. A name that ends in .csv gets the answer as a table.

        Any other gets all of it, for `islands.load`: as JSON if it ends in .json, and otherwise as
        a zip.
        """
        check_writable("the result", path)
        suffix = Path(path).suffix.lower()
        if suffix == ".csv":
            results.write_bytes(path, tables.as_csv(*summaries.answer_table(self, for_file=True)))
        elif suffix == ".json":
            results.write_bytes(path, results.as_json(self).encode())
        else:
            results.write_zip(self, path)

    def plot(
        self, path: PathLike | None = None, kind: str | None = None, fun: Any = None, ax: Any = None
    ) -> Any:
        """Give a matplotlib figure, which is also written to `path` (PNG, SVG or PDF) if given.

        `kind` is "history", "convergence", "budget", "islands", "diversity", "residuals", "optima",
        "front", "parallel", "hypervolume" or "trajectory". `fun` gives the landscape under the
        optima of a loaded result. `ax` is the axes to draw on, or a list with one for each panel.
        """
        from ..display.plots import plot

        return plot(self, path, kind, fun, ax)

    def to_pandas(self) -> Any:
        """Give the answer as a DataFrame, with a row for each point."""
        self.warn_of_lost_choices(summaries.answer_points(self))
        return summaries.data_frame(*summaries.answer_table(self))

    def keys(self) -> list[str]:
        return [field.name for field in fields(self)]

    def __getitem__(self, name: str) -> Any:
        if not isinstance(name, str) or not hasattr(self, name):
            raise KeyError(name)
        return getattr(self, name)

    def __contains__(self, name: object) -> bool:
        return name in self.keys()

    def __repr__(self) -> str:
        return summaries.run_text(self)

    def _repr_html_(self) -> str:
        return summaries.run_html(self)


@dataclass(repr=False, eq=False)
class Result(Outcome, BestRecord):
    """The best point that was ever evaluated, and the final population."""


@dataclass(repr=False, eq=False)
class OptimaResult(Result, OptimaRecord):
    """Distinct optima, best first."""


@dataclass(repr=False, eq=False)
class FitResult(Result, FitRecord):
    """The least sum of squares, with its residuals and the standard errors of its variables."""


@dataclass(repr=False, eq=False)
class CoevolutionResult(Outcome, ContestRecord):
    """Each field is a pair, with one entry for each side."""


@dataclass(repr=False, eq=False)
class FrontResult(Outcome, FrontRecord):
    """Well-spread feasible points of the Pareto front, in the order of the first objective."""

    def pick(self, weights: Any = None) -> tuple[Array, Array]:
        """Choose one compromise, and give it as (x, values).

        Each objective is scaled to its range on the front. The point is that whose largest weighted
        distance from the best values is least. A larger weight makes an objective matter more.
        """
        m = self.front_fun.shape[1]
        listed = (
            np.ones(m)
            if weights is None
            else by_objective("weights", weights, m, self.criteria.goal)
        )
        try:
            given = np.array(listed, float)
        except (TypeError, ValueError):
            given = np.zeros(0)
        if given.shape != (m,) or not (np.isfinite(given).all() and given.min() >= 0 < given.max()):
            raise InputError(
                f"weights must be {m} numbers, none negative and not all 0, not {weights!r}"
            )
        if not len(self.front):
            raise InputError("the front is empty: no feasible point was found")
        values = self.front_fun * np.where(self.settings["maximize"], -1.0, 1.0)
        ranges = np.ptp(values, axis=0)
        losses = given * (values - values.min(axis=0)) / np.where(ranges > 0, ranges, 1.0)
        chosen = int((losses.max(axis=1) + 1e-6 * losses.sum(axis=1)).argmin())
        return self.front[chosen].copy(), self.front_fun[chosen].copy()
