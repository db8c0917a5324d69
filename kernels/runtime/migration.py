"""Migration. Each island fills its outbox before a barrier, and reads its senders' after it."""

from ..compiler.jit import inline, kernel
from ..numerics.stream import below, choose, derive
from ..state.island import Island, neighbour, outbox, population
from ..state.rows import Rows, append, beats, copy_row, rank
from ..state.run import MIGRATION, Run, Worker, shared


@inline
def migrates_at(run: Run, generation: int) -> bool:
    return run.exchange == MIGRATION and generation > 0 and generation % run.interval == 0


@inline
def migrant_count(share: float, size: int) -> int:
    return min(max(1, int(share * size + 0.5)), size)


@kernel
def emigrate(worker: Worker, island: Island) -> None:
    """Fill the outbox. It uses a stream of its own, so that after a pause it sends the same."""
    run, these = shared(worker), population(island)
    out = outbox(island, run.goal // run.interval)
    n = migrant_count(run.migrant_share, these.count)
    if run.send_best:
        rank(these, island.order)
    else:
        worker.stream = derive(island.key, -run.goal)
        choose(worker, island.order, these.count, n)
    out.count = 0
    for k in range(n):
        append(out, these, island.order[k])


@kernel
def _gather(run: Run, island: Island, places: int) -> int:
    """Let arrivals take the rows `island.order[:places]`, and give how many were taken."""
    these, order = population(island), island.order
    place = run.place_of[island.index]
    arrived = 0
    weakest = -1  # of the places that are taken; it is looked for only when needed
    for edge in range(run.starts[place], run.starts[place + 1]):
        sender = neighbour(island, run.island_at[run.sources[edge]])
        mail = outbox(sender, run.generation // run.interval)
        for i in range(mail.count):
            slot = arrived
            arrived += 1
            if slot >= places and run.send_best:
                if weakest < 0:
                    weakest = _weakest(these, island, places)
                if not beats(mail, i, these, order[weakest]):
                    break  # the rest of this outbox is worse still
                slot, weakest = weakest, -1
            elif slot >= places:
                slot = below(island, arrived)  # reservoir sampling
            if slot < places:
                copy_row(these, order[slot], mail, i)
    return min(arrived, places)


@kernel
def _weakest(these: Rows, island: Island, places: int) -> int:
    weakest = 0
    for slot in range(1, places):
        if beats(these, island.order[weakest], these, island.order[slot]):
            weakest = slot
    return weakest


@kernel
def immigrate(run: Run, island: Island) -> int:
    """Replace residents by migrants. Gives n, with the new rows in `island.order[:n]`.

    An island gives up half its places at most, or as many as it sends if that is more.
    """
    these, order = population(island), island.order
    n = these.count
    if n == 0:
        return 0
    places = max(n // 2, migrant_count(run.migrant_share, n))
    if run.replace_worst:
        rank(these, order)
        for k in range(n // 2):
            order[k], order[n - 1 - k] = order[n - 1 - k], order[k]
    else:
        choose(island, order, n, places)
    return _gather(run, island, places)
