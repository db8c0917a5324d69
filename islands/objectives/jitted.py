"""`@njit` functions, called from the driver with no Python in between."""

import math
import random
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numba
import numpy as np
from numba import NumbaError, types

from ..errors import InputError
from ..kernels.compiler import checks, dispatchers
from ..kernels.compiler.bundle import Bundle, Ints, Reals, opener
from ..kernels.compiler.dispatchers import is_jitted
from ..kernels.compiler.layout import allocate
from ..kernels.compiler.machine import displaced, natural
from ..kernels.compiler.native import SIGNATURE
from ..kernels.state.batch import FAILED, REJECTED, Batch, constrain, evaluation_seed, open_batch
from ..kernels.state.vectors import is_wanted, keep_vector, take_residuals
from ..settings import plain
from ..space.space import Array, Space
from ..system import threads
from . import drawing
from .base import Adapter, Workspace
from .interpreted import PointFunction
from .returns import Form, read_derivatives, read_returned
from .storing import check_count
from .values import SEVERAL_HINT


class Call(Bundle):
    args: Ints  # the extra arguments, as numba holds them
    low: Reals  # a constraint's limits
    high: Reals


open_call = opener(Call)
_NO_ARGS = numba.typeof(())


def jit(function: Callable[..., Any]) -> Any:
    """Compile afresh on each call, because numba freezes the globals that a function reads."""
    if is_jitted(function):
        return function
    if not hasattr(function, "__code__") or hasattr(function, "__self__"):
        raise InputError(f"jit=True needs a plain function, not {function!r}")
    return numba.njit(function, error_model="numpy")


def _reason(error: Exception) -> str:
    lines = [line for line in str(error).splitlines() if line.strip() and "pipeline" not in line]
    return "\n".join(lines[:12])


def result_type(function: Any, kinds: tuple[Any, ...]) -> Any:
    """Compile the function for these arguments, or say why that cannot be done."""
    try:
        kind = dispatchers.result_type(function, kinds)
    except Exception as error:
        raise InputError(f"numba cannot compile {plain(function)}:\n{_reason(error)}") from None
    if kind is None:
        raise InputError(f"{plain(function)} has no signature that takes {kinds}")
    return kind


def _itself(value: Any) -> Any:
    return value


def _only_element(value: Any) -> Any:
    return value.item()


def to_number(kind: Any) -> Any:
    """Give a compiled function that makes one number of a value of this type."""
    if isinstance(kind, types.Integer | types.Float | types.Boolean):
        return numba.njit(_itself, inline="always")
    if isinstance(kind, types.Array):
        return numba.njit(_only_element, inline="always")
    hint = (
        "Extra outputs need a Python function" if isinstance(kind, types.DictType) else SEVERAL_HINT
    )
    raise InputError(f"the objective must return one real number, but it returns {kind}. {hint}")


def to_sequence(kind: Any, what: str) -> Any:
    """Give a compiled function that makes numbers with a length of a value of this type."""
    if isinstance(kind, types.Integer | types.Float):
        return numba.njit(lambda value: (value,), inline="always")
    if isinstance(kind, types.Array):
        return numba.njit(lambda value: value.ravel(), inline="always")
    if isinstance(kind, types.UniTuple | types.List) and isinstance(kind.dtype, types.Number):
        return numba.njit(_itself, inline="always")
    if isinstance(kind, types.Tuple) and all(isinstance(part, types.Number) for part in kind):
        return numba.njit(lambda value: np.array(value))
    raise InputError(f"{what} must be numbers, but the function returns {kind}")


def point_type(integers: bool) -> Any:
    return (types.int64 if integers else types.float64)[::1]


def _real_point(points: Any, i: int) -> Any:
    return displaced(points.x[natural(i)], points.away)[: natural(points.dim)]


def _integer_point(points: Any, i: int) -> Any:
    return points.bits[i][: points.dim]


def point_getter(integers: bool) -> Any:
    return numba.njit(_integer_point if integers else _real_point, inline="always")


