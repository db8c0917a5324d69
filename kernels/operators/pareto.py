"""Comparing points by several objectives: ranks, crowding and hypervolume. All are minimised."""

import math

from ..compiler.bundle import Bundle, Ints, Matrix, Reals
from ..compiler.jit import inline, kernel
from ..compiler.layout import Contents
from ..compiler.machine import either, natural

_BLOCK = 32  # points whose least contribution is remembered
_REFERENCE = 1.1  # in every objective, where the front runs from 0 to 1


class Table(Bundle):
    count: int
    values: Matrix
    violation: Reals
    ranks: Ints  # 0 for those that nothing dominates; infeasible points come last
    order: Ints  # by rank after `sort_fronts`, and within a rank by the first objective
    scores: Reals  # within a rank, the higher the better
    low: Reals
    span: Reals
    directions: Matrix  # spread over the simplex
    # Scratch.
    keys: Reals
    sorted: Ints
    spare: Ints
    links: Ints
    ends: Ints
    scaled: Matrix
    stair_x: Reals
    stair_y: Reals
    least: Ints


def table(n: int, m: int) -> Contents:
    """Give the contents of a `Table` for n points with m objectives."""
    singles = "violation ranks order scores keys sorted spare links ends stair_x stair_y least"
    return {
        **dict.fromkeys(singles.split(), (n + 2,)),
        **dict.fromkeys(("values", "scaled"), (n, m)),
        **dict.fromkeys(("low", "span"), (m,)),
    }


@kernel
def sort_by(keys: Reals, order: Ints, n: int, spare: Ints) -> None:
    """Sort `order[:n]` by the keys. It is a stable merge sort, with no branch to mispredict."""
    source, target, run = order, spare, 1
    while run < n:
        for first in range(0, n, 2 * run):
            middle, end = min(first + run, n), min(first + 2 * run, n)
            a, b = first, middle
            place = natural(first)
            while a < middle and b < end:
                left, right = source[natural(a)], source[natural(b)]
                second = keys[natural(right)] < keys[natural(left)]
                target[place] = either(second, right, left)
                a, b, place = a + 1 - second, b + second, natural(place + 1)
            for k in range(a, middle):
                target[natural(place + k - a)] = source[natural(k)]
            for k in range(b, end):
                target[natural(k)] = source[natural(k)]
        source, target, run = target, source, 2 * run
    for k in range(n):
        order[k] = source[k]


@inline
def _covers(values: Matrix, a: int, b: int) -> bool:
    """Say whether a is no worse than b in any objective. So a point's twin ranks behind it."""
    for k in range(values.shape[1] - 1, -1, -1):
        if values[a, k] > values[b, k]:
            return False
    return True


@kernel
def _sort_lexically(t: Table, n: int) -> None:
    values, order = t.values, t.order
    for k in range(n):
        t.keys[order[k]] = values[order[k], 0]
    sort_by(t.keys, order, n, t.spare)
    for k in range(1, n):  # among ties, a point must follow any that dominates it
        moving, place = order[k], k
        while place and t.keys[order[place - 1]] == t.keys[moving]:
            other, j = order[place - 1], 1
            while j < values.shape[1] - 1 and values[other, j] == values[moving, j]:
                j += 1
            if values[other, j] <= values[moving, j]:
                break
            order[place] = other
            place -= 1
        order[place] = moving


@inline
def _first_uncovered_front(t: Table, i: int, n_fronts: int) -> int:
    """Find the first front in which no point covers point i, by a binary search."""
    first, end = 0, n_fronts
    while first < end:
        middle = (first + end) >> 1
        other = t.ends[middle]
        while other >= 0 and not _covers(t.values, other, i):
            other = t.links[other] if t.values.shape[1] > 2 else -1  # of two, the last one decides
        if other >= 0:
            first = middle + 1
        else:
            end = middle
    return first


