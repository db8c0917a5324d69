"""`Search`: ask and tell, for those who evaluate the points themselves."""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Unpack, cast

import numpy as np

from ..engine.job import Job
from ..engine.launching import launched
from ..engine.memory import layouts
from ..engine.pending.search import SearchBackend
from ..errors import InputError, count, flag, warn
from ..files import locked
from ..objectives.criteria import read_goal
from ..objectives.told import Told
from ..records.life import Phase
from ..records.request import Plan
from ..results.runs import Outcome
from ..space.labels import as_columns, as_rows, in_order_of
from ..space.points import is_one_point, misfits, read_points
from ..space.space import Array
from ..system.interrupts import Interrupts
from .arguments import read_form
from .fronts import FIND_FRONT
from .optimize import MAXIMIZE, MINIMIZE
from .options import FrontOptions, Options
from .running import EntryPoint, prepare

# The options about calling the objective, which is the caller's own business here.
_CALLERS_OWN = (
    "workers", "timeout", "retries", "args", "batch", "jit", "on_error", "backend",
    "checkpoint_every", "pin", "executor", "initializer",
)  # fmt: skip

_DONE = "the search is done: its answer is search.result()"
_NOTHING: Any = object()


def _stamp(path: str | None) -> tuple[int, int, int] | None:
    """Give what changes whenever a file is written again, or None if there is no such file."""
    if path is None or not os.path.exists(path):
        return None
    status = os.stat(path)
    return status.st_ino, status.st_mtime_ns, status.st_size


