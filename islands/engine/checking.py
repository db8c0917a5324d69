"""Checking that a worker and the caller give the same value.

Some of the budget repeats earlier points: the first two of the first island, and the best. They are
spent on any number of workers, early if there is something to compare and otherwise at the end, so
that `nfev` does not depend on the workers. In a resumed run, the last one also shows whether the
objective still gives the stored values.
"""

import math
import warnings
from functools import cached_property

import numpy as np

from ..errors import ObjectiveWarning
from ..objectives.base import FIRST_CHECK
from ..records.core import Evaluated
from ..records.life import CUT_SHORT, LifeCycle, Phase
from ..records.pending import Point, as_rows
from ..space.space import Array
from .backend import Backend, Checks, Tick
from .evaluating.evaluator import Evaluator, Recipe
from .job import Control
from .memory.world import World
from .processes import payload

EARLY = 2  # the checks that repeat an island's first points

# The relative differences that count as rounding. A row may round otherwise in another batch, and
# perhaps in single precision.
_ROUNDING, _BATCH_ROUNDING = 1e-11, 1e-5
_NEAR_ZERO = 1e-4  # of a typical value: below that, a value's own size is no measure of rounding

_UNRELIABLE = "The result may be wrong."
_PASSING = "Failed points are skipped, so good ones may have been lost."
_DOUBT = "the result may be wrong, since one point gave two values"
_UNCHECKED = "its best point has a value from the checkpoint, which was not checked again"

_CHANGED = "The objective or its data have changed since the checkpoint. Start a new run."
_UNSTEADY = "The objective fails now and then. Pass retries= to try such points again."
_CAUSES = """\
Evaluations share a file or a folder. Give each its own, as tempfile.TemporaryDirectory() does.
The script makes a setting that workers lack. Make it inside the objective, or pass workers=1.
The objective is noisy. Pass noisy=True, or draw noise from numpy.random's global generator."""


def shown(values_and_violation: Array) -> str:
    """Give an evaluation in words."""
    *values, violation = values_and_violation.tolist()
    text = ", ".join(map(repr, values))
    return f"{text} with violation {violation!r}" if 0 < violation < math.inf else text


