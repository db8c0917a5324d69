"""Python functions, behind a ctypes callback that is entered once for a batch of points."""

import math
import signal
import traceback
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import repeat
from time import monotonic
from typing import Any

from ..kernels.state.batch import FAILED, REJECTED, append_g, excess
from ..settings import plain
from ..space.space import Array, Space
from .base import Adapter, Source, Workspace, python_adapter
from .values import BadValue, as_number, as_table, read_returned

Store = Callable[[int, Any], None]  # puts what was returned for a row into the batch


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


def _is_from_signal_handler(error: BaseException) -> bool:
    handlers = (signal.getsignal(number) for number in signal.valid_signals())
    codes = {getattr(handler, "__code__", None) for handler in handlers}
    return any(frame.f_code in codes for frame, _ in traceback.walk_tb(error.__traceback__))


def as_failure(error: BaseException) -> BaseException:
    """Turn `sys.exit` in the user's code into an ordinary exception, so that it is not silent."""
    if not isinstance(error, SystemExit) or _is_from_signal_handler(error):
        return error
    code = "" if error.code is None else repr(error.code)
    failure = RuntimeError(f"the evaluation called sys.exit({code})")
    failure.__cause__ = error
    return failure


def _skips(workspace: Workspace, error: BaseException, rows: Iterable[int]) -> bool:
    """Keep an exception of the user's code, and say whether the run goes on without these rows."""
    error = as_failure(error)
    if workspace.signalled and isinstance(error, Exception):
        return False  # the signal will have reached a child process too, so this is no failure
    for row in rows:
        workspace.blame(error, row)
        workspace.batch.violation[row] = FAILED
    return (
        bool(workspace.batch.lenient)
        and isinstance(error, Exception)
        and not isinstance(error, BadValue)
    )


def point_by_point(
    workspace: Workspace,
    function: Callable[..., Any],
    args: tuple[Any, ...],
    store: Store | None = None,
    may_stop: bool = True,
) -> Adapter:
    """Make the adapter of a function that takes one point at a time.

    With no `store`, the function gives the one value. An objective `may_stop` between two points
    when the run is halted, which a constraint must not.
    """
    batch, whole, generators = workspace.batch, workspace.points, workspace.generators
    out: Any = batch.values.data  # a memoryview is quicker to index than an array
    numpy, python, violation = generators.numpy, generators.python, batch.violation
    simple = store is None and not len(batch.rivals.x)

    def store_value(row: int, value: Any) -> None:
        out[row] = value if isinstance(value, float) else as_number(value)

    keep = store or store_value

    def carefully(n: int) -> int:
        row = 0
        while row < n:
            if may_stop or 0 <= violation[row] < REJECTED:
                if generators.seeding:
                    generators.seed(row)
                before = numpy[0], python[0]
                try:
                    returned = function(workspace.point(row), *args)
                    if generators.note(before != (numpy[0], python[0])):
                        continue
                    keep(row, returned)
                except BaseException as error:
                    if generators.note(before != (numpy[0], python[0])):
                        continue
                    if not _skips(workspace, error, [row]):
                        return 0
            row += 1
            if may_stop and (workspace.halt[0] or monotonic() > workspace.deadline):
                break
        return row

    def quickly(n: int) -> int:
        if generators.seeding:
            return carefully(n)
        halt, deadline = workspace.halt, workspace.deadline
        first, second = numpy[0], python[0]  # words of the two generators' states
        done = 0
        try:
            # A fresh copy, because the function may change its argument or keep it.
            for x in whole[:n].copy():
                value = function(x, *args) if args else function(x)
                out[done] = value if isinstance(value, float) else as_number(value)
                done += 1
                # Leaving at n spares the IndexError with which NumPy ends a loop.
                if done == n or halt[0] or monotonic() > deadline:
                    break
        except BaseException as error:
            if (first != numpy[0] or second != python[0]) and generators.note(True):
                return carefully(n)
            row = min(done, n - 1)
            return row + 1 if _skips(workspace, error, [row]) else 0
        if (first != numpy[0] or second != python[0]) and generators.note(True):
            return carefully(n)
        return done

    return python_adapter(workspace, quickly if simple else carefully)