class Search:
    """Optimise a function that you evaluate yourself: on a queue, a cluster, or in a laboratory.

    Parameters
    ----------
    bounds, **options
        As for `minimize`, without those about calling the objective. With `checkpoint` and
        `resume=True`, the program may exit at any time, also between `ask` and `tell`.
    maximize : bool or list of bool, default False
        Seek the greatest value: of all objectives, or of each that is marked.
    n_objectives : int, default 1
        With more, it takes the options of `find_front`, and its result is a `FrontResult`.

    Examples
    --------
    >>> search = Search([(-5, 5)] * 2, width=8, max_evals=400)
    >>> while not search.done:
    ...     search.tell([x @ x for x in search.ask()])
    >>> search.result().fun < 1e-8
    True
    """

    def __init__(self, bounds: Any, **options: Unpack[FrontOptions]) -> None:
        for name in _CALLERS_OWN:
            if name in options:
                raise InputError(f"Search takes no {name}, since you evaluate the points yourself")
        given: dict[str, object] = {"progress": False, **options, "workers": 1, "on_error": "skip"}
        entry: EntryPoint[Any, Any] = FIND_FRONT
        if options.get("n_objectives") in (None, 1) and len(read_goal(options.get("goal"))) < 2:
            given.pop("n_objectives", None)
            entry = MAXIMIZE if flag("maximize", given.pop("maximize", False)) else MINIMIZE

        def read_job(fun: None, bounds: Any, checked: Options, plan: Plan) -> Job:
            if callable(checked["jac"]):
                raise InputError("Search calls no jac: pass jac=True, and tell (value, gradient)")
            job = entry.read_job(Told(read_form(checked, is_fit=False)), bounds, checked, plan)
            if any(source.keep_feasible for source in job.sources):
                raise InputError(
                    "Search cannot keep a constraint: tell NaN for a point that breaks it"
                )
            return replace(job, pooled_rows=layouts.step_rows(job))

        with contextlib.ExitStack() as lock:
            call = prepare(replace(entry, read_job=read_job), None, bounds, given, lock)
            self._job, self._checkpoint = call.job, call.control.checkpoint
            self._held = contextlib.ExitStack()
            self._supervisor = self._held.enter_context(launched(*call))
            self._engine = self._supervisor.engine
            self._backend = cast(SearchBackend, self._engine.backend)
            self._result: Outcome | None = None
            self._go_on()
            while self._engine.life.turns:
                self._backend.take(self._engine.life.turns.pop(0))
                self._go_on()
            self._seen = _stamp(self._checkpoint)

    def _go_on(self) -> None:
        """Go on until points await values, or the search is done."""
        self._supervisor.run()
        if self._engine.life.phase is Phase.DONE:
            with self._held:
                self._result = self._supervisor.last_result()

    @contextlib.contextmanager
    def _turn(self) -> Iterator[None]:
        """Hold Ctrl-C back, and lock the checkpoint, which others may use between turns."""
        if self.done:
            raise InputError(_DONE)
        path = self._checkpoint
        with locked("the checkpoint", path) if path else contextlib.nullcontext():
            if _stamp(path) not in (self._seen, None):
                raise InputError(f"another run has written the checkpoint {path}: resume from it")
            with Interrupts(catch_sigterm=False) as interrupts:
                try:
                    yield
                finally:
                    self._backend.context.outlets.appender.close()
                    self._seen = _stamp(path)
        if interrupts.caught:
            raise KeyboardInterrupt

    @property
    def done(self) -> bool:
        return self._result is not None

    def _as_given(self, x: Array) -> Any:
        space = self._job.space
        return [space.params(own, as_copies=True) for own in x] if space.names else x

    def ask(self, n: int | None = None) -> Any:
        """Give points to evaluate: rows, or dicts if the variables have names.

        With `n`, it gives up to n that are not handed out yet. That may be none, while others are
        out. Without it, it gives about `width` points, and the same ones again until they are told.
        """
        backend, none = self._backend, np.zeros((0, self._job.space.row_cells))
        if n is not None:
            n = count("n", n, 0)
            if self.done:
                return self._as_given(self._job.space.unpack(none))
        with self._turn():
            self._go_on()  # time has passed, and an exception may have cut the last `tell` short
            if self.done:
                if n is None:
                    raise InputError(_DONE)
                return self._as_given(self._job.space.unpack(none))
            turn = backend.hand_out(backend.rest_of_step if n is None else n)
            if turn.asked:
                self._supervisor.timer.keep(turn)
            points = backend.points_out() if n is None else turn.asked
            return self._as_given(backend.table.as_given(points))

    def _numbers_of(self, given: Any) -> list[int]:
        """Find each of the given points among those that are out."""
        space, out = self._job.space, self._backend.table.pending.out
        found: dict[int, None] = {}
        for place, x in enumerate(read_points("tell", given, space)):
            fitting = self._backend.matcher.find(x)
            number = next((k for k in fitting if k in out and k not in found), None)
            if number is None:
                shown = x.tolist() if misfits(space, x[None]).any() else self._as_given(x[None])[0]
                raise InputError(
                    f"point {place} of tell, {shown}, awaits no value: it was never asked for, "
                    "has been told already, or has lost too many digits"
                )
            found[number] = None
        return list(found)

    def _matched_by_columns(self, told: Any) -> tuple[list[int], Any] | None:
        """If a table has the variables' columns, give the points of its rows, and those rows."""
        names, table = self._job.space.column_names, as_columns(told)
        if table is None or not {self._job.objective.form.value_name, *names} <= set(table.labels):
            return None
        rows = as_rows(table)
        try:
            return self._numbers_of([{name: row[name] for name in names} for row in rows]), rows
        except InputError as error:  # the columns may hold what was measured, and not what was set
            warn(f"the table is read by the places of its rows, since {error}")
            return None

    def tell(self, points: Any = _NOTHING, values: Any = _NOTHING) -> None:
        """Take values: `tell(points, values)` for any open points, or `tell(values)` for all.

        NaN marks a failure. A value is what an objective would return, such as (value, g) with
        `n_constraints`, or a dict with outputs. An error changes nothing.
        """
        objective, space = cast(Told, self._job.objective), self._job.space
        if points is _NOTHING and values is _NOTHING:
            raise InputError("tell needs values, or points and their values")
        with self._turn():
            if points is _NOTHING or values is _NOTHING:
                values = points if values is _NOTHING else values
                numbers = list(self._backend.table.pending.out)
                if not numbers:
                    raise InputError("tell must follow ask")
                numbers, values = self._matched_by_columns(values) or (numbers, values)
            else:
                numbers = self._numbers_of(points)
                values = [values] if is_one_point(points, space) else in_order_of(points, values)
            turn = self._backend.read(numbers, objective.read(values, len(numbers), space))
            if turn.told:
                try:
                    self._backend.take(turn)
                finally:  # the values are in, even if the user's operators have raised
                    self._supervisor.timer.keep(turn)
                self._go_on()

    def result(self) -> Any:
        """Give the final result, or the best so far."""
        return self._result or self._engine.result("running")
