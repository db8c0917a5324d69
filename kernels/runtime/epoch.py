"""One island's part of an epoch: ask, evaluate and tell, until the goal is reached."""

from ..compiler.bundle import Ints, address_of
from ..compiler.jit import inline, kernel
from ..compiler.machine import call
from .evaluation import consider, evaluate
from .island import ASKED, SAMPLED, Island, outbox, population, swap, trials
from .meeting import migrates_at
from .migration import emigrate, immigrate
from .rows import append
from .run import (
    ADOPT,
    ASK,
    COMPUTING,
    CONTEST,
    EXCHANGING,
    KEEPS_BOUNDS,
    PLANNED,
    SNAP,
    START,
    TELL,
    Worker,
    now,
    shared,
)
from .sampling import conform, scatter
from .trace import record


@inline
def _hook(worker: Worker, hooks: Ints, which: int, island: Island, row: int) -> int:
    if not hooks[which]:
        return 0
    address = address_of(island)
    return call(hooks[which], address, address + shared(worker).state_offset, row)


@kernel
def _ask(worker: Worker, hooks: Ints, island: Island) -> None:
    fresh = island.restart
    if fresh:
        island.given *= island.nfev == 0
        trials(island).count = scatter(island, island.given, island.size)
        _hook(worker, hooks, SNAP, island, 0)
    else:
        trials(island).count = _hook(worker, hooks, ASK, island, 0)
    if not island.binary and (fresh or len(island.integers) or not hooks[KEEPS_BOUNDS]):
        conform(island)
    island.pending, island.done, island.restart = SAMPLED if fresh else ASKED, 0, 0


@inline
def _tell(worker: Worker, hooks: Ints, island: Island) -> bool:
    """Whether this ended a generation."""
    pending, island.pending = island.pending, 0
    if pending == ASKED:
        return _hook(worker, hooks, TELL, island, 0) != 0
    swap(island)
    _hook(worker, hooks, START, island, 0)
    return True


@inline
def _charge_exchange(worker: Worker, began: float) -> None:
    spent = now(worker) - began
    worker.seconds[EXCHANGING] += spent
    worker.seconds[COMPUTING] -= spent


@kernel
def _receive(worker: Worker, hooks: Ints, island: Island) -> None:
    run, began = shared(worker), now(worker)
    island.received = run.generation
    for k in range(immigrate(run, island)):
        consider(island, population(island), island.order[k], run.generation + 1)
        _hook(worker, hooks, ADOPT, island, island.order[k])
    _charge_exchange(worker, began)


@kernel
def _show_trials(worker: Worker, hooks: Ints, island: Island) -> None:
    """In a contest, each side's next sample is what the other side is scored against."""
    if not island.pending:
        _ask(worker, hooks, island)
    out = outbox(island, shared(worker).goal)
    out.count = 0
    for i in range(trials(island).count):
        append(out, trials(island), i)


@kernel
def advance(worker: Worker, island: Island) -> bool:
    """False if the run was halted first. Calling again carries on from the same evaluation."""
    run = shared(worker)
    hooks = worker.hooks[island.index % len(worker.hooks)]
    planned = run.exchange == PLANNED
    if migrates_at(run, run.generation) and island.received < run.generation:
        _receive(worker, hooks, island)
    island.mixing, island.leader = run.mixing, run.leader
    while island.generation < run.goal and island.nfev < island.allowance:
        if not island.pending:
            _ask(worker, hooks, island)
        if not evaluate(worker, island):
            return False
        if island.done == trials(island).count and _tell(worker, hooks, island) and not planned:
            island.generation += 1
            record(island)
    if planned and island.generation < run.goal:
        island.generation += 1
        record(island)
    if run.exchange == CONTEST:
        _show_trials(worker, hooks, island)
    elif migrates_at(run, run.goal):
        began = now(worker)
        emigrate(worker, island)
        _charge_exchange(worker, began)
    return True
