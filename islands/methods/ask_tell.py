"""`AskTell`: an optimiser of the user's on an island.

The user's object is never stored or sent. The island keeps a history of what the object has been
told, from which any process can rebuild it. The kernels here add values and migrants to the told
history, and `custom/replaying.py` plays it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..errors import takes
from ..kernels.compiler.bundle import Bundle, Matrix, Reals, address_of
from ..kernels.compiler.jit import inline
from ..kernels.compiler.layout import Contents
from ..kernels.numerics.stream import word
from ..kernels.state.island import Island, population, trials
from ..kernels.state.rows import beats, best_row, copy, copy_row, worst_row
from ..kernels.users.call_buffer import MAKE, consult, open_call_buffer
from ..kernels.users.calls import FAILED_ASK
from ..settings import Described
from ..space.space import BITS, BOX, ORDERING, Array, Space
from .base import Algorithm

MOST_ASKED = 1 << 16  # points in one step. So much of the told history is free when a step begins
_LEAST_HISTORY, _USUAL_HISTORY, _MOST_HISTORY = 1 << 18, 1 << 21, 1 << 24  # cells
_INFEASIBLE = 1e100  # times (1 + violation), which ranks a point behind all feasible ones
_LEAST_CAPACITY = 128  # a longer step is evaluated in parts


class Start(NamedTuple):
    """What `make` gets."""

    bounds: Array  # of shape (dim, 2)
    x0: Array
    seed: int  # from 1 to 2**31 - 1
    size: int  # the points that a step should have


class State(Bundle):
    seed: int  # of this told history
    length: int  # of the told history, so far
    waiting: int  # points of the open step that have no value yet
    x0: Reals
    points: Matrix  # the next of them
    told_history: Reals


@inline
def _begin_history(island: Island, state: State, row: int) -> None:
    state.seed, state.length, state.waiting = word(island), 0, 0
    copy(state.x0, population(island).x[row])


def start(island: Island, state: State) -> None:
    """Start from the best of the user's own points, or else from the best of the first sample."""
    these = population(island)
    best = 0
    for row in range(min(island.given or these.count, these.count)):
        if beats(these, row, these, best):
            best = row
    _begin_history(island, state, best)


def ask(island: Island, state: State) -> int:
    if not state.waiting and state.length + MOST_ASKED + 2 > len(state.told_history):
        _begin_history(island, state, best_row(population(island)))
    buffer = open_call_buffer(island.call_buffer)
    buffer.island, buffer.state = island.index, address_of(state)
    n = consult(buffer, MAKE, 0, 0)
    island.thinking = buffer.seconds
    for i in range(n):
        copy(trials(island).x[i], state.points[i])
    return n or FAILED_ASK


def tell(island: Island, state: State) -> bool:
    """Put the values in the told history. The population keeps the best points, for migration."""
    found, these = trials(island), population(island)
    for i in range(found.count):
        violation = found.violation[i]
        state.told_history[state.length + i] = (
            _INFEASIBLE * (1.0 + violation) if violation else found.f[i]
        )
        worst = worst_row(these)
        if beats(found, i, these, worst):
            copy_row(these, worst, found, i)
    state.length += found.count
    state.waiting -= found.count
    return state.waiting == 0


def adopt(island: Island, state: State, row: int) -> None:
    x = population(island).x[row]
    if state.length and not state.waiting and state.length + len(x) <= len(state.told_history):
        for j in range(len(x)):
            state.told_history[state.length + j] = x[j]
        state.length += len(x)


@dataclass(frozen=True)
class AskTell(Algorithm):
    """Any optimiser with `ask()` and `tell(points, values)`, which `make(start)` must give.

    `start` has `bounds`, `x0`, `seed` and `size`. `ask` gives any number of points, and `tell` gets
    them back with values to minimise. Migrants go to `inject(points)`, if the object has that. When
    its `stop()` is true, `make` is called again. The same start and values must give the same
    points, because that is how other processes rebuild the object.
    """

    make: Callable[[Start], Any]
    # The cells of the told history, which are set from the budget.
    tape: int = field(default=_USUAL_HISTORY, kw_only=True, repr=False)

    State = State
    kernels = (start, ask, tell, adopt)
    spaces = (BOX, BITS, ORDERING)

    def __post_init__(self) -> None:
        takes("make", self.make, "start")

    def describe(self) -> Described:
        described = super().describe()
        del described["tape"]
        return described

    @staticmethod
    def history_cells(evaluations: int, migrant_cells: int) -> int:
        """Give the cells of a told history for so many evaluations, or for 0 if that is unknown."""
        if not evaluations:
            return _USUAL_HISTORY
        # An object may take smaller steps than it is asked to, and then gets more migrants.
        needed = 2 * (evaluations + migrant_cells) + MOST_ASKED
        return min(max(4 * evaluations, needed, _LEAST_HISTORY), _MOST_HISTORY)

    def least_step(self, size: int) -> int:
        return 1

    def default_size(self, space: Space) -> int:
        return max(8, 4 + int(3 * math.log(space.dim)))

    def least_size(self) -> int:
        return 1

    def capacity(self, size: int, space: Space) -> int:
        return max(size, _LEAST_CAPACITY)

    def state(self, size: int, space: Space) -> Contents:
        return {
            "x0": (space.cells,),
            "points": (self.capacity(size, space), space.cells),
            "told_history": (self.tape,),
        }
