"""Evaluating an island's trials, through the adapters of the objective and the constraints."""

import math

from ..compiler.jit import inline, kernel
from ..compiler.machine import atomic_replace, atomic_store, call, natural
from ..state.batch import BUSY, FAILED, REJECTED, UNSET, Batch, has_failed, lend, show
from ..state.island import Island, neighbour, objectives, outbox, trials
from ..state.rows import Rows, append, better, copy
from ..state.run import BORROWS, CONTEST, DATA, FUNCTION, UNPACK, Worker, now, own_batch, shared
from .waiting import idle


@inline
def serial_of(island: Island, row: int) -> int:
    """The place of a trial among the island's evaluations."""
    return island.nfev - island.done + row


@inline
def load_batch(worker: Worker, island: Island, first: int, n: int) -> None:
    batch, origins, serial = own_batch(worker), island.origins, serial_of(island, first)
    batch.island, batch.first, batch.count = island.index, first, n
    batch.wants_g = island.follows_constraints
    keys, serials, values, violation, key = (
        batch.keys, batch.serials, batch.values, batch.violation, island.key,
    )  # fmt: skip
    for i in range(n):
        keys[i], serials[i], values[i], violation[i] = key, serial + i, UNSET, 0.0
    if len(origins.keys):
        for i in range(n):
            keys[i], serials[i] = origins.keys[first + i], origins.serials[first + i]
            batch.numbers[i] = origins.numbers[first + i]
    elif shared(worker).observed_from < math.inf or batch.lenient:
        for i in range(n):
            batch.numbers[i] = island.number_base + (serial + i) * island.number_step
    for i in range(n if batch.wants_g else 0):
        batch.g[i, 0] = 0.0


@kernel
def _show(worker: Worker, island: Island, n: int, unpack: int) -> None:
    batch = own_batch(worker)
    if shared(worker).exchange == CONTEST:
        rival = neighbour(island, 1 - island.index)
        sample = outbox(rival, shared(worker).generation)
        batch.points.dim, batch.rivals.dim = island.dim, rival.dim
        show(batch.rivals, rival, sample, 0, sample.count, unpack)
    show(batch.points, island, trials(island), batch.first, n, unpack)


@kernel
def _reject(batch: Batch, n: int) -> None:
    for i in range(n):
        if batch.violation[i] > 0.0:
            batch.values[i], batch.violation[i] = math.inf, (1.0 + batch.violation[i]) * REJECTED


@inline
def _call_adapters(worker: Worker, island: Island, n: int) -> int:
    batch = own_batch(worker)
    for k in range(len(worker.adapters)):
        if k and k == worker.objective:
            _reject(batch, n)
        if k and n == 1 and not 0.0 <= batch.violation[0] < REJECTED:
            break
        if worker.adapters[k, BORROWS]:
            lend(batch.points, trials(island), batch.first, n)
        else:
            _show(worker, island, n, worker.adapters[k, UNPACK])
        n = call(worker.adapters[k, FUNCTION], worker.batch, worker.adapters[k, DATA], n)
        if not n:
            break
    return n


@kernel
def _store_objectives(worker: Worker, island: Island, n: int) -> None:
    """The first stands as the row's value, which is NaN unless all are finite."""
    batch, these, signs = own_batch(worker), trials(island), shared(worker).signs
    for i in range(n):
        out, check = objectives(island, these, batch.first + i), 0.0 * batch.values[i]
        for k in range(len(out)):
            out[k] = signs[k] * batch.objectives[i, k]
            check += 0.0 * out[k]
        these.f[batch.first + i] = out[0] + check


@kernel
def _report(worker: Worker, island: Island, n: int) -> None:
    batch, failed = own_batch(worker), 0
    for i in range(n):
        failed += has_failed(batch.violation[i])
    if n * batch.seconds >= shared(worker).observed_from or (failed and worker.wants_failure):
        _show(worker, island, n, island.binary | island.ordering)
        call(worker.observer, worker.batch, 0, n)
    batch.failed += failed


