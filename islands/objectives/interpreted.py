"""Python functions, behind a ctypes callback that is entered once for a batch of points."""

import signal
import traceback
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from time import monotonic, sleep
from typing import Any

import numpy as np

from ..kernels.compiler.dispatchers import is_jitted
from ..kernels.state.batch import FAILED, REJECTED
from ..settings import plain
from ..space.space import Array, Space
from ..system.interrupts import WARNINGS
from .base import Adapter, Source, Workspace, python_adapter
from .returns import Form, read_derivatives, read_returned
from .shortcuts import AddDerivatives, shortcut
from .storing import Storer
from .values import BadValue

Store = Callable[[int, Any], None]  # puts what was returned for a row into the batch

_SIMPLE = (float, np.int64, np.float32)
_STOPPING_SIGNALS = (signal.SIGINT, signal.SIGTERM, *WARNINGS)
_SIGNAL_DELAY = 1.0  # seconds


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


def _await_signal(workspace: Workspace, error: BaseException) -> None:
    """A scheduler signals a job's processes one by one, and may reach a program before this one."""
    cause: BaseException | None = error
    while cause is not None and not hasattr(cause, "returncode"):
        cause = cause.__cause__ or cause.__context__
    code = getattr(cause, "returncode", None)
    if any(code in (-number, 128 + number) for number in _STOPPING_SIGNALS):
        end = monotonic() + _SIGNAL_DELAY
        while not workspace.signalled and monotonic() < end:
            sleep(0.01)


def _skips(workspace: Workspace, error: BaseException, rows: Iterable[int]) -> bool:
    """Keep an exception of the user's code, and say whether the run goes on without these rows."""
    error = as_failure(error)
    _await_signal(workspace, error)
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
    store: Store,
    takes_floats: bool = False,
    may_stop: bool = True,
) -> Adapter:
    """Make the adapter of a function that takes one point at a time.

    If it `takes_floats`, a float goes into the batch as it is, and only other things to `store`. An
    objective `may_stop` between two points when the run is halted, which a constraint must not.
    """
    batch, whole, generators = workspace.batch, workspace.points, workspace.generators
    out: Any = batch.values.data  # a memoryview is quicker to index than an array
    numpy, python, violation = generators.numpy, generators.python, batch.violation

    def carefully(n: int) -> int:
        row, began = 0, monotonic()
        while row < n:
            if may_stop or 0 <= violation[row] < REJECTED:
                if generators.seeding:
                    generators.seed(row)
                before = numpy[0], python[0]
                try:
                    returned = function(workspace.point(row), *args)
                    if generators.note(before != (numpy[0], python[0])):
                        continue
                    if takes_floats and isinstance(returned, _SIMPLE):
                        out[row] = returned
                    else:
                        store(row, returned)
                except BaseException as error:
                    if generators.note(before != (numpy[0], python[0])):
                        continue
                    if not _skips(workspace, error, [row]):
                        return 0
            row += 1
            ended = monotonic()
            generators.note_time(ended - began)
            began = ended
            if may_stop and (workspace.halt[0] or ended > workspace.deadline):
                break
        return row

    def quickly(n: int) -> int:
        if generators.seeding:
            return carefully(n)
        halt, deadline = workspace.halt, workspace.deadline
        first, second = numpy[0], python[0]  # words of the two generators' states
        done, began = 0, monotonic()
        try:
            # A fresh copy, because the function may change its argument or keep it.
            for x in whole[:n].copy():
                value = function(x, *args) if args else function(x)
                if isinstance(value, _SIMPLE):
                    out[done] = value
                else:
                    store(done, value)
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
        generators.note_time((monotonic() - began) / done)
        return done

    return python_adapter(workspace, quickly if takes_floats else carefully)


def by_name(function: Callable[..., Any], space: Space, rows: bool = False) -> Callable[..., Any]:
    """Wrap a function so that it gets its variables by name, if they have names."""
    if space.names is None or is_jitted(function):
        return function
    if rows:
        return lambda points, *args: function(space.columns(points), *args)
    return lambda x, *args: function(space.params(x, as_copies=True), *args)


