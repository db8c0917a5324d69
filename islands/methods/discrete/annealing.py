"""Simulated annealing on orderings and bit strings, which learns its move and its temperature.

Each move is drawn in proportion to the changes in cost that it has lately had accepted. The
temperature is steered so that the chance of accepting a worse point falls geometrically over the
budget. With several slots it tries several moves from one point, and takes the best that passes.
On bits it also makes the other moves that have passed, for as long as their effects add up.
"""

import math
from dataclasses import dataclass

from ...kernels.asynchronous.arrivals import has_arrived
from ...kernels.compiler.bundle import Bundle, Ints, Reals
from ...kernels.compiler.jit import inline, kernel
from ...kernels.compiler.layout import Contents
from ...kernels.numerics.stream import uniform
from ...kernels.operators.genome import flip
from ...kernels.operators.orderings import MOVES, move
from ...kernels.operators.schedule import Schedule, begin, progress
from ...kernels.state.best_known import fetch_best
from ...kernels.state.island import Island, population, trials
from ...kernels.state.rows import Rows, beats, best_row, copy, copy_row, fill, rows
from ...kernels.state.sampling import word_count
from ...space.space import BITS, ORDERING, Space
from .. import tuning
from ..base import Algorithm
from .flips import flip_several, swap_bits, sweep_stride

_MOST_AT_ONCE, _MOST_CELLS = 1024, 200_000  # of a step's trials
NEXT_BIT, SWAP = range(2)  # moves on bits; the third flips several
_NEVER_PASSES = 30.0  # temperatures: such a rise has a chance of 1e-13


class State(Bundle):
    temperature: float
    worse: int  # trials since the last review
    accepting: float  # the sum of their chances
    tried: int
    finishing: int
    next_bit: int
    stride: int  # from one such bit to the next
    n_merged: int  # moves that lead from `here` to `origin`, whose value is not known yet
    most_merged: float
    uses: Reals  # of each move
    changes: Reals
    chances: Reals
    moves: Ints  # of each trial
    here: Rows
    origin: Rows  # of the trials, with the value that it would have if its moves added up
    schedule: Schedule


def start(island: Island, search: State) -> None:
    copy_row(search.here, 0, population(island), best_row(population(island)))
    search.here.count, search.temperature, search.finishing = 1, 0.0, 0
    search.n_merged = 0
    fill(search.chances, 1.0 / len(MOVES))
    begin(island, search.schedule)


@inline
def _move(island: Island, search: State, i: int) -> None:
    """Change trial i by a move of the kind that was drawn for it."""
    kind, words = search.moves[i], trials(island).words[i]
    if island.ordering:
        move(island, trials(island).x[i], island.dim, kind)
    elif kind == NEXT_BIT:
        search.next_bit = (search.next_bit + search.stride) % island.dim
        flip(words, search.next_bit)
    elif kind == SWAP:
        swap_bits(island, words)
    else:
        flip_several(island, words, 2)


def ask(island: Island, search: State) -> int:
    """Ask for moves from the origin, and first for that itself if it has no value yet."""
    n = min(max(island.slots, 1), len(search.moves))
    if not search.n_merged:
        copy_row(search.origin, 0, search.here, 0)
    for i in range(n):
        draw = uniform(island) - search.chances[0]
        search.moves[i] = (draw > 0.0) + (draw > search.chances[1])
        copy(trials(island).x[i], search.origin.x[0])
        if i or not search.n_merged:
            _move(island, search, i)
    for i in range(min(n, len(island.asynchronous.tags))):
        island.asynchronous.tags[i] = search.moves[i]
    return n


@inline
def _steer_temperature(island: Island, search: State, done: float) -> None:
    """Move the temperature toward that at which as many worse trials pass as are wanted."""
    first_chance = tuning.HOTTEST
    if island.ordering:
        first_chance = min(tuning.HOT / island.dim, first_chance)
    wanted = first_chance * (tuning.COLD / tuning.HOT) ** done * search.worse
    if search.worse:
        change = ((wanted + 1.0) / (search.accepting + 1.0)) ** tuning.STEERING
        search.temperature *= min(max(change, tuning.FADING), 1.0 / tuning.FADING)
    search.worse, search.accepting, search.tried = 0, 0.0, 0


@inline
def _weigh_moves(search: State) -> None:
    total = 0.0
    for kind in range(len(MOVES)):
        search.chances[kind] = search.changes[kind] / max(search.uses[kind], 1.0)
        search.uses[kind] *= tuning.MOVE_FADING
        search.changes[kind] *= tuning.MOVE_FADING
        total += search.chances[kind]
    to_share = 1.0 - len(MOVES) * tuning.LEAST_MOVE_CHANCE
    for kind in range(len(MOVES)):
        share = search.chances[kind] / total if 0.0 < total < math.inf else 1.0 / len(MOVES)
        search.chances[kind] = tuning.LEAST_MOVE_CHANCE + to_share * share


