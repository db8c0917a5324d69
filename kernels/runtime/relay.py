"""The rounds of one MPI rank: fetch what the round reads, drive, gather the reports, and meet.

A round may last only microseconds, so this loop calls MPI's own C functions. It returns to Python
for all else, and goes on from the same stage when it is called again.
"""

from ..compiler.bundle import Bundle, IntMatrix, Ints, address_of
from ..compiler.jit import inline, kernel
from ..compiler.machine import call, cell_address, index_into
from ..exchange.migration import migrates_at
from ..state.run import (
    CONTEST,
    EXCHANGING,
    PANMIXIA,
    Run,
    Worker,
    charge,
    halted,
    island_at,
    now,
    shared,
)
from .commands import DRIVE, MEET
from .waiting import idle

DELIVERING, DRIVING, MEETING = range(3)  # stages of a round
REPORTS, FIRST_POPULATIONS = range(2)  # rows of `Relay.messages`; populations have one a side
NO_MESSAGE, OUTBOXES = -1, -2  # further values of `Relay.under_way`
ON_TIME, TIME_UP, UNFINISHED = range(3)  # values of `Island.halted`

# Why the loop has returned.
(
    WAITS,  # other ranks take long, so Python should sleep; it is 0, as a condition not yet met
    PAUSED,  # on all ranks alike
    NEEDS_OUTBOXES,  # the routes change, or MPI's C functions were not found, so Python must send
    NEEDS_GATHER,  # MPI's C functions were not found, so Python must gather the packed message
) = range(4)

_LONGEST_WAIT = 3e-4  # seconds

# The columns of `Relay.messages` and of `Relay.ranges`.
PACKED, N_BYTES, COUNTS, STARTS = range(4)
_MESSAGE, _START, _END = range(3)

_island_byte, _message_byte = index_into("an island's bytes"), index_into("a message's bytes")


class Relay(Bundle):
    stage: int
    under_way: int  # the message that is being gathered, or the outboxes
    side: int  # of the outboxes that this round reads
    has_fixed_routes: int
    # Addresses of C functions, and MPI's handles.
    command: int
    copy_bytes: int
    start_gather: int  # MPI_Iallgatherv, or 0
    start: int  # MPI_Start
    test: int  # MPI_Test
    in_place: int
    word_type: int
    communicator: int
    # Addresses of the cells that MPI writes.
    request: int
    status: int
    has_come: Ints  # one cell, which MPI_Test writes
    messages: IntMatrix  # each has a packed row for every island
    ranges: IntMatrix  # the bytes of an island that go into each message
    transfers: IntMatrix  # the persistent requests for the outboxes of each side


@kernel
def _copy_islands(relay: Relay, worker: Worker, first: int, end: int, is_packing: bool) -> None:
    """Copy some islands' bytes into the message that is under way, or out of it."""
    message = relay.messages[relay.under_way]
    for index in range(first, end):
        packed, n_packed = message[PACKED] + index * message[N_BYTES], 0
        for k in range(len(relay.ranges)):
            part = relay.ranges[k]
            if part[_MESSAGE] != relay.under_way:
                continue
            in_place = address_of(island_at(worker, index)) + part[_START]
            size = part[_END] - part[_START]
            _island_byte(part[_END] - 1, worker.stride)
            _message_byte(n_packed + size - 1, message[N_BYTES])
            if is_packing:
                call(relay.copy_bytes, packed + n_packed, in_place, size)
            else:
                call(relay.copy_bytes, in_place, packed + n_packed, size)
            n_packed += size


@kernel
def _start_gather(relay: Relay, worker: Worker, which: int) -> None:
    relay.under_way = which
    _copy_islands(relay, worker, worker.first, worker.first + worker.count, True)
    if relay.start_gather:
        message, words = relay.messages[which], relay.word_type
        call(
            relay.start_gather, relay.in_place, 0, words, message[PACKED], message[COUNTS],
            message[STARTS], words, relay.communicator, relay.request,
        )  # fmt: skip


