"""The loop that every worker runs: claim an island, then ask, evaluate and tell.

Whoever finishes the last island of a round holds the meeting and opens the next round. Every wait
watches the halt flag.
"""

from ..compiler.jit import inline, kernel
from ..compiler.machine import atomic_load, atomic_store
from ..state.batch import BUSY, IDLE, Batch, note_time
from ..state.island import Island
from ..state.run import (
    COMPUTING,
    EXCHANGING,
    HALT,
    IDLE_IN,
    ROUND,
    Worker,
    charge,
    fault,
    halted,
    has_faulted,
    island_at,
    now,
    own_batch,
    shared,
)
from .barrier import arrive, claim, steal
from .epoch import open_island_epoch
from .evaluation import evaluate_rows, fail_rows
from .meeting import meet
from .offers import EXPENSIVE, is_worth_sharing, most_urgent, offer, return_rows, take_rows
from .steps import ask, is_pool, tell
from .waiting import idle

# All in seconds.
_PATIENCE = 3e-5  # in a shorter round, moving an island to another core costs more than waiting
_CLOCK_PERIOD = 1e-3  # of evaluations between looks at the clock
_LEAST_COST = 1e-9  # of an evaluation

# The evaluations between two looks at the clock grow slowly, since their cost may change.
_MOST_GROWTH, _LEAST_SAMPLE = 8, 64


@inline
def _finishes_step(worker: Worker) -> bool:
    """Say whether a pause waits for the end of the pooled step.

    Cutting the step would change the rows that share a call.
    """
    run = shared(worker)
    return run.pooled != 0 and not run.has_extra_points and not has_faulted(worker)


@inline
def _worth_offering(worker: Worker, island: Island, n: int) -> bool:
    run = shared(worker)
    if worker.passive:
        return True
    if worker.n_workers == 1 or worker.cost * n < EXPENSIVE:
        return False
    someone_idle = atomic_load(run.signals, IDLE_IN) == atomic_load(run.signals, ROUND)
    # The first island of a long queue may outlast all others, if a planner gave those little work.
    are_queues_empty = someone_idle and not run.keeps_islands
    if not (island.is_late or are_queues_empty) or (run.keeps_rows and not is_pool(worker, island)):
        return False
    if worker.cost * n < (1 + min(worker.n_workers, n)) * island.thinking:
        return False  # whoever carries the island on would have to redo more than was saved
    if run.rows_a_call:
        return n > run.rows_a_call
    return is_worth_sharing(n, worker.cost, someone_idle)


@inline
def _restart_clock(worker: Worker, moment: float) -> None:
    """Start a new measurement, so that a wait does not count as the cost of evaluations."""
    worker.between_clocks, worker.clock_read_at = worker.until_clock, moment


@kernel
def _look_at_clock(worker: Worker) -> None:
    """Measure the cost of an evaluation, and halt the run if the time is up."""
    moment = now(worker)
    evaluated = worker.between_clocks - worker.until_clock
    worker.cost = max((moment - worker.clock_read_at) / evaluated, _LEAST_COST)
    period = min(_CLOCK_PERIOD, worker.deadline - moment)
    most = _MOST_GROWTH * max(evaluated, _LEAST_SAMPLE)
    worker.until_clock = max(1, min(int(period / worker.cost), most))
    _restart_clock(worker, moment)
    if moment >= worker.deadline:
        atomic_store(shared(worker).signals, HALT, 1)


@kernel
def _carry_on(worker: Worker, island: Island) -> bool:
    """Run an island until it ends its epoch, or has offered its rows, or the run is halted.

    Gives whether that finishes the round.
    """
    run = shared(worker)
    while True:
        n = ask(worker, island)
        if not n:
            return not has_faulted(worker) and arrive(worker, island)
        if halted(worker) and not (island.done and _finishes_step(worker)):
            return False
        if _worth_offering(worker, island, n):
            offer(worker, island, n)
            return False
        own_batch(worker).offered = 0
        n = min(n, run.rows_a_call or worker.until_clock)
        n = evaluate_rows(worker, island, island.done, n)
        if not n:
            fault(worker)
            return False
        tell(worker, island, n)
        worker.until_clock -= n
        if worker.until_clock <= 0:
            _look_at_clock(worker)


@inline
def _give_back(worker: Worker, island: Island, n: int) -> bool:
    """Return n rows of an offer. Gives whether they were the last, and the island can go on."""
    n_offered = return_rows(island, n)
    if n_offered:
        tell(worker, island, n_offered)
    return n_offered > 0


