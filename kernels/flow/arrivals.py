"""What methods do with results that arrive one at a time, in the asynchronous mode."""

from ..compiler.jit import inline, kernel
from ..operators.covariance import Strategy, adopt_trials
from ..state.island import Island, trials
from ..state.rows import copy_row


@kernel
def arrivals_as_trials(island: Island) -> None:
    """Make the arrivals the trials, so that the method's `tell` can take them in."""
    arrivals, these = island.flow.arrivals, trials(island)
    for i in range(arrivals.count):
        copy_row(these, i, arrivals, i)
    these.count = arrivals.count


@inline
def has_arrived(island: Island, n: int) -> bool:
    """Say whether n results have arrived, and if so make them the trials."""
    if island.flow.arrivals.count < n:
        return False
    arrivals_as_trials(island)
    return True


@kernel
def has_generation(island: Island, es: Strategy) -> bool:
    """Say whether CMA-ES has a generation of arrivals, and if so treat them as its own sample.

    A point from before its last restart belongs to another search, and is passed over.
    """
    flow = island.flow
    if not es.size or flow.arrived < es.first_issued:
        flow.arrivals.count -= 1
        return False
    if not has_arrived(island, es.size):
        return False
    adopt_trials(island, es)
    return True
