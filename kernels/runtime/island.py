"""An island: its two population buffers, its counters and its mail."""

from ..compiler.bundle import Bundle, Ints, Matrix, Reals, address_of, opener
from ..compiler.jit import inline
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


class Island(Bundle):
    # Fixed for a run.
    index: int
    n_islands: int
    stride: int  # bytes from one island to the next
    size: int  # individuals at the start
    dim: int  # variables, or bits
    binary: int
    sign: float  # -1 to maximise: rows hold the objective times this
    given: int  # rows of the first sample that the user chose
    key: int  # seeds whatever must not depend on how far the stream has run

    # Set by the driver.
    allowance: int  # evaluations that the island may have made by the end of this epoch
    horizon: int  # its share of the run's evaluations, or 0 where that is unknown
    last_generation: int  # of the run, or 0 where that is unknown
    mixing: int  # whether this pass draws on all islands
    leader: int  # the island that holds the best point

    # Progress. Generation 0 is the first sample.
    stream: int
    generation: int
    side: int  # which buffer holds the population
    restart: int  # asks the driver for a new uniform sample, in place of the next `ask`
    pending: (
        int  # ASKED or SAMPLED while the algorithm has yet to hear of the other buffer's trials
    )
    done: int  # how many of those are evaluated
    nfev: int
    failures: int
    received: int  # the last migration that was taken in
    halted: int  # under MPI: how the island's rank left the round
    best_f: float
    best_violation: float
    best_generation: int
    unsuited: float  # from 0 to 1: an algorithm's own view that it does not suit the problem

    # A planner reads these two and writes the third, at barriers.
    best_x: Reals
    news: Rows
    inbox: Rows

    low: Reals  # for integers the box is half a unit wider, so that each value has equal room
    high: Reals
    scale: Reals  # 1 / (high - low), or 0 for a fixed variable
    integers: Ints  # the variables that are rounded
    order: Ints  # scratch, one a row
    weights: Reals  # scratch, one a row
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
