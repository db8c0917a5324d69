"""`auto` for `find_optima`, after Maree and others' hill-valley evolutionary algorithm.

An island samples the box and goes through its better points, best first. A point that shares a
valley with a better point nearby, or with a known optimum, is passed over. From any other, CMA-ES
runs to the bottom. Then the island samples again, more densely if it found nothing new. It also
does so once the last new optimum lies further back than a few samples would cost.
"""

import math
from dataclasses import dataclass
from typing import Any

from ...kernels.compiler.bundle import Bundle
from ...kernels.compiler.jit import inline, kernel
from ...kernels.compiler.layout import Contents
from ...kernels.numerics.vectors import blend, squared_distance
from ...kernels.operators.archive import Archive, nearest_row, note_typical, shelve
from ...kernels.operators.cmaes import (
    Strategy,
    launch,
    sample,
    strategy,
    update,
    usual_size,
    widest,
)
from ...kernels.operators.stagnation import Watch, hopeless, reset, stagnant, watch
from ...kernels.state.best_known import best_value
from ...kernels.state.island import Island, population, swap, trials
from ...kernels.state.rows import Rows, append, beats, copy_row, rank, rows, worst_row
from ...kernels.state.sampling import scatter
from ...records.core import Evaluated, Finds, Standing
from ...space.space import Space
from ..base import Algorithm, rows_in_use
from ..tuning import HOPELESS_SPREAD

SAMPLING, SORTING, DESCENDING, CHECKING = range(4)

_KEPT = 0.3  # of a sample, where only global optima are wanted
_PATIENCE = 0.35  # samples' worth of evaluations with no new optimum, for each variable
_FIRST_STEP = 0.35  # of the distance to the next sampled point
_FIRST_SAMPLED, _MOST_SAMPLED = 32, 4096  # points: for each variable, and in all
_FIRST_SIZE, _MOST_SIZE = 1.2, 16  # of CMA-ES's population, beside its usual one
_SIZE_GROWTH = 1.07  # after a sample that has led to no new optimum
_HURRIED_SPREAD = 1e-10  # of the values, at which a descent ends late in the run
_CHECK_EVERY, _NEAR = 6, 100.0  # generations; a squared distance from a known optimum, in steps
_MOST_OPTIMA = 2048
_MOST_POINTS = 5  # between the two ends of a test


class State(Bundle):
    local: int  # whether local optima are wanted too
    on_starts: int  # whether the population is the user's own points, none of which may be lost
    phase: int
    sampled: int
    size: float  # of CMA-ES's population
    fruitful: int  # whether this sample has led to a new optimum that is wanted
    last_gain_at: int  # the island's count of evaluations at the last such optimum, or the sample
    row: int  # of the population, whose turn it is
    rivals: int  # how many it has been tested against
    reach: float  # the squared distance of the last of them
    nearest: float  # and of the first
    points: int  # in this test
    passed: int  # of those, how many were no higher than its ends
    ends: Rows  # the point in question, and its rival
    archive: Archive
    watch: Watch
    es: Strategy


@inline
def _spacing(island: Island, state: State) -> float:
    """Give the usual distance between sampled points, as a share of the box."""
    return state.sampled ** (-1.0 / island.dim)


@kernel
def _begin_test(state: State, these: Rows, i: int, those: Rows, j: int, points: float) -> None:
    """Prepare to look for a hill between two points, at so many places."""
    copy_row(state.ends, 0, these, i)
    copy_row(state.ends, 1, those, j)
    state.points, state.passed = int(min(points, _MOST_POINTS)), 0


@kernel
def _next_rival(island: Island, state: State) -> bool:
    """Set up a test against the next nearest of the better points and the known optima."""
    these, known = population(island), state.archive.best.points
    source, found, least = these, -1, math.inf
    for k in range(state.row + known.count):
        is_sampled = k < state.row
        others, i = (these, k) if is_sampled else (known, k - state.row)
        distance = squared_distance(others.x[i], these.x[state.row], island.scale)
        is_better = is_sampled or not beats(these, state.row, known, i)
        if is_better and state.reach < distance < least:
            source, found, least = others, i, distance
    if not state.rivals:
        state.nearest = least
    if found < 0 or state.rivals > island.dim:
        return False
    state.rivals, state.reach = state.rivals + 1, least
    points = 1.0 + math.sqrt(least) / _spacing(island, state)
    _begin_test(state, these, state.row, source, found, points)
    return True


@kernel
def _carry_on(island: Island, state: State, next_row: bool) -> None:
    """Find the next thing to do, with this row or the next."""
    if next_row:
        state.row, state.rivals, state.reach = state.row + 1, 0, -1.0
    barren = island.nfev - state.last_gain_at > max(_PATIENCE * island.dim, 1.0) * state.sampled
    gives_up = next_row and barren and not (state.local or state.on_starts)
    if state.row == population(island).count or gives_up:
        state.phase, state.on_starts = SAMPLING, 0
        if not state.fruitful:
            state.size = min(_SIZE_GROWTH * state.size, len(state.es.z) - 2.0)
            state.sampled = min(state.sampled * 2, _MOST_SAMPLED)
    elif _next_rival(island, state):
        state.phase = SORTING
    else:
        state.phase, x = DESCENDING, population(island).x[state.row]
        room = min(math.sqrt(state.nearest / island.dim), _spacing(island, state))
        reset(state.watch)
        launch(island, state.es, x, _FIRST_STEP * room, int(state.size))


