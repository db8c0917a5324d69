"""A built-in test problem: a compiled formula, with its bounds and its known optima."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import count
from typing import Any

import numpy as np

from ..compilation.functions import entry
from ..errors import InputError
from ..kernels.compiler.bundle import Bundle, IntMatrix, Matrix, Reals
from ..kernels.compiler.jit import inline, kernel
from ..kernels.compiler.lanes import LANES, lane_sum, load, multiply_add, splat, store
from ..kernels.compiler.layout import Contents, allocate
from ..kernels.compiler.machine import displaced
from ..kernels.compiler.native import CFunction
from ..kernels.state.batch import Batch, evaluation_seed
from ..kernels.state.rows import copy
from ..objectives.base import Adapter, Source, Workspace, batch_contents
from ..space.reading import read_space
from ..space.space import Array
from ..space.variables import Bits


class Data(Bundle):
    """What a formula `(x, data) -> float` may read. `x` is padded with zeros, or packed bits."""

    dim: int
    has_noise: int
    stream: int  # for that: fresh for each evaluation, and derived from the island's key
    numbers: Reals  # the problem's own
    table: IntMatrix
    shift: Reals
    rotation: Matrix
    turned: Reals
    objectives: Reals  # a formula with several writes them here


@kernel
def _move(x: Reals, data: Data) -> None:
    """Shift and rotate the point in place."""
    for j in range(0, len(data.shift), LANES):
        store(x, j, load(x, j) - load(data.shift, j))
    for k in range(len(data.rotation)):
        total, axis = splat(0.0), data.rotation[k]
        for j in range(0, len(x), LANES):
            total = multiply_add(load(axis, j), load(x, j), total)
        data.turned[k] = lane_sum(total)
    copy(x, data.turned)


@cache
def adapter_of(formula: Callable[..., float], binary: bool) -> Callable[..., int]:
    """Make the kernel that applies a formula to each row of a batch."""
    value = inline(formula)

    def on_reals(batch: Batch, data: Data, n: int) -> int:
        x, away, values = batch.points.x, batch.points.away, batch.values
        if len(data.shift) or len(data.rotation):
            for i in range(n):
                _move(x[i], data)
        for i in range(n):
            if data.has_noise:
                data.stream = evaluation_seed(batch, i)
            values[i] = value(displaced(x[i], away), data)
            for k in range(len(data.objectives)):
                batch.objectives[i, k] = data.objectives[k]
        return n

    def on_bits(batch: Batch, data: Data, n: int) -> int:
        for i in range(n):
            batch.values[i] = value(batch.points.words[i], data)
        return n

    return on_bits if binary else on_reals


_ROWS = 64  # of the batch through which a direct call goes
_calls = count()  # gives a noisy problem new noise when it is called directly


@dataclass(frozen=True, eq=False)
class Problem(Source):
    """A built-in problem. Call it on a point or on rows, or pass it as `fun`, with no bounds."""

    name: str
    formula: Callable[..., float] = field(repr=False)
    bounds: list[tuple[float, float]] | Bits = field(repr=False)
    optimum: float | None = None  # the least value, where it is known
    optima: Array | None = field(default=None, repr=False)  # all points that have it, as rows
    data: Contents = field(default_factory=dict, repr=False)
    options: dict[str, Any] = field(default_factory=dict)
    n_objectives: int = 1
    front: Callable[[], Array] | None = field(default=None, repr=False)  # points of the true one

    users_code = False

    @property
    def dim(self) -> int:
        return len(self.bounds)

    def open(self, workspace: Workspace) -> Adapter:
        adapter = entry(adapter_of(self.formula, workspace.space.binary), self.formula)
        # A formula of the user's own may draw noise, and write to its point, as a shift does.
        built_in = self.formula.__module__.startswith(f"{__package__}.")
        contents = {"dim": self.dim, "has_noise": not built_in, **self.data}
        record, address = allocate(Data, contents)
        only_reads = built_in and not (record.shift.size or record.rotation.size)
        return Adapter(adapter.address, address, False, record, only_reads)

    def describe(self) -> Any:
        return {"problem": self.name, "dim": self.dim, **self.options}

    def __call__(self, x: Any) -> Any:
        points = np.asarray(x, float)
        if points.ndim not in (1, 2) or points.shape[-1] != self.dim:
            raise InputError(f"{self.name} takes {self.dim} variables, not shape {points.shape}")
        values = self._evaluate(points.reshape(-1, self.dim))
        if points.ndim == 2:
            return values
        return values[0] if self.n_objectives > 1 else float(values[0])

    def _evaluate(self, rows: Array) -> Array:
        try:
            workspace, adapter = self._idle.pop()
        except IndexError:
            space = replace(read_space(self.bounds), n_objectives=self.n_objectives)
            workspace = Workspace(space, *allocate(Batch, batch_contents([space], _ROWS)))
            adapter = self.open(workspace)
        batch = workspace.batch
        found = batch.objectives if self.n_objectives > 1 else batch.values
        values = np.empty((len(rows), *found.shape[1:]))
        for first in range(0, len(rows), _ROWS):
            part = workspace.space.pack(rows[first : first + _ROWS])
            batch.points.x[: len(part)] = part
            batch.keys[:], batch.serials[:] = next(_calls), np.arange(_ROWS)
            CFunction(adapter.function)(workspace.address, adapter.data, len(part))
            values[first : first + _ROWS] = found[: len(part)]
        self._idle.append((workspace, adapter))
        return values

    @property
    def _idle(self) -> list[tuple[Workspace, Adapter]]:
        """The batches that earlier calls set up. Each thread takes its own."""
        return self.__dict__.setdefault("_batches", [])

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_batches"}


def padded(values: Array) -> Array:
    """Add zeros after the last column, up to whole lanes."""
    return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % LANES)])
