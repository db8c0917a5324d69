"""Checking that a worker and the caller give the same value.

Some of the budget repeats known points: the first two of the first island, and the best. They are
spent on any number of workers, early if there is something to compare and otherwise at the end, so
that `nfev` does not depend on the workers.
"""

import contextlib
import math
import warnings
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..errors import ObjectiveWarning
from ..objectives.base import FIRST_CHECK
from ..records.core import Evaluated
from ..records.life import Tally
from ..space.space import Array
from . import probing
from .backend import Backend, Checks, Tick
from .context import Context
from .group import Group
from .memory.world import World
from .processes import payload

EARLY = 2  # the checks that repeat an island's first points

# The relative differences that count as rounding. A row may round otherwise in another batch, and
# perhaps in single precision.
_ROUNDING, _BATCH_ROUNDING = 1e-11, 1e-5
_NEAR_ZERO = 1e-4  # of a typical value: below that, a value's own size is no measure of rounding

_UNRELIABLE = "The result may be wrong."
_CAUSES = """\
The likely causes, and their cures:
- Evaluations share a file or a folder. Give each its own, as tempfile.TemporaryDirectory() does.
- The script makes a setting that workers lack. Make it inside the objective, or pass workers=1.
- The objective is noisy. Pass noisy=True, or draw noise from numpy.random's global generator."""


def _shown(values_and_violation: Array) -> str:
    *values, violation = values_and_violation.tolist()
    text = ", ".join(map(repr, values))
    return f"{text} with violation {violation!r}" if 0 < violation < math.inf else text


class Checker:
    """Makes the checks, counts them in `spent`, and warns at the first difference."""

    def __init__(self, world: World, context: Context, group: Group, spent: Tally) -> None:
        self._world, self._context = world, context
        self._group, self._spent = group, spent
        self.mismatch = False
        self._objects: int | None = None

    @cached_property
    def _private(self) -> probing.Private:
        return probing.Private(self._world.job, self._context, 1)

    def _fingerprint(self) -> int | None:
        sources = [source for source in self._world.job.sources if source.runs_python]
        return payload.fingerprint(sources) if sources else None

    def note_objects(self) -> None:
        """Note the script's objects, for `compare_objects` after an evaluation in the caller.

        The very first evaluation must be over, since that may fill caches.
        """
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
        return self._spent.nfev < min(EARLY, self._world.job.n_checks)

    @property
    def has_early_points(self) -> bool:
        return self._world.islands["first_points.count"][0] == EARLY

    def _original(self, k: int) -> tuple[Evaluated, int, int]:
        """Give the evaluation that check k repeats, with its island's key and its serial."""
        islands = self._world.islands
        if k < EARLY and self.has_early_points:
            rows = Evaluated(*(islands[f"first_points.{n}"][0] for n in ("x", "f", "violation")))
            return rows[[k]], islands["key"][0], islands["first_serials"][0, k]
        leader = self._world.run.best_island
        if islands["best_serial"][leader] < 0 and self.has_early_points:  # it was known before
            return self._original(0)
        rows = Evaluated(islands["best_x"], islands["best_f"], islands["best_violation"])
        return rows[[leader]], islands["key"][leader], islands["best_serial"][leader]

    def _next_up_to(self, end: int) -> tuple[probing.Points, Evaluated]:
        """Give the points of the next checks, and the values that they had."""
        indices = np.arange(self._spent.nfev, end)
        rows, keys, serials = zip(*map(self._original, indices.tolist()), strict=True)
        before = Evaluated.joined(rows)
        numbers = FIRST_CHECK + indices
        return probing.Points(before.x, np.array(keys), np.array(serials), numbers), before

    def _table(self, rows: Evaluated) -> Array:
        values = self._world.job.request.values(rows.x, rows.f)
        return np.column_stack([values, rows.violation])

    def _compare(
        self, before: Evaluated, again: probing.Found, consequence: str | None, error: str = ""
    ) -> None:
        """With no `consequence`, both values are the caller's, and there is nothing to say."""
        job = self._world.job
        self._spent.add(len(again.rows), again.n_failed)
        if consequence is None or self.mismatch:
            return
        old, new = self._table(before[: len(again.rows)]), self._table(again.rows)
        rounding = _BATCH_ROUNDING if job.objective.whole_batches else _ROUNDING
        near_zero = _NEAR_ZERO * np.abs(self._world.islands["first_points.f"][0]).min()
        same = np.isclose(old, new, rounding, rounding * near_zero, equal_nan=True).all(axis=1)
        if same.all():
            return
        self.mismatch, k = True, int(same.argmin())
        warnings.warn(
            f"the objective gave {_shown(old[k])} and then {error or _shown(new[k])} at the same "
            f"point, x = {job.space.unpack(before.x[k]).tolist()}, in different processes. "
            f"{consequence}\n{_CAUSES}",
            ObjectiveWarning,
            stacklevel=2,
        )

    @contextlib.contextmanager
    def _undisturbed(self, compares: bool) -> Iterator[None]:
        """Let no pause of the workers end the caller's evaluation.

        Where it `compares` with a worker's value, an exception is a difference like any other.
        """
        workspace = self._context.workspace
        lenient, halt = workspace.batch.lenient, workspace.halt
        workspace.batch.lenient, workspace.halt = lenient or compares, [0]
        try:
            yield
        finally:
            workspace.batch.lenient, workspace.halt = lenient, halt

    def in_caller(self, backend: Backend) -> None:
        """Make the next check in this process. Workers may be running."""
        points, before = self._next_up_to(self._spent.nfev + 1)
        with self._undisturbed(compares=backend.remote):
            evaluated = self._private.evaluate(points)
        if not evaluated:
            self._context.raise_failure(has_faulted=True)
            return
        again = self._private.take()
        text = self._context.observer.take_error_text() if again.n_failed else ""
        self._compare(before, again, _UNRELIABLE if backend.remote else None, text)
        if backend.checks is Checks.MEANWHILE:
            if self.early_due:
                self.note_objects()
            else:
                self.compare_objects()

    def on_workers(self, backend: Backend, end: int, tick: Tick, consequence: str | None) -> None:
        """Make the checks up to `end` side by side. The run must be paused."""
        world = self._world
        points, before = self._next_up_to(end)
        probing.begin(world, points)
        try:
            while world.pool.done < len(before) and not self._group.any(tick()):
                backend.advance(math.inf, tick)
        finally:
            again = probing.end(world)
        self._compare(before, again, consequence)

    def finish(self, backend: Backend, tick: Tick) -> None:
        """Make the checks that are left after the search, unless it has found no value."""
        world, n_checks = self._world, self._world.job.n_checks
        if self._spent.nfev >= n_checks:
            return
        if not math.isfinite(world.islands["best_f"][world.run.best_island]):
            return
        if world.job.known and not self.has_early_points:
            return
        if backend.checks is Checks.ON_WORKERS:
            speaks = backend.size > 1 and self._group.rank == 0
            self.on_workers(backend, n_checks, tick, _UNRELIABLE if speaks else None)
        else:
            while self._spent.nfev < n_checks and not self._context.workspace.signalled:
                self.in_caller(backend)
