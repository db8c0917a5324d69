"""Evaluating an island's trials, through the adapters of the objective and the constraints."""

import math

from ..compiler.jit import inline, kernel
from ..compiler.machine import atomic_replace, atomic_store, call, natural
from ..state.batch import (
    FAILED,
    NEAR_MISS,
    REJECTED,
    TRY_AGAIN,
    TRY_NO_MORE,
    UNSET,
    Batch,
    has_failed,
    lend,
    show,
)
from ..state.island import Island, neighbour, objectives, outbox, trials, wants_vectors
from ..state.rows import Rows, append, better, copy, fill
from ..state.run import BORROWS, CONTEST, DATA, FUNCTION, UNPACK, Worker, now, own_batch, shared
from ..state.vectors import WANTED, copy_vector
from .waiting import idle


@inline
def serial_of(island: Island, row: int) -> int:
    """Give the place of a trial among the island's evaluations."""
    return island.nfev - island.done + row


@inline
def _wants_vector(island: Island, row: int) -> bool:
    if len(island.origins.keys):  # the pool, whose rows were marked when they came
        return island.vectors.lengths[row] != 0
    return wants_vectors(island)


@inline
def load_batch(worker: Worker, island: Island, first: int, n: int) -> None:
    """Make the worker's batch stand for n trials, none of which has a value yet."""
    batch, origins = own_batch(worker), island.origins
    batch.island, batch.first, batch.count = island.index, first, n
    batch.wants_g = island.follows_constraints
    keys, serials = batch.keys, batch.serials
    values, violation = batch.values, batch.violation
    key, serial = island.key, serial_of(island, first)
    for i in range(n):
        keys[i], serials[i] = key, serial + i
        values[i], violation[i] = UNSET, 0.0
    if len(origins.keys):
        for i in range(n):
            keys[i], serials[i] = origins.keys[first + i], origins.serials[first + i]
            batch.numbers[i] = origins.numbers[first + i]
    elif shared(worker).numbers_rows:
        for i in range(n):
            batch.numbers[i] = island.number_base + (serial + i) * island.number_step
    if batch.wants_g:
        for i in range(n):
            batch.g[i, 0] = 0.0
    for i in range(min(n, len(batch.rows))):
        copy(batch.rows[i], trials(island).x[first + i])
    if len(batch.vectors.lengths):
        for i in range(n):
            batch.vectors.lengths[i] = WANTED if _wants_vector(island, first + i) else 0


@kernel
def _show(worker: Worker, island: Island, n: int, unpack: int) -> None:
    """Copy the batch's points from the trials, and in a contest the rival's sample too."""
    batch = own_batch(worker)
    if shared(worker).exchange == CONTEST:
        rival = neighbour(island, 1 - island.index)
        sample = outbox(rival, shared(worker).generation)
        batch.points.dim, batch.rivals.dim = island.dim, rival.dim
        show(batch.rivals, rival, sample, 0, sample.count, unpack)
    show(batch.points, island, trials(island), batch.first, n, unpack)


@kernel
def _reject(batch: Batch, n: int) -> None:
    """Keep the points that break a `keep_feasible` constraint from the objective."""
    for i in range(n):
        if batch.violation[i] > 0.0:
            batch.values[i], batch.violation[i] = math.inf, (1.0 + batch.violation[i]) * REJECTED


@inline
def _call_adapters(worker: Worker, island: Island, n: int) -> int:
    """Call the constraints and the objective in their order. Gives the number of rows done."""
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
        function = worker.adapters[k, FUNCTION]
        if worker.for_closing and k == worker.objective and shared(worker).has_extra_points:
            function = worker.for_closing
        n = call(function, worker.batch, worker.adapters[k, DATA], n)
        if not n:
            break
    return n