class Checker:
    """Makes the checks, counts them in the life cycle, and warns of a difference."""

    def __init__(self, world: World, control: Control, life: LifeCycle, has_resumed: bool) -> None:
        self._world, self._control, self._life = world, control, life
        self._spent, self._has_resumed = life.checks, has_resumed
        self._warned_of: set[str] = set()  # the consequences
        self._first_of_best = max(EARLY, life.checks.nfev)  # that this call may make
        self._stored_best: tuple[float, float] | None = None
        if has_resumed and life.phase is Phase.SEARCHING and world.job.n_checks:
            self._stored_best = world.best
        if life.phase is not Phase.DONE:
            life.doubts = [doubt for doubt in life.doubts if doubt != _UNCHECKED]
        self.suspects_outage = False  # whether the search has ended on many failures in a row
        self.has_seen_outage = False
        self._objects: int | None = None

    @cached_property
    def _evaluator(self) -> Evaluator:
        return Evaluator(Recipe.of(self._world.job, self._control))

    @property
    def mismatch(self) -> bool:
        return bool(self._warned_of)

    def note_signal(self) -> None:
        """An evaluation that a signal ends is no difference."""
        if "_evaluator" in vars(self):
            self._evaluator.workspace.signalled = True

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

    @property
    def _has_points_to_repeat(self) -> bool:
        """Known points may have filled the first island, and their values are not the run's."""
        return not self._world.job.known or self.has_early_points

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

    def _next_up_to(self, end: int) -> tuple[Evaluated, Array, Array, Array]:
        """Give the evaluations that the next checks repeat, and their keys, serials and numbers."""
        indices = np.arange(self._spent.nfev, end)
        rows, keys, serials = zip(*map(self._original, indices.tolist()), strict=True)
        return Evaluated.joined(rows), np.array(keys), np.array(serials), FIRST_CHECK + indices

    def _table(self, rows: Evaluated) -> Array:
        values = self._world.job.request.values(rows.x, rows.f)
        return np.column_stack([values, rows.violation])

    def _compare(
        self, before: Evaluated, again: Evaluated, consequence: str | None, error: str = ""
    ) -> None:
        """With no `consequence`, both values are the caller's, and there is nothing to say."""
        job = self._world.job
        if self.suspects_outage and len(again):
            self.has_seen_outage = not np.isfinite(again.f[-1])
        if consequence is None or self.has_seen_outage:
            return
        old, new = self._table(before[: len(again)]), self._table(again)
        rounding = _BATCH_ROUNDING if job.objective.whole_batches else _ROUNDING
        near_zero = _NEAR_ZERO * np.abs(self._world.islands["first_points.f"][0]).min()
        same = np.isclose(old, new, rounding, rounding * near_zero, equal_nan=True).all(axis=1)
        if same.all():
            return
        k = int(same.argmin())
        has_failed = job.skip_errors and bool(np.isinf(before.f[k]) or np.isinf(again.f[k]))
        if consequence == _UNRELIABLE:
            if has_failed:
                consequence = _PASSING
            else:
                self._life.note_doubt(_DOUBT)
        values = f"{shown(old[k])} and then {error or shown(new[k])}"
        self._warn(values, job.space.unpack(before.x[k]), consequence, has_failed)

    def _warn(self, values: str, x: Array, consequence: str, has_failed: bool) -> None:
        if consequence in self._warned_of:
            return
        self._warned_of.add(consequence)
        causes = [_UNSTEADY] * has_failed + [_CHANGED] * self._has_resumed + _CAUSES.splitlines()
        where = "" if self._has_resumed else ", in different processes"
        warnings.warn(
            f"the objective gave {values} at the same point, x = {x.tolist()}{where}. "
            + "\n- ".join([f"{consequence}\nThe likely causes, and their cures:", *causes]),
            ObjectiveWarning,
            stacklevel=3,
        )

    def in_caller(self, backend: Backend) -> None:
        """Make the next check in this process. Workers may be running."""
        job, evaluator = self._world.job, self._evaluator
        before, *identity = self._next_up_to(self._spent.nfev + 1)
        point = Point(before.x[0], 0, *(column.item() for column in identity))
        # Beside a worker's value, an exception is a difference like any other.
        evaluator.workspace.batch.lenient = job.skip_errors or backend.remote
        if (again := backend.table.evaluate_aside(point, evaluator)) is None:
            return
        self._spent.add(1, bool(again.error))
        consequence = _UNRELIABLE if backend.remote or self._has_resumed else None
        self._compare(before, as_rows(job.request, [point], [again]), consequence, again.error)
        if backend.checks is Checks.MEANWHILE:
            if self.early_due:
                self.note_objects()
            else:
                self.compare_objects()

    def on_workers(self, backend: Backend, end: int, tick: Tick, consequence: str | None) -> None:
        """Make the checks up to `end` side by side. The run must be paused."""
        world = self._world
        before, *identity = self._next_up_to(end)
        backend.evaluate_extra(before.x, *identity)
        try:
            while not world.pool.is_evaluated and not tick():
                backend.advance(math.inf, tick)
            backend.wind_down(tick)
        finally:
            again, n_failed = world.take_extra_points()
        self._spent.add(len(again), n_failed)
        self._compare(before, again, consequence)

    def finish(self, backend: Backend, tick: Tick, may_confirm: bool) -> None:
        """Make the checks that are left after the search, unless it has found no value.

        If it `may_confirm`, the budget has room to repeat the unconfirmed answer of a checkpoint.
        """
        n_checks, n_spent = self._world.job.n_checks, self._spent.nfev
        if self._life.stop_reason in CUT_SHORT:  # a resume needs the last, for its own best point
            self._make_up_to(min(EARLY, n_checks), backend, tick)
        elif may_confirm:
            self._make_up_to(n_spent + 1, backend, tick)
            if self._spent.nfev > n_spent:
                self._life.unconfirmed = None
        else:
            self._make_up_to(n_checks, backend, tick)

    def note_if_unchecked(self) -> None:
        """Let the result say so, if a resumed run ends with the stored answer and no check."""
        stored, has_checked = self._stored_best, self._spent.nfev > self._first_of_best
        if not (stored and math.isfinite(stored[1]) and self._has_points_to_repeat):
            return
        if not (has_checked or self._world.best < stored):
            self._life.note_doubt(_UNCHECKED)

    def _make_up_to(self, n_checks: int, backend: Backend, tick: Tick) -> None:
        world = self._world
        if self._spent.nfev >= n_checks:
            return
        if not math.isfinite(world.islands["best_f"][world.run.best_island]):
            return
        if not self._has_points_to_repeat:
            return
        if backend.checks is Checks.ON_WORKERS:
            may_differ = backend.size > 1 or self._has_resumed
            self.on_workers(backend, n_checks, tick, _UNRELIABLE if may_differ else None)
            return
        is_alone = backend.size == 1 and not backend.remote
        for end in range(self._spent.nfev + 1, n_checks + 1):
            if backend.context.workspace.signalled:
                return
            if is_alone:  # which spares making a second evaluator
                self.on_workers(backend, end, tick, _UNRELIABLE if self._has_resumed else None)
            else:
                self.in_caller(backend)
