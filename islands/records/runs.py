"""What runs find."""

import contextlib
import pickle
import warnings
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from typing import Any, cast

import cloudpickle
import numpy as np

from ..exchange import interval_of
from ..objectives.criteria import Criteria, read_criteria
from ..objectives.outputs import Outputs
from ..space.describing import described_space
from ..space.space import Array, Space
from ..space.stored_choices import LostChoice
from . import method_names

_LEAST_GAIN = 1e-8  # as a share of the final value; smaller gains only polish its last digits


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
    params: dict[str, Any] | None = None  # with a dict of variables: `x` by name


def _as_pickle(space: Space) -> bytes | None:
    """Pickle a space's choices by name where that can be done, and otherwise by value."""
    for dumps in (pickle.dumps, cloudpickle.dumps):
        with contextlib.suppress(Exception):
            return dumps(space)
    return None


def _defaults(record: Any) -> dict[str, Any]:
    """Give the fields that a pickle of an older release may lack, and the class does not hold."""
    factories = {one.name: one.default_factory for one in fields(record)}
    return {name: make() for name, make in factories.items() if callable(make)}


def _nothing() -> Array:
    return np.zeros(0)


def _no_counts() -> Array:
    return np.zeros((0, 0), np.int64)


@dataclass(frozen=True, repr=False)
class History:
    """A row for each of a bounded number of evenly spaced generations, and one for the end.

    A field is empty if it comes from the file of a release that did not keep it.
    """

    nit: Array
    nfev: Array
    fun: Array  # of the best point so far
    island_fun: Array  # (rows, islands)
    diversity: Array  # (rows, islands): standard deviation within the island, as a share of the box
    exchanges: Array  # the generations of exchange; beyond 10,000, an even sample of them
    island_nfev: Array = field(default_factory=_no_counts)  # (rows, islands)
    island_method: tuple[str, ...] = ()  # for each island, the name of its method
    violation: Array = field(default_factory=_nothing)  # of the best point so far
    island_violation: Array = field(default_factory=_nothing)  # (rows, islands)
    population_diversity: Array = field(default_factory=_nothing)  # as `diversity`, of all together
    migrants_taken: Array = field(default_factory=_no_counts)  # (rows, islands): so far
    migrant_gains: Array = field(default_factory=_no_counts)  # those that beat the island's best

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(_defaults(self) | state)

    def __len__(self) -> int:
        return len(self.nit)

    def __repr__(self) -> str:
        return f"History({len(self)} rows of {', '.join(f.name for f in fields(self))})"


@dataclass(repr=False, eq=False)
class RunRecord:
    """The fields that every kind of result has."""

    nfev: int
    nit: int
    success: bool
    message: str
    stop_reason: str
    n_failed: int  # evaluations that failed, under on_error="skip"
    seed: int
    elapsed: float
    workers: int
    timing: dict[str, float]  # seconds: "startup", then phases as means over the workers
    history: History
    settings: dict[str, Any]
    _: KW_ONLY
    first_error: str | None = None  # of the evaluations that failed
    n_retried: int = 0  # further tries, which do not count in `nfev`
    width: int | None = None  # the evaluations that the search kept in flight
    cores: list[int] | None = None  # the core of each worker, with pin=True
    exchange_interval: int | None = None  # Nc, or the generations between migrations

    # These are no fields. A result that was loaded has neither, and a pickle holds no objective.
    space = cast("Space | None", None)
    objective = cast(Any, None)

    def __post_init__(self) -> None:
        # Files need not hold the names and the interval, which follow from the settings.
        if exchange := self.settings.get("exchange"):
            self.exchange_interval = interval_of(exchange, self.settings["island_size"])
        n_islands = self.history.island_fun.shape[-1]
        names = method_names.of_islands(self.settings.get("algorithms", []), n_islands)
        self.history = replace(self.history, island_method=names)

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in vars(self).items() if name != "objective"}
        state["space"] = _as_pickle(self.space) if self.space and self.space.choices else None
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(_defaults(self) | state, space=None)
        if state.get("space"):
            with contextlib.suppress(Exception):  # the settings then say what they can
                self.space = pickle.loads(state["space"])

    @property
    def criteria(self) -> Criteria:
        """The outputs that were the goal, and the requirements."""
        return read_criteria(self.settings) or Criteria()

    def variables(self) -> Space | None:
        """Give the space, where its variables have names or choices."""
        if not self.settings.keys() & {"names", "choices"}:
            return None
        return self.space or described_space(self.settings)

    def warn_of_lost_choices(self, points: Sequence[Array]) -> None:
        """Warn if one of these points has a choice that its file could not hold."""
        space = self.variables()
        if space is None:
            return
        for k, values in space.choices.items():
            for index in sorted({int(x[k]) for x in points}):
                if isinstance(values[index], LostChoice):
                    warnings.warn(
                        f"a file cannot hold the choice {values[index]} of {space.label(k)}, or "
                        f"its module is not imported, so it is given as text. Its index is {index}",
                        stacklevel=3,
                    )

    def by_name(self, x: Array) -> dict[str, Any] | None:
        """Give a point of this run by name, if the variables have names."""
        space = self.variables()
        return space.params(x) if space and space.names else None


