"""The loop that every worker runs, and the other things that Python asks of compiled code.

Whoever finishes the last island of a round holds the meeting and opens the next round. Every wait
watches the halt flag.
"""

from ..compiler.jit import inline, kernel
from ..compiler.machine import atomic_load, atomic_replace, atomic_store
from ..state.batch import BUSY, IDLE, KILLED, Batch, open_batch
from ..state.island import Island, open_island, trials, waiting_rows
from ..state.run import (
    COMPUTING,
    EXCHANGING,
    FAULT,
    HALT,
    IDLE_IN,
    ROUND,
    WAITING,
    Worker,
    charge,
    halted,
    island_at,
    now,
    own_batch,
    pool_of,
    shared,
)
from ..state.trace import write_slot
from .barrier import arrive, claim, steal
from .epoch import next_trials, open_island_epoch
from .evaluation import count_rows, evaluate_rows, fail_rows
from .meeting import meet, survey
from .offers import most_urgent, offer, return_rows, take_rows, withdraw
from .pooling import hand_back, next_pooled
from .waiting import idle

# All in seconds.
_PATIENCE = 3e-5  # in a shorter round, moving an island to another core costs more than waiting
_CLOCK_PERIOD = 1e-3  # of evaluations between looks at the clock
EXPENSIVE = 1e-4  # of evaluations that are worth offering


@inline
def _is_pool(worker: Worker, island: Island) -> bool:
    return island.index == shared(worker).n_islands


@inline
def _take_in(worker: Worker, island: Island, n: int) -> None:
    if _is_pool(worker, island):
        island.done += n
    else:
        count_rows(island, n)


@inline
def _fault(worker: Worker) -> None:
    atomic_store(shared(worker).signals, FAULT, 1)
    atomic_store(shared(worker).signals, HALT, 1)


@inline
def _in_step(worker: Worker) -> bool:
    """A pooled step is not cut by a pause, which would change the rows that share a call."""
    run = shared(worker)
    return run.pooled != 0 and not run.probing and not atomic_load(run.signals, FAULT)


@inline
def _worth_offering(worker: Worker, island: Island, n: int) -> bool:
    run = shared(worker)
    if worker.passive:
        return True
    if worker.n_workers == 1 or worker.cost * n < EXPENSIVE:
        return False
    if run.rows_a_call:
        return n > run.rows_a_call
    someone_idle = atomic_load(run.signals, IDLE_IN) == atomic_load(run.signals, ROUND)
    return worker.cost >= EXPENSIVE or someone_idle


@inline
def _restart_clock(worker: Worker, moment: float) -> None:
    """Call after a wait, so that it does not count as the cost of evaluations."""
    worker.between_clocks, worker.clock_read_at = worker.until_clock, moment


@kernel
def _look_at_clock(worker: Worker) -> None:
    moment, spent = now(worker), worker.between_clocks - worker.until_clock
    worker.cost = max((moment - worker.clock_read_at) / spent, 1e-9)
    period = min(_CLOCK_PERIOD, worker.deadline - moment)
    worker.until_clock = max(1, min(int(period / worker.cost), 8 * max(spent, 64)))
    _restart_clock(worker, moment)
    if moment >= worker.deadline:
        atomic_store(shared(worker).signals, HALT, 1)


@kernel
def _carry_on(worker: Worker, island: Island) -> bool:
    """Run an island until it ends its epoch, or has offered its rows, or the run is halted.
    True if that finishes the round."""
    run, pooled = shared(worker), _is_pool(worker, island)
    while next_pooled(worker, island) if pooled else next_trials(worker, island):
        if halted(worker) and not (island.done and _in_step(worker)):
            return False
        n = waiting_rows(island)
        if _worth_offering(worker, island, n):
            offer(worker, island, n)
            return False
        own_batch(worker).offered = 0
        n = n if worker.recalls_all else min(n, run.rows_a_call or worker.until_clock)
        n = evaluate_rows(worker, island, island.done, n)
        if not n:
            _fault(worker)
            return False
        _take_in(worker, island, n)
        worker.until_clock -= n
        if worker.until_clock <= 0:
            _look_at_clock(worker)
    return arrive(worker, island)


@inline
def _give_back(worker: Worker, island: Island, n: int) -> bool:
    whole = return_rows(island, n)
    if whole:
        _take_in(worker, island, whole)
    return whole > 0


@kernel
def _evaluate_offered(worker: Worker, island: Island, began: float) -> bool:
    """True if this worker is to carry the island on."""
    first, n = take_rows(worker, island)
    own_batch(worker).offered, done = 1, 0
    while done < n:
        more = evaluate_rows(worker, island, first + done, n - done)
        if not more:
            _fault(worker)
            return False
        done += more
    if not n:
        return False
    moment = now(worker)
    worker.cost = max((moment - began) / n, 1e-9)
    _restart_clock(worker, moment)
    return _give_back(worker, island, n)