def adapter(evaluate: Any, args_kind: Any, seeded: bool = False) -> Any:
    """Compile the adapter for `evaluate(batch, call, i, args)`, which writes into the batch.

    That gives False if the user's function returned a wrong number of values.
    """
    get_args = dispatchers.getter(args_kind, True)
    compiled = numba.njit(evaluate, forceinline=True, no_cpython_wrapper=True, **checks.OPTIONS)

    @numba.njit(forceinline=True, no_cpython_wrapper=True, **checks.OPTIONS)
    def seed(batch: Batch, i: int) -> None:
        np.random.seed(evaluation_seed(batch, i) & 0xFFFFFFFF)
        random.seed(evaluation_seed(batch, i) >> 32 & 0xFFFFFFFF)

    prepare = seed if seeded else numba.njit(lambda batch, i: None, inline="always")

    # On Python 3.14, numba loses a handler that stands in a `for` loop, so it stands here.
    @numba.njit(forceinline=True, no_cpython_wrapper=True, **checks.OPTIONS)
    def succeeds(batch: Batch, call: Call, i: int, args: Any) -> bool:
        try:
            has_values = compiled(batch, call, i, args)
        except Exception:
            return False
        if not has_values:
            batch.lenient = 0
        return has_values

    def rows(batch_address: int, call_address: int, n: int) -> int:
        batch, call = open_batch(batch_address), open_call(call_address)
        args, violation = get_args(call.args.ctypes.data), batch.violation
        for i in range(n):
            if not 0.0 <= violation[i] < REJECTED:
                continue
            prepare(batch, i)
            if succeeds(batch, call, i, args):
                continue
            violation[i] = FAILED
            if not batch.lenient:
                return 0
        return n

    function = numba.cfunc(SIGNATURE, **checks.OPTIONS)(rows)
    if not seeded and dispatchers.draws_random_numbers(function):
        return adapter(evaluate, args_kind, True)
    return function


def type_of_args(args: tuple[Any, ...]) -> Any:
    try:
        return numba.typeof(args) if args else _NO_ARGS
    except (ValueError, NumbaError) as error:
        raise InputError(f"compiled code cannot take these args: {_reason(error)}") from None


def open_adapter(
    workspace: Workspace, compiled: Any, args: tuple[Any, ...], **limits: Any
) -> Adapter:
    """Give a compiled adapter its arguments and limits, in memory that lives as long as it does."""
    kind = type_of_args(args)
    call, address = allocate(Call, {"args": (dispatchers.cells(kind),), **limits})
    if args:
        put, release = dispatchers.keeper(kind)
        slot = call.args
        put(slot.ctypes.data, args)
        weakref.finalize(call, lambda: release(slot.ctypes.data)).atexit = False
    return Adapter(compiled.address, address, workspace.unpacks, (compiled, call, args))


def _to_real_sequence(kind: Any, what: str) -> Any:
    """Do as `to_sequence` does, but refuse an array of complex numbers."""
    if isinstance(kind, types.Array) and isinstance(kind.dtype, types.Complex):
        raise InputError(f"{what} must be real numbers, but the function returns {kind}")
    return to_sequence(kind, what)


def _residual_writer(kind: Any) -> Any:
    listed = _to_real_sequence(kind, "the residuals")

    def write(batch: Batch, i: int, value: Any) -> bool:
        residuals = np.asarray(listed(value), np.float64)
        batch.values[i] = take_residuals(batch.vectors, i, residuals)
        if not math.isfinite(batch.values[i]):
            return True
        if not batch.n_residuals:
            batch.n_residuals = len(residuals)
        if 0 < len(residuals) < batch.n_residuals:
            raise ValueError  # `replay` finds the words
        return 0 < len(residuals) == batch.n_residuals

    return numba.njit(write, inline="always")


def _value_writer(kind: Any, several: bool) -> Any:
    convert = to_sequence(kind, "the objectives") if several else to_number(kind)

    def one(batch: Batch, i: int, value: Any) -> bool:
        batch.values[i] = convert(value)
        return True

    def only_one(batch: Batch, i: int, value: Any) -> bool:
        return value.size == 1 and write_one(batch, i, value)

    def many(batch: Batch, i: int, value: Any) -> bool:
        values, out = convert(value), batch.objectives[i]
        for k in range(min(len(values), len(out))):
            out[k] = values[k]
        batch.values[i] = 0.0
        return len(values) == len(out)

    write_one = numba.njit(one, inline="always")
    if several:
        return numba.njit(many, inline="always")
    return numba.njit(only_one, **checks.OPTIONS) if isinstance(kind, types.Array) else write_one