@dataclass(repr=False, eq=False, kw_only=True)
class IslandsRecord(RunRecord):
    """The islands at the end of a run. The file of an older release leaves these empty."""

    population_island: Array = field(default_factory=_nothing)  # for each row of `population`
    island_x: Array = field(default_factory=_nothing)  # each island's best point
    island_fun: Array = field(default_factory=_nothing)
    island_violation: Array = field(default_factory=_nothing)


@dataclass(repr=False, eq=False)
class BestRecord(IslandsRecord):
    x: Array
    fun: float
    feasible: bool
    violation: float
    population: Array
    population_fun: Array
    fun_error: float | None = field(default=None, kw_only=True)  # with noisy=True
    outputs: Outputs = field(default_factory=dict, kw_only=True)  # of the objective, at `x`

    @property
    def params(self) -> dict[str, Any] | None:
        """The best point by name, if the variables were given as a dict."""
        self.warn_of_lost_choices([self.x])
        return self.by_name(self.x)

    @property
    def margins(self) -> dict[str, float]:
        """How far each output lies inside its requirement. It is negative where that is broken."""
        return self.criteria.margins(self.outputs)

    @property
    def last_gain(self) -> int | None:
        """The evaluations by which the best value had its first eight digits, or came within `tol`.

        It is as exact as the history's rows, and None if noise or failures leave no such value.
        """
        values = self.history.fun
        if self.fun_error is not None or not np.isfinite(values[-1]):
            return None
        differs = ~np.isclose(
            values, values[-1], rtol=_LEAST_GAIN, atol=self.settings.get("tol") or 0
        )
        first_final = np.flatnonzero(differs).max(initial=-1) + 1
        return int(self.history.nfev[first_final])


@dataclass(repr=False, eq=False)
class OptimaRecord(BestRecord):
    optima: Array
    optima_fun: Array
    optima_outputs: list[Outputs] = field(default_factory=list, kw_only=True)


@dataclass(repr=False, eq=False)
class FitRecord(BestRecord):
    residuals: Array
    x_error: Array  # NaN where it was not measured, as for integers
    covariance: Array
    undetermined: Array  # for each variable, whether the data leave it open
    on_bound: Array


@dataclass(repr=False, eq=False)
class FrontRecord(IslandsRecord):
    front: Array
    front_fun: Array
    feasible: bool
    violation: float  # the least of any point
    hypervolume: Array  # for each row of the history
    population: Array
    population_fun: Array
    front_outputs: list[Outputs] = field(default_factory=list, kw_only=True)

    @property
    def margins(self) -> dict[str, Array]:
        """For each requirement, how far each point of the front lies inside it."""
        criteria = self.criteria
        rows = list(map(criteria.margins, self.front_outputs))
        return {name: np.array([row[name] for row in rows]) for name, *_ in criteria.requirements}


@dataclass(repr=False, eq=False)
class ContestRecord(RunRecord):
    x: tuple[Array, Array]  # the best of the last population
    fun: tuple[float, float]  # its total payoff
    population: tuple[Array, Array]
    population_fun: tuple[Array, Array]
    trajectory: tuple[Array, Array]  # (rows of history, bits): the share of ones at each bit
