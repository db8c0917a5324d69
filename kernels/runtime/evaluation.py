"""Evaluating an island's trials, through the adapters of `batch`.

Islands lie in shared memory, so any worker can evaluate any island's rows. Where that pays, the
worker that runs an island offers its rows, and waiting workers take some.
"""

import math

from ..compiler.jit import inline, kernel
from ..compiler.machine import atomic_add, atomic_load, atomic_replace, atomic_store, call, natural
from .batch import FATAL, open_batch, show
from .island import Island, neighbour, outbox, trials
from .rows import Rows, better, copy
from .run import (
    CONTEST,
    DATA,
    FAULT,
    FUNCTION,
    HALT,
    IDLE,
    OFFERED_ISLAND,
    OFFERED_ROWS,
    OFFERS,
    ROWS_DONE,
    UNPACK,
    Worker,
    halted,
    island_at,
    now,
    queues,
    shared,
)
from .waiting import idle

_FAILED = -math.inf  # in `violation` until the row is counted; adding to it gives itself or NaN

_CLOCK_PERIOD = 1e-3  # seconds of evaluations between looks at the clock
_EXPENSIVE = 1e-4  # seconds of evaluations that are worth offering
_GRAIN = 2e-5  # seconds of evaluations that a worker takes at a time


@kernel
def _show_rivals(worker: Worker, island: Island) -> None:
    rival, shown = neighbour(island, 1 - island.index), open_batch(worker.batch).rivals
    sample = outbox(rival, shared(worker).generation)
    shown.dim = rival.dim
    show(shown, sample, 0, sample.count, worker.adapters[0, UNPACK])


@inline
def _call_adapter(worker: Worker, adapter: int, island: Island, first: int, n: int) -> int:
    """Give the number of rows that are settled, or 0 after a fault."""
    run, batch, these = shared(worker), open_batch(worker.batch), trials(island)
    show(batch.points, these, first, n, worker.adapters[adapter, UNPACK])
    done = call(worker.adapters[adapter, FUNCTION], worker.batch, worker.adapters[adapter, DATA], n)
    if done < 0 and done != FATAL and run.skip_errors:
        whole = run.whole_batches and adapter == 0
        done = n if whole else -done
        for i in range(0 if whole else done - 1, done):
            these.violation[first + i] = _FAILED
    if done <= 0:
        atomic_store(run.signals, FAULT, 1)
        atomic_store(run.signals, HALT, 1)
        return 0
    first = natural(first)
    if adapter:
        for i in range(done):
            these.violation[first + i] += batch.values[i]
    else:
        for i in range(done):
            these.f[first + i] = batch.values[i]
    return done


@inline
def _evaluate_rows(worker: Worker, island: Island, first: int, n: int) -> int:
    """Evaluate up to n rows, with their constraints. Give the number done, or 0 after a fault."""
    batch, violation = open_batch(worker.batch), trials(island).violation
    n = min(n, len(batch.values))
    batch.island, batch.points.dim = island.index, island.dim
    batch.ticket, batch.serial = island.key, island.nfev - island.done + first
    if shared(worker).exchange == CONTEST:
        _show_rivals(worker, island)
    for i in range(n):
        violation[natural(first + i)] = 0.0
    for adapter in range(len(worker.adapters)):
        start = 0
        while start < n:
            done = _call_adapter(worker, adapter, island, first + start, n - start)
            if not done:
                return 0
            start += done
            if adapter == 0:
                n = done
    return n


