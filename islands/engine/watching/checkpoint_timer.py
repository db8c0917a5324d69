"""When the next checkpoint is due."""

import math
from time import monotonic

from ...records.pending import Turn
from ..engine import Engine
from ..job import Control

_SHARE = 0.02  # of the run's time, where the user names no interval
_SLOW_SAVE = 0.1  # seconds
_SHORTEST, _LONGEST = 0.5, 600.0  # seconds between checkpoints
_LEAST_EVALUATIONS = 20  # between them, on each worker, however slow those are


class CheckpointTimer:
    """Saves at the user's interval, or else as often as costs a small share of the time."""

    def __init__(self, engine: Engine, control: Control, first_cost: float) -> None:
        """`first_cost` is the seconds that the first checkpoint took."""
        self._engine, self._every = engine, control.checkpoint_every
        self.due = math.inf
        self._is_on = control.checkpoint is not None
        if self._is_on:
            self._schedule(first_cost)

    def _schedule(self, cost: float) -> None:
        backend = self._engine.backend
        drain = backend.pause_cost
        interval = min((cost + drain) / _SHARE, max(_LONGEST, _LEAST_EVALUATIONS * drain))
        wait = self._every or max(_SHORTEST, interval)
        # Whatever the user's interval, slow checkpoints leave the search half of the time.
        self.due = monotonic() + (max(wait, cost) if cost > _SLOW_SAVE else wait)

    def _save(self) -> None:
        began = monotonic()
        if not self._engine.may_be_in_outage:
            self._engine.save()
        self._schedule(monotonic() - began)

    def save_if_due(self) -> None:
        if monotonic() >= self.due:
            self._save()

    def keep(self, turn: Turn) -> None:
        """Keep a turn of a `Search`: in a new checkpoint if one is due, or else behind the last."""
        if self._is_on and (monotonic() >= self.due or not self._engine.add_turn(turn)):
            self._save()
