"""An island: its two population buffers, its counters and its mail.

The fields are declared in groups, by who writes them. The engine works from the groups: MPI sends
`Reported` before each meeting, and a checkpoint stores the groups in `STORED`. So a new field needs
nothing more than the right group.
"""

from ..compiler.bundle import Bundle, Ints, Matrix, Reals, address_of, opener
from ..compiler.jit import inline, view
from ..compiler.machine import index_into
from .asynchronous import AsynchronousState
from .encoding import Encoding
from .equalities import Equalities
from .rows import Rows
from .vectors import Vectors

# Values of `Island.pending`: the trials come from the method's `ask`, or are a uniform sample.
ASKED, SAMPLED = 1, 2


class Trace(Bundle):
    """The island's history, in which slot k is generation k * stride."""

    stride: int
    count: int
    f: Reals
    violation: Reals
    diversity: Reals
    nfev: Ints
    size: Ints  # of the population
    centre: Matrix  # of the population, as `trace.py` describes it
    # With migration. The last slot always holds the count so far.
    migrants_taken: Ints
    migrant_gains: Ints  # those that were better than the island's best point
    ones: Matrix  # in a contest: the share of ones at each bit
    front: Matrix  # with several objectives: those of the population's first rows


class Origins(Bundle):
    """Where the rows of the pool come from. The pool is one more island, which runs no method."""

    islands: Ints
    keys: Ints
    serials: Ints
    numbers: Ints
    steps: Ints  # in the asynchronous mode, as in `AsynchronousState`
    tags: Ints
    # There, for each worker: its row, counted from 1, and negative once that is evaluated; or 0.
    rows_of_workers: Ints
    waiting: Ints  # for each island: the trials that await values
    taken: Ints  # and those of them that go into this step


class Fixed(Bundle):
    """These fields follow from the job, and never change while it runs."""

    index: int
    n_islands: int
    stride: int  # bytes from one island to the next
    is_first_of_kind: int  # whether no island before it has the same class of algorithm
    size: int  # individuals at the start
    dim: int  # coordinates, bits or items
    binary: int
    ordering: int  # whether rows hold permutations
    n_objectives: int  # if more than one, their values follow the coordinates in each row
    follows_constraints: int  # whether `g` is kept for its trials
    reads_vectors: int  # whether `vectors` are kept for the trials that its method asks for
    has_jac: int  # whether those are the user's derivatives
    follows_equalities: int  # whether its method does so itself, so no trial is moved onto them
    measures_slopes: int  # whether its method takes differences between its trials
    stays_inside: int  # whether its method's trials need no clipping
    is_repaired: int  # whether a function of the user's may change its trials
    sign: float  # -1 to maximise: rows hold the objective times this
    key: int  # seeds whatever must not depend on how far the stream has run
    last_generation: int  # of the run, or 0 where that is unknown
    least_slots: int  # as `slots`, where no planner changes that
    tolerance: float  # with several objectives: the least gain that counts, or 0 if none is asked
    low: Reals  # for integers the box is half a unit wider, so that each value has equal room
    high: Reals
    floor: Reals  # for real variables, just inside the box
    ceiling: Reals
    scale: Reals  # 1 / (high - low), or 0 for a fixed variable
    integers: Ints  # the coordinates that are rounded
    reals: Ints  # the coordinates of real variables
    centre: Reals  # a second scale to search on: x = centre + unit * sinh(u), where unit is not 0
    unit: Reals
    encoding: Encoding
    earlier: Rows  # the best points from before the run, best first, for methods with a model


class Granted(Bundle):
    """A meeting decides these fields, and the island only reads them."""

    horizon: int  # its share of the run's evaluations, or 0 where that is unknown
    slots: int  # its share of the run's width: the trials that it should ask for at a time
    number_base: int  # in the log, its evaluation k has the number base + k * step
    number_step: int
    mixing: int  # whether this pass draws on all islands
    leader: int  # the island that holds the best point