def by_name(function: Callable[..., Any], space: Space, rows: bool = False) -> Callable[..., Any]:
    """Wrap a function so that it gets its variables by name, if they have names."""
    if space.names is None:
        return function
    if rows:
        return lambda points, *args: function(space.columns(points), *args)
    return lambda x, *args: function(space.params(x, as_copies=True), *args)


@dataclass(frozen=True)
class PointFunction(Source):
    """An objective in Python that takes one point."""

    function: Callable[..., Any]
    args: tuple[Any, ...] = ()
    n_constraints: int = 0

    runs_python = True

    @property
    def n_g(self) -> int:
        return self.n_constraints

    def storer(self, workspace: Workspace) -> Callable[[object, list[int], bool], None]:
        """Make the function that puts what a call returned for some rows into the batch."""
        n_objectives, constrain = workspace.space.n_objectives, constrainer(workspace)
        values, objectives = workspace.batch.values, workspace.batch.objectives

        def store(returned: object, rows: list[int], several: bool) -> None:
            n_rows = len(rows) if several else None
            found, g = read_returned(returned, n_rows, n_objectives, self.n_constraints)
            if n_objectives > 1:
                objectives[rows], values[rows] = found, 0.0
            else:
                values[rows] = found
            if self.n_constraints:
                for row, own in zip(rows, g.tolist(), strict=True):
                    constrain(row, own, repeat(-math.inf), repeat(0.0))

        return store

    def open(self, workspace: Workspace) -> Adapter:
        function = by_name(self.function, workspace.space)
        if not self.n_constraints and workspace.space.n_objectives == 1:
            return point_by_point(workspace, function, self.args)
        store = self.storer(workspace)
        return point_by_point(workspace, function, self.args, lambda i, v: store(v, [i], False))

    def landscape(self, space: Space) -> Callable[[Array], object]:
        function = (
            by_name(self.function, space, self.whole_batches) if self.runs_python else self.function
        )

        def value_at(x: Array) -> object:
            returned = function(x[None] if self.whole_batches else x, *self.args)
            return returned[0] if self.n_constraints else returned

        return value_at

    def describe(self) -> Any:
        return plain([self.function, *self.args] if self.args else self.function)


@dataclass(frozen=True)
class BatchFunction(PointFunction):
    """An objective in Python that takes rows of points."""

    # Matrix routines can round a row differently in another batch, so which rows share a call
    # never depends on the workers.
    whole_batches = True

    def _square_sizes(self, space: Space) -> set[int]:
        """Give the numbers of rows at which what a call returns could be read either way round."""
        sizes = {space.n_objectives, self.n_constraints}
        if self.n_constraints:
            sizes.add(2)  # (values, g), or a pair for each of two rows
        return sizes - {0, 1}

    def open(self, workspace: Workspace) -> Adapter:
        function = by_name(self.function, workspace.space, rows=True)
        store, square_sizes = self.storer(workspace), self._square_sizes(workspace.space)
        batch, generators, guarded = workspace.batch, workspace.generators, workspace.batch.guarded
        numpy, python, values = generators.numpy, generators.python, batch.values
        is_simple = not (guarded or square_sizes)

        def call(rows: list[int] | slice, seed_row: int) -> object:
            while True:
                if generators.seeding:
                    generators.seed(seed_row)
                before = numpy[0], python[0]
                returned = function(workspace.points[rows].copy(), *self.args)
                if not generators.note(before != (numpy[0], python[0])):
                    return returned

        def call_in_parts(rows: list[int]) -> None:
            done = 0
            while done < len(rows):
                n = len(rows) - done
                while n in square_sizes:
                    n -= 1
                part = rows[done : done + n]
                store(call(part, done), part, True)
                done += n

        def evaluate(n: int) -> int:
            rows = (batch.violation[:n] == 0).nonzero()[0].tolist() if guarded else range(n)
            try:
                if is_simple:
                    values[:n] = as_table(call(slice(n), 0), n, 1, "real")[:, 0]
                else:
                    call_in_parts(list(rows))
            except BaseException as error:
                return n if _skips(workspace, error, rows) else 0
            return n

        return python_adapter(workspace, evaluate)
