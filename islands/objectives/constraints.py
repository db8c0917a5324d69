"""Constraints. Each becomes an adapter whose value is the point's violation."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numba
import numpy as np
from numba import types

from ..compilation.functions import entry
from ..errors import InputError
from ..kernels.compiler.bundle import Bundle, Matrix, Reals
from ..kernels.compiler.jit import inline
from ..kernels.compiler.layout import allocate
from ..kernels.runtime.batch import Batch
from ..settings import plain
from ..space.space import Array, Space
from . import jitted
from .base import Adapter, Source, Workspace
from .interpreted import BadValue, point_by_point


@inline
def excess(value: float, low: float, high: float) -> float:
    """How far a value lies outside its limits. NaN is infinitely far."""
    if low <= value <= high:
        return 0.0
    if value != value:
        return math.inf
    return low - value if value < low else value - high


@dataclass(frozen=True)
class FunctionConstraint(Source):
    """low <= function(x) <= high, where limits of length 1 hold for every value."""

    function: Callable[..., Any]
    low: Array
    high: Array

    runs_python = True

    def violation(self, x: Array) -> float:
        returned = self.function(x)
        values = np.asarray(returned)
        if values.dtype.kind not in "iuf":
            raise BadValue(f"a constraint must return numbers, but it returned {returned!r}")
        lows, highs = self.low.tolist(), self.high.tolist()
        if len(lows) == 1:
            lows, highs = lows * values.size, highs * values.size
        if len(lows) != values.size:
            raise BadValue(f"a constraint returned {values.size} values for {len(lows)} limits")
        return sum(map(excess, values.ravel().tolist(), lows, highs), 0.0)

    def open(self, workspace: Workspace) -> Adapter:
        return point_by_point(workspace, self.violation, ())

    def describe(self) -> Any:
        return plain([self.function, self.low, self.high])


@lru_cache(maxsize=64)
def _constraint_adapter(function: Any, binary: bool) -> Any:
    kind, point = (
        jitted.result_type(function, (jitted.point_type(binary),)),
        jitted.point_getter(binary),
    )
    if isinstance(kind, types.Integer | types.Float):
        listed = numba.njit(lambda value: (value,), inline="always")
    elif isinstance(kind, types.Array):
        listed = numba.njit(lambda value: value.ravel(), inline="always")
    elif isinstance(kind, types.BaseTuple | types.List):
        listed = numba.njit(lambda value: np.array(value))
    else:
        raise InputError(f"a constraint must return numbers, but {plain(function)} returns {kind}")

    def value_at(batch: Batch, call: jitted.Call, i: int, args: Any) -> float:
        values, total = listed(function(point(batch.points, i))), 0.0
        step = len(call.low) > 1
        if step and len(values) != len(call.low):
            raise ValueError
        for k in range(len(values)):
            total += excess(float(values[k]), call.low[k * step], call.high[k * step])
        return total

    return jitted.adapter(value_at, numba.typeof(()))


@dataclass(frozen=True)
class JittedConstraint(FunctionConstraint):
    runs_python = False

    def open(self, workspace: Workspace) -> Adapter:
        compiled = _constraint_adapter(self.function, workspace.binary)
        return jitted.open_adapter(
            workspace, compiled, (), self.violation, low=self.low, high=self.high
        )


class Linear(Bundle):
    binary: int
    matrix: Matrix
    low: Reals
    high: Reals


def linear_violation(batch: Batch, linear: Linear, n: int) -> int:
    points = batch.points
    for i in range(n):
        batch.values[i] = 0.0
        for k in range(len(linear.matrix)):
            value = 0.0
            for j in range(points.dim):
                x = points.bits[i, j] if linear.binary else points.x[i, j]
                value += linear.matrix[k, j] * x
            batch.values[i] += excess(value, linear.low[k], linear.high[k])
    return n


@dataclass(frozen=True)
class LinearConstraint(Source):
    matrix: Array
    low: Array
    high: Array

    def open(self, workspace: Workspace) -> Adapter:
        record, address = allocate(Linear, {"binary": workspace.binary, **vars(self)})
        return Adapter(entry(linear_violation).address, address, workspace.binary, record)

    def describe(self) -> Any:
        return plain([self.matrix, self.low, self.high])


def _limits(given: Any, tolerance: float) -> tuple[Array, Array]:
    try:
        low, high = np.array(np.broadcast_arrays(np.atleast_1d(given.lb), given.ub), float)
    except ValueError:
        raise InputError("a constraint's lb and ub must be numbers of one length") from None
    if not (low <= high).all():
        raise InputError(f"a constraint's limits are reversed or NaN: lb {low}, ub {high}")
    slack = np.where(low == high, tolerance, 0.0)
    return low - slack, high + slack


def _read_one(given: Any, space: Space, tolerance: float, jit: bool) -> Source:
    if hasattr(given, "A") and hasattr(given, "lb"):
        matrix = np.atleast_2d(given.A.toarray() if hasattr(given.A, "toarray") else given.A)
        if matrix.shape[1] != space.dim:
            raise InputError(
                f"a LinearConstraint has {matrix.shape[1]} columns for {space.dim} variables"
            )
        low, high = (np.broadcast_to(limit, len(matrix)) for limit in _limits(given, tolerance))
        return LinearConstraint(np.array(matrix, float), low, high)
    if hasattr(given, "fun") and hasattr(given, "lb"):
        function, (low, high) = given.fun, _limits(given, tolerance)
    elif callable(given):
        function, low, high = given, np.array([-math.inf]), np.zeros(1)
    else:
        raise InputError(
            "a constraint must be a function with g(x) <= 0, or scipy's LinearConstraint or "
            f"NonlinearConstraint, not {given!r}"
        )
    function = jitted.jit(function) if jit else function
    kind = JittedConstraint if jitted.is_jitted(function) else FunctionConstraint
    return kind(function, low, high)


def read_constraints(given: Any, space: Space, tolerance: float, jit: bool) -> list[Source]:
    several = given if isinstance(given, list | tuple) else [] if given is None else [given]
    return [_read_one(one, space, tolerance, jit) for one in several]
