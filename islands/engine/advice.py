"""What a user should hear early in a run, and once: idle workers, and a long wait."""

import math

from .. import notes
from ..display.progress import duration
from ..kernels.runtime.driver import EXPENSIVE
from .job import Job

# Seconds.
_SETTLING = 0.25  # before costs are known
_WORTH_SAYING = 2.0  # of the run that is still to come
_LONG_CHEAP_RUN = 5.0
_LONG_WAIT = 120.0


class Adviser:
    def __init__(self, job: Job, workers: int) -> None:
        self._job, self._workers = job, workers
        self._done = False

    def look(self, elapsed: float, evaluated: int, busy: int) -> None:
        """`busy` processes have made so many evaluations in that time."""
        job, workers = self._job, self._workers
        if self._done or elapsed < _SETTLING or not evaluated:
            return
        cost = elapsed * min(busy, job.width, evaluated) / evaluated
        shared = cost >= EXPENSIVE and not job.sources[0].whole_batches
        rest = cost * (job.expected_evals - evaluated) / min(workers, job.width)
        rest = min(rest, (job.limits.max_time or math.inf) - elapsed)
        if not shared and elapsed < _LONG_CHEAP_RUN:
            return
        self._done = True
        if shared and rest > _WORTH_SAYING and workers >= max(1.5 * job.width, job.width + 2):
            notes.say(
                f"the search keeps {job.width} evaluations in flight, so most of {workers} workers "
                f"are idle: pass width={workers} (--width {workers}) to use them all"
            )
        elif not shared and not job.pooled_rows and job.n_islands < workers:
            notes.say(
                f"{job.n_islands} island{'s' * (job.n_islands > 1)} cannot keep {workers} cores "
                'busy on so cheap an objective: n_islands="cores" (--islands cores) gives each one'
            )
        limits = job.limits
        if limits.by_default and limits.tol is None and limits.target is None and rest > _LONG_WAIT:
            notes.say(
                f"with no stop rule the budget is {limits.max_evals:,} evaluations, which will "
                f"take about {duration(rest)}. To stop sooner, pass max_time, max_evals or tol"
            )