class Reported(Bundle):
    """The island writes these fields in an epoch. A meeting reads them, and may reset them."""

    generation: int  # the first sample is generation 0
    nfev: int
    failures: int
    failed_in_a_row: int  # of its latest evaluations
    allowance: int  # evaluations that it may have made by the end of this epoch
    given: int  # rows of the first sample that were chosen, and not drawn
    restart: int  # asks the driver for a new uniform sample, in place of the next `ask`
    pending: int  # ASKED or SAMPLED while the method has yet to hear of the trials
    n_trials: int  # the number of those trials
    done: int  # how many of them are evaluated
    exhausted: int  # whether it has found no point left to ask for
    best_f: float
    best_violation: float
    best_generation: int
    near_miss_f: float  # the best value of a point whose violation was at most `NEAR_MISS`
    gained_at: int  # with several objectives: the last generation that moved the front
    has_converged: int  # whether its method, which makes only one descent, has ended that
    waited_for: int  # whether its steps that leave slots empty may make an epoch longer
    # Where the user's gradient has proved wrong: its slope along some direction, and the true one.
    given_slope: float
    measured_slope: float
    most_slots: int  # that its method can fill just now, or 0 for any number
    n_asked: int
    best_x: Reals
    asked: Ints  # a hash set of the points of this epoch, where repeats are avoided
    news: Rows  # for the planner, such as an attempt's end; under noise, the optimum's estimate
    inbox: Rows  # from the planner


class Private(Bundle):
    """Only the island writes these fields. Its neighbours may read the rows."""

    stream: int
    side: int  # which buffer holds the population
    seeded: int  # rows of the next first sample whose values are known already
    proposed: int  # whether the trials are made, but not yet repaired
    received: int  # the last migration that was taken in
    best_serial: int  # which of the island's evaluations found its best point
    vain_searches: Ints  # with a repair, one cell: the trials in a row that stayed known points
    g: Matrix  # for each trial: the number of its constraints, then their values
    skips_vectors: int  # whether its method needs none for these trials, which spares calls of jac
    vectors: Vectors
    first_points: Rows  # its first two that had a value, by which workers are checked
    first_serials: Ints
    order: Ints  # working room, one cell a row; what `ask` leaves here is still there for `tell`
    weights: Reals
    equalities: Equalities
    asynchronous: AsynchronousState
    trace: Trace
    p: Rows
    q: Rows
    # Neighbours may still be reading one outbox while the island fills the other.
    even_outbox: Rows
    odd_outbox: Rows


class Scratch(Bundle):
    """These fields hold nothing that must outlast a pause."""

    queue: int  # in which the island waited for a worker in this epoch
    is_late: int  # whether few others waited behind it, so that its trials may be shared
    sent_at: int  # the generation of the migrants in its newest outbox
    offer: Ints  # atomic cells, while workers share its trials
    call_buffer: (
        int  # its address in the process that asks, for a method with functions of the user's
    )
    thinking: float  # the seconds of a step of the user's algorithm, which other workers must redo
    origins: Origins


class Island(Scratch, Private, Reported, Granted, Fixed):
    """A kernel sees the fields of all groups side by side, as in `island.dim`."""


STORED = (Granted, Reported, Private)

open_island = opener(Island)
island_number = index_into("the row of islands")


@inline
def rows_of_side(island: Island, side: int) -> Rows:
    return island.q if side else island.p


@inline
def population(island: Island) -> Rows:
    return rows_of_side(island, island.side)


@inline
def trials(island: Island) -> Rows:
    """Give the buffer in which `ask` writes candidates, and `tell` finds them evaluated."""
    return rows_of_side(island, 1 - island.side)


@inline
def swap(island: Island) -> None:
    """Make the trials the population, with no copy."""
    island.side = 1 - island.side


@inline
def outbox(island: Island, migration: int) -> Rows:
    return island.odd_outbox if migration & 1 else island.even_outbox


@inline
def neighbour(island: Island, index: int) -> Island:
    places = island_number(index, island.n_islands) - island.index
    return open_island(address_of(island) + places * island.stride)


@view
def objectives(island: Island, these: Rows, i: int) -> Reals:
    """Give the values of row i for several objectives, each minimised."""
    return these.x[i][len(island.low) : len(island.low) + island.n_objectives]


@inline
def wants_vectors(island: Island) -> bool:
    return island.reads_vectors != 0 and island.pending == ASKED and not island.skips_vectors


@inline
def most_trials(island: Island) -> int:
    """Give the most trials that its method may ask for. Only a few rows have room for a vector."""
    return len(island.vectors.lengths) if island.reads_vectors else len(trials(island).f)


@inline
def open_trials(island: Island) -> int:
    """Count the trials that have yet to be evaluated, from the fields that a meeting may read."""
    return island.n_trials - island.done if island.pending else 0


@inline
def waiting_rows(island: Island) -> int:
    """Count the trials that await values, as far as the island's allowance goes."""
    return min(trials(island).count - island.done, island.allowance - island.nfev)
