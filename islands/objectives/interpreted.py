"""Python functions, behind a ctypes callback that is entered once for a batch of points."""

import ctypes
import numbers
import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from time import monotonic
from typing import Any

import numpy as np

from ..errors import InputError
from ..kernels.compiler.native import CFunction
from ..kernels.runtime.batch import FATAL
from ..settings import plain
from ..space.space import Array
from .base import Adapter, Source, Workspace


class BadValue(InputError):
    """Not a failed evaluation but a fault in the program, so it is never skipped."""


def as_number(value: Any) -> float:
    if isinstance(value, numbers.Real):
        return float(value)
    array = np.asarray(value) if hasattr(value, "__len__") or hasattr(value, "shape") else None
    if array is not None and array.size == 1 and array.dtype.kind in "biuf":
        return float(array.item())
    if array is None and hasattr(value, "__float__"):
        return float(value)
    got = reprlib.repr(value) if array is None or not array.ndim else f"{array.size} values"
    raise BadValue(f"the objective must return one real number, but it returned {got}")


def _callback(workspace: Workspace, evaluate: Callable[[int], int]) -> Adapter:
    def enter(batch: int, data: int, n: int) -> int:
        try:
            return evaluate(n)
        except BaseException as error:  # ctypes would print it and carry on
            workspace.blame(error, np.zeros(0))
            return FATAL

    function = CFunction(enter)
    return Adapter(ctypes.cast(function, ctypes.c_void_p).value or 0, 0, workspace.binary, function)


def _failed(workspace: Workspace, error: BaseException, x: Array, row: int) -> int:
    if workspace.signalled and isinstance(error, Exception):
        # The signal will have reached a child process too. A resumed run evaluates this again.
        workspace.error = None
        return FATAL
    workspace.blame(error, x)
    return FATAL if isinstance(error, BadValue) or not isinstance(error, Exception) else -1 - row


def point_by_point(
    workspace: Workspace, function: Callable[..., Any], args: tuple[Any, ...]
) -> Adapter:
    shown = workspace.batch.points
    out: Any = workspace.batch.values.data  # a memoryview is quicker to index than an array
    whole = shown.bits if workspace.binary else shown.x[:, : shown.dim]
    contest = len(workspace.batch.rivals.x) > 0  # whose two sides may differ in length

    def evaluate(n: int) -> int:
        points = whole[:, : shown.dim] if contest else whole
        halt, deadline, done = workspace.halt, workspace.deadline, 0
        try:
            # A fresh copy, because the function may change its argument or keep it.
            for x in points[:n].copy():
                value = function(x, *args) if args else function(x)
                out[done] = value if isinstance(value, float) else as_number(value)
                done += 1
                # Leaving at n spares the IndexError with which NumPy ends a loop.
                if done == n or halt[0] or monotonic() > deadline:
                    break
        except BaseException as error:
            return _failed(workspace, error, points[min(done, n - 1)], min(done, n - 1))
        return done

    return _callback(workspace, evaluate)


@dataclass(frozen=True)
class PointFunction(Source):
    function: Callable[..., Any]
    args: tuple[Any, ...] = ()

    runs_python = True

    def open(self, workspace: Workspace) -> Adapter:
        return point_by_point(workspace, self.function, self.args)

    def describe(self) -> Any:
        return plain([self.function, *self.args] if self.args else self.function)


@dataclass(frozen=True)
class BatchFunction(PointFunction):
    # Matrix routines can round a row differently in another batch, so batches are never split.
    whole_batches = True

    def open(self, workspace: Workspace) -> Adapter:
        shown, out = workspace.batch.points, workspace.batch.values
        points = shown.bits if workspace.binary else shown.x[:, : shown.dim]

        def evaluate(n: int) -> int:
            try:
                values = np.asarray(self.function(points[:n].copy(), *self.args))
                if values.size != n or values.dtype.kind not in "biuf":
                    raise BadValue(
                        f"with batch=True the objective gets {n} rows and must return {n} real "
                        f"numbers, but it returned shape {values.shape} of type {values.dtype}"
                    )
            except BaseException as error:
                return _failed(workspace, error, points[:n], 0)
            out[:n] = values.ravel()
            return n

        return _callback(workspace, evaluate)
