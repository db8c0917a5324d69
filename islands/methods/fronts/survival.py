"""Choosing the next population from parents and children, and keeping the archive."""

import math

from ...kernels.compiler.jit import inline, kernel
from ...kernels.numerics.stream import below
from ...kernels.operators.pareto import (
    Table,
    crowd,
    front_end,
    measure_range,
    sort_by,
    sort_fronts,
    thin_by_volume,
)
from ...kernels.state.island import Island, objectives, population
from ...kernels.state.rows import Rows, append, copy_row, fill
from .state import CROWDING, MOST_BY_VOLUME, VOLUME, State

_OFF_THE_LINE = 5.0  # Zhang and Li's penalty on the distance from a reference direction
_ON_THE_AXIS = 1e-3  # of an objective's unit: a point that is off by less counts as on the axis
_OFF_THE_AXIS = 1e3  # the penalty on being further off
_LEAST_UNIT = 0.1  # of the front's range, below which the point on an axis is not trusted
_LOTS = 1024  # for breaking ties


@kernel
def enter(island: Island, t: Table, these: Rows) -> None:
    """Add the objectives and violations of these rows to the table."""
    for i in range(these.count):
        values = objectives(island, these, i)
        for j in range(len(values)):
            t.values[t.count + i, j] = values[j]
        t.violation[t.count + i] = these.violation[i]
    t.count += these.count


@inline
def _set_aside(front: State, row: int) -> None:
    """Remember a point that leaves the archive, since it may dominate one that comes later."""
    thinned = front.thinned
    copy_row(thinned, front.n_thinned % len(thinned.f), front.archive, row)
    front.n_thinned += 1
    thinned.count = min(front.n_thinned, len(thinned.f))


@kernel
def _compress(island: Island, front: State) -> None:
    """Thin the archive to half its room.

    With more than three objectives the newest points stay, since volumes would cost too much.
    """
    archive, t = front.archive, front.table
    t.count = 0
    enter(island, t, archive)
    sort_fronts(t)
    end, keep = front_end(t, 0), len(archive.f) // 2
    if end > keep and island.n_objectives <= MOST_BY_VOLUME:
        thin_by_volume(t, 0, end, keep)
        for k in range(keep, end):
            _set_aside(front, t.order[k])
        end = keep
    fill(t.links, 0)
    for k in range(end):
        t.links[t.order[k]] = 1
    n, archive.count, surplus = archive.count, 0, end - keep
    for i in range(n):
        surplus -= t.links[i]
        if t.links[i] and surplus < 0:
            append(archive, archive, i)
        elif t.links[i]:
            _set_aside(front, i)


@inline
def _measure_units(island: Island, front: State, end: int) -> None:
    """Set the ideal point, and each objective's unit from the point that is nearest its axis."""
    t, m = front.table, island.n_objectives
    measure_range(t, 0, front_end(t, 0))
    for j in range(m):
        front.ideal[j] = min(front.ideal[j], t.low[j])
    for axis in range(m):
        least = math.inf
        for k in range(end):
            values, worst = t.values[t.order[k]], 0.0
            for j in range(m):
                share = (values[j] - front.ideal[j]) / (front.units[j] or t.span[j])
                if j == axis:
                    worst = max(worst, share)
                elif share > _ON_THE_AXIS:
                    worst = max(worst, _OFF_THE_AXIS * share)
            if worst < least:
                least, front.scratch[axis] = worst, values[axis] - front.ideal[axis]
    for j in range(m):
        whole = t.low[j] + t.span[j] - front.ideal[j]
        front.units[j] = front.scratch[j] if front.scratch[j] > _LEAST_UNIT * whole else whole


@inline
def _associate(island: Island, front: State, i: int) -> None:
    """Find the reference direction of point i, and make its distance from that its key."""
    t, scaled = front.table, front.scratch
    square, along = 0.0, -1.0
    for j in range(island.n_objectives):
        scaled[j] = (t.values[i, j] - front.ideal[j]) / front.units[j]
        square += scaled[j] ** 2
    for direction in range(len(front.members)):
        own = 0.0
        for j in range(island.n_objectives):
            own += scaled[j] * t.directions[direction, j]
        if own > along:
            along, front.nearest[i] = own, direction
    t.keys[i] = math.sqrt(max(square - along * along, 0.0))
    if front.adaptive:
        t.keys[i] += along / _OFF_THE_LINE


