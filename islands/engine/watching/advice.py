"""What a user should hear once in a run: idle workers, a long wait, a misused model."""

import math
import warnings

import numpy as np

from ... import notes
from ...display.progress import duration
from ...errors import ObjectiveWarning, counted, warn
from ...kernels.runtime.offers import EXPENSIVE
from ...kernels.state.batch import NEAR_MISS
from ...methods.base import FEW_CORES
from ...records.life import LifeCycle
from ...space.space import Array
from ...system import cores
from ..memory.world import World

# Seconds.
_SETTLING = 0.25  # before costs are known
_WORTH_SAYING = 2.0  # of the run that is still to come
_LONG_CHEAP_RUN = 5.0
_LONG_WAIT = 120.0

_SLOW = 1e-3  # of an evaluation; shorter ones vary with the machine's load

_SLOPES = ("given_slope", "measured_slope")
_CLEAR_GAIN = 1e-6  # of a typical value

_FEWEST_TIMES = 30
_UNEVEN = 0.4  # the standard deviation of the evaluations' times, over their mean
_MOSTLY_BUSY, _MOSTLY_IDLE = 0.7, 0.3  # shares of the workers' time that go to evaluations
_TOO_MANY = 1.5  # times the width, from which most workers are idle


class Adviser:
    """Looks at the first costs of a run, and says what would make it faster."""

    def __init__(
        self, world: World, life: LifeCycle, workers: int | None, has_checkpoint: bool
    ) -> None:
        """`workers` is None for an executor that does not say how many it has."""
        job, self._knows_workers = world.job, workers is not None
        self._job, self._islands, self._workers = job, world.islands, workers or job.width
        self._world, self._batches, self._life = world, world.batches, life
        self._watches_times = job.policy.has_barriers and job.can_be_asynchronous
        self._watches_times &= not (job.objective.is_told or job.pooled_rows)
        has_width = job.given.width or job.plan.fills_cores
        self._may_leave_slots_empty = job.method == "auto" and not has_width
        self._has_checkpoint = has_checkpoint
        self._at_start: Array | None = None  # the time, and the sums of the evaluations' times
        self._watches_jac = job.objective.has_jac
        has_uncounted = any(source.n_g is None for source in job.sources)
        self._watches_g = has_uncounted and world.islands["g"].size > 0 and not job.noisy
        self._done = job.objective.is_told  # its times are those of the caller's own program

    def check_model(self) -> None:
        """Warn if the islands have found that they cannot use what the model gives."""
        if self._watches_jac:
            self._check_gradient()
        if self._watches_g:
            self._check_room_for_constraints()

    def _check_room_for_constraints(self) -> None:
        g = self._islands["g"][: len(self._job.members)]
        n_values, room = g[:, :, 0].max(), g.shape[2] - 1
        self._watches_g = not n_values
        if n_values == room:
            warn(
                f"the constraints give at least {room} values, and the search cannot follow more "
                "than that one by one, so its answer may be poor. Let the objective return "
                "(value, g) and pass n_constraints, which has no such limit"
            )

    def _check_gradient(self) -> None:
        """Warn if an island has found that the user's derivatives are wrong."""
        checkers = slice(len(self._job.members))  # only the first island of a method checks
        given, measured = (self._islands[name][checkers] for name in _SLOPES)
        wrong = np.flatnonzero((given != measured) & (measured == measured))
        if len(wrong):
            self._watches_jac, sign = False, self._job.sign
            self._life.note_doubt("jac did not match the objective")
            warnings.warn(
                "jac does not match the objective: along a random direction the gradient gives the "
                f"slope {sign * given[wrong[0]]:.6g}, and differences give "
                f"{sign * measured[wrong[0]]:.6g}. It must be by the variables themselves, also on "
                "a log scale, and have the objective's own sign. Entries that are not finite "
                "count as 0",
                ObjectiveWarning,
                stacklevel=2,
            )

    def check_answer(self) -> None:
        """Warn if better points were infeasible only because a variable never reaches 0."""
        job, near_miss = self._job, float(self._islands["near_miss_f"].min())
        if near_miss == math.inf or job.noisy or job.space.n_objectives > 1:
            return
        violation, f = self._world.best
        size = max(abs(f), np.abs(self._islands["first_points.f"][0]).min())
        if job.space.stops_short_of_zero and (violation > 0 or f - near_miss > _CLEAR_GAIN * size):
            warn(
                f"a point with the value {job.sign * near_miss:.6g} broke the constraints by less "
                f"than {NEAR_MISS:g}. Real variables stay strictly inside their bounds, so a "
                "constraint that forces one to 0 cannot be met. Give it some slack, as in "
                "x - 10 * on <= 1e-9"
            )

    def look(self, elapsed: float, evaluated: int, busy: int) -> None:
        """Advise, once `busy` processes have made enough evaluations in that time to judge by."""
        job = self._job
        if self._done or elapsed < _SETTLING or not evaluated:
            return
        cost = elapsed * min(busy, job.width, evaluated) / evaluated
        rows_are_shared = cost >= EXPENSIVE and not job.objective.whole_batches
        if not rows_are_shared and elapsed < _LONG_CHEAP_RUN:
            return
        self._done = True
        time_left = cost * (job.expected_evals - evaluated) / min(self._workers, job.width)
        time_left = min(time_left, (job.limits.max_time or math.inf) - elapsed)
        if not rows_are_shared:
            self._advise_on_islands(cost)
        elif time_left > _WORTH_SAYING:
            self._advise_on_width()
        if time_left > _LONG_WAIT:
            self._advise_on_budget(time_left)

    def look_at_times(self, elapsed: float, n_workers: int) -> None:
        """Say so if the workers spend much of their time waiting for a few evaluations."""
        if not self._watches_times or n_workers < 2:
            return
        sums = [self._batches[name].sum() for name in ("n_timed", "time", "squares")]
        if self._at_start is None:  # until each worker may have begun, idleness is only start-up
            self._at_start = np.array([elapsed, *sums]) if sums[0] >= n_workers else None
            self._load = cores.Load()
            return
        watched, n, total, squares = np.array([elapsed, *sums]) - self._at_start
        if elapsed < _WORTH_SAYING or watched < _SETTLING or n < max(_FEWEST_TIMES, 3 * n_workers):
            return
        mean, n_usable = total / n, min(n_workers, self._job.width)
        spread = math.sqrt(max(squares / n - mean * mean, 0.0)) / mean
        busy = total / (watched * n_usable)
        if mean <= _SLOW or n_usable < 2:
            return
        if spread > _UNEVEN and busy < _MOSTLY_BUSY:
            self._watches_times = False
            if self._load.is_full and n_workers <= cores.usable():
                return  # other programs take the cores, which is what makes the times uneven
            notes.say(
                f"evaluations take uneven times, so the workers are idle for {1 - busy:.0%} of the "
                "run: asynchronous=True (--asynchronous) keeps them busy, but does not repeat"
            )
        elif busy < _MOSTLY_IDLE and self._may_leave_slots_empty and n_workers > FEW_CORES:
            self._may_leave_slots_empty = False
            notes.say(
                f"the workers are idle for {1 - busy:.0%} of the run. With no width, the search "
                f"saves evaluations first: {self._how_to_widen(n_workers)}"
            )

    def _how_to_widen(self, workers: int) -> str:
        advice = f"pass width={workers} (--width {workers}) to use more of them"
        return f"{advice}, in a run with a new checkpoint" if self._has_checkpoint else advice

    def _advise_on_width(self) -> None:
        width, workers = self._job.width, self._workers
        n_usable = self._job.policy.most_in_flight(width)
        if not self._knows_workers and self._job.given.width is None:
            notes.say(
                f"the search keeps {width} evaluations in flight: if the executor has more "
                "workers, pass their number as width"
            )
        elif workers >= max(_TOO_MANY * n_usable, n_usable + 2):
            self._may_leave_slots_empty = False  # this is the same advice
            notes.say(
                f"the search keeps {counted(width, 'evaluation')} in flight, so most of {workers} "
                f"workers are idle: {self._how_to_widen(workers)}"
            )

    def _advise_on_islands(self, cost: float) -> None:
        job, workers = self._job, self._workers
        if not job.pooled_rows and job.most_busy_workers(cost) < workers:
            notes.say(
                f"{counted(job.n_islands, 'island')} cannot keep {workers} cores busy on so cheap "
                'an objective: n_islands="cores" (--islands cores) gives each one'
            )

    def _advise_on_budget(self, time_left: float) -> None:
        limits = self._job.limits
        if limits.by_default and limits.tol is None and limits.target is None:
            notes.say(
                f"with no stop rule the budget is {limits.max_evals:,} evaluations, which will "
                f"take about {duration(time_left)}. To stop sooner, pass max_time, max_evals or tol"
            )
