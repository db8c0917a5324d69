"""The objective of a `Search`: values that the caller has found, and tells."""

import math
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np

from ..errors import InputError
from ..kernels.state.batch import FAILED
from ..space import labels
from .base import Adapter, Source, ToldValues, Workspace, python_adapter
from .interpreted import constrainer
from .values import BadValue, read_returned

_TOLD_NAN = "ArithmeticError: the value that was told is NaN"


def _listed(given: Any, n: int) -> list[Any]:
    """Give what was told for each of n points, in their order."""
    if labels.is_frame(given):
        if len(given.columns) != 1:
            raise InputError("tell needs one column of values, not a table: pass that column")
        given = given[given.columns[0]]
    if record := labels.as_record(given):
        return labels.by_position("what was told", record, n)
    if isinstance(given, set | frozenset):
        raise InputError("tell needs the values in the order of their points, which a set has not")
    return list(given) if np.iterable(given) else [given]


@dataclass(frozen=True)
class Told(Source):
    """Its adapter copies `workspace.told` into the batch. With nothing told, it does no row."""

    n_constraints: int = 0

    whole_batches = runs_python = is_told = True

    @property
    def n_g(self) -> int:
        return self.n_constraints

    def read(self, given: object, n: int, seconds: float) -> ToldValues:
        """Check what the caller tells for n points."""
        values = _listed(given, n)
        if len(values) != n:
            raise InputError(
                f"tell needs a value for each of the {n} points of ask, not {len(values)}"
            )
        f, g = np.full(n, math.nan), np.zeros((n, self.n_constraints))
        for row, value in enumerate(values):
            try:
                f[row], g[row] = read_returned(value, None, 1, self.n_constraints)
            except BadValue as error:
                raise InputError(f"value {row} of tell cannot be used: {error}") from None
        return ToldValues(f, g, seconds)

    def open(self, workspace: Workspace) -> Adapter:
        batch, constrain = workspace.batch, constrainer(workspace)

        def take_in(n: int) -> int:
            told = workspace.told
            if told is None:
                return 0
            batch.began -= told.seconds
            batch.values[:n] = told.f
            for row in np.flatnonzero(np.isnan(told.f)).tolist():
                batch.violation[row] = FAILED
                workspace.failure_texts[row] = _TOLD_NAN
            if self.n_constraints:
                for row, g in enumerate(told.g.tolist()):
                    constrain(row, g, repeat(-math.inf), repeat(0.0))
            return n

        return python_adapter(workspace, take_in)

    def describe(self) -> str:
        return "told"