@kernel
def _by_directions(island: Island, front: State, first: int, end: int) -> None:
    """Order a front as NSGA-III does: the directions with the fewest members are filled first."""
    t, members = front.table, front.members
    _measure_units(island, front, end)
    fill(members, 0)
    for k in range(end):
        i = t.order[k]
        _associate(island, front, i)
        t.scores[i] = 0.0
        if k < first:
            members[front.nearest[i]] += 1
    n = end - first
    for k in range(n):
        t.sorted[k] = t.order[first + k]
    sort_by(t.keys, t.sorted, n, t.spare)
    for k in range(n):  # a direction's closest point is its next member; ties go by lot
        i = t.sorted[k]
        t.keys[i] = members[front.nearest[i]] + below(island, _LOTS) / _LOTS
        members[front.nearest[i]] += 1
    sort_by(t.keys, t.sorted, n, t.spare)
    for k in range(n):
        t.order[first + k] = t.sorted[k]


@inline
def _moves_front(island: Island, t: Table, child: int, n_parents: int) -> bool:
    """Say whether a child beats a parent on the front in every objective, or all parents in one.

    It must do so by more than the tolerance, as a share of the objective's range.
    """
    every_objective = (1 << len(t.low)) - 1
    ahead_of_all = every_objective
    for parent in range(n_parents):
        ahead = 0
        for j in range(len(t.low)):
            if t.values[parent, j] - t.values[child, j] > island.tolerance * t.span[j]:
                ahead |= 1 << j
        was_on_front = population(island).f[parent] < 1.0
        if t.violation[parent] != 0.0 or (ahead == every_objective and was_on_front):
            return True
        ahead_of_all &= ahead
    return ahead_of_all != 0


@inline
def _note_gain(island: Island, front: State, n_parents: int) -> None:
    t, end = front.table, front_end(front.table, 0)
    measure_range(t, 0, end)
    for k in range(end):
        i = t.order[k]
        if i >= n_parents and t.violation[i] == 0.0 and _moves_front(island, t, i, n_parents):
            island.gained_at = island.generation + 1


@inline
def _by_crowding(t: Table, first: int, end: int) -> None:
    """Order a front as NSGA-II does: the points with the most room come first."""
    crowd(t, first, end)
    for k in range(first, end):
        i = t.sorted[k - first] = t.order[k]
        t.keys[i] = -t.scores[i]
    sort_by(t.keys, t.sorted, end - first, t.spare)
    for k in range(first, end):
        t.order[k] = t.sorted[k - first]


@inline
def _choose_survivors(island: Island, front: State, n: int) -> None:
    """Put the n points that stay first in `order`: whole fronts, and the best of the next."""
    t, first = front.table, 0
    while first < n:
        end = front_end(t, first)
        if end <= n:
            crowd(t, first, end)
        elif front.survival == CROWDING:
            _by_crowding(t, first, end)
        elif front.survival == VOLUME:
            thin_by_volume(t, first, end, n - first)
        else:
            _by_directions(island, front, first, end)
        first = end


@inline
def _archive_front(island: Island, front: State, children: Rows) -> None:
    """Keep the children that nothing dominates, or with no children, such points of the sample."""
    t, parents = front.table, population(island)
    for k in range(front_end(t, 0)):
        i = t.order[k]
        if t.violation[i] != 0.0:
            continue
        if i >= parents.count:
            append(front.archive, children, i - parents.count)
        elif not children.count:
            append(front.archive, parents, i)


@kernel
def survive(island: Island, front: State, children: Rows) -> None:
    """Give the rows of parents that go to the children that stay.

    A row's `f` becomes its standing: its rank, and a fraction that falls as it has more room.
    """
    t, parents, archive = front.table, population(island), front.archive
    if archive.count + children.count + parents.count > len(archive.f):
        _compress(island, front)
    n, t.count = parents.count, 0
    enter(island, t, parents)
    enter(island, t, children)
    sort_fronts(t)
    if island.tolerance:
        _note_gain(island, front, n)
    _archive_front(island, front, children)
    _choose_survivors(island, front, n)
    leaving = n
    for k in range(n):
        i = row = t.order[k]
        if i >= n:
            while t.order[leaving] >= n:
                leaving += 1
            row = t.order[leaving]
            leaving += 1
            copy_row(parents, row, children, i - n)
            if not front.scalar:
                front.gains[front.operators[i - n]] += 1.0
        room = t.scores[i] if front.survival == CROWDING else 0.0
        if parents.f[row] < math.inf:
            parents.f[row] = t.ranks[i] + 0.5 / (1.0 + room)
