"""Simulated annealing on permutations, which learns its move and its temperature.

Each move is drawn in proportion to the changes in cost that it has lately had accepted. The
temperature is steered so that the chance of accepting a worse ordering falls geometrically over the
budget. With several slots it tries several moves from one ordering, and takes the best that passes.
"""

import math
from dataclasses import dataclass

from ...kernels.asynchronous.arrivals import has_arrived
from ...kernels.compiler.bundle import Bundle, Ints, Reals
from ...kernels.compiler.jit import inline, kernel
from ...kernels.compiler.layout import Contents
from ...kernels.numerics.stream import uniform
from ...kernels.operators.orderings import MOVES, move
from ...kernels.operators.schedule import Schedule, begin, progress
from ...kernels.state.best_known import fetch_best
from ...kernels.state.island import Island, population, trials
from ...kernels.state.rows import Rows, beats, best_row, copy, copy_row, fill, rows
from ...space.space import ORDERING, Space
from .. import tuning
from ..base import Algorithm

_MOST_AT_ONCE, _MOST_CELLS = 1024, 200_000  # of a step's trials
_NEVER_PASSES = 30.0  # temperatures: such a rise has a chance of 1e-13


class State(Bundle):
    temperature: float
    worse: int  # trials since the last review
    accepting: float  # the sum of their chances
    tried: int
    finishing: int
    uses: Reals  # of each move
    changes: Reals
    chances: Reals
    moves: Ints  # of each trial
    here: Rows
    schedule: Schedule


def start(island: Island, search: State) -> None:
    copy_row(search.here, 0, population(island), best_row(population(island)))
    search.here.count, search.temperature, search.finishing = 1, 0.0, 0
    fill(search.chances, 1.0 / len(MOVES))
    begin(island, search.schedule)


def ask(island: Island, search: State) -> int:
    n = min(max(island.slots, 1), len(search.moves))
    for i in range(n):
        draw = uniform(island) - search.chances[0]
        search.moves[i] = (draw > 0.0) + (draw > search.chances[1])
        copy(trials(island).x[i], search.here.x[0])
        move(island, trials(island).x[i], island.dim, search.moves[i])
    for i in range(min(n, len(island.asynchronous.tags))):
        island.asynchronous.tags[i] = search.moves[i]
    return n


@inline
def _steer_temperature(island: Island, search: State, done: float) -> None:
    """Move the temperature toward that at which as many worse trials pass as are wanted."""
    first_chance = min(tuning.HOT / island.dim, tuning.HOTTEST)
    wanted = first_chance * (tuning.COLD / tuning.HOT) ** done * search.worse
    if search.worse:
        change = ((wanted + 1.0) / (search.accepting + 1.0)) ** tuning.STEERING
        search.temperature *= min(max(change, tuning.MOST_COOLING), 1.0 / tuning.MOST_COOLING)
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
def _between_reviews(island: Island) -> int:
    if not island.horizon:
        return tuning.LONGEST_REVIEW
    return min(tuning.SHORTEST_REVIEW + island.horizon // tuning.REVIEWS, tuning.LONGEST_REVIEW)


@inline
def _review(island: Island, search: State) -> None:
    done = progress(island, search.schedule)
    _steer_temperature(island, search, done)
    _weigh_moves(search)
    if done >= tuning.ANNEALING_FINISH and not search.finishing:
        search.finishing = 1
        fetch_best(island, search.here)
    if done >= 1.0 and not island.horizon and not island.last_generation:  # heat it again
        search.finishing = 0
        begin(island, search.schedule)


@kernel
def tell(island: Island, search: State) -> bool:
    found, here, chosen = trials(island), search.here, -1
    for i in range(found.count):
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
        if passes:
            if abs(rise) < math.inf:
                search.changes[kind] += min(abs(rise), 1e290)
            if chosen < 0 or beats(found, i, found, chosen):
                chosen = i
    if chosen >= 0:
        copy_row(here, 0, found, chosen)
        copy_row(population(island), 0, found, chosen)
    search.tried += found.count
    if search.tried >= _between_reviews(island):
        _review(island, search)
    return True


def arrive(island: Island, search: State) -> bool:
    """Judge each arrival against the present ordering, though it may come from an older one."""
    search.moves[0] = island.asynchronous.arrival_tags[0] % len(MOVES)
    return has_arrived(island, 1) and tell(island, search)


@dataclass(frozen=True)
class Annealing(Algorithm):
    State = State
    kernels = (start, ask, tell, arrive)
    spaces = (ORDERING,)

    def default_size(self, space: Space) -> int:
        return 4

    def capacity(self, size: int, space: Space) -> int:
        return max(size, min(_MOST_AT_ONCE, _MOST_CELLS // space.dim))

    def state(self, size: int, space: Space) -> Contents:
        return {
            **dict.fromkeys(("uses", "changes", "chances"), (len(MOVES),)),
            "moves": (self.capacity(size, space),),
            "here": rows(1, space.cells),
        }
