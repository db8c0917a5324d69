"""Putting the user's points into a new world: earlier evaluations, and then `x0`."""

import math
from collections.abc import Callable

import numpy as np

from ...kernels.compiler.layout import Table
from ...records.core import Evaluated
from ...records.known import Known
from .world import World

_SEEDED_SHARE = 0.5  # of an island's first sample. The rest is new, as the bounds may be too.
_LEARNT_AT_ONCE = 1 << 14  # points, so that their coordinates take little memory


def put_rows(islands: Table, name: str, index: int | slice, rows: Evaluated) -> None:
    """Write evaluated points into the first rows of a `Rows` field."""
    islands[f"{name}.x"][index, : len(rows)] = rows.x
    islands[f"{name}.f"][index, : len(rows)] = rows.f
    islands[f"{name}.violation"][index, : len(rows)] = rows.violation


def show_known(world: World, known: Known | None) -> None:
    """Give the methods that model the objective the best of the known points."""
    if known and (room := world.islands["earlier.f"].shape[1]):
        rows = known.rows(world.job.space)[:room]
        put_rows(world.islands, "earlier", slice(None), rows)
        world.islands["earlier.count"][:] = len(rows)


def place_first_points(world: World, known: Known | None) -> None:
    """Deal the known points and the starting points over the islands' first samples."""
    job, islands = world.job, world.islands
    seeds = Evaluated.none(job.space.row_cells)
    starts = job.starts
    if known:
        seeds = known.rows(job.space)[known.seeds]
        starts = starts[known.are_new(starts)]
    for index in range(min(job.n_islands, max(len(seeds), len(starts)))):
        given, size = job.space.pack(starts[index :: job.n_islands]), int(islands["size"][index])
        share = 1.0 if job.space.n_objectives > 1 else _SEEDED_SHARE
        own = seeds[index :: job.n_islands]
        if len(own):
            islands["best_x"][index], islands["best_serial"][index] = own.x[0], -1
            islands["best_f"][index], islands["best_violation"][index] = own.f[0], own.violation[0]
        own = own[: max(0, min(int(share * size), size - len(given)))]
        if len(own):
            put_rows(islands, "q", index, own)
        islands["q.x"][index, len(own) : len(own) + len(given), : job.space.cells] = given
        islands["seeded"][index], islands["given"][index] = len(own), len(own) + len(given)


def mark_as_visited(world: World, known: Known | None, learn_pool: Callable[[], object]) -> None:
    """Add the known points to those that the run will not ask for, a poolful at a time."""
    job, rows = world.job, world.pool.island.q
    if not (known and world.run.visited.size) or world.run.n_visited:
        return
    points = known.settled_points
    for first in range(0, len(points), _LEARNT_AT_ONCE):
        packed = job.space.pack(points[first : first + _LEARNT_AT_ONCE])
        for part in np.array_split(packed, math.ceil(len(packed) / world.pool.room)):
            rows.x[: len(part), : part.shape[1]], rows.count = part, len(part)
            learn_pool()
    rows.count = 0
