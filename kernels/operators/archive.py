"""Points that may be optima, kept so that none is lost when the population moves on."""

import math

from ..compiler.bundle import Bundle, Reals
from ..compiler.jit import kernel
from ..numerics.vectors import squared_distance
from ..state.island import Island, population
from ..state.rows import Rows, beats, copy_row, rank, worst_row


class Shelf(Bundle):
    """The best points, no two of which lie closer than `grain`, a share of the box."""

    grain: float
    worst: int
    points: Rows


class Archive(Bundle):
    typical: float  # the lower quartile of the first sample, which gives values a scale
    best: Shelf
    local: Shelf  # points on which a cluster was closing in


@kernel
def note_typical(island: Island, archive: Archive) -> None:
    sample = population(island)
    rank(sample, island.order)
    archive.typical = sample.f[island.order[sample.count // 4]]


@kernel
def nearest_row(island: Island, these: Rows, x: Reals) -> tuple[int, float]:
    """Find the row that is nearest to x, and its squared distance, which is infinite if there is
    none.
    """
    found, least = -1, math.inf
    for i in range(these.count):
        distance = squared_distance(these.x[i], x, island.scale)
        if distance < least:
            found, least = i, distance
    return found, least


@kernel
def shelve(island: Island, shelf: Shelf, these: Rows, i: int) -> None:
    """Put a point on the shelf.

    It leaves again only for a better one close by, or as the worst of a full shelf.
    """
    points = shelf.points
    full = points.count == len(points.f)
    if full and not (points.count and beats(these, i, points, shelf.worst)):
        return
    place, distance = nearest_row(island, points, these.x[i])
    if distance > shelf.grain * shelf.grain:
        place = shelf.worst if full else points.count
        if not full:
            points.count += 1
    elif not beats(these, i, points, place):
        return
    copy_row(points, place, these, i)
    if place == shelf.worst or not full:
        shelf.worst = worst_row(points)
