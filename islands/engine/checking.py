"""Checking that a worker and the caller give the same value.

Some of the budget repeats known points: the first two of the first island, and the best. They are
spent on any number of workers, early if there is something to compare and otherwise at the end, so
that `nfev` does not depend on the workers.
"""

import math
import warnings
from functools import cached_property

import numpy as np

from ..errors import ObjectiveWarning
from ..kernels.state.batch import has_failed
from ..space.space import Array
from . import probing
from .context import Context
from .executor import Executor, Tick
from .observer import error_text
from .processes import payload
from .world import World

EARLY = 2

_ROUNDING = 1e-11
_BATCH_ROUNDING = (
    1e-5  # a row may round otherwise in another batch, and perhaps in single precision
)

_CAUSES = """\
The likely causes, and their cures:
- Evaluations share a file or a folder. Give each its own, as tempfile.TemporaryDirectory() does.
- The script makes a setting that workers lack. Make it inside the objective, or pass workers=1.
- The objective is noisy. Pass noisy=True, or draw noise from numpy.random's global generator."""


class Checker:
    def __init__(self, world: World, context: Context) -> None:
        self._world, self._context = world, context
        self.spent = self.n_failed = 0
        self.mismatch = False
        self._objects: int | None = None

    @cached_property
    def _private(self) -> probing.Private:
        return probing.Private(self._world.job, self._context, 1)

    def _fingerprint(self) -> int | None:
        sources = [source for source in self._world.job.sources if source.runs_python]
        return payload.fingerprint(sources) if sources else None

    def note_objects(self) -> None:
        """Call this and `compare_objects` with an evaluation in the caller between them. The very
        first must be over, since that may fill caches."""
        self._objects = self._fingerprint()

    def compare_objects(self) -> None:
        if self._objects is not None and self._objects != self._fingerprint():
            warnings.warn(
                "the objective changes objects of this script, such as a list that it appends to. "
                "In worker processes those changes stay in the workers. To keep them, pass "
                "workers=1; for a record of the evaluations, pass log=",
                ObjectiveWarning,
                stacklevel=2,
            )
        self._objects = None

    @property
    def early_due(self) -> bool:
        return self.spent < min(EARLY, self._world.job.n_checks)

    @property
    def has_early_points(self) -> bool:
        return self._world.islands["first_points.count"][0] == EARLY

    def _known(self, first: int, end: int) -> tuple[probing.Points, probing.Found]:
        islands, leader, rows = self._world.islands, self._world.run.leader, []
        for k in range(first, end):
            if k < EARLY and self.has_early_points:
                own = (islands[f"first_points.{name}"][0, k] for name in ("x", "f", "violation"))
                rows.append((*own, islands["key"][0], islands["first_serials"][0, k]))
            else:
                own = (islands[f"best_{name}"][leader] for name in ("x", "f", "violation"))
                rows.append((*own, islands["key"][leader], islands["best_serial"][leader]))
        x, f, violation, keys, serials = map(np.array, zip(*rows, strict=True))
        return probing.Points(x, keys, serials, 0 * keys), probing.Found(x, f, violation, 0)

    def _values(self, found: probing.Found) -> Array:
        values = self._world.view.values(found.x, found.f)
        return np.column_stack([values, found.violation])

    def _compare(
        self, before: probing.Found, again: probing.Found, consequence: str | None, error: str = ""
    ) -> None:
        """With no `consequence`, both values are the caller's, and there is nothing to say."""
        n, job = len(again.f), self._world.job
        self.spent, self.n_failed = self.spent + n, self.n_failed + again.n_failed
        if consequence is None or self.mismatch:
            return
        old, new = self._values(before)[:n], self._values(again)
        typical = np.abs(self._world.islands["first_points.f"][0]).min()
        rounding = _BATCH_ROUNDING if job.sources[0].whole_batches else _ROUNDING
        same = np.isclose(old, new, rounding, 1e-4 * rounding * typical, equal_nan=True).all(axis=1)
        if same.all():
            return
        self.mismatch, k = True, int(same.argmin())
        shown = [
            f"{', '.join(map(repr, row[:-1]))}"
            + (f" with violation {row[-1]!r}" if 0 < row[-1] < math.inf else "")
            for row in (old[k].tolist(), new[k].tolist())
        ]
        warnings.warn(
            f"the objective gave {shown[0]} and then {error or shown[1]} at the same point, "
            f"x = {job.space.unpack(before.x[k]).tolist()}, in different processes. "
            f"{consequence}\n{_CAUSES}",
            ObjectiveWarning,
            stacklevel=2,
        )

    def in_caller(self, consequence: str | None) -> None:
        """The next check. Workers may be running."""
        context, (points, before) = self._context, self._known(self.spent, self.spent + 1)
        batch, private = context.workspace.batch, self._private
        lenient, batch.lenient, halt, context.workspace.halt = (
            batch.lenient,
            1,
            context.workspace.halt,
            [0],
        )
        try:
            evaluated = private.evaluate(points)
        finally:
            batch.lenient, context.workspace.halt = lenient, halt
        error = context.workspace.errors.pop(0, None) or context.workspace.errors.pop(-1, None)
        if isinstance(error, KeyboardInterrupt):
            raise error
        if evaluated:
            failed = has_failed(private.pool.q.violation[0])
            text = (error_text(error) if error else "an exception") if failed else ""
            self._compare(before, private.read(), consequence, text)

    def on_workers(self, executor: Executor, end: int, tick: Tick, consequence: str | None) -> None:
        """The checks up to `end`, side by side. The run must be paused."""
        points, before = self._known(self.spent, end)
        self._compare(before, probing.on_executor(executor, points, tick), consequence)
