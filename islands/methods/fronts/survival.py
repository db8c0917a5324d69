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
from .state import CROWDING, VOLUME, State

_OFF_THE_LINE = 5.0  # Zhang and Li's penalty on the distance from a reference direction


@kernel
def enter(island: Island, t: Table, these: Rows) -> None:
    for i in range(these.count):
        values = objectives(island, these, i)
        for j in range(len(values)):
            t.values[t.count + i, j] = values[j]
        t.violation[t.count + i] = these.violation[i]
    t.count += these.count


@kernel
def _compress(island: Island, front: State) -> None:
    """With more than three objectives the newest points stay, since volumes would cost too much."""
    archive, t = front.archive, front.table
    t.count = 0
    enter(island, t, archive)
    sort_fronts(t)
    end, keep = front_end(t, 0), len(archive.f) // 2
    if end > keep and island.n_objectives <= 3:
        thin_by_volume(t, 0, end, keep)
        end = keep
    fill(t.links, 0)
    for k in range(end):
        t.links[t.order[k]] = 1
    n, archive.count, surplus = archive.count, 0, end - keep
    for i in range(n):
        surplus -= t.links[i]
        if t.links[i] and surplus < 0:
            append(archive, archive, i)


@kernel
def _by_directions(island: Island, front: State, first: int, end: int, keep: int) -> None:
    """Deb and Jain's NSGA-III: fill the reference directions that have the fewest members."""
    t, m, members = front.table, island.n_objectives, front.members
    measure_range(t, 0, front_end(t, 0))
    for j in range(m):
        front.ideal[j] = min(front.ideal[j], t.low[j])
    for axis in range(m):  # the extreme point of each axis gives its unit, and not a mere outlier
        least = math.inf
        for k in range(end):
            values, worst = t.values[t.order[k]], 0.0
            for j in range(m):
                share = (values[j] - front.ideal[j]) / (front.units[j] or t.span[j])
                worst = max(worst, share if j == axis else 1e3 * share * (share > 1e-3))
            if worst < least:
                least, front.scratch[axis] = worst, values[axis] - front.ideal[axis]
    for j in range(m):
        whole = t.low[j] + t.span[j] - front.ideal[j]
        front.units[j] = front.scratch[j] if front.scratch[j] > 0.1 * whole else whole
    fill(members, 0)
    for k in range(end):
        i, square, along = t.order[k], 0.0, -1.0
        for j in range(m):
            front.scratch[j] = (t.values[i, j] - front.ideal[j]) / front.units[j]
            square += front.scratch[j] ** 2
        for d in range(len(members)):
            own = 0.0
            for j in range(m):
                own += front.scratch[j] * t.directions[d, j]
            along, front.nearest[i] = (own, d) if own > along else (along, front.nearest[i])
        t.keys[i] = math.sqrt(max(square - along * along, 0.0))
        t.keys[i] += along / _OFF_THE_LINE * front.adaptive
        members[front.nearest[i]] += k < first
        t.scores[i] = 0.0
    n = end - first
    for k in range(n):
        t.sorted[k] = t.order[first + k]
    sort_by(t.keys, t.sorted, n, t.spare)
    for k in range(n):  # a direction's closest point is its next member; ties go by lot
        i = t.sorted[k]
        t.keys[i] = members[front.nearest[i]] + below(island, 1024) / 1024.0
        members[front.nearest[i]] += 1
    sort_by(t.keys, t.sorted, n, t.spare)
    for k in range(n):
        t.order[first + k] = t.sorted[k]


@inline
def _note_gain(island: Island, front: State, n_parents: int) -> None:
    """The front has moved if a child beats a parent on it by more than the tolerance in every
    objective, or all parents in one, as a share of its range."""
    t, end = front.table, front_end(front.table, 0)
    measure_range(t, 0, end)
    for k in range(end):
        child, beyond = t.order[k], (1 << len(t.low)) - 1
        for parent in range(n_parents if child >= n_parents and t.violation[child] == 0.0 else 0):
            ahead = 0
            for j in range(len(t.low)):
                ahead |= (
                    t.values[parent, j] - t.values[child, j] > island.tolerance * t.span[j]
                ) << j
            beyond &= ahead
            if t.violation[parent] != 0.0 or (
                ahead == (1 << len(t.low)) - 1 and population(island).f[parent] < 1.0
            ):
                island.gained_at = island.generation + 1
        if beyond and child >= n_parents and t.violation[child] == 0.0:
            island.gained_at = island.generation + 1


@kernel
def survive(island: Island, front: State, children: Rows) -> None:
    """Children that stay take the rows of parents that go. A row's `f` becomes its standing: its
    rank, and a fraction that is the smaller the more room it has."""
    t, parents, archive = front.table, population(island), front.archive
    if archive.count + children.count + parents.count > len(archive.f):
        _compress(island, front)
    n, t.count, first = parents.count, 0, 0
    enter(island, t, parents)
    enter(island, t, children)
    sort_fronts(t)
    if island.tolerance:
        _note_gain(island, front, n)
    for k in range(front_end(t, 0)):
        i = t.order[k]
        if t.violation[i] == 0.0 and (i >= n or not children.count):
            append(archive, children if i >= n else parents, i - n if i >= n else i)
    while first < n:
        end = front_end(t, first)
        if front.survival == CROWDING or end <= n:
            crowd(t, first, end)
        if end > n and front.survival == CROWDING:
            for k in range(first, end):
                t.sorted[k - first], t.keys[t.order[k]] = t.order[k], -t.scores[t.order[k]]
            sort_by(t.keys, t.sorted, end - first, t.spare)
            for k in range(first, end):
                t.order[k] = t.sorted[k - first]
        elif end > n and front.survival == VOLUME:
            thin_by_volume(t, first, end, n - first)
        elif end > n:
            _by_directions(island, front, first, end, n - first)
        first = end
    leaving = n
    for k in range(n):
        i = row = t.order[k]
        if i >= n:
            while t.order[leaving] >= n:
                leaving += 1
            row, leaving = t.order[leaving], leaving + 1
            copy_row(parents, row, children, i - n)
            front.gains[front.operators[i - n]] += not front.scalar
        room = t.scores[i] if front.survival == CROWDING else 0.0
        if parents.f[row] < math.inf:
            parents.f[row] = t.ranks[i] + 0.5 / (1.0 + room)