@kernel
def _store_objectives(worker: Worker, island: Island, n: int) -> None:
    """Copy several objectives' values behind the coordinates.

    The first also stands as the row's value, which is NaN unless all are finite. A point that has
    failed, or was kept from the objective, gets infinities: the batch holds an earlier point's.
    """
    batch, these, signs = own_batch(worker), trials(island), shared(worker).signs
    for i in range(n):
        out, check = objectives(island, these, batch.first + i), 0.0 * batch.values[i]
        has_values = not has_failed(batch.violation[i]) and batch.values[i] < math.inf
        for k in range(len(out)):
            out[k] = signs[k] * batch.objectives[i, k] if has_values else math.inf
            check += 0.0 * out[k]
        these.f[batch.first + i] = out[0] + check
        if check != 0.0:  # so that no method reads the other values of a point that lacks one
            fill(out, math.inf)


@kernel
def _report(worker: Worker, island: Island, n: int) -> None:
    """Count the batch's failures, and let Python log and journal it where that is wanted."""
    batch = own_batch(worker)
    failed, is_news = 0, False
    for i in range(n):
        if has_failed(batch.violation[i]):
            failed += 1
            is_news |= (
                batch.numbers[i] < worker.first_failure or shared(worker).has_extra_points != 0
            )
    is_slow = n * batch.seconds >= shared(worker).recorded_from
    if is_slow or is_news or batch.has_outputs:
        _show(worker, island, n, island.binary | island.ordering)
        call(worker.recorder, worker.batch, 0, n)
    batch.failed += failed


@kernel
def _store_g(batch: Batch, island: Island, n: int) -> None:
    for i in range(n):
        for k in range(int(batch.g[i, 0]) + 1):
            island.g[batch.first + i, k] = batch.g[i, k]


@inline
def store_values(worker: Worker, island: Island, n: int) -> None:
    """Copy what the batch holds into the trials that it stands for."""
    batch, these = own_batch(worker), trials(island)
    first, f, violation = natural(batch.first), these.f, these.violation
    for i in range(n):
        f[first + i], violation[first + i] = batch.values[i], batch.violation[i]
    if island.n_objectives > 1:
        _store_objectives(worker, island, n)
    if batch.wants_g:
        _store_g(batch, island, n)
    for i in range(min(n, len(batch.vectors.lengths))):
        if batch.vectors.lengths[i]:
            copy_vector(island.vectors, first + i, batch.vectors, i)


@inline
def _record_and_store(worker: Worker, island: Island, n: int) -> None:
    batch = own_batch(worker)
    if batch.lenient or batch.has_outputs or shared(worker).recorded_from < math.inf:
        _report(worker, island, n)
    batch.evaluated += n
    store_values(worker, island, n)


@inline
def _try_rows(worker: Worker, island: Island, n: int) -> int:
    """Call the adapters once, in the open, where the calling process can time and end the call."""
    run, batch = shared(worker), own_batch(worker)
    timed = run.recorded_from < math.inf or run.timeout > 0.0 or run.retries > 0
    phase, phase_before = batch.evaluated + 1, batch.phase[0]
    if timed:
        batch.began = now(worker)
    atomic_store(batch.phase, 0, phase)
    n = _call_adapters(worker, island, n)
    if timed:
        while not atomic_replace(batch.phase, 0, phase, phase_before):
            idle(worker, 1.0)  # too late: this process is about to be killed
        seconds = now(worker) - batch.began
        batch.seconds = seconds / max(n, 1)
        batch.worked += seconds
    batch.phase[0] = phase_before
    return n


@kernel
def _ask_retrier(worker: Worker) -> int:
    """Give `TRY_AGAIN` or `TRY_NO_MORE` for the batch, or 0 after a fault."""
    batch, has_failure = own_batch(worker), False
    for i in range(batch.count):
        has_failure |= has_failed(batch.violation[i])
    return call(worker.retrier, worker.batch, 0, batch.count) if has_failure else TRY_NO_MORE


@inline
def _is_recalled(worker: Worker, island: Island, n: int) -> bool:
    _show(worker, island, n, island.binary | island.ordering)
    return call(worker.recall, worker.batch, 0, n) != 0


