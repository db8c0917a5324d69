"""What all workers of a run share, and what each keeps to itself."""

from ..compiler.bundle import Bundle, IntMatrix, Ints, Reals, opener
from ..compiler.jit import inline, view
from ..compiler.layout import NEVER as NEVER
from ..compiler.machine import atomic_load, atomic_store, call
from .batch import Batch, open_batch
from .island import Island, island_number, open_island
from .mail import Mail

# Run.exchange
ISOLATION, MIGRATION, PANMIXIA, CONTEST, PLANNED = range(5)

# Run.stop, as an index into STOP_REASONS
STOP_REASONS = (
    "", "target", "stall", "max_generations", "max_evals", "converged", "exhausted", "failed",
    "suspect",
)  # fmt: skip
TARGET, STALL, MAX_GENERATIONS, MAX_EVALS, CONVERGED, EXHAUSTED, ALL_FAILED = range(1, 8)
SUSPECT = 8  # no end yet: Python looks for an outage, and lets the search go on if there is none

# Cells of Run.signals. Those with different writers are two cache lines apart, because processors
# fetch lines in pairs. The cells from OFFERS on say which islands have rows on offer.
APART = 16
ROUND, FINISHED, HALT, FAULT, IDLE_IN, LOCK, OFFERS = range(0, 7 * APART, APART)

# Cells of a row of Queues.cells. The last two are used in the first row of each group of queues.
CLAIMS, QUEUE_FINISHED, GROUP_FINISHED, GROUP_EMPTY_IN = 0, 1, APART, 2 * APART

# Columns of Worker.hooks: an algorithm's functions.
HOOKS = ("snap", "start", "ask", "tell", "adopt", "arrive")
SNAP, START, ASK, TELL, ADOPT, ARRIVE = range(6)

# Columns of Worker.adapters
FUNCTION, DATA, UNPACK, BORROWS = range(4)

# Cells of Worker.seconds
PHASES = ("computing", "waiting", "exchanging")
COMPUTING, WAITING, EXCHANGING = range(3)


class RunSettings(Bundle):
    """These fields follow from the job, and from the way in which it is carried out."""

    n_islands: int
    state_offset: int  # bytes from an island to its algorithm's state
    key: int
    skip_errors: int
    retries: int
    timeout: float  # or 0
    recorded_from: float  # Python hears of each call that takes at least so many seconds
    numbers_rows: int  # whether Python may need the numbers that evaluations have in the log
    one_by_one: int  # whether each point gets its objective and its constraints before the next
    rows_a_call: int  # where the objective takes rows: the most that it gets at once; or 0
    pooled: int  # whether the islands' trials are evaluated together, step by step
    step_rows: int  # the most rows of such a step
    max_evals: int
    max_generations: int
    target: float
    stall: int
    tol: float  # negative if there is none
    most_failures: int  # if the first so many evaluations all fail, the run ends
    most_without_value: int  # so does a fit, if none of them has a finite value
    expects_outages: int
    n_points: int  # of the space, if it is finite and small enough to go through; or 0
    longest_epoch: int  # in generations
    watched: int  # whether a callback adds a meeting after every generation
    keeps_islands: int  # whether islands stay with their workers
    keeps_rows: int  # whether each worker also evaluates all trials of its islands
    hold: int  # whether Python has work to do at every meeting
    exchange: int
    interval: int
    migrant_share: float
    migrant_count: int  # in place of the share, unless it is 0
    accepts_all: int  # whether a migrant also replaces a resident that is no worse
    send_best: int
    replace_worst: int
    shuffled: int  # whether islands change places in the topology before each migration
    first_migration: int  # the evaluations before which no migrant is taken in
    signs: Reals  # of several objectives
    all_linked: int  # whether each island sends to every other, which needs no list of edges
    # Otherwise the senders to place k are sources[starts[k]:starts[k + 1]].
    starts: Ints
    sources: Ints


class MeetingState(Bundle):
    """Meetings write these fields, and a checkpoint stores them."""

    generation: int  # that all islands have reached
    goal: int  # of the current epoch
    mixing: int
    leader: int
    promised: int  # the sum of the allowances that a planner has given
    numbered: int  # the last number for the log that it has given out
    gained_f: float  # the best point when it last gained more than `tol`, and the count then
    gained_violation: float
    gained_nfev: int
    n_visited: int
    visited: Ints  # a hash set of the points that were asked for before this epoch
    place_of: Ints  # each island's place in the topology
    island_at: Ints


