"""Calling the user's functions on an island's rows. Each kernel says whether that went well."""

from ..compiler.bundle import Reals, address_of
from ..compiler.jit import inline, kernel
from ..compiler.machine import call
from ..numerics.stream import uniform, word
from ..state.batch import translate
from ..state.island import Island, objectives, population, trials
from ..state.run import Worker, fault
from .call_buffer import (
    CROSSOVER,
    MUTATION,
    REPAIR,
    CallBuffer,
    call_buffer_for,
    consult,
    take_back,
)

FAILED_ASK = -1  # what a method's `ask` gives if a function of the user's has failed


@inline
def _lay_out(buffer: CallBuffer, k: int, island: Island, row: int) -> None:
    translate(buffer.given, k, island, trials(island), row)
    buffer.rows[k] = row


@kernel
def _transform(buffer: CallBuffer, role: int, island: Island, n: int) -> bool:
    """Replace the n trials in the buffer by what a function makes of them. Row -1 is unwanted."""
    if n and not consult(buffer, role, n, word(island)):
        return False
    for k in range(n):
        if buffer.rows[k] >= 0 and not take_back(buffer, k, island, trials(island), buffer.rows[k]):
            return False
    return True


def repair_rows(buffer: CallBuffer, island: Island, n: int) -> int:
    """Repair the n trials that the buffer names. It is called by address."""
    for k in range(n):
        _lay_out(buffer, k, island, buffer.rows[k])
    return int(_transform(buffer, REPAIR, island, n))


@kernel
def repair_trials(worker: Worker, island: Island, first: int, end: int) -> bool:
    """Repair these trials, if the run has a function for that. A failure faults the run."""
    if not worker.repair:
        return True
    buffer = call_buffer_for(worker, island)
    for start in range(first, end, len(buffer.rows)):
        n = min(end - start, len(buffer.rows))
        for k in range(n):
            buffer.rows[k] = start + k
        if not call(worker.repair, address_of(buffer), address_of(island), n):
            fault(worker)
            return False
    return True


@kernel
def mutate_trials(buffer: CallBuffer, island: Island, rate: float) -> bool:
    """Mutate each trial with this chance."""
    n = 0
    for row in range(trials(island).count):
        if uniform(island) < rate:
            _lay_out(buffer, n, island, row)
            n += 1
    return _transform(buffer, MUTATION, island, n)


@kernel
def cross_trials(buffer: CallBuffer, island: Island, rate: float) -> bool:
    """Cross each pair of neighbouring trials with this chance. An odd last one takes the first."""
    n, count = 0, trials(island).count
    for row in range(0, count, 2):
        if uniform(island) < rate:
            _lay_out(buffer, n, island, row)
            _lay_out(buffer, n + 1, island, (row + 1) % count)
            if row + 1 == count:
                buffer.rows[n + 1] = -1
            n += 2
    return _transform(buffer, CROSSOVER, island, n)


@kernel
def pick_rows(
    buffer: CallBuffer, role: int, island: Island, signs: Reals, n: int, seed: int
) -> bool:
    """Let a function choose n rows of the population, and put them into `island.order`."""
    these = population(island)
    buffer.given.count = these.count
    for i in range(these.count):
        translate(buffer.given, i, island, these, i)
        for k in range(len(signs)):
            value = objectives(island, these, i)[k] if len(signs) > 1 else these.f[i]
            buffer.values[i, k] = signs[k] * value
    if not consult(buffer, role, n, seed):
        return False
    for k in range(n):
        island.order[k] = buffer.rows[k]
    return True
