"""A source of values, and the place in one process where it is evaluated."""

import math
import traceback
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..kernels.compiler.layout import allocate
from ..kernels.compiler.native import CFunction
from ..kernels.runtime.batch import Batch, points
from ..space.space import Array, Space


class Workspace:
    """One process's batch, and what its Python adapters share with the engine."""

    def __init__(self, spaces: Sequence[Space], rows: int, rivals: int = 0) -> None:
        self.binary = spaces[0].binary
        width = max(space.width for space in spaces)
        bits = max(space.dim for space in spaces) if self.binary else 0
        contents = {
            "values": (rows,),
            "points": {"dim": spaces[0].dim, **points(rows, width, bits)},
            "rivals": points(rivals, width, bits),
        }
        self.batch: Batch
        self.batch, self.address = allocate(Batch, contents)
        self.halt: Sequence[int] = [0]  # non-zero asks an adapter to return soon
        self.deadline = math.inf  # so does this, on the monotonic clock
        self.signalled = False
        self.error: BaseException | None = None

    def blame(self, error: BaseException, x: Array) -> None:
        """Keep an exception of the user's code, with the point at which it happened."""
        traceback.clear_frames(error.__traceback__)
        self.error, self._x = error, x.copy()

    def failure(self) -> BaseException | None:
        """The kept exception, ready to raise."""
        error, self.error = self.error, None
        if error is not None and not isinstance(error, KeyboardInterrupt):
            text = np.array2string(self._x, separator=", ", floatmode="unique", threshold=200)
            error.add_note(f"raised at x = {text}")
            error.__dict__.setdefault("x", self._x)
        return error


class Adapter(NamedTuple):
    function: int
    data: int
    unpacks: bool  # whether it wants bits one to a cell
    owned: Any  # whatever must stay alive
    # Compiled code cannot say what it raised. This finds out, when the run has failed.
    explain: Callable[[], None] = lambda: None

    def evaluate(self, workspace: Workspace, n: int) -> int:
        return CFunction(self.function)(workspace.address, self.data, n)


class Source:
    """An objective or a constraint in a form that can be sent to a worker."""

    whole_batches = False
    runs_python = False
    has_rivals = False

    def open(self, workspace: Workspace) -> Adapter:
        raise NotImplementedError

    def describe(self) -> Any:
        raise NotImplementedError
