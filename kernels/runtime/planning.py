"""What planners have in common: sharing an epoch's evaluations out."""

from ..compiler.bundle import Reals
from ..compiler.jit import inline, kernel
from .run import NEVER, Run, Worker, island_at, shared


@inline
def budget(run: Run, quantum: int) -> float:
    """The evaluations of the whole run, or 0 where its end is unknown."""
    total = min(float(run.max_evals), (run.max_generations + 1.0) * quantum)
    return total if total < NEVER / 2 else 0.0


@kernel
def grant(worker: Worker, quantum: int, weights: Reals) -> None:
    """Allow the islands evaluations in proportion to `weights`. The user's points come first."""
    run, total = shared(worker), 0.0
    if run.max_generations == NEVER:  # a small budget still needs a few decisions
        quantum = min(quantum, max(run.max_evals // 24, 2 * run.n_islands))
    left, run.promised = run.max_evals - run.nfev, run.nfev
    for index in range(run.n_islands):
        island = island_at(worker, index)
        owed = min(max(island.given - island.nfev, 0), left)
        island.allowance, left, total = island.nfev + owed, left - owed, total + weights[index]
    left = min(left, quantum)
    for index in range(run.n_islands):
        island = island_at(worker, index)
        share = left
        if index < run.n_islands - 1:
            share = min(left, int(left * weights[index] / max(total, weights[index]) + 0.5))
        island.allowance += share
        run.promised += island.allowance - island.nfev
        left, total = left - share, total - weights[index]
