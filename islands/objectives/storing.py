"""Putting what a Python objective has returned into the batch."""

import math
from collections.abc import Callable, Iterable
from itertools import repeat

import numpy as np

from ..compilation.functions import entry
from ..kernels.compiler.bundle import Bundle, Reals
from ..kernels.compiler.lanes import LANES
from ..kernels.compiler.layout import allocate, round_up
from ..kernels.state.batch import Batch, append_g, excess
from ..kernels.state.vectors import WANTED, take_residuals
from ..space.space import Array
from .base import Workspace
from .returns import Form, Returned
from .values import BadValue, TooFewResiduals

RESIDUALS = ""  # the name of the output that holds all residuals of a point in closing


def constrainer(workspace: Workspace) -> Callable[..., None]:
    """Make the Python counterpart of the kernels' `constrain`, for all values of one call."""
    batch = workspace.batch
    violation, g, has_room = batch.violation, batch.g, batch.g.size > 0

    def constrain(
        row: int, values: list[float], lows: Iterable[float], highs: Iterable[float]
    ) -> None:
        violation[row] += sum(map(excess, values, lows, highs))
        if has_room and batch.wants_g:
            cells = g[row]
            for value, low, high in zip(values, lows, highs, strict=False):
                if high < math.inf:
                    append_g(cells, value - high)
                if low > -math.inf:
                    append_g(cells, low - value)

    return constrain


class Residuals(Bundle):
    values: Reals


def sum_squares(batch: Batch, residuals: Residuals, row: int) -> None:
    """Store a row's residuals just as an `@njit` function's are stored, to the last bit."""
    batch.values[row] = take_residuals(batch.vectors, row, residuals.values)


def check_count(batch: Batch, n: int) -> None:
    """Raise if a fit's function has given another number of residuals than before."""
    earlier = batch.n_residuals = batch.n_residuals or n
    if n != earlier:
        raise (TooFewResiduals if n < earlier else BadValue)(
            f"the function returned {n} residuals, and earlier {earlier}: their number must not "
            "change. Where a solver stops early, return NaN"
        )


class Storer:
    """Writes values, constraints, vectors and outputs into one process's batch."""

    def __init__(self, workspace: Workspace, form: Form, has_jac: bool) -> None:
        self._workspace, self._form, self._has_jac = workspace, form, has_jac
        self._constrain = constrainer(workspace)
        batch = workspace.batch
        self._values, self._objectives = batch.values, batch.objectives
        self._lengths, self._vectors = batch.vectors.lengths, batch.vectors.values
        self._residuals, self._address = np.zeros(0), 0

    def wanting_vectors(self, rows: list[int]) -> list[int]:
        """Give those of the rows whose islands want a gradient or the residuals."""
        return [row for row in rows if self.wants_vector(row)]

    def store_residuals(self, row: int, residuals: Array) -> None:
        workspace = self._workspace
        if self._form.keeps_residuals or workspace.is_closing(row):
            workspace.add_outputs(row, {RESIDUALS: residuals.copy()})
        if len(residuals) != len(self._residuals):
            if not np.isfinite(residuals).all():  # which may stand for any number of residuals
                self._values[row] = math.nan if np.isnan(residuals).any() else math.inf
                return
            check_count(workspace.batch, len(residuals))
            room, self._address = allocate(Residuals, {"values": (len(residuals),)})
            self._residuals = room.values
        self._residuals[:] = residuals
        is_for_jac = self._has_jac and self.wants_vector(row)
        if is_for_jac:
            self._lengths[row] = 0
        entry(sum_squares).call(workspace.address, self._address, row)
        if is_for_jac:
            self._lengths[row] = WANTED

    def wants_vector(self, row: int) -> bool:
        return self._lengths.size > 0 and self._lengths[row] == WANTED

    def _by_coordinates(self, row: int, derivatives: Array) -> Array:
        workspace = self._workspace
        if workspace.space.has_only_plain_reals:
            return derivatives
        with np.errstate(over="ignore", invalid="ignore"):  # descents pass over what is not finite
            return workspace.space.by_coordinates(workspace.point(row), derivatives)

    def _store_vector(self, row: int, vector: Array) -> None:
        n = self._lengths[row] = len(vector)
        self._vectors[row, :n] = vector
        self._vectors[row, n : round_up(n, LANES)] = 0.0

    def store_gradient(self, row: int, gradient: Array) -> None:
        self._store_vector(row, self._by_coordinates(row, gradient))

    def store_derivatives(self, row: int, derivatives: Array, residuals: Array) -> None:
        """Store a gradient by the coordinates, or for a fit that of half the sum, and J.T @ J."""
        if not self._form.is_fit:
            self.store_gradient(row, derivatives.ravel())
            return
        if not np.isfinite(residuals).all():
            return
        slopes = self._by_coordinates(row, derivatives)
        if len(slopes) != len(residuals):
            raise BadValue(f"jac gave {len(slopes)} rows for {len(residuals)} residuals")
        with np.errstate(over="ignore", invalid="ignore"):
            products = np.concatenate([(residuals @ slopes)[None], slopes.T @ slopes])
        self._store_vector(row, products.ravel())

    def store_g(self, row: int, g: list[float]) -> None:
        self._constrain(row, g, repeat(-math.inf), repeat(0.0))

    def store(self, returned: Returned, rows: list[int]) -> None:
        """Store all that one call gave for these rows."""
        for row, outputs in zip(rows, returned.outputs, strict=False):
            self._workspace.add_outputs(row, outputs)
        if self._form.is_fit:
            for row, residuals in zip(rows, returned.values, strict=True):
                self.store_residuals(row, residuals)
        elif self._objectives.size:
            self._objectives[rows], self._values[rows] = returned.values, 0.0
        else:
            self._values[rows] = returned.values[:, 0]
        if returned.g.size:
            for row, g in zip(rows, returned.g.tolist(), strict=True):
                self.store_g(row, g)
        if returned.derivatives is not None:
            for row in self.wanting_vectors(rows):
                place = rows.index(row)
                self.store_derivatives(row, returned.derivatives[place], returned.values[place])
