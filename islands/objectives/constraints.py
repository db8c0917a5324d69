"""Constraints. Each becomes an adapter that adds to the point's violation."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..compilation.functions import entry
from ..errors import InputError, one_of
from ..kernels.compiler.bundle import Bundle, Matrix, Reals
from ..kernels.compiler.jit import inline
from ..kernels.compiler.layout import allocate
from ..kernels.state.batch import REJECTED, Batch, constrain, excess
from ..settings import plain
from ..space.space import BOX, Array, Space
from . import jitted
from .base import Adapter, Source, Workspace
from .interpreted import by_name, point_by_point
from .storing import constrainer
from .values import BadValue, as_reals

_EPSILON = 2.0**-52
_MOST_MODELLED = 100  # coordinates, since fitting the model takes their cube


@dataclass(frozen=True)
class FunctionConstraint(Source):
    """The constraint low <= function(x, *args) <= high. Limits of length 1 hold for every value."""

    function: Callable[..., Any]
    low: Array
    high: Array
    args: tuple[Any, ...] = ()
    keep_feasible: bool = False
    has_equality: bool = False

    runs_python = True
    is_constraint = True

    @property
    def n_g(self) -> None:
        return None

    @property
    def has_nonlinear_equality(self) -> bool:
        return self.has_equality

    def _limited(self, returned: Any) -> tuple[list[float], list[float], list[float]]:
        values = as_reals(returned, takes_flags=False)
        if values is None:
            raise BadValue(f"a constraint must return numbers, but it returned {returned!r}")
        lows, highs = self.low.tolist(), self.high.tolist()
        if len(lows) == 1:
            lows, highs = lows * values.size, highs * values.size
        if len(lows) != values.size:
            raise BadValue(f"a constraint returned {values.size} values for {len(lows)} limits")
        return values.ravel().tolist(), lows, highs

    def open(self, workspace: Workspace) -> Adapter:
        workspace.expect(self.function, *self.args)
        function, apply = by_name(self.function, workspace.space), constrainer(workspace)

        def store(row: int, returned: object) -> None:
            apply(row, *self._limited(returned))

        return point_by_point(workspace, function, self.args, store, may_stop=False)

    def violation_at(self, space: Space, x: Array) -> float:
        return sum(map(excess, *self._limited(by_name(self.function, space)(x, *self.args))))

    def replay(self, workspace: Workspace, x: Array) -> float:
        return self.violation_at(workspace.space, x)

    def describe(self) -> Any:
        return plain([self.function, self.low, self.high, *self.args])


@lru_cache(maxsize=64)
def _constraint_adapter(function: Any, integers: bool, args_kind: Any) -> Any:
    kind = jitted.result_type(function, (jitted.point_type(integers), *args_kind))
    point, listed = jitted.point_getter(integers), jitted.to_sequence(kind, "a constraint's values")

    def evaluate(batch: Batch, call: jitted.Call, i: int, args: Any) -> bool:
        values, step = listed(function(point(batch.points, i), *args)), len(call.low) > 1
        if step and len(values) != len(call.low):
            return False
        for k in range(len(values)):
            constrain(batch, i, float(values[k]), call.low[k * step], call.high[k * step])
        return True

    return jitted.adapter(evaluate, args_kind)


@dataclass(frozen=True)
class JittedConstraint(FunctionConstraint):
    runs_python = False

    def open(self, workspace: Workspace) -> Adapter:
        kind = jitted.type_of_args(self.args)
        compiled = _constraint_adapter(self.function, workspace.unpacks, kind)
        return jitted.open_adapter(workspace, compiled, self.args, low=self.low, high=self.high)


class Linear(Bundle):
    integers: int
    matrix: Matrix
    low: Reals
    high: Reals


@inline
def _is_short(value: Any) -> Any:
    """Say whether products and sums of such numbers are exact, up to 2^32."""
    return value * 1024.0 == np.floor(value * 1024.0)


@inline
def _constrain_row(batch: Batch, linear: Linear, i: int, k: int) -> None:
    """Apply row k of the matrix to point i.

    The user's own `A @ x` sums in another order. So the limits are drawn in by the most that
    rounding could differ, unless the sum is exact.
    """
    points = batch.points
    value = size = 0.0
    terms, exact = 0, True
    for j in range(points.dim):
        a = linear.matrix[k, j]
        x = points.bits[i, j] if linear.integers else points.x[i, j]
        if a * x != 0.0:
            value += a * x
            size += abs(a * x)
            terms += 1
            exact &= _is_short(a) & _is_short(x)
    margin = 0.0 if terms < 2 or (exact and size < 2.0**32) else terms * _EPSILON * size
    margin = min(margin, 0.5 * (linear.high[k] - linear.low[k]))
    constrain(batch, i, value, linear.low[k] + margin, linear.high[k] - margin)


def linear_violation(batch: Batch, linear: Linear, n: int) -> int:
    """The adapter of linear constraints."""
    for i in range(n):
        if 0.0 <= batch.violation[i] < REJECTED:
            for k in range(len(linear.matrix)):
                _constrain_row(batch, linear, i, k)
    return n


@dataclass(frozen=True)
class LinearConstraint(Source):
    matrix: Array
    low: Array
    high: Array
    targets: Array  # of the rows that are equalities, and NaN for the others
    keep_feasible: bool = False

    users_code = False
    is_constraint = True

    @property
    def n_g(self) -> int:
        return int(np.isfinite([self.low, self.high]).sum())

    def open(self, workspace: Workspace) -> Adapter:
        contents = {"matrix": self.matrix, "low": self.low, "high": self.high}
        record, address = allocate(Linear, {"integers": workspace.unpacks, **contents})
        return Adapter(entry(linear_violation).address, address, workspace.unpacks, record)

    def _margins(self, points: Array) -> Array:
        """Give for each point and row the margin by which `_constrain_row` draws the limits in."""

        def count(of_points: Array | np.bool_, of_matrix: Array | np.bool_) -> Array:
            return (of_points & (points != 0)) * 1.0 @ (of_matrix & (self.matrix != 0)).T

        terms, size = count(np.True_, np.True_), np.abs(points) @ np.abs(self.matrix).T
        is_exact = count(_is_short(points), _is_short(self.matrix)) == terms
        needs_none = (terms < 2) | (is_exact & (size < 2.0**32))
        margins = np.where(needs_none, 0.0, terms * _EPSILON * size)
        return np.minimum(margins, 0.5 * (self.high - self.low))

    def violations(self, points: Array) -> Array:
        """Judge points as the kernel does. Half its margin allows for this other order of sums."""
        values, margins = points @ self.matrix.T, 0.5 * self._margins(points)
        beyond = np.maximum(self.low + margins - values, values - self.high + margins)
        return np.maximum(beyond, 0.0).sum(axis=1)

    def replay(self, workspace: Workspace, x: Array) -> float:
        return float(self.violations(x[None])[0])

    def describe(self) -> Any:
        return plain([self.matrix, self.low, self.high])


def _limits(lb: Any, ub: Any, tolerance: float) -> tuple[Array, Array]:
    """Check a constraint's limits, and widen those of an equality by the tolerance."""
    try:
        low, high = np.array(np.broadcast_arrays(np.atleast_1d(lb), ub), float)
    except ValueError:
        raise InputError("a constraint's lb and ub must be numbers of one length") from None
    if not (low <= high).all():
        raise InputError(f"a constraint's limits are reversed or NaN: lb {low}, ub {high}")
    slack = np.where(low == high, tolerance, 0.0)
    return low - slack, high + slack


