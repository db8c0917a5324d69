"""Migration. Each island fills its outbox before a barrier, and reads its senders' after it."""

from ..compiler.jit import inline, kernel
from ..numerics.stream import below, choose, derive, word
from ..state.island import Island, neighbour, outbox, population
from ..state.rows import Rows, append, beats, copy_row, rank
from ..state.run import MIGRATION, Run, Worker, fault, shared
from ..users.calls import pick_rows
from ..users.desk import REPLACE, SELECT, desk_for, user_gives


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
    seed = derive(island.key, -run.goal)
    if user_gives(worker, island, SELECT):
        if not pick_rows(desk_for(worker, island), SELECT, island, run.signs, n, seed):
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


@inline
def _mail(run: Run, island: Island, edge: int) -> Rows:
    sender = neighbour(island, run.island_at[run.sources[edge]])
    return outbox(sender, run.generation // run.interval)


@inline
def _n_arrivals(run: Run, island: Island) -> int:
    place, n = run.place_of[island.index], 0
    for edge in range(run.starts[place], run.starts[place + 1]):
        n += _mail(run, island, edge).count
    return n


@kernel
def _gather(run: Run, island: Island, places: int) -> int:
    """Let arrivals take the rows `island.order[:places]`, and give how many were taken."""
    these, order = population(island), island.order
    place = run.place_of[island.index]
    arrived = 0
    weakest = -1  # of the places that are taken; it is looked for only when needed
    for edge in range(run.starts[place], run.starts[place + 1]):
        mail = _mail(run, island, edge)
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
def immigrate(worker: Worker, island: Island) -> int:
    """Replace residents by migrants. Gives n, with the new rows in `island.order[:n]`.

    An island gives up half its places at most, or as many as it sends if that is more. If a
    function of the user's fails, the run faults and n is -1.
    """
    run, these, order = shared(worker), population(island), island.order
    n = these.count
    if n == 0:
        return 0
    places = max(n // 2, migrant_count(run.migrant_share, n))
    if user_gives(worker, island, REPLACE):
        desk, places = desk_for(worker, island), min(places, _n_arrivals(run, island))
        if places and not pick_rows(desk, REPLACE, island, run.signs, places, word(island)):
            fault(worker)
            return -1
    elif run.replace_worst:
        rank(these, order)
        for k in range(n // 2):
            order[k], order[n - 1 - k] = order[n - 1 - k], order[k]
    else:
        choose(island, order, n, places)
    return _gather(run, island, places)