@kernel
def _evaluate_offered(worker: Worker, island: Island) -> bool:
    """Evaluate some rows of an offer. Gives whether this worker is to carry the island on."""
    first, n = take_rows(worker, island)
    if not n:
        return False
    own_batch(worker).offered = 1
    done, began = 0, now(worker)
    while done < n:
        more = evaluate_rows(worker, island, first + done, n - done)
        if not more:
            fault(worker)
            return False
        done += more
    moment = now(worker)
    worker.cost = max((moment - began) / n, _LEAST_COST)
    note_time(own_batch(worker), moment - began)
    _restart_clock(worker, moment)
    return _give_back(worker, island, n)


@inline
def _run_islands(worker: Worker, index: int, round_: int, goes_on: bool) -> bool:
    """Run an island, and if `goes_on`, the rest of the own queue. Gives whether the round ended."""
    while index >= 0:
        island = island_at(worker, index)
        if not is_pool(worker, island):
            open_island_epoch(worker, island)
        if _carry_on(worker, island):
            return True
        if not goes_on or halted(worker):
            break
        index = claim(worker, worker.index, round_)
    return False


@inline
def _wait(worker: Worker, seconds_so_far: float) -> None:
    phase = own_batch(worker).phase
    phase[0] = IDLE
    idle(worker, seconds_so_far)
    phase[0] = BUSY


@kernel
def _play_round(worker: Worker, round_: int) -> bool:
    """Take the own islands, then those of others, then offered rows, until the round is over.

    Gives True to the one worker that finishes it.
    """
    signals = shared(worker).signals
    began = idle_since = now(worker)
    has_own, others_have = True, worker.n_workers > 1 and not shared(worker).keeps_islands
    finished = False
    while atomic_load(signals, ROUND) == round_ and not finished:
        stopping, moment = halted(worker), now(worker)
        index = -1
        if has_own and not stopping:
            index = claim(worker, worker.index, round_)
            has_own = index >= 0
        if index < 0 and others_have and not stopping and moment - began >= _PATIENCE:
            index = steal(worker, round_)
            others_have = index >= 0
        if index >= 0:
            _restart_clock(worker, moment)
            finished = _run_islands(worker, index, round_, has_own)
            idle_since = charge(worker, COMPUTING, moment)
            continue
        if stopping and not _finishes_step(worker):
            return False
        index = most_urgent(worker)
        if index >= 0:
            island = island_at(worker, index)
            finished = _evaluate_offered(worker, island) and _carry_on(worker, island)
            idle_since = charge(worker, COMPUTING, moment)
        elif stopping:
            return False
        else:
            if not others_have and atomic_load(signals, IDLE_IN) < round_:
                atomic_store(signals, IDLE_IN, round_)
            _wait(worker, moment - idle_since)
    return finished


@kernel
def end_round(worker: Worker) -> None:
    """Hold the meeting, and open the next round or halt the run for Python."""
    run, began = shared(worker), now(worker)
    if not run.has_extra_points:
        meet(worker, 0)
    if run.stop or run.hold or run.has_extra_points:
        atomic_store(run.signals, HALT, 1)
    atomic_store(run.signals, ROUND, run.signals[ROUND] + 1)
    charge(worker, EXCHANGING, began)


@kernel
def drive(worker: Worker) -> bool:
    """Play rounds until the run is halted.

    Under MPI it plays only one, and gives whether that was finished.
    """
    signals = shared(worker).signals
    while True:
        round_ = atomic_load(signals, ROUND)
        if halted(worker) and most_urgent(worker) < 0:
            return False
        if not _play_round(worker, round_):
            if halted(worker) and not _finishes_step(worker):
                return False
        elif worker.stops_at_barrier:
            return True
        else:
            end_round(worker)


@kernel
def _take_over(worker: Worker, island: Island, n: int, were_offered: int) -> None:
    """Go on from rows that have their values now, as their dead worker would have."""
    if not were_offered:
        tell(worker, island, n)
    elif not _give_back(worker, island, n):
        return
    if _carry_on(worker, island):
        end_round(worker)


@kernel
def redo(worker: Worker) -> None:
    """Evaluate the rows of the own batch again, since the worker that had it is dead."""
    batch = own_batch(worker)
    island, n = island_at(worker, batch.island), batch.count
    if evaluate_rows(worker, island, batch.first, n):
        _take_over(worker, island, n, batch.offered)
    else:
        fault(worker)


@kernel
def recover(worker: Worker, dead: Batch) -> None:
    """Fail the rows that a dead worker was evaluating, and offer its island to the others."""
    run, island, n = shared(worker), island_at(worker, dead.island), dead.count
    if n > 1 and not run.rows_a_call:  # any of them may be to blame, so try them one by one
        run.one_by_one = 1
        _take_over(worker, island, 0, 0)
    else:
        fail_rows(worker, island, dead.first, n, now(worker) - dead.began)
        _take_over(worker, island, n, dead.offered)
