"""Telling an outage from a model that fails in places, once a meeting has seen many failures."""

import math

from ..kernels.state.run import STOP_REASONS, SUSPECT
from .backend import Tick
from .engine import Engine

SUSPICION = STOP_REASONS[SUSPECT]
_MOST_TRIES = 3


def _try_best_point(engine: Engine, tick: Tick) -> bool | None:
    """Say whether the best point still works, or give None if a signal has cut that short."""
    backend, core = engine.backend, engine.core()
    engine.life.set_closing_aside()
    engine.put_into_pool(core.best.x[[core.leader]])
    try:
        while not backend.world.pool.is_evaluated and not tick():
            backend.advance(math.inf, tick)
        backend.wind_down(tick)
    finally:
        rows, n_failed = backend.world.take_extra_points()
        engine.life.earlier.add(len(rows), n_failed)
    return not n_failed if len(rows) else None


def best_point_works(engine: Engine, tick: Tick) -> bool | None:
    """Try the best point until it works, a few times at most."""
    for _ in range(min(_MOST_TRIES, engine.evals_left())):
        if (works := _try_best_point(engine, tick)) is not False:
            return works
    return False


def go_on(engine: Engine) -> None:
    """Let the search go on, with its failures so far put down to the model."""
    engine.backend.collect()
    engine.backend.world.islands["failed_in_a_row"][:] = 0
    engine.go_on()
