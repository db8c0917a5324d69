"""The kernels of `GA` with a mutation or a crossover of the user's.

They work on the points themselves, with no Gray code, and select as the GA on orderings does.
"""

from ...kernels.compiler.bundle import Bundle, Ints
from ...kernels.compiler.jit import inline, kernel
from ...kernels.numerics.stream import uniform
from ...kernels.operators.genome import cross, draw_mask, same_words
from ...kernels.operators.mutation import mutate_row
from ...kernels.state.island import Island, population, trials
from ...kernels.state.rows import copy, copy_row
from ...kernels.state.sampling import clip_row
from ...kernels.users.call_buffer import CROSSOVER, MUTATION, has_function, open_call_buffer
from ...kernels.users.calls import FAILED_ASK, cross_trials, mutate_trials
from . import ordering_ga


class State(Bundle):
    crossover: int  # the built-in one, on bits and variables
    log_keep: float  # as in `mutate_row`
    reevaluate: int
    mask: Ints
    common: ordering_ga.State


def start(island: Island, ga: State) -> None:
    ordering_ga.start(island, ga.common)


@inline
def _cross_by_mask(island: Island, ga: State, own: int, mate: int) -> None:
    pool, children = population(island), trials(island)
    if island.binary:
        cross(children.words[own], pool.words[own], pool.words[mate], ga.mask)
        return
    for j in range(island.dim):
        if (ga.mask[j >> 6] >> (j & 63)) & 1:
            children.x[own, j] = pool.x[mate, j]


@kernel
def _built_in_crossover(island: Island, ga: State) -> None:
    is_crossed = False
    for own in range(island.size):
        if island.ordering:
            ordering_ga.cross_child(island, ga.common, own)
            continue
        if not own & 1:
            is_crossed = uniform(island) < ga.common.crossover_rate
            draw_mask(island, ga.mask, island.dim, ga.crossover)
        if is_crossed:
            _cross_by_mask(island, ga, own, ordering_ga.mate_of(island, own))


@kernel
def _built_in_mutation(island: Island, ga: State) -> None:
    for own in range(island.size):
        if island.ordering:
            ordering_ga.mutate_child(island, ga.common, own)
            continue
        mutate_row(island, trials(island), own, ga.log_keep)
        if not island.binary:
            clip_row(island, trials(island).x[own])


@inline
def _changed_first(island: Island) -> int:
    """Put the children that differ from their parents first, and give their number.

    The others follow with their parents' values. A generation must use some of the budget, so one
    child always counts as changed.
    """
    pool, children, size = population(island), trials(island), island.size
    n_changed = n_same = 0
    for own in range(size):
        if n_same < size - 1 and same_words(children.words[own], pool.words[own], len(island.low)):
            island.order[n_same] = own
            n_same += 1
        else:
            copy(children.x[n_changed], children.x[own])
            n_changed += 1
    for k in range(n_same):
        copy_row(children, n_changed + k, pool, island.order[k])
    return n_changed


def ask(island: Island, ga: State) -> int:
    buffer, children = open_call_buffer(island.call_buffer), trials(island)
    children.count = island.size
    for own in range(island.size):
        copy(children.x[own], population(island).x[own])
    if not has_function(buffer, CROSSOVER):
        _built_in_crossover(island, ga)
    elif not cross_trials(buffer, island, ga.common.crossover_rate):
        return FAILED_ASK
    if not has_function(buffer, MUTATION):
        _built_in_mutation(island, ga)
    elif not mutate_trials(buffer, island, ga.common.mutation_rate):
        return FAILED_ASK
    return island.size if ga.reevaluate else _changed_first(island)


def tell(island: Island, ga: State) -> bool:
    return ordering_ga.tell(island, ga.common)