class RunStatus(Bundle):
    """These fields say what the run is doing just now. A resumed run works them out again."""

    nfev: int
    failures: int
    best_island: int  # as last surveyed; `leader` stays what it was when the epoch opened
    stop: int
    has_extra_points: int  # whether the pool holds those, and they are all that there is to do
    n_meetings: int  # that have been held since the run was launched
    n_ended: int  # where trials are pooled or asynchronous: the first islands to end the epoch
    n_pending: int  # in the asynchronous mode: the points that have been issued, and are not back
    n_again: int  # those of them that wait to go out again, in the last rows of the pool
    turn: int  # there, among many islands: the first that may send the next point
    stream: int
    ranking: Ints  # under a planner: the islands, those with the most work first
    signals: Ints


class Run(RunStatus, MeetingState, RunSettings):
    """What all workers of a run share, beside the islands."""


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
    queues: int
    hooks: IntMatrix  # a row for each algorithm; they are dealt over the islands in turn
    adapters: IntMatrix  # a row each: `keep_feasible` constraints, the objective, the rest
    call_buffers: Ints  # as `hooks`, if the user has given operators, a repair or an algorithm
    objective: int  # its row
    for_closing: int  # another adapter of the objective, for Python's own points; or 0
    batch: int
    planner_state: int
    stops_at_barrier: int  # under MPI, where the ranks send their reports before the meeting
    passive: int  # evaluate nothing, but leave rows for others

    # Kernels that are compiled only for the runs that need them, and are 0 in others.
    planner: int
    emigrate: int
    immigrate: int
    repair: int
    correct_before: int  # moves trials onto equalities, before their evaluation
    correct_after: int  # and after it

    # Python functions, with an adapter's signature.
    recorder: int  # hears of evaluations
    retrier: int  # says whether a batch that has failed is worth another try
    first_failure: int  # it also hears of each failure that has a lower number than this
    recall: int  # gives values that a killed run had found

    # See islands/system.
    read_clock: int
    clock_arguments: Ints
    clock_cells: Ints
    clock_unit: float
    yield_core: int
    sleep: int
    sleep_unit: float

    deadline: float
    cost: float  # seconds an evaluation, as last measured
    until_clock: int  # evaluations until the next look at the clock
    between_clocks: int
    clock_read_at: float
    seconds: Reals
    n_finished: int  # the first of its islands that it has seen end their epoch
    finished_after: int  # the number of meetings before that epoch
    stream: int  # scratch
    mail: Mail


class Queues(Bundle):
    cells: IntMatrix  # a row for each worker


open_run, open_queues = opener(Run), opener(Queues)


@inline
def shared(worker: Worker) -> Run:
    return open_run(worker.run)


@inline
def own_batch(worker: Worker) -> Batch:
    return open_batch(worker.batch)


@inline
def island_at(worker: Worker, index: int) -> Island:
    """Give an island. The pool counts as one more."""
    place = island_number(index, shared(worker).n_islands + 1)
    return open_island(worker.islands + place * worker.stride)


@inline
def pool_of(worker: Worker) -> Island:
    """Give the pool, which lies after the last island."""
    return island_at(worker, shared(worker).n_islands)


@view
def hooks_of(worker: Worker, island: Island) -> Ints:
    kind = island.index % len(worker.hooks) if len(worker.hooks) > 1 else 0  # spares a division
    return worker.hooks[kind]


@inline
def halted(worker: Worker) -> bool:
    return atomic_load(shared(worker).signals, HALT) != 0


@inline
def fault(worker: Worker) -> None:
    """Halt the run for an exception, which this process holds."""
    atomic_store(shared(worker).signals, FAULT, 1)
    atomic_store(shared(worker).signals, HALT, 1)


@inline
def has_faulted(worker: Worker) -> bool:
    return atomic_load(shared(worker).signals, FAULT) != 0


@inline
def now(worker: Worker) -> float:
    """Give the seconds on the system's monotonic clock."""
    call(worker.read_clock, worker.clock_arguments[0], worker.clock_arguments[1])
    return worker.clock_unit * worker.clock_cells[0] + 1e-9 * worker.clock_cells[1]


@inline
def charge(worker: Worker, phase: int, since: float) -> float:
    """Add the time since then to a phase, and give the time now."""
    moment = now(worker)
    worker.seconds[phase] += moment - since
    return moment