def _kept(given: Any, limits: tuple[Any, Any]) -> Array:
    """Say which values are kept feasible. As in SciPy, that has no effect on an equality."""
    try:
        return np.not_equal(*limits) & np.array(getattr(given, "keep_feasible", False), bool)
    except ValueError:
        raise InputError("a constraint's keep_feasible must be as long as its limits") from None


def _read_linear(given: Any, space: Space, tolerance: float) -> list[Source]:
    """Read SciPy's LinearConstraint or Bounds. The rows to keep feasible become a source apart."""
    n, matrix = space.n_variables, getattr(given, "A", None)
    if matrix is None:
        matrix = np.eye(n)
    elif hasattr(matrix, "toarray"):
        matrix = matrix.toarray()
    matrix = np.array(np.atleast_2d(matrix), float)
    if matrix.shape[1] != n:
        raise InputError(f"a LinearConstraint has {matrix.shape[1]} columns for {n} variables")
    parts = *_limits(given.lb, given.ub, tolerance), _kept(given, (given.lb, given.ub))
    try:
        low, high, kept = (np.broadcast_to(part, len(matrix)) for part in parts)
    except ValueError:
        raise InputError(
            f"a constraint has {len(parts[0])} limits for {len(matrix)} values"
        ) from None
    targets = np.broadcast_to(np.where(np.equal(given.lb, given.ub), given.lb, np.nan), len(matrix))
    return [
        LinearConstraint(matrix[rows], low[rows], high[rows], targets[rows], keep)
        for keep in (True, False)
        if (rows := kept == keep).any()
    ]


