"""Making children: SBX with polynomial mutation, or whichever of four operators works best."""

import math

from ...kernels.compiler.bundle import Reals
from ...kernels.compiler.jit import inline, kernel
from ...kernels.compiler.lanes import LANES, if_drawn, if_less, load, quarters, root_of_size, store
from ...kernels.numerics.stream import below, normal_pair, uniform, word
from ...kernels.numerics.vectors import blend
from ...kernels.operators.differential import Mutant, binomial
from ...kernels.operators.mutation import mutate_row
from ...kernels.operators.orderings import order_crossover, segment
from ...kernels.state.island import Island, objectives, population, trials
from ...kernels.state.rows import beats, copy
from ...kernels.state.sampling import word_count
from .state import State

SBX, WHOLE_STEP, SPARSE_STEP, NEIGHBOURS = range(4)
N_OPERATORS = 4

CROSSING = 0.9  # the share of children that have two parents
_ADAPTIVE_ORDER_CROSSING = 0.3  # the same for `auto` on orderings

# How an island learns which operator works.
_LEAST_CHANCE = 0.06
_FADING = 0.998  # of its counts, for each child
_PRIOR_GAINS = 0.1  # of one use that each operator is credited with

_LOOKS = 6  # random points, of which the nearest on the front counts as a neighbour
_N_NEIGHBOURS = 3  # that shape a normal step
_LONGEST_STEP, _STEP_RANGE = 0.5, 0.1  # of that step, and the shortest as a share of the longest

# The two steps of differential evolution.
_LEAST_F, _F_RANGE = 0.2, 0.6
_FROM_NEIGHBOURS = 0.7  # the share of whole steps whose donors are neighbours
_SPARSE_RATE = 0.1  # the crossover rate of a sparse step
_MUTATED = 0.1  # the share of their children that are mutated too


@inline
def _tournament(island: Island) -> int:
    these = population(island)
    a, b = below(island, these.count), below(island, these.count)
    return b if beats(these, b, these, a) else a


@inline
def _sbx(island: Island, child: Reals, own: Reals, mate: Reals) -> None:
    """Cross by Deb and Agrawal's SBX, with index 15, whose 16th root is four square roots."""
    for j in range(0, len(island.low), LANES):
        u = (quarters(word(island), word(island)) + 0.5) * (1.0 / 65536.0)
        spread = if_less(u, 0.5, 2.0 * u, 0.5 / (1.0 - u))
        spread = root_of_size(root_of_size(root_of_size(root_of_size(spread))))
        a, b = load(own, j), load(mate, j)
        half = if_drawn(word(island), 128, -1, spread, 0.0 - spread) * (0.5 * (a - b))
        store(child, j, if_drawn(word(island), 128, -1, 0.5 * (a + b) + half, a))


@kernel
def _neighbour(island: Island, front: State, own: int) -> int:
    """Draw a few points, and give the one that lies nearest to `own` on the front."""
    these, found, least = population(island), own, math.inf
    here = objectives(island, these, own)
    for _ in range(_LOOKS):
        other, distance = below(island, these.count), 0.0
        there = objectives(island, these, other)
        for j in range(len(here)):
            distance += abs(here[j] - there[j]) / front.table.span[j]
        if other != own and distance < least:
            found, least = other, distance
    return found


@inline
def _merit(front: State, operator: int) -> float:
    return ((front.gains[operator] + _PRIOR_GAINS) / (front.uses[operator] + 1.0)) ** 2


@inline
def _draw_operator(island: Island, front: State) -> int:
    """Draw an operator, the more often the more of its children have survived."""
    total = 0.0
    if uniform(island) < front.sbx_share:
        return SBX
    for k in range(N_OPERATORS):
        total += _merit(front, k)
    draw = uniform(island)
    for k in range(N_OPERATORS - 1):
        share = _merit(front, k) / total
        draw -= _LEAST_CHANCE + (1.0 - N_OPERATORS * _LEAST_CHANCE) * share
        if draw < 0.0:
            return k
    return N_OPERATORS - 1


@inline
def _in_a_box(island: Island, front: State, child: Reals, own: int, operator: int) -> bool:
    """Change a copy of the parent by this operator, and say whether it is to be mutated too."""
    x, n = population(island).x, population(island).count
    if operator == SBX:
        if uniform(island) < CROSSING:
            _sbx(island, child, x[own], x[_tournament(island)])
        return True
    if operator == NEIGHBOURS:  # a normal step, shaped like the front around the parent
        size = _LONGEST_STEP * _STEP_RANGE ** uniform(island)
        for _ in range(_N_NEIGHBOURS):
            weight = size * normal_pair(island)[0]
            blend(child, 1.0, child, weight, x[_neighbour(island, front, own)])
            blend(child, 1.0, child, -weight, x[own])
        return False
    a, b = below(island, n), below(island, n)
    if operator == WHOLE_STEP and uniform(island) < _FROM_NEIGHBOURS:
        a, b = _neighbour(island, front, own), _neighbour(island, front, own)
    if a == b:
        b = (a + 1) % n
    base = x[own] if operator == WHOLE_STEP else x[below(island, n)]
    mutant = Mutant(base, _LEAST_F + _F_RANGE * uniform(island), x[a], x[b], 0.0, x[a], x[b], 0.0)
    binomial(island, child, x[own], mutant, 1.0 if operator == WHOLE_STEP else _SPARSE_RATE)
    return uniform(island) < _MUTATED


@inline
def copy_parent(island: Island, front: State, i: int) -> int:
    """Make trial i a copy of a parent that a tournament has chosen, and give that parent's row."""
    own = _tournament(island)
    copy(trials(island).x[i], population(island).x[own])
    front.operators[i] = SBX
    return own


@inline
def cross_child(island: Island, front: State, i: int, own: int) -> bool:
    """Vary trial i, which is a copy of row `own`, and say whether it is to be mutated too."""
    these, out = population(island), trials(island)
    child = out.x[i][: len(island.low)]
    if island.ordering:
        if uniform(island) < (_ADAPTIVE_ORDER_CROSSING if front.adaptive else CROSSING):
            a, b = segment(island, island.dim)
            mate = these.x[_tournament(island)]
            order_crossover(child, these.x[own], mate, island.dim, a, b, front.scratch)
        return True
    if island.binary:
        words = these.words[_tournament(island)]
        for j in range(word_count(island.dim)):
            out.words[i, j] ^= (out.words[i, j] ^ words[j]) & word(island)
        return True
    if front.adaptive:
        front.operators[i] = _draw_operator(island, front)
    return _in_a_box(island, front, child, own, front.operators[i])


@inline
def usual_log_keep(island: Island) -> float:
    """Give the `log_keep` at which one variable mutates, on average."""
    return math.log1p(-1.0 / max(island.dim, 2))


@kernel
def breed(island: Island, front: State, n: int) -> None:
    """Write n children into the trials."""
    log_keep = usual_log_keep(island)
    for k in range(N_OPERATORS):
        front.uses[k] *= _FADING**n
        front.gains[k] *= _FADING**n
    for i in range(n):
        if cross_child(island, front, i, copy_parent(island, front, i)):
            mutate_row(island, trials(island), i, log_keep)
        front.uses[front.operators[i]] += 1.0
