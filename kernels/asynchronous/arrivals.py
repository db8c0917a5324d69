"""What methods do with results that arrive one at a time, in the asynchronous mode."""

from ..compiler.jit import inline, kernel
from ..operators.cmaes import Strategy, adopt_trials
from ..state.island import Island, trials
from ..state.rows import copy_row

_FAIR_GENERATIONS = 3  # of a run of CMA-ES, which has chosen its region by then
_PATIENCE = 8  # times the points in flight, after which a cohort is no longer waited for


@inline
def is_in_cohort(island: Island, size: int) -> bool:
    """Say whether the newest arrival is among the first so many points of its generation.

    The first results to arrive are the fast ones. While a search is choosing its region, it takes
    the first points to go out instead, so that a slow region has an equal chance.
    """
    place = island.asynchronous.arrived - island.asynchronous.cohort
    return 0 <= place < size or place >= _PATIENCE * max(size, island.slots)


@kernel
def arrivals_as_trials(island: Island) -> None:
    """Make the arrivals the trials, so that the method's `tell` can take them in."""
    arrivals, these = island.asynchronous.arrivals, trials(island)
    for i in range(arrivals.count):
        copy_row(these, i, arrivals, i)
    these.count = arrivals.count


@inline
def has_arrived(island: Island, n: int) -> bool:
    """Say whether n results have arrived, and if so make them the trials."""
    if island.asynchronous.arrivals.count < n:
        return False
    arrivals_as_trials(island)
    return True


@kernel
def has_generation(island: Island, es: Strategy) -> bool:
    """Say whether CMA-ES has a generation of arrivals, and if so treat them as its own sample.

    A point from before its last restart belongs to another search, and is passed over.
    """
    state = island.asynchronous
    is_unfair = es.generation < _FAIR_GENERATIONS and not is_in_cohort(island, es.size)
    if not es.size or state.arrived < es.first_issued or is_unfair:
        state.arrivals.count -= 1
        return False
    if not has_arrived(island, es.size):
        return False
    adopt_trials(island, es)
    return True
