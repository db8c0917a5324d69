"""What the progress bar says about a run."""

import math
from time import monotonic

import numpy as np

from ...display.progress import Progress
from ...records.life import Tally
from ..engine import Engine

_ISLANDS_A_LOOK = 1024


class RunProgress:
    """Turns the counts of a run into a share of the work and a line of text."""

    def __init__(self, bar: Progress, engine: Engine) -> None:
        world, life = engine.backend.world, engine.life
        self._bar, self._world, self._engine = bar, world, engine
        self._next_island = self._best_island = 0
        self._before = life.beyond_search  # what a resumed run had done
        self._before.add(int(world.islands["nfev"].sum()), int(world.islands["failures"].sum()))
        self._first_generation = max(0, world.run.generation)

    def _shares(self, nfev: int) -> tuple[float, float] | None:
        """Give the share of the work that was done before this call, and the share by now.

        They are by the limit that will be met first.
        """
        limits, shares = self._world.job.limits, []
        if limits.max_evals:
            shares.append((self._before.nfev / limits.max_evals, nfev / limits.max_evals))
        if most := limits.max_generations:
            shares.append(
                (self._first_generation / most, max(0, self._world.run.generation) / most)
            )
        if limits.max_time:
            shares.append((0.0, (monotonic() - self._engine.ready_at) / limits.max_time))
        return max(
            shares, key=lambda pair: (pair[1] - pair[0]) / max(1 - pair[0], 1e-9), default=None
        )

    def _best_value(self) -> float:
        """Look at the leader of the last meeting, and at a few islands in turn."""
        islands, n = self._world.islands, self._world.job.n_islands
        in_turn = (self._next_island + np.arange(min(n, _ISLANDS_A_LOOK))) % n
        seen = np.append(in_turn, [self._best_island, self._world.run.best_island])
        f, violation = islands["best_f"][seen], islands["best_violation"][seen]
        best = np.lexsort([f, violation])[0]
        self._next_island, self._best_island = in_turn[-1] + 1, seen[best]
        return self._world.job.sign * f[best]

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
        shares = self._shares(nfev)
        self._bar.done_before = shares[0] if shares else 0.0
        self._bar.update(min(shares[1], 1.0) if shares else None, ", ".join(parts))
