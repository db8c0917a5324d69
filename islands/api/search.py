"""`Search`: ask and tell, for those who evaluate the points themselves."""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import replace
from time import monotonic
from typing import Any, Unpack, cast

from ..engine.job import Job
from ..engine.launching import launched
from ..engine.memory import layouts
from ..engine.told import ToldExecutor
from ..errors import InputError, flag
from ..files import locked
from ..objectives.base import ToldValues
from ..objectives.returns import Form
from ..objectives.told import Told
from ..records.life import Phase
from ..records.request import Plan
from ..results.runs import Result
from ..system.interrupts import Interrupts
from .optimize import MAXIMIZE, MINIMIZE
from .options import Options
from .running import prepare

# The options about calling the objective, which is the caller's own business here.
_CALLERS_OWN = (
    "workers", "timeout", "args", "batch", "jit", "on_error", "backend", "checkpoint_every",
)  # fmt: skip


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
        for name in _CALLERS_OWN:
            if name in options:
                raise InputError(f"Search takes no {name}, since you evaluate the points yourself")
        entry = MAXIMIZE if flag("maximize", maximize) else MINIMIZE

        def read_job(fun: None, bounds: Any, checked: Options, plan: Plan) -> Job:
            if callable(checked["jac"]):
                raise InputError("Search calls no jac: pass jac=True, and tell (value, gradient)")
            job = entry.read_job(
                Told(Form(checked["n_constraints"], bool(checked["jac"]))), bounds, checked, plan
            )
            if any(source.keep_feasible for source in job.sources):
                raise InputError(
                    "Search cannot keep a constraint: tell NaN for a point that breaks it"
                )
            return replace(job, pooled_rows=layouts.step_rows(job))

        given = {"progress": False, **options, "workers": 1, "on_error": "skip"}
        with contextlib.ExitStack() as lock:
            call = prepare(replace(entry, read_job=read_job), None, bounds, given, lock)
            # An old checkpoint may say that points are out, and not which. They are the next ones.
            owed = call.stored and call.stored.life.asked and not call.stored.life.handed_out
            self._job, self._checkpoint = call.job, call.control.checkpoint
            self._held = contextlib.ExitStack()
            self._supervisor = self._held.enter_context(launched(*call))
            self._engine = self._supervisor.engine
            self._executor = cast(ToldExecutor, self._engine.executor)
            self._result: Result | None = None
            self._asked_at = monotonic()
            self._go_on()
            if owed and not self.done:
                self._executor.hand_out()
                self._engine.save()
            self._seen = _stamp(self._checkpoint)

    def _go_on(self) -> None:
        """Go on until points await values, or the search is done."""
        self._supervisor.run()
        if self._engine.life.phase is Phase.DONE:
            with self._held:
                self._result = cast(Result, self._supervisor.last_result())

    @contextlib.contextmanager
    def _turn(self) -> Iterator[None]:
        """Hold Ctrl-C back, and lock the checkpoint, which others may use between turns."""
        if self.done:
            raise InputError("the search is done: its answer is search.result()")
        path = self._checkpoint
        with locked("the checkpoint", path) if path else contextlib.nullcontext():
            if _stamp(path) not in (self._seen, None):
                raise InputError(f"another run has written the checkpoint {path}: resume from it")
            with Interrupts(catch_sigterm=False) as interrupts:
                try:
                    yield
                finally:
                    self._executor.context.outlets.appender.close()
                    self._seen = _stamp(path)
        if interrupts.caught:
            raise KeyboardInterrupt

    @property
    def done(self) -> bool:
        return self._result is not None

    def ask(self) -> Any:
        """Give about `width` points: rows, or dicts if the variables have names.

        Until `tell`, it gives the same ones again.
        """
        space = self._job.space
        with self._turn():
            if not self._engine.is_owed_values:
                self._go_on()  # an exception may have cut the last `tell` short
                if self.done:
                    raise InputError("the search is done: its answer is search.result()")
                self._executor.hand_out()
                self._engine.save()
                self._asked_at = monotonic()
            points = self._executor.waiting()
        return [space.params(x, as_copies=True) for x in points] if space.names else points

    def tell(self, values: Any) -> None:
        """Take a value for each point of `ask`, in that order.

        NaN marks a failure. With `n_constraints`, each value is (value, g).
        """
        objective, executor = cast(Told, self._job.objective), self._executor
        with self._turn():
            if not self._engine.is_owed_values:
                raise InputError("tell must follow ask")
            told = objective.read(values, executor.n_waiting, self._job.space)
            executor.tell(ToldValues(told, monotonic() - self._asked_at))
            self._go_on()
            if not self.done:
                self._engine.save()

    def result(self) -> Result:
        """Give the final result, or the best so far."""
        return self._result or cast(Result, self._engine.result("running"))
