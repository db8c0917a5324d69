"""The loop that every worker runs, with its barrier.

The barrier counts finished islands, not arrived workers. Whoever finishes the last island holds
the meeting and opens the next round. So a worker that is late, or has no core just now, holds up
nobody: the others take over its islands. Every wait watches the halt flag.
"""

import math

from ..compiler.jit import inline, kernel
from ..compiler.machine import atomic_add, atomic_load, atomic_replace, atomic_store
from .epoch import advance
from .evaluation import evaluate, restart_clock, take_offer
from .meeting import meet, survey
from .run import (
    CLAIMS,
    COMPUTING,
    EXCHANGING,
    FINISHED,
    HALT,
    IDLE,
    OFFERS,
    ROUND,
    WAITING,
    Worker,
    halted,
    island_at,
    now,
    queues,
    shared,
)
from .trace import write_slot
from .waiting import idle

# In a round shorter than this, moving an island to another core costs more than waiting for it.
_PATIENCE = 3e-5


@kernel
def _claim(worker: Worker, owner: int, round_: int) -> int:
    """Take one of `owner`'s islands for this round, or give -1.

    The owner takes from the front and others from the back, so that most islands stay in one
    core's cache. The word holds the round and both counts; one from an older round is untouched.
    """
    first = worker.count * owner // worker.n_workers
    n = worker.count * (owner + 1) // worker.n_workers - first
    bits = 1
    while n >> bits:
        bits += 1
    cells, mask = queues(worker).of[owner], (1 << bits) - 1
    while True:
        seen = atomic_load(cells, CLAIMS)
        claims = max(seen, round_ << (2 * bits))
        front, back = claims & mask, (claims >> bits) & mask
        if claims >> (2 * bits) > round_ or front + back >= n:
            return -1
        own = owner == worker.index
        if atomic_replace(cells, CLAIMS, seen, claims + (1 if own else 1 << bits)):
            return worker.first + first + (front if own else n - 1 - back)


@inline
def _charge(worker: Worker, phase: int, since: float) -> float:
    moment = now(worker)
    worker.seconds[phase] += moment - since
    return moment


@kernel
def _work(worker: Worker, owner: int, round_: int) -> bool:
    """Run the waiting islands of `owner`. True for the worker that finishes the round."""
    finished, index = 0, _claim(worker, owner, round_)
    if index < 0:
        return False
    restart_clock(worker)
    began = worker.clock_read_at
    while index >= 0 and advance(worker, island_at(worker, index)):
        finished += 1
        index = _claim(worker, owner, round_)
    _charge(worker, COMPUTING, began)
    return index < 0 and atomic_add(shared(worker).signals, FINISHED, finished) == worker.count


@inline
def _still(worker: Worker, round_: int) -> bool:
    return atomic_load(shared(worker).signals, ROUND) == round_ and not halted(worker)


@kernel
def _help(worker: Worker, round_: int) -> None:
    """Wait for the round to end, evaluating whatever rows are offered."""
    signals = shared(worker).signals
    atomic_add(signals, IDLE, 1)
    since, owner = now(worker), worker.index
    while _still(worker, round_):
        moment, n = now(worker), 0
        if atomic_load(signals, OFFERS):
            for _ in range(worker.n_workers):
                n = take_offer(worker, owner)
                if n:
                    break
                owner = (owner + 1) % worker.n_workers
        if n:
            since = _charge(worker, COMPUTING, moment)
            worker.cost = max((since - moment) / n, 1e-9)
        else:
            idle(worker, moment - since)
    atomic_add(signals, IDLE, -1)


@kernel
def _play_round(worker: Worker, round_: int) -> bool:
    """True for the worker that finishes the round."""
    began = now(worker)
    if _work(worker, worker.index, round_):
        return True
    while _still(worker, round_) and now(worker) - began < _PATIENCE:
        idle(worker, 0.0)
    for step in range(1, worker.n_workers):
        if not _still(worker, round_):
            return False
        if _work(worker, (worker.index + step) % worker.n_workers, round_):
            return True
    if _still(worker, round_):
        _help(worker, round_)
    return False


@kernel
def _drive(worker: Worker) -> bool:
    run = shared(worker)
    signals = run.signals
    while True:
        round_ = atomic_load(signals, ROUND)
        if halted(worker):
            return False
        if not _play_round(worker, round_):
            continue
        signals[FINISHED] = 0
        if worker.relay:
            signals[ROUND] += 1
            return True
        began = now(worker)
        meet(worker, 0)
        if run.stop or run.hold:
            atomic_store(signals, HALT, 1)
        atomic_store(signals, ROUND, round_ + 1)
        _charge(worker, EXCHANGING, began)


# What Python asks of the driver.
DRIVE, MEET, RESUME, SURVEY, CLOSE, PROBE = range(6)


def command(worker: Worker, what: int, microseconds: int) -> int:
    """DRIVE plays rounds until the run is halted or the time is up. Under MPI it plays one, and
    says whether it was finished. CLOSE completes the islands' histories. PROBE evaluates the
    trials of the worker's first island, and nothing else."""
    seconds = worker.seconds
    began, busy = now(worker), seconds[COMPUTING] + seconds[EXCHANGING]
    if what == DRIVE:
        worker.deadline = began + 1e-6 * microseconds
        worker.until_clock = min(worker.until_clock, max(1, int(1e-6 * microseconds / worker.cost)))
        finished = _drive(worker)
        _charge(worker, WAITING, began + seconds[COMPUTING] + seconds[EXCHANGING] - busy)
        return int(finished)
    if what == PROBE:
        worker.deadline = math.inf
        return int(evaluate(worker, island_at(worker, worker.first)))
    if what == CLOSE:
        for index in range(worker.first, worker.first + worker.count):
            island = island_at(worker, index)
            write_slot(island, len(island.trace.f) - 1)
    elif what == SURVEY:
        survey(worker)
    else:
        meet(worker, int(what == RESUME))
    return shared(worker).stop
