"""The `ask` of a method for fronts that has a mutation or a crossover of the user's."""

from ...kernels.operators.mutation import mutate_row
from ...kernels.state.island import Island, trials
from ...kernels.users.call_buffer import CROSSOVER, MUTATION, has_function, open_call_buffer
from ...kernels.users.calls import FAILED_ASK, cross_trials, mutate_trials
from .breeding import CROSSING, copy_parent, cross_child, usual_log_keep
from .state import State


def ask(island: Island, front: State) -> int:
    buffer, children = open_call_buffer(island.call_buffer), trials(island)
    children.count, front.scalar = front.offspring, 0
    for i in range(children.count):
        own = copy_parent(island, front, i)
        if not has_function(buffer, CROSSOVER):
            cross_child(island, front, i, own)
    if has_function(buffer, CROSSOVER) and not cross_trials(buffer, island, CROSSING):
        return FAILED_ASK
    if has_function(buffer, MUTATION):
        return children.count if mutate_trials(buffer, island, 1.0) else FAILED_ASK
    for i in range(children.count):
        mutate_row(island, children, i, usual_log_keep(island))
    return children.count
