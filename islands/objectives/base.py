"""A source of values, and the place in one process where it is evaluated."""

import ctypes
import math
import traceback
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ..kernels.compiler.lanes import LANES
from ..kernels.compiler.layout import Contents, round_up
from ..kernels.compiler.native import CFunction
from ..kernels.state.batch import Batch, points
from ..space.space import BOX, Array, Space
from .generators import Generators

_UNKNOWN_G = 160


def batch_contents(spaces: Sequence[Space], rows: int, rivals: int = 0, g: int = 0) -> Contents:
    """Of a `Batch` for so many points, each with room for `g` cells of constraints."""
    space, items = spaces[0], max(space.n_variables for space in spaces)
    cells = round_up(items, LANES) if space.kind == BOX else max(space.cells for space in spaces)
    bits = 0 if space.kind == BOX else items
    return {
        "phase": (1,),
        **dict.fromkeys(("keys", "serials", "numbers", "values", "violation"), (rows,)),
        "objectives": (rows, space.n_objectives if space.n_objectives > 1 else 0),
        "g": (rows, g),
        "points": {"dim": space.n_variables, **points(rows, cells, bits)},
        "rivals": points(rivals, cells, bits),
    }


class Workspace:
    """One process's batch, and what its Python adapters share with the engine."""

    def __init__(self, space: Space, batch: Batch, address: int) -> None:
        self.space, self.batch, self.address = space, batch, address
        self.unpacks = space.kind != BOX  # whether the user's functions get integers
        self.points: Array = (batch.points.bits if self.unpacks else batch.points.x)[
            :, : max(batch.points.dim, batch.points.bits.shape[1])
        ]
        self.generators = Generators(batch)
        self.halt: Sequence[int] = [0]  # non-zero asks an adapter to return soon
        self.deadline = math.inf  # so does this, on the monotonic clock
        self.signalled = False
        self.errors: dict[int, BaseException] = {}  # by row, until the engine has looked at them

    def blame(self, error: BaseException, row: int) -> None:
        traceback.clear_frames(error.__traceback__)
        self.errors[row] = error

    def leave(self) -> None:
        """Drop the views of shared memory."""
        self.halt = [1]
        del self.batch, self.points, self.generators

    def point(self, row: int) -> Array:
        return self.points[row, : self.batch.points.dim].copy()


class Adapter(NamedTuple):
    function: int
    data: int
    unpacks: bool  # whether it wants bits or items as integers, one to a cell
    owned: Any  # whatever must stay alive
    only_reads: bool = False  # whether it can do with the islands' own rows, and needs no copy


def python_adapter(workspace: Workspace, evaluate: Callable[[int], int]) -> Adapter:
    def enter(batch: int, data: int, n: int) -> int:
        try:
            return evaluate(n)
        except BaseException as error:  # ctypes would print it and carry on
            workspace.blame(error, -1)
            return 0

    function = CFunction(enter)
    return Adapter(
        ctypes.cast(function, ctypes.c_void_p).value or 0, 0, workspace.unpacks, function
    )


class Source:
    """An objective or a constraint in a form that can be sent to a worker."""

    whole_batches = False
    runs_python = False
    users_code = True
    has_rivals = False
    is_constraint = False
    keep_feasible = False

    @property
    def n_g(self) -> int | None:
        """How many values g <= 0 it gives, or None if only a call would tell."""
        return 0

    def open(self, workspace: Workspace) -> Adapter:
        raise NotImplementedError

    def replay(self, workspace: Workspace, x: Array) -> float:
        """Call it from Python, which is how to learn what compiled code raised. Gives the
        violation."""
        return 0.0

    def describe(self) -> Any:
        raise NotImplementedError


def room_for_g(sources: Sequence[Source]) -> int:
    """Functions share a fixed number of cells, since only a call shows how many they need."""
    counts = [source.n_g for source in sources]
    return sum(n or 0 for n in counts) + _UNKNOWN_G * (None in counts)
