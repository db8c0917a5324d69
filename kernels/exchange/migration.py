"""Migration. Each island fills its outbox before a barrier, and reads its senders' after it."""

from ..compiler.jit import inline, kernel
from ..numerics.stream import choose, derive, word
from ..state.island import Island, objectives, outbox, population
from ..state.rows import Rows, append, beats, copy_row, rank
from ..state.run import MIGRATION, Run, Worker, fault, shared
from ..users.call_buffer import REPLACE, SELECT, call_buffer_for, user_gives
from ..users.calls import pick_rows
from .outboxes import choose_arrivals, count_arrivals, sent_by


@inline
def migrates_at(run: Run, generation: int) -> bool:
    return run.exchange == MIGRATION and generation > 0 and generation % run.interval == 0


@inline
def migrant_count(share: float, count: int, size: int) -> int:
    """Give the migrants that an island of this size sends. A `count` of 0 leaves it to `share`."""
    return min(count if count else max(1, int(share * size + 0.5)), size)


@inline
def _n_migrants(run: Run, size: int) -> int:
    return migrant_count(run.migrant_share, run.migrant_count, size)


def emigrate(worker: Worker, island: Island) -> None:
    """Fill the outbox. It uses a stream of its own, so that a resumed run sends the same."""
    run, these = shared(worker), population(island)
    out = outbox(island, run.goal // run.interval)
    n = _n_migrants(run, these.count)
    seed = derive(island.key, -run.goal)
    if user_gives(worker, island, SELECT):
        if not pick_rows(call_buffer_for(worker, island), SELECT, island, run.signs, n, seed):
            fault(worker)
            return
    elif run.send_best:
        rank(these, island.order)
    else:
        worker.stream = seed
        choose(worker, island.order, these.count, n)
    out.count = 0
    for k in range(n):
        append(out, these, island.order[k])
    island.sent_at = run.goal


@kernel
def _choose_leavers(worker: Worker, island: Island, places: int, n_arrivals: int) -> bool:
    """Put the residents that give way into `island.order`. Gives False after a fault."""
    run, order, n = shared(worker), island.order, population(island).count
    if user_gives(worker, island, REPLACE):
        buffer = call_buffer_for(worker, island)
        return not n_arrivals or pick_rows(
            buffer, REPLACE, island, run.signs, n_arrivals, word(island)
        )
    if run.replace_worst:
        rank(population(island), order)
        for k in range(n // 2):
            order[k], order[n - 1 - k] = order[n - 1 - k], order[k]
    else:
        choose(island, order, n, places)
    return True


@kernel
def _is_better(island: Island, sent: Rows, row: int, resident: int) -> bool:
    """Say whether a migrant is better than a resident. On a front, it must dominate that one."""
    these = population(island)
    if island.n_objectives < 2 or sent.violation[row] != these.violation[resident]:
        return beats(sent, row, these, resident)
    ours, theirs = objectives(island, sent, row), objectives(island, these, resident)
    has_gain = False
    for k in range(len(ours)):
        if ours[k] > theirs[k]:
            return False
        has_gain |= ours[k] < theirs[k]
    return has_gain


@kernel
def _settle_in(worker: Worker, island: Island, n: int) -> int:
    """Let n chosen migrants take their places, and give the number that were accepted."""
    mail, accepts_all = worker.mail, shared(worker).accepts_all
    if not accepts_all:  # the best migrant then meets the first resident to give way
        mail.values.count = n
        rank(mail.values, mail.order)
    n_taken = 0
    for k in range(n):
        slot, resident = k if accepts_all else mail.order[k], island.order[k]
        sent, row = sent_by(worker, mail.senders[slot]), mail.rows[slot]
        if accepts_all or _is_better(island, sent, row, resident):
            copy_row(population(island), resident, sent, row)
            island.order[k], island.order[n_taken] = island.order[n_taken], resident
            n_taken += 1
    return n_taken


def immigrate(worker: Worker, island: Island) -> int:
    """Replace residents by migrants. Gives n, with the new rows in `island.order[:n]`.

    An island gives up half its places at most, or as many as it sends if that is more. If a
    function of the user's fails, the run faults and n is -1.
    """
    size = population(island).count
    if size == 0:
        return 0
    places = max(size // 2, _n_migrants(shared(worker), size))
    n = count_arrivals(worker, island, places)
    if not _choose_leavers(worker, island, places, n):
        fault(worker)
        return -1
    if n == 0:
        return 0
    choose_arrivals(worker, island, n)
    return _settle_in(worker, island, n)