@inline
def _rank_infeasible(t: Table, n_feasible: int, n_fronts: int) -> None:
    """Put the infeasible points behind all fronts, each in a rank of its own."""
    n = 0
    for i in range(t.count):
        if t.violation[i] != 0.0:
            t.sorted[n] = i
            n += 1
    sort_by(t.violation, t.sorted, n, t.spare)
    for k in range(n):
        t.order[n_feasible + k] = t.sorted[k]
        t.ranks[t.sorted[k]] = n_fronts + k


@kernel
def sort_fronts(t: Table) -> None:
    """Rank the points by Zhang and others' efficient non-dominated sort.

    Each front is a list that runs back from its cell of `ends`, through `links`.
    """
    order = t.order
    n_feasible = n_fronts = 0
    for i in range(t.count):
        if t.violation[i] == 0.0:
            order[n_feasible] = i
            n_feasible += 1
    _sort_lexically(t, n_feasible)
    for k in range(n_feasible):
        i = order[k]
        front = t.ranks[i] = _first_uncovered_front(t, i, n_fronts)
        t.links[i] = t.ends[front] if front < n_fronts else -1
        t.ends[front] = i
        n_fronts = max(n_fronts, front + 1)
    place = n_feasible
    for front in range(n_fronts - 1, -1, -1):
        i = t.ends[front]
        while i >= 0:
            place -= 1
            order[place] = i
            i = t.links[i]
    if n_feasible < t.count:
        _rank_infeasible(t, n_feasible, n_fronts)


@inline
def front_end(t: Table, first: int) -> int:
    """Give the place in `order` at which the front that starts at `first` ends."""
    end = first + 1
    while end < t.count and t.ranks[t.order[end]] == t.ranks[t.order[first]]:
        end += 1
    return end


@kernel
def measure_range(t: Table, first: int, end: int) -> None:
    """Set `low` and `span` to the range of these places of `order`, in each objective."""
    for j in range(len(t.low)):
        low, high = math.inf, -math.inf
        for k in range(first, end):
            low, high = min(low, t.values[t.order[k], j]), max(high, t.values[t.order[k], j])
        t.low[j] = low
        t.span[j] = high - low if 1e-300 < high - low < math.inf else 1.0


@kernel
def crowd(t: Table, first: int, end: int) -> None:
    """Score the points of one front by Deb's crowding distance."""
    n, m, along = end - first, len(t.low), t.sorted
    for k in range(n):
        along[k], t.scores[t.order[first + k]] = t.order[first + k], 0.0
    for j in range(m):
        if j and m > 2:  # of two objectives, one order serves both
            for k in range(n):
                t.keys[along[k]] = t.values[along[k], j]
            sort_by(t.keys, along, n, t.spare)
        span = t.values[along[n - 1], j] - t.values[along[0], j]
        if abs(span) > 1e-300:
            for k in range(1, n - 1):
                t.scores[along[k]] += (t.values[along[k + 1], j] - t.values[along[k - 1], j]) / span
        t.scores[along[0]] = t.scores[along[n - 1]] = math.inf


@kernel
def _exclusive_volume(t: Table, p: int, n: int) -> float:
    """Give the volume that only p dominates, in three objectives.

    It sweeps along the last, and keeps the staircase that the others make within p's box.
    """
    x, xs, ys = t.scaled, t.stair_x, t.stair_y
    steps = 0
    px, py, depth = x[p, 0], x[p, 1], x[p, 2]
    area, volume = (_REFERENCE - px) * (_REFERENCE - py), 0.0
    for k in range(n):
        q = t.sorted[k]
        if q == p or t.keys[q] == math.inf:
            continue
        a, b, place = max(x[q, 0], px), max(x[q, 1], py), 0
        while place < steps and xs[place] <= a:
            place += 1
        if place and ys[place - 1] <= b:
            continue
        volume, depth = volume + area * max(x[q, 2] - depth, 0.0), max(depth, x[q, 2])
        if a == px and b == py:
            return volume
        if place and xs[place - 1] == a:
            place -= 1
        last = place
        while last < steps and ys[last] >= b:
            last += 1
        if last == place:  # the new step hides none, and needs room
            for s in range(steps, place, -1):
                xs[s], ys[s] = xs[s - 1], ys[s - 1]
        else:
            for s in range(last, steps):
                xs[s - last + place + 1], ys[s - last + place + 1] = xs[s], ys[s]
        xs[place], ys[place], steps = a, b, steps - last + place + 1
        area = (xs[0] - px) * (_REFERENCE - py)
        for s in range(steps):
            area += ((xs[s + 1] if s + 1 < steps else _REFERENCE) - xs[s]) * (ys[s] - py)
    return volume + area * (_REFERENCE - depth)