@kernel
def _store_g(batch: Batch, island: Island, n: int) -> None:
    for i in range(n):
        for k in range(int(batch.g[i, 0]) + 1):
            island.g[batch.first + i, k] = batch.g[i, k]


@inline
def store_batch(worker: Worker, island: Island, n: int) -> None:
    """Tell the observer, and copy what was found into the trials."""
    batch, these = own_batch(worker), trials(island)
    if batch.lenient or shared(worker).observed_from < math.inf:
        _report(worker, island, n)
    batch.evaluated += n
    first, f, violation = natural(batch.first), these.f, these.violation
    for i in range(n):
        f[first + i], violation[first + i] = batch.values[i], batch.violation[i]
    if island.n_objectives > 1:
        _store_objectives(worker, island, n)
    if batch.wants_g:
        _store_g(batch, island, n)


@kernel
def evaluate_rows(worker: Worker, island: Island, first: int, n: int) -> int:
    """Evaluate up to n trials, with their constraints. Give the number done, or 0 after a fault."""
    run, batch = shared(worker), own_batch(worker)
    singly = (run.one_by_one or (worker.recall and not run.rows_a_call)) and not worker.recalls_all
    n = 1 if singly else min(n, len(batch.values))
    load_batch(worker, island, first, n)
    if worker.recall:
        _show(worker, island, n, island.binary | island.ordering)
        if call(worker.recall, worker.batch, 0, n):
            store_batch(worker, island, n)
            return n
        if worker.recalls_all:
            return 0
    timed, phase = run.observed_from < math.inf or run.timeout > 0.0, batch.evaluated + 1
    if timed:
        batch.began = now(worker)
    atomic_store(batch.phase, 0, phase)
    n = _call_adapters(worker, island, n)
    if timed:
        while not atomic_replace(batch.phase, 0, phase, BUSY):
            idle(worker, 1.0)  # too late: this process is about to be killed
        batch.seconds = (now(worker) - batch.began) / max(n, 1)
    batch.phase[0] = BUSY
    if n:
        store_batch(worker, island, n)
    else:  # the error names the point as it was
        _show(worker, island, batch.count, island.binary | island.ordering)
    return n


@kernel
def fail_rows(worker: Worker, island: Island, first: int, n: int, seconds: float) -> None:
    """In place of an evaluation that ended its worker."""
    batch = own_batch(worker)
    load_batch(worker, island, first, n)
    batch.seconds = seconds
    for i in range(n):
        batch.violation[i] = FAILED
    store_batch(worker, island, n)


@inline
def consider(island: Island, these: Rows, i: int, generation: int, serial: int) -> None:
    """Keep the row if it is the best that the island has seen."""
    if better(these.f[i], these.violation[i], island.best_f, island.best_violation):
        island.best_f, island.best_violation = these.f[i], these.violation[i]
        island.best_generation, island.best_serial = generation, serial
        copy(island.best_x, these.x[i])


@kernel
def count_rows(island: Island, n: int) -> None:
    """Take in the next n evaluated trials, in order, whoever evaluated them."""
    these, early = trials(island), island.first_points
    f, violation, sign, serial = these.f, these.violation, island.sign, serial_of(island, 0)
    if island.nfev == 0:
        copy(island.best_x, these.x[0])
    for row in range(island.done, island.done + n):
        i = natural(row)
        f[i] *= sign
        if not (abs(f[i]) < math.inf and violation[i] >= 0.0):
            island.failures += has_failed(violation[i])
            f[i], violation[i] = math.inf, violation[i] if violation[i] >= REJECTED else math.inf
        consider(island, these, i, island.generation + 1, serial + i)
    for i in range(island.done, island.done + n if early.count < len(early.f) else 0):
        if f[i] < math.inf and early.count < len(early.f):
            island.first_serials[early.count] = serial + i
            append(early, these, i)
    island.done += n
    island.nfev += n
