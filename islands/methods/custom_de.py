"""The `ask` of `DE` with a strategy of the user's, which is called as SciPy calls one."""

from ..kernels.compiler.bundle import Bundle
from ..kernels.compiler.jit import inline
from ..kernels.numerics.stream import word
from ..kernels.state.batch import translate
from ..kernels.state.island import Island, neighbour, population, rows_of_side, trials
from ..kernels.state.rows import best_row, copy
from ..kernels.users.call_buffer import STRATEGY, consult, open_call_buffer, take_back
from ..kernels.users.calls import FAILED_ASK


@inline
def _place(k: int, best: int) -> int:
    """Give the place of individual k for the strategy. The best swaps places with the first."""
    if k == best:
        return 0
    return best if k == 0 else k


def ask(island: Island, state: Bundle) -> int:
    buffer, size = open_call_buffer(island.call_buffer), island.size
    first, n_islands, leader = island.index, 1, island.index
    if island.mixing:  # the population is then that of all islands, which are all on one side
        first, n_islands, leader = 0, island.n_islands, island.leader
    best = (leader - first) * size + best_row(rows_of_side(neighbour(island, leader), island.side))
    buffer.given.count = n_islands * size
    for k in range(buffer.given.count):
        owner = rows_of_side(neighbour(island, first + k // size), island.side)
        translate(buffer.given, _place(k, best), island, owner, k % size)
    for i in range(size):
        buffer.rows[i] = _place((island.index - first) * size + i, best)
    if not consult(buffer, STRATEGY, size, word(island)):
        return FAILED_ASK
    for i in range(size):
        copy(trials(island).x[i], population(island).x[i])
        if not take_back(buffer, i, island, trials(island), i):
            return FAILED_ASK
    return size