@kernel
def _estimated_volume(t: Table, p: int, n: int) -> float:
    """Estimate that volume in more objectives, by Shang, Ishibuchi and Ni's rays that leave p."""
    x, total, m = t.scaled, 0.0, len(t.low)
    for ray in t.directions:
        length = math.inf
        for j in range(m):
            length = min(length, (_REFERENCE - x[p, j]) * ray[j])
        for q in range(n):
            if q != p and t.keys[q] != math.inf:
                reach = 0.0
                for j in range(m):
                    reach = max(reach, (x[q, j] - x[p, j]) * ray[j])
                    if reach >= length:
                        break
                length = min(length, reach)
        total += length**m
    return total


@kernel
def _contribution(t: Table, p: int, n: int) -> float:
    """Give the hypervolume that would be lost with point p."""
    x, m = t.scaled, len(t.low)
    if m > 2:
        return _exclusive_volume(t, p, n) if m == 3 else _estimated_volume(t, p, n)
    before, after = t.links[p], t.ends[p]
    if before < 0 or after == n:
        return 1e300  # the two ends stay
    return (x[after, 0] - x[p, 0]) * (x[before, 1] - x[p, 1])


@inline
def _review_block(t: Table, block: int, n: int) -> None:
    least = block * _BLOCK
    for p in range(least + 1, min(least + _BLOCK, n)):
        least = either(t.keys[natural(p)] < t.keys[natural(least)], p, least)
    t.least[block] = least


@kernel
def thin_by_volume(t: Table, first: int, end: int, keep: int) -> None:
    """Drop from one front, one by one, the point that adds the least hypervolume.

    Those that stay come first in its part of `order`, and have their contributions as scores.
    Contributions only grow as points go, so one is worked out again only when it seems the least.
    """
    n, m, x = end - first, len(t.low), t.scaled
    measure_range(t, first, end)
    for p in range(n):
        for j in range(m):
            x[p, j] = (t.values[t.order[first + p], j] - t.low[j]) / t.span[j]
        t.links[p], t.ends[p] = p - 1, p + 1  # its neighbours along the first objective
        t.sorted[p], t.keys[p] = p, x[p, m - 1]
    if m == 3:
        sort_by(t.keys, t.sorted, n, t.spare)
    for p in range(n):
        t.keys[p] = _contribution(t, p, n)
    blocks, left = (n + _BLOCK - 1) // _BLOCK, n
    for block in range(blocks):
        _review_block(t, block, n)
    while left > keep:
        p = t.least[0]
        for block in range(1, blocks):
            p = either(t.keys[t.least[block]] < t.keys[p], t.least[block], p)
        now = _contribution(t, p, n)
        if now <= t.keys[p]:
            now = math.inf  # which marks it as dropped
            left -= 1
            before, after = t.links[p], t.ends[p]
            t.links[after] = before
            if before >= 0:
                t.ends[before] = after
        t.keys[p] = now
        _review_block(t, p // _BLOCK, n)
    kept, dropped = 0, keep
    for p in range(n):
        i = t.order[first + p]
        t.scores[i] = t.keys[p]
        if t.keys[p] < math.inf:
            t.spare[kept] = i
            kept += 1
        else:
            t.spare[dropped] = i
            dropped += 1
    for p in range(n):
        t.order[first + p] = t.spare[p]
