"""Calling the user's functions on an island's rows. Each kernel says whether that went well."""

from ..compiler.bundle import Reals
from ..compiler.jit import inline, kernel
from ..numerics.stream import uniform, word
from ..state.batch import translate
from ..state.island import Island, objectives, population, trials
from ..state.run import Worker, fault
from .desk import CROSSOVER, MUTATION, REPAIR, Desk, consult, desk_for, take_back, user_gives

FAILED_ASK = -1  # what a method's `ask` gives if a function of the user's has failed


@inline
def _lay_out(desk: Desk, k: int, island: Island, row: int) -> None:
    translate(desk.given, k, island, trials(island), row)
    desk.rows[k] = row


@kernel
def _transform(desk: Desk, role: int, island: Island, n: int) -> bool:
    """Replace the n trials on the desk by what a function makes of them. Row -1 is not wanted."""
    if n and not consult(desk, role, n, word(island)):
        return False
    for k in range(n):
        if desk.rows[k] >= 0 and not take_back(desk, k, island, trials(island), desk.rows[k]):
            return False
    return True


@kernel
def repair_trials(worker: Worker, island: Island, first: int, end: int) -> bool:
    """Repair these trials, if the run has a function for that. A failure faults the run."""
    if not user_gives(worker, island, REPAIR):
        return True
    desk = desk_for(worker, island)
    for start in range(first, end, len(desk.rows)):
        n = min(end - start, len(desk.rows))
        for k in range(n):
            _lay_out(desk, k, island, start + k)
        if not _transform(desk, REPAIR, island, n):
            fault(worker)
            return False
    return True


@kernel
def mutate_trials(desk: Desk, island: Island, rate: float) -> bool:
    """Mutate each trial with this chance."""
    n = 0
    for row in range(trials(island).count):
        if uniform(island) < rate:
            _lay_out(desk, n, island, row)
            n += 1
    return _transform(desk, MUTATION, island, n)


@kernel
def cross_trials(desk: Desk, island: Island, rate: float) -> bool:
    """Cross each pair of neighbouring trials with this chance. An odd last one takes the first."""
    n, count = 0, trials(island).count
    for row in range(0, count, 2):
        if uniform(island) < rate:
            _lay_out(desk, n, island, row)
            _lay_out(desk, n + 1, island, (row + 1) % count)
            if row + 1 == count:
                desk.rows[n + 1] = -1
            n += 2
    return _transform(desk, CROSSOVER, island, n)


@kernel
def pick_rows(desk: Desk, role: int, island: Island, signs: Reals, n: int, seed: int) -> bool:
    """Let a function choose n rows of the population, and put them into `island.order`."""
    these = population(island)
    desk.given.count = these.count
    for i in range(these.count):
        translate(desk.given, i, island, these, i)
        for k in range(len(signs)):
            value = objectives(island, these, i)[k] if len(signs) > 1 else these.f[i]
            desk.values[i, k] = signs[k] * value
    if not consult(desk, role, n, seed):
        return False
    for k in range(n):
        island.order[k] = desk.rows[k]
    return True
