"""A source of values, and the place in one process where it is evaluated."""

import ctypes
import math
import traceback
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from time import monotonic
from typing import Any, NamedTuple

from ..kernels.compiler.lanes import LANES
from ..kernels.compiler.layout import Contents, round_up
from ..kernels.compiler.native import CFunction
from ..kernels.state.batch import Batch, points
from ..kernels.state.vectors import vectors
from ..space.space import BOX, Array, Space
from ..system import threads
from . import drawing
from .generators import Generators
from .outputs import Outputs
from .returns import Form, Returned

_UNKNOWN_G = 160  # cells for the values of all constraints whose number is not known
_UNKNOWN_G_A_VARIABLE = 2  # where that is more
_NO_ROW = -1

# The first numbers that closing and the checks have in the log, which so sort behind the search.
FIRST_CLOSING, FIRST_CHECK = 10**14, 10**15


def batch_contents(
    spaces: Sequence[Space],
    rows: int,
    rivals: int = 0,
    g: int = 0,
    vector: int = 0,
) -> Contents:
    """Give the contents of a `Batch` for so many points, with their constraints and vectors."""
    space, n_variables = spaces[0], max(space.n_variables for space in spaces)
    if space.kind == BOX:
        cells, bits = round_up(n_variables, LANES), 0
    else:
        cells, bits = max(space.cells for space in spaces), n_variables
    return {
        "phase": (1,),
        **dict.fromkeys(("keys", "serials", "numbers", "values", "violation"), (rows,)),
        "objectives": (rows, space.n_objectives if space.n_objectives > 1 else 0),
        "g": (rows, g),
        "vectors": vectors(rows, vector),
        "points": {"dim": space.n_variables, **points(rows, cells, bits)},
        "rivals": points(rivals, cells, bits),
    }


class Workspace:
    """One process's batch, and what its Python adapters share with the engine."""

    def __init__(self, space: Space, batch: Batch, address: int) -> None:
        self.space, self.batch, self.address = space, batch, address
        self.unpacks = space.kind != BOX  # whether the user's functions get integers
        self.points: Array = (
            batch.points.bits if self.unpacks else batch.points.x[:, : batch.points.dim]
        )
        self.generators = Generators(batch)
        self.halt: list[int] | memoryview = [0]  # non-zero asks an adapter to return soon
        self.deadline = math.inf  # so does this, on the monotonic clock
        self.signalled = False
        self.told: list[Returned] = []  # by the caller of `Search`; NaN marks a failure
        # By row, until the engine has looked at them.
        self.errors: dict[int, BaseException] = {}
        self.failure_texts: dict[int, str] = {}  # of failures that have no exception here
        self.outputs: dict[int, Outputs] = {}

    def note_signal(self) -> None:
        self.signalled = True

    def expect(self, *things: object) -> None:
        """Prepare for functions and arguments that may draw random numbers, or start threads."""
        self.generators.used |= drawing.may_draw(things)
        if drawing.has_parallel_loops(things):
            threads.expect_parallel_loops()

    def blame(self, error: BaseException, row: int = _NO_ROW) -> None:
        """Keep an exception, without the local variables of its traceback."""
        traceback.clear_frames(error.__traceback__)
        self.errors[row] = error

    def add_outputs(self, row: int, outputs: Outputs) -> None:
        if outputs:
            self.outputs.setdefault(row, {}).update(outputs)
            self.batch.has_outputs = 1

    def is_closing(self, row: int) -> bool:
        return FIRST_CLOSING <= self.batch.numbers[row] < FIRST_CHECK

    def take_own_error(self) -> BaseException | None:
        """Take an exception that was raised outside the user's functions, if there is one."""
        return self.errors.pop(_NO_ROW, None)

    def leave(self) -> None:
        """Drop the views of shared memory."""
        self.halt = [1]
        del self.batch, self.points, self.generators

    def point(self, row: int) -> Array:
        return self.points[row, : self.batch.points.dim].copy()


class Adapter(NamedTuple):
    """A C function `(batch, data, n) -> done`, and what the driver must know about it."""

    function: int
    data: int
    unpacks: bool  # whether it wants bits or items as integers, one to a cell
    owned: Any  # whatever must stay alive
    only_reads: bool = False  # whether it can do with the islands' own rows, and needs no copy
    for_closing: int = 0  # see `Worker`


def c_address(function: Any) -> int:
    """Give the address of a ctypes function."""
    return ctypes.cast(function, ctypes.c_void_p).value or 0


def python_adapter(workspace: Workspace, evaluate: Callable[[int], int]) -> Adapter:
    """Make a C function of `evaluate`, which takes a number of rows and gives the number done."""

    def enter(batch: int, data: int, n: int) -> int:
        try:
            done = evaluate(n)
        except BaseException as error:  # ctypes would print it and carry on
            workspace.blame(error)
            return 0
        # The driver seldom reads the clock while evaluations are quick, and they may turn slow.
        if monotonic() > workspace.deadline:
            workspace.halt[0] = 1
        return done

    function = CFunction(enter)
    return Adapter(c_address(function), 0, workspace.unpacks, function)


class Source:
    """An objective or a constraint in a form that can be sent to a worker."""

    whole_batches = False  # whether one call takes many rows
    runs_python = False
    users_code = True
    has_rivals = False  # whether a value depends on the other side's sample
    is_told = False  # whether the values come from the caller of `Search`
    is_constraint = False
    keep_feasible = False
    form = Form()  # of what an objective returns
    has_jac = False

    @property
    def n_g(self) -> int | None:
        """How many values g <= 0 it gives, or None if only a call would tell."""
        return 0

    @property
    def has_nonlinear_equality(self) -> bool:
        return self.form.criteria is not None and self.form.criteria.has_equality

    def in_use(self) -> AbstractContextManager[None]:
        """Give a context for the whole of a run, in the process that has made the call."""
        return nullcontext()

    def tidy_up_after_loss(self) -> None:
        """Remove what an evaluation has left, whose worker has been ended or has died."""

    def open(self, workspace: Workspace) -> Adapter:
        """Make the adapter through which this process's driver calls it."""
        raise NotImplementedError

    def replay(self, workspace: Workspace, x: Array) -> float:
        """Call it from Python, which is how to learn what compiled code raised.

        Gives the violation.
        """
        return 0.0

    def landscape(self, space: Space) -> Callable[[Array], object] | None:
        """Give the objective as a function of one point alone, for a chart."""
        return self if callable(self) else None

    def describe(self) -> Any:
        """Give the plain data by which a checkpoint knows it."""
        raise NotImplementedError


def room_for_g(sources: Sequence[Source], n_variables: int) -> int:
    """Count the values g <= 0 of a point. Functions share a fixed number, as only a call tells."""
    counts = [source.n_g for source in sources]
    known = sum(n for n in counts if n is not None)
    return known + max(_UNKNOWN_G, _UNKNOWN_G_A_VARIABLE * n_variables) if None in counts else known