@lru_cache(maxsize=64)
def _objective_adapter(
    function: Any, integers: bool, args_kind: Any, several: bool, form: Form
) -> tuple[Any, bool]:
    """Compile an objective's adapter, and say whether that only reads its points."""
    kinds, n_g = (point_type(integers), *args_kind), form.n_constraints
    point, kind = point_getter(integers), result_type(function, kinds)
    if n_g and not (isinstance(kind, types.BaseTuple) and len(kind) == 2):
        raise InputError(f"with n_constraints the objective must return (value, g), not {kind}")
    value_kind = kind[0] if n_g else kind
    write = _residual_writer(value_kind) if form.is_fit else _value_writer(value_kind, several)
    listed: Any = to_sequence(kind[1], "g") if n_g else None

    def alone(batch: Batch, call: Call, i: int, args: Any) -> bool:
        return write(batch, i, function(point(batch.points, i), *args))

    def with_constraints(batch: Batch, call: Call, i: int, args: Any) -> bool:
        value, returned = function(point(batch.points, i), *args)
        g = listed(returned)
        for k in range(len(g)):
            constrain(batch, i, float(g[k]), -math.inf, 0.0)
        return write(batch, i, value) and len(g) == n_g

    compiled = adapter(with_constraints if n_g else alone, args_kind)
    return compiled, dispatchers.only_reads(function, kinds)


def _gradient_writer(kind: Any) -> Any:
    listed = _to_real_sequence(kind, "the gradient")

    def write(batch: Batch, i: int, given: Any) -> bool:
        gradient = np.asarray(listed(given), np.float64)
        is_whole = len(gradient) == batch.points.dim
        if is_whole and is_wanted(batch.vectors, i):
            keep_vector(batch.vectors, i, gradient)
        return is_whole

    return numba.njit(write, inline="always")


@lru_cache(maxsize=64)
def _gradient_adapter(function: Any, jac: Any, args_kind: Any) -> Any:
    """Compile the adapter of an objective that returns its gradient too, or else has a `jac`."""
    kinds, point = (point_type(False), *args_kind), point_getter(False)
    kind = result_type(function, kinds)
    if not jac and not (isinstance(kind, types.BaseTuple) and len(kind) == 2):
        raise InputError(f"with jac=True the objective must return (value, gradient), not {kind}")
    write = _value_writer(kind if jac else kind[0], several=False)
    write_gradient = _gradient_writer(result_type(jac, kinds) if jac else kind[1])

    def together(batch: Batch, call: Call, i: int, args: Any) -> bool:
        value, gradient = function(point(batch.points, i), *args)
        return write(batch, i, value) and write_gradient(batch, i, gradient)

    def in_turn(batch: Batch, call: Call, i: int, args: Any) -> bool:
        x = point(batch.points, i)
        if not write(batch, i, function(x.copy(), *args)):  # it may change its argument
            return False
        needs_gradient = is_wanted(batch.vectors, i) and math.isfinite(batch.values[i])
        return not needs_gradient or write_gradient(batch, i, jac(x, *args))

    return adapter(in_turn if jac else together, args_kind)


def can_compile_jac(jac: object, form: Form, space: Space) -> bool:
    """Say whether compiled code can store the gradient just as it comes."""
    is_compiled = form.with_jac or is_jitted(jac)
    has_one_value = not (form.is_fit or form.n_constraints or space.n_objectives > 1)
    return is_compiled and has_one_value and space.has_only_plain_reals


@dataclass(frozen=True)
class JittedFunction(PointFunction):
    """An objective that numba has compiled."""

    runs_python = False

    def open(self, workspace: Workspace) -> Adapter:
        if drawing.has_parallel_loops([self.function, self.jac]):
            threads.expect_parallel_loops()
        several, kind = workspace.space.n_objectives > 1, type_of_args(self.args)
        if self.has_jac:
            with_gradient = _gradient_adapter(self.function, self.jac, kind)
            return open_adapter(workspace, with_gradient, self.args)
        compiled, only_reads = _objective_adapter(
            self.function, workspace.unpacks, kind, several, self.form
        )
        own = open_adapter(workspace, compiled, self.args)
        if not self.form.is_fit:
            return own._replace(only_reads=only_reads)
        in_python = super().open(workspace)  # which keeps all residuals, however many
        return own._replace(owned=(own.owned, in_python.owned), for_closing=in_python.function)

    def replay(self, workspace: Workspace, x: Array) -> float:
        point = x.copy()
        returned = read_returned(self.function(x, *self.args), None, workspace.space, self.form)
        if self.form.is_fit and np.isfinite(returned.values).all():
            check_count(workspace.batch, returned.values.size)
        if self.jac and np.isfinite(returned.values).all():
            read_derivatives(self.jac(point, *self.args), None, workspace.space, is_fit=False)
        return 0.0