@kernel
def take_offer(worker: Worker, owner: int) -> int:
    """Evaluate some of the rows that `owner` offers, and give their number."""
    cells = queues(worker).of[owner]
    while True:
        offer = atomic_load(cells, OFFERED_ROWS)
        first, end = offer >> 32, offer & 0xFFFFFFFF
        if first >= end:
            return 0
        n = max(1, min(int(_GRAIN / worker.cost), (end - first + 1) // 2))
        if atomic_replace(cells, OFFERED_ROWS, offer, offer + (n << 32)):
            break
    island, start = island_at(worker, cells[OFFERED_ISLAND]), first
    while start < first + n:
        done = _evaluate_rows(worker, island, start, first + n - start)
        if not done:
            break
        start += done
    atomic_add(cells, ROWS_DONE, n)
    return n


@kernel
def _offer(worker: Worker, island: Island, first: int, end: int) -> int:
    """Evaluate rows together with whoever is waiting. Give the number done."""
    signals, cells = shared(worker).signals, queues(worker).of[worker.index]
    cells[OFFERED_ISLAND], cells[ROWS_DONE] = island.index, 0
    atomic_store(cells, OFFERED_ROWS, (first << 32) | end)
    atomic_add(signals, OFFERS, 1)
    began, own = now(worker), 0
    while not halted(worker):
        n = take_offer(worker, worker.index)
        if not n:
            break
        own += n
        worker.cost = max((now(worker) - began) / own, 1e-9)
        if worker.cost < _GRAIN and not atomic_load(signals, IDLE):
            break
    offer = atomic_load(cells, OFFERED_ROWS)
    while not atomic_replace(cells, OFFERED_ROWS, offer, 0):
        offer = atomic_load(cells, OFFERED_ROWS)
    atomic_add(signals, OFFERS, -1)
    taken, began = (offer >> 32) - first, now(worker)
    while atomic_load(cells, ROWS_DONE) < taken and not atomic_load(signals, FAULT):
        idle(worker, now(worker) - began)
    restart_clock(worker)
    return 0 if atomic_load(signals, FAULT) else taken


@inline
def _worth_offering(worker: Worker, n: int) -> bool:
    if worker.n_workers == 1 or n == 1 or worker.cost * n < _EXPENSIVE:
        return False
    return worker.cost >= _EXPENSIVE or atomic_load(shared(worker).signals, IDLE) > 0


@inline
def restart_clock(worker: Worker) -> None:
    """Call after a wait, so that it does not count as the cost of evaluations."""
    worker.between_clocks, worker.clock_read_at = worker.until_clock, now(worker)


@kernel
def _look_at_clock(worker: Worker) -> None:
    moment, spent = now(worker), worker.between_clocks - worker.until_clock
    worker.cost = max((moment - worker.clock_read_at) / spent, 1e-9)
    period = min(_CLOCK_PERIOD, worker.deadline - moment)
    worker.until_clock = max(1, min(int(period / worker.cost), 8 * max(spent, 64)))
    worker.between_clocks, worker.clock_read_at = worker.until_clock, moment
    if moment >= worker.deadline:
        atomic_store(shared(worker).signals, HALT, 1)


@inline
def consider(island: Island, these: Rows, i: int, generation: int) -> None:
    """Keep the row if it is the best that the island has seen."""
    if better(these.f[i], these.violation[i], island.best_f, island.best_violation):
        island.best_f, island.best_violation = these.f[i], these.violation[i]
        island.best_generation = generation
        copy(island.best_x, these.x[i])


@inline
def _count(island: Island, n: int) -> None:
    """Take in the next n evaluated trials, in order, whoever evaluated them."""
    these = trials(island)
    f, violation, sign = these.f, these.violation, island.sign
    if island.nfev == 0:
        copy(island.best_x, these.x[0])
    for row in range(island.done, island.done + n):
        i = natural(row)
        f[i] *= sign
        if not (abs(f[i]) < math.inf and violation[i] >= 0.0):
            island.failures += violation[i] != violation[i] or violation[i] == _FAILED
            f[i] = violation[i] = math.inf
        consider(island, these, i, island.generation + 1)
    island.done += n
    island.nfev += n


@kernel
def evaluate(worker: Worker, island: Island) -> bool:
    """Evaluate the pending trials as far as the allowance goes. False if the run was halted."""
    run = shared(worker)
    end = min(trials(island).count, island.done + island.allowance - island.nfev)
    while island.done < end:
        if halted(worker):
            return False
        n = end - island.done
        if not run.whole_batches and _worth_offering(worker, n):
            n = _offer(worker, island, island.done, end)
        else:
            n = n if run.whole_batches else min(n, worker.until_clock)
            n = _evaluate_rows(worker, island, island.done, n)
            worker.until_clock -= n
            if worker.until_clock <= 0:
                _look_at_clock(worker)
        _count(island, n)
    return True
