"""What the progress bar says about a run."""

import math
from time import monotonic

from ...display.progress import Progress
from ...records.life import LifeCycle, Tally
from ..memory.world import World


class RunProgress:
    """Turns the counts of a run into a share of the work and a line of text."""

    def __init__(self, bar: Progress, world: World, life: LifeCycle, began: float) -> None:
        self._bar, self._world, self._began = bar, world, began
        self._before = life.beyond_search  # what a resumed run had done
        self._before.add(int(world.islands["nfev"].sum()), int(world.islands["failures"].sum()))

    def _fraction(self, nfev: int) -> float | None:
        limits, shares = self._world.job.limits, []
        if limits.max_evals:
            shares.append(nfev / limits.max_evals)
        if limits.max_generations:
            shares.append(max(0, self._world.run.generation) / limits.max_generations)
        if limits.max_time:
            shares.append((monotonic() - self._began) / limits.max_time)
        return min(1.0, max(shares)) if shares else None

    def _best_value(self) -> float:
        islands = self._world.islands
        violation = islands["best_violation"].copy()  # workers may be changing it
        return self._world.job.sign * islands["best_f"][violation == violation.min()].min()

    def show(self, since_start: Tally) -> None:
        if not self._bar.shown:
            return
        nfev = self._before.nfev + since_start.nfev
        n_failed = self._before.n_failed + since_start.n_failed
        parts, best = [], self._best_value()
        if math.isfinite(best) and self._world.job.space.n_objectives == 1:
            parts.append(f"best {best:.6g}")
        parts.append(f"{nfev:,} evaluations")
        if n_failed:
            parts.append(f"{n_failed:,} failed")
        self._bar.update(self._fraction(nfev), ", ".join(parts))