@kernel
def _play_round(worker: Worker, round_: int) -> bool:
    """True for the worker that finishes the round."""
    signals, phase = shared(worker).signals, own_batch(worker).phase
    began = since = now(worker)
    own, others, finished = True, worker.n_workers > 1, False
    while atomic_load(signals, ROUND) == round_ and not finished:
        stopping, moment, index = halted(worker), now(worker), -1
        if own and not stopping:
            index = claim(worker, worker.index, round_)
            own = index >= 0
        if index < 0 and others and not stopping and moment - began >= _PATIENCE:
            index = steal(worker, round_)
            others = index >= 0
        if index >= 0:
            _restart_clock(worker, moment)
            while index >= 0:
                island = island_at(worker, index)
                if not _is_pool(worker, island):
                    open_island_epoch(worker, island)
                finished = _carry_on(worker, island)
                more = own and not finished and not halted(worker)
                index = claim(worker, worker.index, round_) if more else -1
            since = charge(worker, COMPUTING, moment)
            continue
        if stopping and not _in_step(worker):
            return False
        index = most_urgent(worker)
        if index >= 0:
            island = island_at(worker, index)
            finished = _evaluate_offered(worker, island, moment) and _carry_on(worker, island)
            since = charge(worker, COMPUTING, moment)
        elif stopping:
            return False
        else:
            if not others and atomic_load(signals, IDLE_IN) < round_:
                atomic_store(signals, IDLE_IN, round_)
            phase[0] = IDLE
            idle(worker, moment - since)
            phase[0] = BUSY
    return finished


@kernel
def _end_round(worker: Worker) -> None:
    run, began = shared(worker), now(worker)
    if not run.probing:
        meet(worker, 0)
    if run.stop or run.hold or run.probing:
        atomic_store(run.signals, HALT, 1)
    atomic_store(run.signals, ROUND, run.signals[ROUND] + 1)
    charge(worker, EXCHANGING, began)


@kernel
def _drive(worker: Worker) -> bool:
    signals = shared(worker).signals
    while True:
        round_ = atomic_load(signals, ROUND)
        if halted(worker) and most_urgent(worker) < 0:
            return False
        if not _play_round(worker, round_):
            if halted(worker) and not _in_step(worker):
                return False
        elif worker.relay:
            signals[ROUND] += 1
            return True
        else:
            _end_round(worker)


@kernel
def _settle(worker: Worker) -> None:
    for index in range(worker.first, worker.first + worker.count):
        island = island_at(worker, index)
        n = withdraw(island)
        if n:
            count_rows(island, n)
    pool = pool_of(worker)
    pool.done += withdraw(pool)
    if not shared(worker).probing:
        hand_back(worker, pool)


@kernel
def _recover(worker: Worker, dead: Batch) -> None:
    run, island, n = shared(worker), island_at(worker, dead.island), dead.count
    if n > 1 and not run.rows_a_call:  # any of them may be to blame, so try them one by one
        run.one_by_one = 1
    else:
        fail_rows(worker, island, dead.first, n, now(worker) - dead.began)
        if not dead.offered:
            _take_in(worker, island, n)
        elif not _give_back(worker, island, n):
            return
    if _carry_on(worker, island):
        _end_round(worker)


@inline
def _condemn(worker: Worker, batch: Batch) -> bool:
    phase = atomic_load(batch.phase, 0)
    overdue = phase > 0 and now(worker) - batch.began > shared(worker).timeout
    return overdue and atomic_replace(batch.phase, 0, phase, KILLED)


DRIVE, MEET, RESUME, SURVEY, CLOSE, SETTLE, EVALUATE, RECOVER, CONDEMN = range(9)


def command(worker: Worker, what: int, argument: int) -> int:
    """DRIVE plays rounds until the run is halted, or for so many microseconds. Under MPI it plays
    one, and says whether it was finished.

    SETTLE takes in what was evaluated of the offers that a pause has cut short. CLOSE completes
    the islands' histories. EVALUATE takes the address of an island, and evaluates its next trials
    without counting them. CONDEMN and RECOVER take that of another worker's batch: the first says
    whether it has overrun its time, and then keeps it from going on; the second fails its rows.
    """
    if what == DRIVE:
        seconds = worker.seconds
        began, busy = now(worker), seconds[COMPUTING] + seconds[EXCHANGING]
        worker.deadline = began + 1e-6 * argument
        worker.until_clock = min(worker.until_clock, max(1, int(1e-6 * argument / worker.cost)))
        finished = _drive(worker)
        charge(worker, WAITING, began + seconds[COMPUTING] + seconds[EXCHANGING] - busy)
        return int(finished)
    if what == EVALUATE:
        island = open_island(argument)
        return evaluate_rows(worker, island, island.done, trials(island).count - island.done)
    if what == CONDEMN:
        return int(_condemn(worker, open_batch(argument)))
    if what == RECOVER:
        _recover(worker, open_batch(argument))
    elif what == SETTLE:
        _settle(worker)
    elif what == CLOSE:
        for index in range(worker.first, worker.first + worker.count):
            island = island_at(worker, index)
            write_slot(island, len(island.trace.f) - 1)
    elif what == SURVEY:
        survey(worker)
    else:
        meet(worker, int(what == RESUME))
    return shared(worker).stop
