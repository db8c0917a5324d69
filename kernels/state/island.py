"""An island: its two population buffers, its counters and its mail."""

from ..compiler.bundle import Bundle, Ints, Matrix, Reals, address_of, opener
from ..compiler.jit import inline, view
from .encoding import Encoding
from .rows import Rows

ASKED, SAMPLED = 1, 2


class Trace(Bundle):
    """The island's history: slot k is generation k * stride."""

    stride: int
    count: int
    f: Reals
    violation: Reals
    diversity: Reals
    nfev: Ints
    ones: Matrix  # in a contest: the share of ones at each bit
    front: Matrix  # with several objectives: those of the population's first rows


class Origins(Bundle):
    """Where the rows of the pool come from. The pool is one more island, which runs no method."""

    islands: Ints
    keys: Ints
    serials: Ints
    numbers: Ints
    waiting: Ints  # scratch, one an island
    taken: Ints


class Island(Bundle):
    # Fixed for a run.
    index: int
    n_islands: int
    stride: int  # bytes from one island to the next
    size: int  # individuals at the start
    dim: int  # coordinates, bits or items
    binary: int
    ordering: int  # whether rows hold permutations
    n_objectives: int  # if more than one, their values follow the coordinates in each row
    follows_constraints: int  # whether its method reads `g`
    stays_inside: int  # whether its method's trials need no clipping
    sign: float  # -1 to maximise: rows hold the objective times this
    given: int  # rows of the first sample that the user chose
    key: int  # seeds whatever must not depend on how far the stream has run

    # Set by the driver.
    allowance: int  # evaluations that the island may have made by the end of this epoch
    horizon: int  # its share of the run's evaluations, or 0 where that is unknown
    last_generation: int  # of the run, or 0 where that is unknown
    mixing: int  # whether this pass draws on all islands
    leader: int  # the island that holds the best point
    slots: int  # its share of the run's width: the trials that it should ask for at a time
    least_slots: int  # the same, where no planner changes it
    number_base: int  # in the log, its evaluation k has the number base + k * step
    number_step: int
    queue: int  # in which it waited for a worker in this epoch
    tolerance: float  # with several objectives: the least gain that counts, or 0 if none is asked

    # Progress. Generation 0 is the first sample.
    stream: int
    generation: int
    side: int  # which buffer holds the population
    restart: int  # asks the driver for a new uniform sample, in place of the next `ask`
    pending: int  # ASKED or SAMPLED while the algorithm has yet to hear of the trials
    n_trials: int  # their count again, for a meeting under MPI
    done: int  # how many of those are evaluated
    seeded: int  # rows of the next first sample whose values are known already
    exhausted: int  # whether it has found no point left to ask for
    nfev: int
    failures: int
    received: int  # the last migration that was taken in
    halted: int  # under MPI: how the island's rank left the round
    best_f: float
    best_violation: float
    best_generation: int
    best_serial: int  # which of the island's evaluations that was
    gained_at: int  # with several objectives: the last generation that moved the front
    unsuited: float  # from 0 to 1: an algorithm's own view that it does not suit the problem
    gaining: int  # whether its method gains steadily, and asks the planner for more
    most_slots: int  # that its method can fill just now, or 0 for any number
    n_asked: int

    # These are read or written at meetings too.
    best_x: Reals
    asked: Ints  # a hash set of the points of this epoch, where repeats are avoided
    news: Rows
    inbox: Rows

    low: Reals  # for integers the box is half a unit wider, so that each value has equal room
    high: Reals
    floor: Reals  # for real variables, just inside the box
    ceiling: Reals
    scale: Reals  # 1 / (high - low), or 0 for a fixed variable
    integers: Ints  # the coordinates that are rounded
    reals: Ints  # those of real variables
    centre: Reals  # a second scale to search on: x = centre + unit * sinh(u), where unit is not 0
    unit: Reals
    encoding: Encoding
    order: Ints  # scratch, one a row
    weights: Reals  # scratch, one a row
    offer: Ints  # atomic cells, while workers share its trials
    g: Matrix  # for each trial: the number of its constraints, then their values
    origins: Origins
    first_points: Rows  # its first two that had a value, by which workers are checked
    first_serials: Ints
    trace: Trace
    p: Rows
    q: Rows
    # Neighbours may still be reading one outbox while the island fills the other.
    even_outbox: Rows
    odd_outbox: Rows


open_island = opener(Island)


@inline
def buffer(island: Island, side: int) -> Rows:
    return island.q if side else island.p


@inline
def population(island: Island) -> Rows:
    return buffer(island, island.side)


@inline
def trials(island: Island) -> Rows:
    """Where `ask` writes candidates, and `tell` finds them evaluated."""
    return buffer(island, 1 - island.side)


@inline
def swap(island: Island) -> None:
    """Make the trials the population, with no copy."""
    island.side = 1 - island.side


@inline
def outbox(island: Island, migration: int) -> Rows:
    return island.odd_outbox if migration & 1 else island.even_outbox


@inline
def neighbour(island: Island, index: int) -> Island:
    return open_island(address_of(island) + (index - island.index) * island.stride)


@view
def objectives(island: Island, these: Rows, i: int) -> Reals:
    """Of a row, each minimised."""
    return these.x[i][len(island.low) : len(island.low) + island.n_objectives]


@inline
def waiting_rows(island: Island) -> int:
    """The trials that the island may have evaluated now."""
    return min(trials(island).count - island.done, island.allowance - island.nfev)