@inline
def _points_at_once(island: Island, state: State) -> int:
    return min(max(island.slots // 4, 1), state.points - state.passed)


@inline
def _sample_size(island: Island, state: State) -> int:
    """Draw no more than the island's budget can evaluate, since each point may cost a repair."""
    if not island.horizon:
        return state.sampled
    return min(state.sampled, max(island.horizon - island.nfev, island.size))


def ask(island: Island, state: State) -> int:
    for i in range(island.inbox.count):
        shelve(island, state.archive.best, island.inbox, i)
    island.inbox.count = 0
    if state.phase == SAMPLING:
        return scatter(island, 0, _sample_size(island, state))
    if state.phase == DESCENDING:
        return sample(island, state.es)
    n, ends = _points_at_once(island, state), state.ends.x
    for i in range(n):
        # From the middle outward, since that is where a hill is most likely.
        place = (state.passed + i + state.points // 2) % state.points
        share = (place + 1.0) / (state.points + 1.0)
        blend(trials(island).x[i], 1.0 - share, ends[0], share, ends[1])
    return n


@kernel
def _end_descent(island: Island, state: State, wanted: bool) -> None:
    """Keep the descent's best point, and tell the other islands of it."""
    records, news = state.watch.records, island.news
    if state.on_starts and beats(population(island), state.row, records, 0):
        copy_row(records, 0, population(island), state.row)
    shelve(island, state.archive.best, records, 0)
    if news.count < len(news.f):
        append(news, records, 0)
    if wanted:
        state.fruitful, state.last_gain_at = 1, island.nfev
    _carry_on(island, state, True)


@inline
def _descend(island: Island, state: State) -> None:
    """Take in a generation of CMA-ES, and now and then check whether it nears a known optimum."""
    es, watch, known = state.es, state.watch, state.archive.best.points
    rank(trials(island), island.order)
    over = stagnant(island, watch, trials(island), 50 + 30 * island.dim // es.size)
    over |= not update(island, es)
    best = best_value(island)
    for i in range(known.count):
        if known.violation[i] == 0.0:
            best = min(best, known.f[i])
    # With many optima the last digits of each would take the budget of the next.
    hurried = 0 < island.horizon < 4 * island.nfev
    close_enough = _HURRIED_SPREAD * (state.archive.typical - best)
    over |= hurried and 0.0 < watch.spread < close_enough < math.inf
    lost = not state.local and es.generation > 2 and hopeless(watch, best, HOPELESS_SPREAD)
    if over or lost:
        _end_descent(island, state, not lost)
    elif es.generation % _CHECK_EVERY == 0:
        i, distance = nearest_row(island, known, watch.records.x[0])
        near = distance < _NEAR * island.dim * widest(es, island.dim) ** 2
        if near and not beats(watch.records, 0, known, i):
            _begin_test(state, watch.records, 0, known, i, 3.0)
            state.phase = CHECKING


@kernel
def _go_through(island: Island, state: State, n_kept: int) -> None:
    """Make the best of the trials the population, and begin with the first of them."""
    found, these = trials(island), population(island)
    rank(found, island.order)
    these.count = 0
    for k in range(n_kept):
        append(these, found, island.order[k])
    state.row, state.fruitful, state.last_gain_at = -1, 0, island.nfev
    _carry_on(island, state, True)


def start(island: Island, state: State) -> None:
    note_typical(island, state.archive)
    if island.given:  # the user's points may each lie in a valley of their own
        state.on_starts = 1
        swap(island)
        _go_through(island, state, min(island.given, trials(island).count))


def tell(island: Island, state: State) -> bool:
    found = trials(island)
    if state.phase == SAMPLING:
        _go_through(island, state, found.count if state.local else int(_KEPT * found.count) + 1)
    elif state.phase == DESCENDING:
        _descend(island, state)
    elif not beats(state.ends, 0, found, worst_row(found)):
        state.passed += found.count
        if state.passed == state.points:
            _carry_on(island, state, True)
    elif state.phase == SORTING:
        _carry_on(island, state, False)
    else:
        state.phase = DESCENDING
    return True


@dataclass(frozen=True)
class Valleys(Algorithm):
    """The hill-valley search of `find_optima`. With `local`, it descends into every valley."""

    local: bool = False

    State = State
    kernels = (start, ask, tell)

    def capacity(self, size: int, space: Space) -> int:
        return max(size, _MOST_SAMPLED)

    def state(self, size: int, space: Space) -> Contents:
        dim, cells = space.dim, space.cells
        return {
            "local": self.local,
            "sampled": min(_FIRST_SAMPLED * dim, _MOST_SAMPLED),
            "size": _FIRST_SIZE * usual_size(dim),
            "ends": rows(2, cells),
            "archive": {"best": {"grain": 1e-7, "points": rows(_MOST_OPTIMA, cells)}},
            "watch": watch(cells),
            "es": strategy(_MOST_SIZE * usual_size(dim), dim, cells),
        }

    def finds(self, island: Island, state: Any, population: Evaluated) -> list[Finds]:
        archive: Archive = state.archive
        return [Finds.of(rows_in_use(archive.best.points), Standing.SETTLED, archive.typical)]
