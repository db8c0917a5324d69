"""`@njit` functions, called from the driver with no Python in between."""

import weakref
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numba
from numba import NumbaError, types

from ..errors import InputError
from ..kernels.compiler import dispatchers
from ..kernels.compiler.bundle import Bundle, Ints, Reals, opener
from ..kernels.compiler.dispatchers import is_jitted
from ..kernels.compiler.layout import allocate
from ..kernels.compiler.native import SIGNATURE
from ..kernels.runtime.batch import open_batch
from ..settings import plain
from .base import Adapter, Source, Workspace
from .interpreted import as_number


class Call(Bundle):
    failed: int  # the point that raised, plus 1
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


def to_number(function: Any, kinds: tuple[Any, ...]) -> Any:
    """A compiled function that makes one number of what `function` returns."""
    kind = result_type(function, kinds)
    if isinstance(kind, types.Integer | types.Float | types.Boolean):
        return numba.njit(_itself, inline="always")
    if isinstance(kind, types.Array):
        return numba.njit(_only_element, inline="always")
    raise InputError(f"the objective must return one real number, but it returns {kind}")


def point_type(binary: bool) -> Any:
    return (types.int64 if binary else types.float64)[::1]


def _real_point(points: Any, i: int) -> Any:
    return points.x[i][: points.dim]


def _bit_point(points: Any, i: int) -> Any:
    return points.bits[i][: points.dim]


def point_getter(binary: bool) -> Any:
    return numba.njit(_bit_point if binary else _real_point, inline="always")


def adapter(value_at: Any, args_kind: Any) -> Any:
    """The adapter for a compiled `value_at(batch, call, i, args)`."""
    get_args = dispatchers.getter(args_kind, True)
    value_at = numba.njit(value_at, forceinline=True, no_cpython_wrapper=True)

    def adapter(batch_address: int, call_address: int, n: int) -> int:
        batch, call = open_batch(batch_address), open_call(call_address)
        args, values = get_args(call.args.ctypes.data), batch.values
        for i in range(n):
            try:
                values[i] = value_at(batch, call, i, args)
            except Exception:
                call.failed = i + 1
                return -1 - i
        return n

    return numba.cfunc(SIGNATURE)(adapter)


def type_of_args(args: tuple[Any, ...]) -> Any:
    try:
        return numba.typeof(args) if args else _NO_ARGS
    except (ValueError, NumbaError) as error:
        raise InputError(f"compiled code cannot take these args: {_reason(error)}") from None


def open_adapter(
    workspace: Workspace,
    compiled: Any,
    args: tuple[Any, ...],
    replay: Callable[[Any], Any],
    **limits: Any,
) -> Adapter:
    """`replay(x)` calls the user's function from Python, to learn what it raises."""
    kind = type_of_args(args)
    call, address = allocate(Call, {"args": (dispatchers.cells(kind),), **limits})
    if args:
        put, release = dispatchers.keeper(kind)
        slot = call.args
        put(slot.ctypes.data, args)
        weakref.finalize(call, lambda: release(slot.ctypes.data)).atexit = False

    def explain() -> None:
        if call.failed and workspace.error is None:
            shown = workspace.batch.points
            x = (shown.bits if workspace.binary else shown.x)[call.failed - 1, : shown.dim]
            try:
                replay(x.copy())
                raise RuntimeError("compiled code raised an exception, but not when called again")
            except Exception as error:
                workspace.blame(error, x)

    return Adapter(compiled.address, address, workspace.binary, (compiled, call, args), explain)


@lru_cache(maxsize=64)
def _objective_adapter(function: Any, binary: bool, args_kind: Any) -> Any:
    point, number = point_getter(binary), to_number(function, (point_type(binary), *args_kind))

    def value_at(batch: Any, call: Call, i: int, args: Any) -> float:
        return number(function(point(batch.points, i), *args))

    return adapter(value_at, args_kind)


@dataclass(frozen=True)
class JittedFunction(Source):
    function: Any
    args: tuple[Any, ...] = ()

    def open(self, workspace: Workspace) -> Adapter:
        compiled = _objective_adapter(self.function, workspace.binary, type_of_args(self.args))
        return open_adapter(
            workspace, compiled, self.args, lambda x: as_number(self.function(x, *self.args))
        )

    def describe(self) -> Any:
        return plain([self.function, *self.args] if self.args else self.function)
