"""What all workers of a run share, and what each keeps to itself."""

from ..compiler.bundle import Bundle, IntMatrix, Ints, Reals, opener
from ..compiler.jit import inline
from ..compiler.machine import atomic_load, call
from .island import Island, open_island

NEVER = 1 << 62

# Run.exchange
ISOLATION, MIGRATION, PANMIXIA, CONTEST, PLANNED = range(5)

# Run.stop, as an index into STOP_REASONS
STOP_REASONS = ("", "target", "stall", "max_generations", "max_evals")
TARGET, STALL, MAX_GENERATIONS, MAX_EVALS = range(1, 5)

# Cells of Run.signals and of a row of Run.queues. Those with different writers are two cache lines
# apart, because processors fetch lines in pairs.
APART = 16
ROUND, FINISHED, HALT, FAULT, IDLE, OFFERS = range(0, 6 * APART, APART)
CLAIMS, OFFERED_ROWS = 0, APART
OFFERED_ISLAND, ROWS_DONE = OFFERED_ROWS + 1, OFFERED_ROWS + 2

# Columns of Worker.hooks: an algorithm's functions, then whether it stays in the box by itself.
HOOKS = ("snap", "start", "ask", "tell", "adopt")
SNAP, START, ASK, TELL, ADOPT, KEEPS_BOUNDS = range(6)

# Columns of Worker.adapters
FUNCTION, DATA, UNPACK = range(3)

# Cells of Worker.seconds
PHASES = ("computing", "waiting", "exchanging")
COMPUTING, WAITING, EXCHANGING = range(3)


class Run(Bundle):
    # Settings.
    n_islands: int
    state_offset: int  # bytes from an island to its algorithm's state
    key: int
    skip_errors: int
    whole_batches: int  # whether the objective must get a generation in one call
    max_evals: int
    max_generations: int
    target: float
    stall: int
    longest_epoch: int
    hold: int  # whether Python has work to do at every meeting
    exchange: int
    interval: int
    migrant_share: float
    send_best: int
    replace_worst: int
    shuffled: int  # whether islands change places in the topology before each migration

    # Written at meetings.
    generation: int  # that all islands have reached
    goal: int  # of the current epoch
    mixing: int
    leader: int
    nfev: int
    promised: int  # the sum of the allowances that a planner has given
    stop: int
    stream: int

    # The senders to place k are sources[starts[k]:starts[k + 1]].
    starts: Ints
    sources: Ints
    place_of: Ints
    island_at: Ints
    signals: Ints


class Worker(Bundle):
    """One process's view of a run. Only here are there addresses."""

    index: int
    n_workers: int
    crowded: int  # more workers than cores
    first: int  # the islands that these workers share: all of them, except under MPI
    count: int
    run: int
    islands: int
    stride: int
    queues: int  # a row of shared cells for each worker
    hooks: IntMatrix  # a row for each algorithm; they are dealt over the islands in turn
    adapters: IntMatrix  # a row for the objective, then one for each constraint
    batch: int
    planner: int
    planner_state: int
    relay: int  # under MPI: return at the end of each round, before the meeting

    clock_gettime: int
    clock: int
    sched_yield: int
    usleep: int
    timespec: Ints

    deadline: float
    cost: float  # seconds an evaluation, as last measured
    until_clock: int  # evaluations until the next look at the clock
    between_clocks: int
    clock_read_at: float
    seconds: Reals
    stream: int  # scratch


class Queues(Bundle):
    of: IntMatrix


open_run, open_queues = opener(Run), opener(Queues)


@inline
def shared(worker: Worker) -> Run:
    return open_run(worker.run)


@inline
def queues(worker: Worker) -> Queues:
    return open_queues(worker.queues)


@inline
def island_at(worker: Worker, index: int) -> Island:
    return open_island(worker.islands + index * worker.stride)


@inline
def halted(worker: Worker) -> bool:
    return atomic_load(shared(worker).signals, HALT) != 0


@inline
def now(worker: Worker) -> float:
    call(worker.clock_gettime, worker.clock, worker.timespec.ctypes.data)
    return worker.timespec[0] + 1e-9 * worker.timespec[1]