@inline
def _between_reviews(island: Island, search: State) -> float:
    return math.sqrt(island.horizon or search.schedule.length)


@inline
def _review(island: Island, search: State) -> None:
    done = progress(island, search.schedule)
    _steer_temperature(island, search, done)
    _weigh_moves(search)
    if done >= tuning.ANNEALING_FINISH and not search.finishing:
        search.finishing = 1
        if fetch_best(island, search.here):
            search.n_merged = 0
    if done >= 1.0 and not island.horizon and not island.last_generation:  # heat it again
        search.finishing = 0
        begin(island, search.schedule)


@inline
def _passes(island: Island, search: State, i: int) -> bool:
    """Judge trial i by Metropolis' rule, and note what its move has done."""
    found, here = trials(island), search.here
    rise, kind = found.f[i] - here.f[0], search.moves[i]
    passes = not beats(here, 0, found, i)
    if found.violation[i] != here.violation[0]:
        rise = found.violation[i] - here.violation[0]
    elif 0.0 < rise < math.inf:
        search.temperature = search.temperature or tuning.FIRST_TEMPERATURE * rise
        chance = 0.0
        if rise < _NEVER_PASSES * search.temperature:
            chance = math.exp(-rise / search.temperature)
        search.worse += 1
        search.accepting += chance
        passes = chance > 0.0 and uniform(island) < chance
    search.uses[kind] += 1.0
    if passes and abs(rise) < math.inf:
        search.changes[kind] += min(abs(rise), 1e290)
    return passes


@inline
def _take_origin(island: Island, search: State) -> bool:
    """Move to the merged point if it is as good as its best move or its promise, and say so."""
    found, here = trials(island), search.here
    holds = not beats(here, 0, found, 0) or not beats(search.origin, 0, found, 0)
    if holds:
        copy_row(here, 0, found, 0)
        search.most_merged += 1.0
    else:
        search.most_merged = 0.5 * search.n_merged
    return holds


@inline
def _merge(island: Island, search: State, passed: Ints, chosen: int) -> None:
    """Make the next origin from the chosen trial and the moves of the others that have passed."""
    found, here, origin = trials(island), search.here, search.origin
    copy_row(origin, 0, found, chosen)
    search.most_merged += 1.0 / len(search.moves)  # so that it is tried again after a while
    for i in passed:
        if i != chosen and search.n_merged + 1 <= search.most_merged:
            for j in range(word_count(island.dim)):
                origin.words[0, j] ^= found.words[i, j] ^ here.words[0, j]
            origin.f[0] += found.f[i] - here.f[0]
            search.n_merged += 1


@kernel
def tell(island: Island, search: State) -> bool:
    found, here, passed = trials(island), search.here, island.order
    first = min(search.n_merged, 1)
    are_moves_from_here = not first or _take_origin(island, search)
    n_passed, chosen = 0, -1
    search.n_merged = 0
    for i in range(first, found.count):
        if _passes(island, search, i) if are_moves_from_here else beats(found, i, here, 0):
            passed[n_passed] = i
            n_passed += 1
            if chosen < 0 or beats(found, i, found, chosen):
                chosen = i
    if chosen >= 0:
        if island.binary and are_moves_from_here:
            _merge(island, search, passed[:n_passed], chosen)
        copy_row(here, 0, found, chosen)
    copy_row(population(island), 0, here, 0)
    search.tried += found.count
    if search.tried >= _between_reviews(island, search):
        _review(island, search)
    return True


def arrive(island: Island, search: State) -> bool:
    """Judge each arrival against the present point, though it may come from an older one."""
    search.moves[0] = island.asynchronous.arrival_tags[0] % len(MOVES)
    return has_arrived(island, 1) and tell(island, search)


@dataclass(frozen=True)
class Annealing(Algorithm):
    State = State
    kernels = (start, ask, tell, arrive)
    spaces = (ORDERING, BITS)

    def default_size(self, space: Space) -> int:
        return 4

    def capacity(self, size: int, space: Space) -> int:
        return max(size, min(_MOST_AT_ONCE, _MOST_CELLS // space.dim))

    def state(self, size: int, space: Space) -> Contents:
        return {
            **dict.fromkeys(("uses", "changes", "chances"), (len(MOVES),)),
            "moves": (self.capacity(size, space),),
            "stride": sweep_stride(space.dim),
            "most_merged": 1.0,
            **dict.fromkeys(("here", "origin"), rows(1, space.cells)),
        }
