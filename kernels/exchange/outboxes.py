"""Choosing an island's migrants from the outboxes of its senders.

When more arrive than the island has places for, it takes the best of them, or a uniform sample.
"""

import math

from ..compiler.jit import inline, kernel
from ..numerics.stream import below, geometric, uniform
from ..state.island import Island, outbox
from ..state.mail import Mail
from ..state.rows import Rows, beats
from ..state.run import Worker, island_at, shared

# Up to so many islands that all send to one another, each simply reads every outbox.
_MOST_READ = 64


@inline
def sent_by(worker: Worker, sender: int) -> Rows:
    """Give the outbox that an island has filled for the migration that is under way."""
    run = shared(worker)
    return outbox(island_at(worker, sender), run.generation // run.interval)


@inline
def _uses_summary(worker: Worker) -> bool:
    return shared(worker).all_linked != 0 and shared(worker).n_islands > _MOST_READ


@inline
def _sends_better(worker: Worker, sender: int, other: int) -> bool:
    ours, theirs = sent_by(worker, sender), sent_by(worker, other)
    return ours.count > 0 and (theirs.count == 0 or beats(ours, 0, theirs, 0))


@kernel
def _list_best_senders(worker: Worker, n_wanted: int) -> None:
    """Sort the islands by their best migrants, and keep the first few."""
    best = worker.mail.summary
    for sender in range(shared(worker).n_islands):
        place = min(sender, n_wanted)
        while place and _sends_better(worker, sender, best[place - 1]):
            best[place] = best[place - 1]
            place -= 1
        best[place] = sender


@kernel
def _sum_up(worker: Worker) -> None:
    """Read all outboxes once a migration, for all islands that this process runs."""
    run, mail = shared(worker), worker.mail
    if mail.summed_up_at == run.generation:
        return
    mail.summed_up_at = run.generation
    if run.send_best:
        _list_best_senders(worker, len(mail.senders) + 1)
        return
    total = 0
    for sender in range(run.n_islands):
        total += sent_by(worker, sender).count
        mail.summary[sender] = total


@inline
def _n_senders(worker: Worker, island: Island, places: int) -> int:
    """Count the outboxes to read. The best n migrants come from the n best senders."""
    run = shared(worker)
    if _uses_summary(worker):
        return min(places + 1, run.n_islands)  # the island itself may be one of them
    if run.all_linked:
        return run.n_islands
    place = run.place_of[island.index]
    return run.starts[place + 1] - run.starts[place]


@inline
def _sender(worker: Worker, island: Island, k: int) -> int:
    run = shared(worker)
    if _uses_summary(worker):
        return worker.mail.summary[k]
    if run.all_linked:
        return k
    return run.island_at[run.sources[run.starts[run.place_of[island.index]] + k]]


@inline
def _n_from_all_others(worker: Worker, island: Island) -> int:
    total = worker.mail.summary[shared(worker).n_islands - 1]
    return total - sent_by(worker, island.index).count


@kernel
def count_arrivals(worker: Worker, island: Island, places: int) -> int:
    """Count the migrants that come to an island, as far as it has places for them."""
    if _uses_summary(worker):
        _sum_up(worker)
        if not shared(worker).send_best:
            return min(_n_from_all_others(worker, island), places)
    n = 0
    for k in range(_n_senders(worker, island, places)):
        sender = _sender(worker, island, k)
        if sender != island.index:
            n += sent_by(worker, sender).count
    return min(n, places)


@inline
def _note(mail: Mail, slot: int, sender: int, sent: Rows, row: int) -> None:
    mail.senders[slot], mail.rows[slot] = sender, row
    mail.values.f[slot], mail.values.violation[slot] = sent.f[row], sent.violation[row]


@inline
def _goes_first(mail: Mail, slot: int, other: int) -> bool:
    """Say whether a chosen migrant gives way before another: the worse does, or the earlier."""
    values = mail.values
    return beats(values, other, values, slot) or (
        slot < other and not beats(values, slot, values, other)
    )


@kernel
def _sift_down(mail: Mail, place: int, n: int) -> None:
    """Mend `mail.order[:n]`, a heap with the weakest migrant on top, from this place down."""
    heap = mail.order
    while 2 * place + 1 < n:
        child = 2 * place + 1
        if child + 1 < n and _goes_first(mail, heap[child + 1], heap[child]):
            child += 1
        if not _goes_first(mail, heap[child], heap[place]):
            return
        heap[place], heap[child] = heap[child], heap[place]
        place = child


@kernel
def _make_heap(mail: Mail, n: int) -> None:
    for slot in range(n):
        mail.order[slot] = slot
    for place in range(n // 2 - 1, -1, -1):
        _sift_down(mail, place, n)


@kernel
def _read_outboxes(worker: Worker, island: Island, places: int) -> None:
    mail, arrived = worker.mail, 0
    for k in range(_n_senders(worker, island, places)):
        sender = _sender(worker, island, k)
        sent = sent_by(worker, sender)
        for row in range(0 if sender == island.index else sent.count):
            arrived += 1
            if arrived <= places:
                _note(mail, arrived - 1, sender, sent, row)
            elif shared(worker).send_best:
                if arrived == places + 1:
                    _make_heap(mail, places)
                if not beats(sent, row, mail.values, mail.order[0]):
                    break  # the rest of this outbox is worse still
                _note(mail, mail.order[0], sender, sent, row)
                _sift_down(mail, 0, places)
            else:
                slot = below(island, arrived)  # reservoir sampling
                if slot < places:
                    _note(mail, slot, sender, sent, row)


@kernel
def _note_numbered(worker: Worker, slot: int, number: int) -> None:
    """Choose the migrant that has this number among those of all outboxes."""
    ends, sender, last = worker.mail.summary, 0, shared(worker).n_islands - 1
    while sender < last:
        middle = (sender + last) // 2
        if ends[middle] > number:
            last = middle
        else:
            sender = middle + 1
    sent = sent_by(worker, sender)
    _note(worker.mail, slot, sender, sent, number - (ends[sender] - sent.count))


@kernel
def _sample_all_others(worker: Worker, island: Island, places: int) -> None:
    """Draw a uniform sample without looking at every migrant, by Li's algorithm L."""
    numbers, total = worker.mail.order, _n_from_all_others(worker, island)
    for slot in range(places):
        numbers[slot] = slot
    chance, last = 1.0, places - 1.0
    while True:
        chance *= math.exp(math.log(1.0 - uniform(island)) / places)
        last += int(min(geometric(island, math.log1p(-chance)), total)) + 1
        if last >= total:
            break
        numbers[below(island, places)] = int(last)
    n_own = sent_by(worker, island.index).count
    first_own = worker.mail.summary[island.index] - n_own
    for slot in range(places):
        _note_numbered(worker, slot, numbers[slot] + (n_own if numbers[slot] >= first_own else 0))


@inline
def choose_arrivals(worker: Worker, island: Island, n: int) -> None:
    """Fill the worker's `mail` with n migrants. `count_arrivals` must have found so many."""
    if _uses_summary(worker) and not shared(worker).send_best:
        _sample_all_others(worker, island, n)
    else:
        _read_outboxes(worker, island, n)
