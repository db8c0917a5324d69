"""What holds of a run whenever it is paused. The checked mode tests all of it at each pause."""

from collections.abc import Iterator
from typing import cast

import numpy as np

from ...kernels.compiler import checks
from ...kernels.compiler.layout import Record, Table
from ...kernels.runtime.offers import OFFERED
from ...kernels.state.island import Island, population, trials, wants_vectors
from ...kernels.state.rows import Rows
from ...kernels.state.run import EXHAUSTED, LOCK
from ...space.space import BITS, ORDERING, Array, Space
from .world import World

Invariants = Iterator[tuple[str, bool | np.bool_]]  # each in words, and whether it holds


def _is_permutation(rows: Array) -> np.bool_:
    return (np.sort(rows, axis=-1) == np.arange(rows.shape[-1])).all()


def _of_counts(table: Table) -> Invariants:
    for name in table.layout.places:
        stem = name.removesuffix(".words")
        if stem != name:  # the mark of a `Rows` bundle
            counts, room = table[f"{stem}.count"], table[f"{stem}.x"].shape[1]
            yield f"{stem} has room for its rows", ((counts >= 0) & (counts <= room)).all()


def _of_points(what: str, island: Island, space: Space, x: Array) -> Invariants:
    """Kernels work on whole lanes and words, and rely on zeros beyond the last coordinate."""
    if space.kind == BITS:
        octets = np.ascontiguousarray(x[:, : space.cells]).view(np.uint8)
        bits = np.unpackbits(octets, axis=1, bitorder="little")
        yield f"{what} have no bit beyond their last", not bits[:, space.dim :].any()
        return
    x, padding = x[:, : space.dim], x[:, space.dim : space.cells]
    yield f"{what} are padded with zeros", not padding.any()
    if space.kind == ORDERING:
        yield f"{what} are orderings", _is_permutation(x)
        return
    low, high = island.low[: space.dim], island.high[: space.dim]
    slack = 1e-12 * np.maximum(np.abs(low), np.abs(high))  # the logarithm of a user's point rounds
    yield f"{what} lie in the box", ((x >= low - slack) & (x <= high + slack)).all()
    yield f"{what} have whole integers", not (x[:, island.integers] % 1).any()


def _of_values(what: str, rows: Rows, n: int) -> Invariants:
    can_be_compared = (rows.f[:n] > -np.inf) & (rows.violation[:n] >= 0)
    yield f"{what} can be compared", can_be_compared.all()


def _of_island(island: Island, space: Space, counts_in_order: bool) -> Invariants:
    yield "its failures are among its evaluations", 0 <= island.failures <= island.nfev
    yield "its best point can be compared", island.best_f > -np.inf and island.best_violation >= 0
    yield "its history has a free last slot", 0 <= island.trace.count < len(island.trace.f)
    yield "it has no rows on offer", island.offer[OFFERED] == 0
    yield "it counts the points that it asked for", island.n_asked == np.count_nonzero(island.asked)
    individuals, candidates = population(island), trials(island)
    yield from _of_points("its individuals", island, space, individuals.x[: individuals.count])
    yield from _of_values("its individuals", individuals, individuals.count)
    if not island.pending:
        return
    yield "its evaluated trials are among its trials", 0 <= island.done <= candidates.count
    yield from _of_points("its trials", island, space, candidates.x[: candidates.count])
    if wants_vectors(island):
        yield "each trial has room for its vector", candidates.count <= len(island.vectors.lengths)
    if counts_in_order:
        yield from _of_values("its evaluated trials", candidates, island.done)


def _of_run(world: World, spent_at_start: int) -> Invariants:
    run, nfev = world.run, int(world.islands["nfev"].sum())
    # A resumed run may have a budget that is below what it has spent.
    yield "the budget covers all points", nfev + run.n_pending <= max(run.max_evals, spent_at_start)
    yield "the visited points are counted", run.n_visited == np.count_nonzero(run.visited)
    yield "the set of visited points has free cells", 2 * run.n_visited <= len(run.visited)
    yield "places and islands agree", (run.place_of[run.island_at] == range(run.n_islands)).all()
    yield "each island has one rank", _is_permutation(run.ranking)
    yield "the leader is an island", 0 <= run.best_island < run.n_islands
    yield "no worker holds the lock", run.signals[LOCK] == 0
    pool = world.pool.island
    yield "the pool's evaluated rows are among its rows", 0 <= pool.done <= pool.q.count
    yield "the points that are to go out again are pending", 0 <= run.n_again <= run.n_pending
    if run.stop == EXHAUSTED:
        n_earlier = len(world.job.known.all_points) if world.job.known else 0
        yield "an exhausted space has been evaluated", nfev + n_earlier >= run.n_points


def _require(invariants: Invariants, owner: str) -> None:
    for words, holds in invariants:
        if not holds:
            raise AssertionError(f"{checks.FAULT_HEADING} it is false of {owner} that {words}")


def check(world: World, spent_at_start: int) -> None:
    """Raise `AssertionError` at the first broken invariant."""
    job = world.job
    _require(_of_run(world, spent_at_start), "the run")
    for table in (world.islands, *world.states):
        _require(_of_counts(table), "an island")
    for index in range(job.n_islands):
        island = cast(Island, Record(world.islands, index))
        space = job.members[index % len(job.members)].space
        _require(_of_island(island, space, job.policy.has_barriers), f"island {index}")