@dataclass(frozen=True)
class PointFunction(Source):
    """An objective in Python that takes one point. `jac` is a function of its own, if any."""

    function: Callable[..., Any]
    args: tuple[Any, ...] = ()
    form: Form = Form()  # noqa: RUF009
    jac: Callable[..., Any] | None = None

    runs_python = True

    @property
    def n_g(self) -> int:
        return self.form.n_g

    @property
    def has_jac(self) -> bool:  # type: ignore[override]
        return self.form.with_jac or self.jac is not None

    def _jac_caller(self, workspace: Workspace, storer: Storer) -> AddDerivatives | None:
        """Make the function that calls `jac` for a row with these values, if they are finite."""
        if self.jac is None:
            return None
        space, takes_rows = workspace.space, self.whole_batches
        jac = by_name(self.jac, space, takes_rows)

        def add_derivatives(row: int, values: Array) -> None:
            if np.isfinite(values).all():
                x = workspace.point(row)
                given = jac(x[None] if takes_rows else x, *self.args)
                derivatives = read_derivatives(given, None, space, self.form.is_fit)
                storer.store_derivatives(row, derivatives[0], values)

        return add_derivatives

    def storer(self, workspace: Workspace) -> Callable[[object, list[int]], None]:
        """Make the function that puts what a call returned for some rows into the batch."""
        space, form, takes_rows = workspace.space, self.form, self.whole_batches
        storer = Storer(workspace, form, self.has_jac)
        add_derivatives = self._jac_caller(workspace, storer)
        has_stored = shortcut(workspace, storer, form, add_derivatives)

        def store(returned: object, rows: list[int]) -> None:
            if not takes_rows and has_stored(rows[0], returned):
                return
            found = read_returned(returned, len(rows) if takes_rows else None, space, form)
            storer.store(found, rows)
            if add_derivatives:
                for row in storer.wanting_vectors(rows):
                    add_derivatives(row, found.values[rows.index(row)])

        return store

    def returns_one_number(self, space: Space) -> bool:
        return self.form == Form() and self.jac is None and space.n_objectives == 1

    def open(self, workspace: Workspace) -> Adapter:
        workspace.expect(self.function, *self.args)
        function, store = by_name(self.function, workspace.space), self.storer(workspace)
        return point_by_point(
            workspace,
            function,
            self.args,
            lambda row, returned: store(returned, [row]),
            takes_floats=self.returns_one_number(workspace.space),
        )

    def landscape(self, space: Space) -> Callable[[Array], object]:
        function = by_name(self.function, space, self.whole_batches)

        def value_at(x: Array) -> object:
            returned = function(x[None] if self.whole_batches else x, *self.args)
            return read_returned(
                returned, 1 if self.whole_batches else None, space, self.form
            ).values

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
        sizes = {space.n_objectives, self.form.n_constraints}
        if self.form.n_constraints or self.form.with_jac:
            sizes.add(2)  # a pair of columns, or a pair for each of two rows
        if self.form.with_jac:
            sizes.add(space.n_variables)
        return sizes - {0, 1}

    def open(self, workspace: Workspace) -> Adapter:
        workspace.expect(self.function, *self.args)
        function = by_name(self.function, workspace.space, rows=True)
        store, square_sizes = self.storer(workspace), self._square_sizes(workspace.space)
        batch, generators, guarded = workspace.batch, workspace.generators, workspace.batch.guarded
        numpy, python, values = generators.numpy, generators.python, batch.values
        is_simple = self.returns_one_number(workspace.space) and not guarded

        def call(rows: list[int] | slice, seed_row: int) -> object:
            while True:
                if generators.seeding:
                    generators.seed(seed_row)
                before = numpy[0], python[0]
                began = monotonic()
                try:
                    returned = function(workspace.points[rows].copy(), *self.args)
                except Exception:
                    if generators.note(before != (numpy[0], python[0])):
                        continue
                    raise
                if not generators.note(before != (numpy[0], python[0])):
                    generators.note_time(monotonic() - began)
                    return returned

        def call_whole(rows: Sequence[int], seed_row: int) -> None:
            n = len(rows)
            returned = call(slice(n), seed_row)
            if type(returned) is np.ndarray and returned.shape == (n,) and returned.dtype == float:
                values[:n] = returned
            else:
                store(returned, list(range(n)))

        def call_part(rows: Sequence[int], seed_row: int) -> None:
            store(call(list(rows), seed_row), list(rows))

        call_rows = call_whole if is_simple else call_part

        def evaluate(n: int) -> int:
            """Make one call, or several where its shape would not be clear. Each fails alone."""
            rows = (batch.violation[:n] == 0).nonzero()[0].tolist() if guarded else range(n)
            done = 0
            while done < len(rows):
                n_rows = len(rows) - done
                while n_rows in square_sizes:
                    n_rows -= 1
                part = rows[done : done + n_rows]
                try:
                    call_rows(part, done)
                except BaseException as error:
                    if not _skips(workspace, error, part):
                        return 0
                done += n_rows
            return n

        return python_adapter(workspace, evaluate)