def _read_one(given: Any, space: Space, tolerance: float, jit: bool) -> list[Source]:
    args = ()
    if hasattr(given, "lb") and not hasattr(given, "fun"):
        return _read_linear(given, space, tolerance)
    if hasattr(given, "lb"):
        function, limits = given.fun, (given.lb, given.ub)
    elif isinstance(given, Mapping):  # SciPy's older form, whose inequality is fun(x) >= 0
        for key in given:
            one_of("key of a constraint", key, ("type", "fun", "jac", "args"))
        kind = one_of("type of constraint", str(given.get("type")).lower(), ("ineq", "eq"))
        function, limits = given.get("fun"), (0.0, math.inf if kind == "ineq" else 0.0)
        args = tuple(given.get("args", ()))
    else:
        function, limits = given, (-math.inf, 0.0)
    if not callable(function):
        raise InputError(
            "a constraint must be a function with g(x) <= 0, or scipy's LinearConstraint, "
            f"NonlinearConstraint, Bounds or dict, not {given!r}"
        )
    if jit:
        function = jitted.jit(function)
    source = JittedConstraint if jitted.is_jitted(function) else FunctionConstraint
    low, high = _limits(*limits, tolerance)
    kept, is_equality = _kept(given, limits), np.equal(*limits)
    if not (kept.any() and is_equality.any()):
        return [source(function, low, high, args, bool(kept.any()), bool(is_equality.any()))]
    # The function is then called twice: before the objective, and after it for the equalities.
    return [
        source(
            function, np.where(own, low, -np.inf), np.where(own, high, np.inf), args, keep, not keep
        )
        for own, keep in ((~is_equality, True), (is_equality, False))
    ]


def read_constraints(given: Any, space: Space, tolerance: float, jit: bool) -> list[Source]:
    if given is None:
        return []
    several = given if isinstance(given, list | tuple) else [given]
    return [source for one in several for source in _read_one(one, space, tolerance, jit)]


class Equalities(NamedTuple):
    """The equalities onto which a run moves its trials."""

    matrix: Array  # of the linear ones
    targets: Array
    tolerance: float
    are_modelled: bool  # whether there are nonlinear ones too, which are then modelled


def read_equalities(
    sources: list[Source], space: Space, tolerance: float, may_model: bool
) -> Equalities | None:
    """Collect the equalities. Nonlinear ones count only if the run `may_model` them."""
    linear = [source for source in sources if isinstance(source, LinearConstraint)]
    matrix = np.vstack([np.zeros((0, space.n_variables)), *(source.matrix for source in linear)])
    targets = np.concatenate([[], *(source.targets for source in linear)])
    is_equality = np.isfinite(targets)
    are_modelled = may_model and any(source.has_nonlinear_equality for source in sources)
    are_modelled &= len(space.reals) > 0 and space.dim <= _MOST_MODELLED
    if space.kind != BOX or not (is_equality.any() or are_modelled):
        return None
    return Equalities(matrix[is_equality], targets[is_equality], tolerance, are_modelled)
