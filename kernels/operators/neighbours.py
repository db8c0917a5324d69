"""Each individual's nearest neighbour, kept up to date as individuals are replaced.

Distances are squared, and measured in shares of the box. A replacement costs one pass over the
population, and one more for each individual that had the old point as its nearest. On average
there is one such individual.
"""

import math

from ..compiler.bundle import Bundle, Ints, Matrix, Reals
from ..compiler.jit import inline, kernel
from ..compiler.lanes import LANES, load, multiply_add, splat, store
from ..compiler.layout import Contents, round_up
from ..state.island import Island, population


class Neighbours(Bundle):
    columns: Matrix  # the population by variable, so that distances vectorise in two dimensions
    distances: Reals  # from the point that was last measured
    nearest: Ints
    gaps: Reals  # the distance to that one


def neighbours(size: int, dim: int) -> Contents:
    room = round_up(size, LANES)
    return {"columns": (dim, room), "distances": (room,), "nearest": (size,), "gaps": (size,)}


@kernel
def measure(island: Island, near: Neighbours, x: Reals) -> None:
    """Work out the distance from x to every individual."""
    columns, scale = near.columns, island.scale
    for i in range(0, len(near.distances), LANES):
        total = splat(0.0)
        for j in range(len(columns)):
            offset = (load(columns[j], i) - x[j]) * scale[j]
            total = multiply_add(offset, offset, total)
        store(near.distances, i, total)


@kernel
def closest(near: Neighbours, skip: int) -> int:
    """Find the individual that is closest to the measured point.

    `skip`, unless it is negative, is left out from now on.
    """
    distances, found, least = near.distances, 0, math.inf
    if skip >= 0:
        distances[skip] = math.inf
    for i in range(len(near.gaps)):
        if distances[i] < least:
            found, least = i, distances[i]
    return found


@inline
def _look_around(island: Island, near: Neighbours, i: int) -> None:
    measure(island, near, population(island).x[i])
    near.nearest[i] = closest(near, i)
    near.gaps[i] = near.distances[near.nearest[i]]


@inline
def _note(island: Island, near: Neighbours, i: int) -> None:
    for j in range(island.dim):
        near.columns[j, i] = population(island).x[i, j]


@kernel
def survey_all(island: Island, near: Neighbours) -> None:
    for i in range(island.size):
        _note(island, near, i)
    for i in range(island.size):
        _look_around(island, near, i)


@kernel
def moved(island: Island, near: Neighbours, row: int) -> None:
    """Bring the neighbours up to date, after that row of the population has changed."""
    nearest, gaps, distances = near.nearest, near.gaps, near.distances
    _note(island, near, row)
    _look_around(island, near, row)
    for i in range(island.size):
        if distances[i] <= gaps[i]:
            nearest[i], gaps[i] = row, distances[i]
        elif nearest[i] == row:
            nearest[i] = -1
    for i in range(island.size):
        if nearest[i] < 0:
            _look_around(island, near, i)


@kernel
def most_isolated(near: Neighbours) -> int:
    found, most = 0, -1.0
    for i in range(len(near.gaps)):
        if near.gaps[i] > most:
            found, most = i, near.gaps[i]
    return found


@kernel
def kth_nearest(island: Island, near: Neighbours, row: int, k: int) -> int:
    """Find a row's neighbour number k, where 0 is the nearest.

    `island.order` holds the closest so far, sorted.
    """
    if k == 0:
        return near.nearest[row]
    measure(island, near, population(island).x[row])
    distances, order = near.distances, island.order
    kept, limit = 0, math.inf
    distances[row] = math.inf
    for i in range(island.size):
        if distances[i] < limit:
            place = min(kept, k)
            while place and distances[i] < distances[order[place - 1]]:
                order[place] = order[place - 1]
                place -= 1
            order[place] = i
            kept += 1
            if kept > k:
                limit = distances[order[k]]
    return order[k]
