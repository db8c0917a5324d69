"""Ask and tell: the two steps from which every way of running is built.

`ask` says how many rows of an island, or of the pool, await values. `tell` takes them in once they
have those. The state is whole after either, so workers can loop over them in compiled code, and a
caller who evaluates the points itself can return to its own program in between.
"""

from ..compiler.jit import inline
from ..state.island import Island, waiting_rows
from ..state.run import Worker, shared
from .epoch import next_trials
from .evaluation import count_trials
from .pooling import next_pooled


@inline
def is_pool(worker: Worker, island: Island) -> bool:
    return island.index == shared(worker).n_islands


@inline
def ask(worker: Worker, island: Island) -> int:
    """Give the number of trials that await values, from row `island.done` on; 0 ends the epoch."""
    if is_pool(worker, island):
        has_rows = next_pooled(worker, island)
    else:
        has_rows = next_trials(worker, island)
    return waiting_rows(island) if has_rows else 0


@inline
def tell(worker: Worker, island: Island, n: int) -> None:
    """Take in the next n trials, which have been evaluated."""
    if is_pool(worker, island) and not shared(worker).has_extra_points:
        island.done += n  # their own islands count them, when the whole step is handed back
    else:
        count_trials(island, n)
