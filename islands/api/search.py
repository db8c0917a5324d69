"""`Search`: ask and tell, for those who evaluate the points themselves.

The run is an ordinary one, in a thread of its own, whose objective waits for `tell`.
"""

import contextlib
import math
import os
import queue
import threading
import weakref
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np

from ..engine import layouts
from ..engine.job import Job
from ..errors import InputError, flag
from ..files import locked
from ..kernels.state.batch import FAILED
from ..objectives.base import Adapter, Workspace
from ..objectives.interpreted import BatchFunction
from ..objectives.values import BadValue
from ..results.runs import Result
from ..space.space import Array
from ..storage.checkpoint import Plan
from .optimize import MAXIMIZE, MINIMIZE, partial_result
from .options import Options
from .running import prepare

_CALLERS_OWN = (
    "workers",
    "timeout",
    "args",
    "batch",
    "jit",
    "on_error",
    "backend",
    "checkpoint_every",
)


class _Abandoned(BaseException):
    """The `Search` is gone."""


@dataclass(frozen=True)
class _Told(BatchFunction):
    def open(self, workspace: Workspace) -> Adapter:
        batch = workspace.batch

        def wait(points: Array) -> Any:
            returned, failed = self.function(points)
            batch.violation[: len(points)][failed] = FAILED
            for row in np.flatnonzero(failed).tolist():
                workspace.errors[row] = ArithmeticError("the value that was told is NaN")
            return returned

        workspace.generators.switch_off()  # the caller's own draws happen meanwhile
        return BatchFunction(wait, (), self.n_constraints, by_names=False).open(workspace)

    def describe(self) -> Any:
        return "told"


class Search:
    """Optimise a function that you evaluate yourself: on a queue, a cluster, or in a laboratory.

    Parameters
    ----------
    bounds, **options
        As for `minimize`, without those about calling the objective. With `checkpoint` and
        `resume=True`, the program may exit at any time, also between `ask` and `tell`.
    maximize : bool, default False
        Seek the greatest value.

    Examples
    --------
    >>> search = Search([(-5, 5)] * 2, width=8, max_evals=400)
    >>> while not search.done:
    ...     search.tell([x @ x for x in search.ask()])
    >>> search.result().fun < 1e-8
    True
    """

    def __init__(self, bounds: Any, *, maximize: bool = False, **options: Unpack[Options]) -> None:
        for name in options.keys() & set(_CALLERS_OWN):
            raise InputError(f"Search takes no {name}, since you evaluate the points yourself")
        kind = MAXIMIZE if flag("maximize", maximize) else MINIMIZE
        told: queue.SimpleQueue[Any] = queue.SimpleQueue()
        news: queue.SimpleQueue[Any] = queue.SimpleQueue()

        def wait(points: Array) -> Any:
            news.put(points)
            if (values := told.get()) is None:
                raise _Abandoned
            return values

        def read_job(fun: Any, bounds: Any, checked: Options, plan: Plan) -> Job:
            job = kind.read_job(_Told(wait, (), checked["n_constraints"]), bounds, checked, plan)
            if any(source.keep_feasible for source in job.sources):
                raise InputError(
                    "Search cannot keep a constraint: tell NaN for a point that breaks it"
                )
            return replace(job, pooled_rows=layouts.pool_rows(job), n_checks=0)

        given = {"progress": False, **options, "workers": 1, "on_error": "skip"}
        with contextlib.ExitStack() as held:
            self._run, checked = prepare(
                kind._replace(read_job=read_job), None, bounds, given, held
            )
            self._told, self._news, self._keeper = told, news, self._run.keeper
            self._keeper.journal_from, self._run.embedded = 0.0, True
            self._points: Array | None = None
            self._result: Result | None = None
            self._error: BaseException | None = None
            work = _work(self._run, lambda run: kind.conclude(run, None, checked), news)
            threading.Thread(target=work, daemon=True).start()
            weakref.finalize(self, told.put, None).atexit = False
            self._wait()
            self._keep()

    def _wait(self) -> None:
        found = self._news.get()
        self._points = found if isinstance(found, np.ndarray) else None
        self._result = found if isinstance(found, Result) else None
        if isinstance(found, BaseException):
            self._error = found
            raise found

    def _file(self) -> Any:
        status = os.stat(self._run.control.checkpoint or os.devnull)
        return status.st_ino, status.st_mtime_ns, status.st_size

    def _keep(self) -> None:
        if self._run.control.checkpoint:
            if self._points is not None:
                self._run.save()
            self._seen = self._file()

    @contextlib.contextmanager
    def _turn(self) -> Any:
        """The checkpoint is locked only now, since the next call may come from another program."""
        if self._error:
            raise self._error
        if self._points is None:
            raise InputError("the search is done: its answer is search.result()")
        path = self._run.control.checkpoint
        with locked("the checkpoint", path) if path else contextlib.nullcontext():
            if path and self._file() != self._seen:
                raise InputError(f"another run has written the checkpoint {path}: resume from it")
            yield

    @property
    def done(self) -> bool:
        return self._result is not None

    def ask(self) -> Any:
        """About `width` points: rows, or dicts if the variables have names. Until `tell`, it gives
        the same ones again."""
        with self._turn():
            if not self._keeper.asked:
                self._keeper.asked = True
                self._keep()
        assert self._points is not None
        space = self._run.job.space
        return [space.params(x) for x in self._points] if space.names else self._points.copy()

    def _read(self, values: Any, n: int) -> tuple[Any, Array]:
        source: Any = self._run.job.sources[0]
        values = list(values) if hasattr(values, "__iter__") else [values]
        if len(values) != n:
            raise InputError(
                f"tell needs a value for each of the {n} points of ask, not {len(values)}"
            )
        f, g = np.full(n, math.nan), np.zeros((n, source.n_constraints))
        for row, value in enumerate(values):
            if not (isinstance(value, float) and math.isnan(value)):
                try:
                    f[row], own = source.parse(value, None, 1)
                except BadValue as error:
                    raise InputError(f"value {row} of tell cannot be used: {error}") from None
                g[row] = own[0] if own else 0.0
        return (f, g) if source.n_constraints else f, np.isnan(f)

    def tell(self, values: Any) -> None:
        """A value for each point of `ask`, in that order. NaN marks a failure. With
        `n_constraints`, each is (value, g)."""
        with self._turn():
            if not self._keeper.asked or self._points is None:
                raise InputError("tell must follow ask")
            checked, self._keeper.asked = self._read(values, len(self._points)), False
            self._told.put(checked)
            self._wait()
            self._keep()

    def result(self) -> Result:
        """The final result, or the best so far."""
        if self._error:
            raise self._error
        return self._result or partial_result(self._run)


def _work(
    run: Any, conclude: Callable[[Any], Result], news: queue.SimpleQueue[Any]
) -> Callable[[], None]:
    """It holds no reference to the `Search`, so that can be dropped."""

    def work() -> None:
        try:
            with run.searched():
                result = conclude(run)
            news.put(result)
        except BaseException as error:
            news.put(error)

    return work