@kernel
def evaluate_batch(worker: Worker, island: Island, first: int, n: int) -> int:
    """Evaluate up to n trials with their constraints, and leave what is found in the batch.

    Gives the number done, or 0 after a fault. Every evaluation of a run passes through here.
    """
    run, batch = shared(worker), own_batch(worker)
    if run.one_by_one or (worker.recall != 0 and not run.rows_a_call):
        n = 1
    n = min(n, len(batch.values))
    load_batch(worker, island, first, n)
    if worker.recall and _is_recalled(worker, island, n):
        return n
    while True:
        done = _try_rows(worker, island, n)
        answer = _ask_retrier(worker) if batch.tries < run.retries else TRY_NO_MORE
        if answer != TRY_AGAIN:
            break
        batch.tries += 1
        load_batch(worker, island, first, n)
    batch.tries = 0
    return done if answer else 0  # a point with tries left must not be recorded as failed


@kernel
def show_batch(worker: Worker, island: Island) -> None:
    """Show the batch's points as they were, since the user's code may have spoilt them."""
    _show(worker, island, own_batch(worker).count, island.binary | island.ordering)


@kernel
def evaluate_rows(worker: Worker, island: Island, first: int, n: int) -> int:
    """Evaluate up to n trials, record them and store their values. Gives 0 after a fault."""
    done = evaluate_batch(worker, island, first, n)
    if done:
        _record_and_store(worker, island, done)
    else:
        show_batch(worker, island)
    return done


@kernel
def fail_rows(worker: Worker, island: Island, first: int, n: int, seconds: float) -> None:
    """Store n trials as failed, in place of an evaluation that ended its worker."""
    batch = own_batch(worker)
    load_batch(worker, island, first, n)
    batch.seconds = seconds
    for i in range(n):
        batch.violation[i] = FAILED
    _record_and_store(worker, island, n)


@inline
def consider(island: Island, these: Rows, i: int, generation: int, serial: int) -> None:
    """Keep the row if it is the best that the island has seen."""
    if better(these.f[i], these.violation[i], island.best_f, island.best_violation):
        island.best_f, island.best_violation = these.f[i], these.violation[i]
        island.best_generation, island.best_serial = generation, serial
        copy(island.best_x, these.x[i])


@inline
def _note_first_point(island: Island, these: Rows, i: int, serial: int) -> None:
    """Keep the island's first points that have a value, by which workers are checked."""
    kept = island.first_points
    if these.f[i] < math.inf and kept.count < len(kept.f):
        island.first_serials[kept.count] = serial
        append(kept, these, i)


@inline
def _count_row(island: Island, these: Rows, i: int, serial: int) -> None:
    """Make an evaluated row one that can be compared, and count it if it has failed."""
    f, violation = these.f, these.violation
    f[i] *= island.sign
    if violation[i] == 0.0 and island.best_violation == 0.0 and island.best_f <= f[i] < math.inf:
        island.failed_in_a_row = 0  # nothing else changes for most rows: feasible, and not the best
        return
    if abs(f[i]) < math.inf and violation[i] >= 0.0:
        island.failed_in_a_row = 0
        if 0.0 < violation[i] <= NEAR_MISS:
            island.near_miss_f = min(island.near_miss_f, f[i])
    else:
        island.failures += has_failed(violation[i])
        island.failed_in_a_row += has_failed(violation[i])
        f[i] = math.inf
        if not violation[i] >= REJECTED:
            violation[i] = math.inf
    consider(island, these, i, island.generation + 1, serial)


@inline
def count(island: Island, these: Rows, first: int, n: int, serial: int) -> None:
    """Count n evaluated rows for the island. The first has this place among its evaluations."""
    if island.nfev == 0 and island.best_violation == math.inf:
        copy(island.best_x, these.x[first])
    for k in range(n):
        _count_row(island, these, natural(first + k), serial + k)
    if island.first_points.count < len(island.first_points.f):
        for k in range(n):
            _note_first_point(island, these, first + k, serial + k)
    island.nfev += n


@kernel
def count_trials(island: Island, n: int) -> None:
    """Take in the next n evaluated trials, in order, whoever evaluated them."""
    count(island, trials(island), island.done, n, island.nfev)
    island.done += n
