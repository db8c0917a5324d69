"""How a run stands, by its checkpoint and its journal. The run may be going on."""

import math
import time
from typing import NamedTuple

import numpy as np

from ..display.progress import duration
from ..records.core import Core
from ..records.life import LifeCycle, Phase
from ..records.pending import Point
from ..records.request import Request
from ..space.space import Space
from ..storage.journal import Journal
from .held import note_held

_UNITS = {"second": 1, "minute": 60, "hour": 3600}


def add_journal(life: LifeCycle, core: Core, space: Space, journal: Journal) -> None:
    """Hold the evaluations that have ended since the checkpoint, so that a result counts them."""
    pending, life.outage = life.pending, journal.outage
    for (key, serial, _), (evaluation, number, row, island) in journal.entries.items():
        if row is None or number in pending.values:  # the first, in an older version
            continue
        point = Point(np.array(row, np.int64).view(np.float64), island or 0, key, serial, number)
        if island is None:
            n_counted = life.closing_nfev if key else life.checks.nfev
            is_new = point.is_extra and serial >= n_counted
        else:
            is_new = serial >= core.counts.nfev[island]
        if is_new or number in pending.points:
            pending.points[number] = point
            pending.hold(number, evaluation)
            note_held(life, space, number)


class Status(NamedTuple):
    """What `islands show` says of a run before its result. None stands for what is not known."""

    state: str  # "running", "finished" or "stopped"
    nfev: int
    n_failed: int
    max_evals: int | None
    rate: float | None  # evaluations a second, in its last call
    seconds_left: float | None
    seconds_since_news: float | None

    def lines(self) -> dict[str, str]:
        budget = f"{self.nfev:,} evaluations so far, with no limit on them"
        if self.max_evals:
            share = self.nfev / self.max_evals
            budget = f"{self.nfev:,} of {self.max_evals:,} evaluations ({share:.0%})"
        lines = {"state": self.state, "budget": budget}
        if self.rate:
            unit = next((name for name, size in _UNITS.items() if self.rate * size >= 1), "hour")
            rate = self.rate * _UNITS[unit]
            lines["rate"] = (
                f"{rate:,.{int(rate < 100)}f} evaluations {'an' if unit == 'hour' else 'a'} {unit}"
            )
        if self.seconds_left is not None:
            lines["time left"] = duration(self.seconds_left)
        if self.seconds_since_news is not None and self.state != "finished":
            lines["last news"] = f"{duration(self.seconds_since_news)} ago"
        return lines | {"failures": f"{self.n_failed:,}"}


def status_of(
    request: Request, life: LifeCycle, nfev: int, n_failed: int, is_locked: bool
) -> Status:
    """Work out the status of a run whose journal has been added."""
    is_finished = life.phase is Phase.DONE and life.stop_reason not in ("interrupted", "failed")
    state = "finished" if is_finished else "running" if is_locked else "stopped"
    times, now, rules = life.times, time.time(), request.rules
    last_news = max([times.saved_at, *(one.ended for one in life.pending.values.values())])
    rate = None
    if nfev > times.first_nfev and last_news > times.began_at > 0:
        rate = (nfev - times.first_nfev) / (last_news - times.began_at)
    left = math.inf
    if rate and rules.get("max_evals"):
        left = (rules["max_evals"] - nfev) / rate
    if rules.get("max_time") and times.began_at:
        left = min(left, times.began_at + float(rules["max_time"]) - now)
    seconds_left = max(left, 0.0) if state == "running" and left < math.inf else None
    since_news = now - last_news if last_news else None
    return Status(state, nfev, n_failed, rules.get("max_evals"), rate, seconds_left, since_news)
