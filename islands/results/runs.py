"""What a run gives back."""

from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, cast

import numpy as np

from ..files import PathLike
from ..space.space import Array
from ..storage.saving import save_result


@dataclass(frozen=True)
class State:
    """What a callback gets: the best point so far, and how far the run has come."""

    x: Array
    fun: float
    nfev: int
    nit: int
    feasible: bool
    elapsed: float
    island_fun: Array
    population: Array = field(repr=False)
    population_fun: Array = field(repr=False)


@dataclass(frozen=True, repr=False)
class History:
    """A row for each of a bounded number of evenly spaced generations, and one for the end."""

    nit: Array
    nfev: Array
    fun: Array  # of the best point so far
    island_fun: Array  # (rows, islands)
    diversity: Array  # (rows, islands): standard deviation within the island, as a share of the box
    exchanges: Array  # the generations of exchange; empty if there were too many to mark

    def __len__(self) -> int:
        return len(self.nit)

    def __repr__(self) -> str:
        return f"History({len(self)} rows of {', '.join(f.name for f in fields(self))})"


@dataclass(repr=False, eq=False)
class Outcome:
    """What every kind of result has."""

    nfev: int
    nit: int
    success: bool
    message: str
    stop_reason: str
    n_failed: int  # evaluations that raised, under on_error="skip"
    seed: int
    elapsed: float
    workers: int
    timing: dict[str, float]  # seconds: "startup", then phases as means over the workers
    history: History
    settings: dict[str, Any]

    stored_as: ClassVar[str] = "result"
    charts: ClassVar[tuple[str, ...]] = ("history", "convergence", "diversity")  # the default first

    def save(self, path: PathLike) -> None:
        """Write a file that `islands.load` reads: JSON if it is named so, or else a zip."""
        save_result(self, path)

    def plot(self, path: PathLike | None = None, kind: str | None = None, fun: Any = None) -> Any:
        """A matplotlib figure, which is also written to `path` (PNG or SVG) if that is given.

        `kind` is "history", "convergence", "diversity", "optima" or "trajectory". `fun` gives the
        landscape under the optima of a loaded result.
        """
        from ..display.plots import plot

        return plot(self, path, kind, fun)

    def _headline(self) -> dict[str, Any]:
        return {}

    def __repr__(self) -> str:
        lines = {"message": self.message, "success": self.success, **self._headline()}
        lines |= {"nfev": self.nfev, "nit": self.nit, "seed": self.seed}
        lines["elapsed"] = (
            f"{self.elapsed:.3g} s on {self.workers} worker{'s' * (self.workers > 1)}"
        )
        return "\n".join(f"{name:>10}: {_brief(value)}" for name, value in lines.items())


def _brief(value: Any) -> str:
    if not isinstance(value, np.ndarray):
        return str(value)
    threshold = 10 if value.ndim == 1 else 24
    return np.array2string(value, 88, 6, threshold=threshold, edgeitems=2, prefix=" " * 12)


@dataclass(repr=False, eq=False)
class Result(Outcome):
    """The best point that was ever evaluated, and the final population."""

    x: Array
    fun: float
    feasible: bool
    violation: float
    population: Array
    population_fun: Array

    def _headline(self) -> dict[str, Any]:
        return {"fun": self.fun, "x": self.x}


@dataclass(repr=False, eq=False)
class OptimaResult(Result):
    """Distinct optima, best first."""

    optima: Array
    optima_fun: Array

    charts = ("optima", *Result.charts)
    objective = cast(Any, None)  # for `plot`; it is neither saved nor pickled

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "objective"}

    def _headline(self) -> dict[str, Any]:
        return {"found": len(self.optima), "optima": self.optima, "optima_fun": self.optima_fun}


@dataclass(repr=False, eq=False)
class CoevolutionResult(Outcome):
    """Each field is a pair, with one entry for each side."""

    x: tuple[Array, Array]  # the best of the last sample
    fun: tuple[float, float]  # its total payoff
    population: tuple[Array, Array]
    population_fun: tuple[Array, Array]
    trajectory: tuple[Array, Array]  # (rows of history, bits): the share of ones at each bit

    charts = ("trajectory", "diversity")

    def _headline(self) -> dict[str, Any]:
        return {"payoffs": self.fun, "first x": self.x[0], "second x": self.x[1]}
