"""One island's part of an epoch: ask and tell, until the goal is reached."""

from ..compiler.bundle import address_of
from ..compiler.jit import inline, kernel
from ..compiler.machine import call
from ..exchange.migration import migrates_at
from ..state.island import ASKED, SAMPLED, Island, outbox, population, swap, trials
from ..state.rows import append, shrink
from ..state.run import (
    ADOPT,
    ARRIVE,
    ASK,
    COMPUTING,
    CONTEST,
    EXCHANGING,
    PANMIXIA,
    PLANNED,
    SNAP,
    START,
    TELL,
    Worker,
    fault,
    has_faulted,
    hooks_of,
    now,
    shared,
)
from ..state.sampling import conform, scatter
from ..state.trace import count_migrants, record
from ..users.call_buffer import call_buffer_for
from ..users.calls import FAILED_ASK, repair_trials
from .evaluation import consider
from .repeats import avoid_repeats


@inline
def call_hook(worker: Worker, which: int, island: Island, row: int) -> int:
    """Call one of the method's kernels, if it has that one."""
    function, address = hooks_of(worker, island)[which], address_of(island)
    return call(function, address, address + shared(worker).state_offset, row) if function else 0


@inline
def make_valid(worker: Worker, island: Island, first: int, is_sample: int) -> None:
    """Bring the trials from `first` on into the space, and onto its equalities."""
    if not (island.binary or island.ordering) and (is_sample or not island.stays_inside):
        conform(island, first)
    if worker.correct_before and (is_sample or not island.follows_equalities):
        call(worker.correct_before, address_of(island), first, trials(island).count)


@inline
def keeps_stock(worker: Worker, island: Island) -> bool:
    """Say whether the method hears of each value as it comes, so that its trials are a stock.

    Most of a stock may never go out, so each trial is repaired only when it does.
    """
    return hooks_of(worker, island)[ARRIVE] != 0


@inline
def _propose(worker: Worker, island: Island) -> bool:
    """Fill the trials, from the method or with a new sample, and make them valid points."""
    if island.restart:
        if island.nfev:
            island.given = island.seeded
        trials(island).count = scatter(island, island.given, max(island.size, island.given))
        call_hook(worker, SNAP, island, 0)
        make_valid(worker, island, island.given, True)
        return True
    if len(worker.call_buffers):
        island.call_buffer = address_of(call_buffer_for(worker, island))
    n = call_hook(worker, ASK, island, 0)
    if n == FAILED_ASK:
        fault(worker)
        return False
    trials(island).count = n
    make_valid(worker, island, 0, False)
    return True


@kernel
def ask_method(worker: Worker, island: Island) -> bool:
    """Make the island's next trials. Gives False if a function of the user's has failed."""
    if not island.proposed and not _propose(worker, island):
        return False
    island.proposed = 1  # after a failed repair, a resumed run must not ask the method again
    repairs_now = island.is_repaired and (island.restart or not keeps_stock(worker, island))
    if repairs_now and not repair_trials(worker, island, island.seeded, trials(island).count):
        return False
    given = island.given if island.restart else 0
    if len(island.asked) and not avoid_repeats(worker, island, given):
        return False
    island.pending = SAMPLED if island.restart else ASKED
    island.n_trials, island.done = trials(island).count, island.seeded
    island.restart = island.seeded = island.proposed = 0
    return True


@inline
def end_generation(worker: Worker, island: Island) -> None:
    """Count a generation of the method. Under a planner, an epoch counts as one instead."""
    if shared(worker).exchange != PLANNED:
        island.generation += 1
        record(island)


@inline
def tell_method(worker: Worker, island: Island) -> None:
    """Hand the evaluated trials to the method."""
    pending, ends_generation = island.pending, True
    island.pending = 0
    if shared(worker).exchange == PLANNED and not island.waited_for:
        island.allowance -= max(island.slots - trials(island).count, 0)  # a step is a step
    if pending == ASKED:
        ends_generation = call_hook(worker, TELL, island, 0) != 0
    elif trials(island).count > island.size and island.n_objectives == 1:
        # The best of too many starting points are the sample. A front's method chooses by itself.
        shrink(trials(island), island.size)
        island.restart, island.seeded = 1, island.size
        ends_generation = False
    else:
        swap(island)
        call_hook(worker, START, island, 0)
    if ends_generation:
        end_generation(worker, island)


@inline
def _charge_exchange(worker: Worker, began: float) -> None:
    spent = now(worker) - began
    worker.seconds[EXCHANGING] += spent
    worker.seconds[COMPUTING] -= spent


@inline
def send_migrants(worker: Worker, island: Island) -> None:
    call(worker.emigrate, address_of(worker), address_of(island), 0)


@kernel
def receive_migrants(worker: Worker, island: Island) -> None:
    """Take in the migrants that the island's senders have left in their outboxes."""
    run, began = shared(worker), now(worker)
    n = 0
    if island.nfev >= run.first_migration:
        n = call(worker.immigrate, address_of(worker), address_of(island), 0)
    if n >= 0:
        island.received = run.generation
        count_migrants(island, n)
    for k in range(n):
        if island.n_objectives < 2:
            consider(island, population(island), island.order[k], run.generation + 1, -1)
        call_hook(worker, ADOPT, island, island.order[k])
    _charge_exchange(worker, began)


@kernel
def _close(worker: Worker, island: Island) -> None:
    """Leave what other islands will read after the barrier.

    Doing this again, after a pause, changes nothing.
    """
    run = shared(worker)
    if run.exchange == PLANNED and island.generation < run.goal:
        island.generation += 1
        record(island)
    elif run.exchange == CONTEST:  # the next sample is what the other side is scored against
        if not island.pending and not ask_method(worker, island):
            return
        out = outbox(island, run.goal)
        out.count = 0
        for i in range(trials(island).count):
            append(out, trials(island), i)
    elif run.exchange == PANMIXIA:  # a panmictic pass finds all populations on one side
        if not island.pending and island.side == island.generation & 1:
            trials(island).count = 0
            for i in range(population(island).count):
                append(trials(island), population(island), i)
            swap(island)
    elif migrates_at(run, run.goal) and island.sent_at != run.goal:
        began = now(worker)
        send_migrants(worker, island)
        _charge_exchange(worker, began)


@kernel
def open_island_epoch(worker: Worker, island: Island) -> None:
    """Take in what the last meeting and the other islands have left.

    Doing this again, after a pause, changes nothing.
    """
    run = shared(worker)
    if migrates_at(run, run.generation) and island.received < run.generation:
        receive_migrants(worker, island)
    island.mixing, island.leader = run.mixing, run.leader


@kernel
def next_trials(worker: Worker, island: Island) -> bool:
    """Tell and ask until trials await their values.

    Gives False if the island has ended its epoch, or the run has faulted.
    """
    while True:
        if island.pending and island.done == trials(island).count:
            if island.exhausted:
                break
            if worker.correct_after:
                call(worker.correct_after, address_of(island), 0, 0)
                if not repair_trials(worker, island, island.done, trials(island).count):
                    return False
            if island.done == trials(island).count:
                tell_method(worker, island)
        if island.generation >= shared(worker).goal or island.nfev >= island.allowance:
            break
        if island.pending:
            return True
        if has_faulted(worker) or not ask_method(worker, island):
            return False
    _close(worker, island)
    return False