@inline
def _transfer(relay: Relay, k: int) -> int:
    """Give the address of a request for this round's outboxes."""
    return cell_address(relay.transfers[relay.side], k)


@inline
def _start_outboxes(relay: Relay, run: Run) -> bool:
    """Begin to send the outboxes that this round reads. Gives False if Python must send them."""
    relay.side = (run.generation if run.exchange == CONTEST else run.generation // run.interval) & 1
    if not (relay.start and relay.has_fixed_routes):
        return False
    relay.under_way = OUTBOXES
    for k in range(relay.transfers.shape[1]):
        call(relay.start, _transfer(relay, k))
    return True


@kernel
def _completes(relay: Relay, worker: Worker, request: int) -> bool:
    """Wait a little for a request, and say whether it is complete."""
    began = now(worker)
    while True:
        call(relay.test, request, cell_address(relay.has_come, 0), relay.status)
        if relay.has_come[0]:
            return True
        waited = now(worker) - began
        if waited > _LONGEST_WAIT:
            return False
        idle(worker, waited)


@kernel
def _finish_message(relay: Relay, worker: Worker) -> bool:
    """Wait a little for what is under way, and take it in. Gives whether it has come."""
    if relay.under_way == OUTBOXES:
        for k in range(relay.transfers.shape[1]):
            if not _completes(relay, worker, _transfer(relay, k)):
                return False
    else:
        if relay.test and not _completes(relay, worker, relay.request):
            return False
        _copy_islands(relay, worker, 0, worker.first, False)
        _copy_islands(relay, worker, worker.first + worker.count, shared(worker).n_islands, False)
    relay.under_way = NO_MESSAGE
    return True


@inline
def _drive(relay: Relay, worker: Worker, seconds: float) -> None:
    """Play the rank's part of the round, and note in its islands how that ended.

    A rank that is running late lets the others finish this round, and then all pause.
    """
    outcome = UNFINISHED
    if not worker.count or call(relay.command, address_of(worker), DRIVE, int(1e6 * seconds)):
        outcome = TIME_UP if halted(worker) else ON_TIME
    for index in range(worker.first, worker.first + worker.count):
        island_at(worker, index).halted = outcome


@inline
def _meet(relay: Relay, worker: Worker) -> bool:
    """Hold the meeting, if all ranks have finished the round. Gives whether the run goes on."""
    worst = ON_TIME
    for index in range(shared(worker).n_islands):
        worst = max(worst, island_at(worker, index).halted)
    if worst == UNFINISHED:
        return False
    has_stopped = call(relay.command, address_of(worker), MEET, 0)
    return not (has_stopped or worst == TIME_UP or shared(worker).hold)


def play_rounds(relay: Relay, worker: Worker, microseconds: int) -> int:
    """Play rounds for so long, or until Python is needed. Gives the reason for returning."""
    run, end = shared(worker), now(worker) + 1e-6 * microseconds
    while True:
        if relay.under_way != NO_MESSAGE:
            began, is_delivery = now(worker), relay.under_way != REPORTS
            has_come = _finish_message(relay, worker)
            if is_delivery:
                charge(worker, EXCHANGING, began)
            if not has_come:
                return WAITS
        if relay.stage == DELIVERING:  # doing this again, after a pause, changes nothing
            relay.stage = DRIVING
            shows_samples = run.exchange == CONTEST and run.generation >= -1
            if shows_samples or migrates_at(run, run.generation):
                if not _start_outboxes(relay, run):
                    return NEEDS_OUTBOXES
            elif run.exchange == PANMIXIA and run.mixing:
                _start_gather(relay, worker, FIRST_POPULATIONS + (run.generation & 1))
        elif relay.stage == DRIVING:
            relay.stage = MEETING
            _drive(relay, worker, end - now(worker))
            _start_gather(relay, worker, REPORTS)
        else:
            relay.stage = DELIVERING
            if not _meet(relay, worker):
                return PAUSED
        if relay.under_way != NO_MESSAGE and not relay.start_gather:
            return NEEDS_GATHER
