"""Never asking for a point twice.

Points are known by a hash. Within an epoch an island sees the run's set, which does not change, and
its own additions, so what it does depends on no other worker. A trial that is known moves to a new
point nearby; that of a descent, which needs the very place, moves only in its last digits. Both
sets have a fixed size, and take no more when half full.
"""

from ..compiler.bundle import Ints, address_of
from ..compiler.jit import inline, kernel
from ..compiler.machine import bits_of, call
from ..numerics.stream import below, derive, uniform
from ..operators.genome import flip
from ..operators.orderings import MOVES, move
from ..state.encoding import value_of
from ..state.island import Island, trials
from ..state.rows import Rows, fill
from ..state.run import Run, Worker, shared
from ..state.sampling import change_discrete, clip_row, word_count
from ..users.calls import repair_trials

_NEAR_PART = 5  # a fifth of the tries are small steps, before any value may be drawn
_SHORTEST_STEP, _LONGEST_STEP = 1e-6, 0.1  # of a real variable, as shares of its range
_FIRST_NUDGE, _LEAST_NUDGE = 4e-16, 1e-300  # as a share of a coordinate, and where that is 0
_MOST_TRIES = 60  # where it is not known that a new point exists
_MOST_HALVINGS = _MOST_TRIES.bit_length()
_FAULT = 2  # in place of a hash, which is odd, if a repair has failed


@kernel
def hash_of(island: Island, these: Rows, i: int) -> int:
    """Give a word that stands for the point of row i, and is never 0, which is an empty cell."""
    code, x = 0, these.x[i]
    if island.binary:
        for j in range(word_count(island.dim)):
            code = derive(code, these.words[i, j])
    elif len(island.encoding.kinds):
        for k in range(len(island.encoding.kinds)):
            code = derive(code, bits_of(value_of(island.encoding, x, k) + 0.0))
    else:
        for j in range(island.dim):
            code = derive(code, bits_of(x[j] + 0.0))
    return code | 1


@kernel
def _move_aside(island: Island, row: int, anywhere: bool) -> None:
    """Change one variable of a trial: a discrete one, if there is any."""
    x, discrete = trials(island).x[row], island.encoding.discrete
    if island.binary:
        flip(trials(island).words[row], below(island, island.dim))
    elif island.ordering:
        move(island, x, island.dim, below(island, len(MOVES)))
    elif len(discrete):
        change_discrete(island, x, discrete[below(island, len(discrete))], anywhere)
    else:
        j = below(island, island.dim)
        share = _LONGEST_STEP * (_SHORTEST_STEP / _LONGEST_STEP) ** uniform(island)
        x[j] += (2.0 * uniform(island) - 1.0) * share * (island.high[j] - island.low[j])
        clip_row(island, x)


@kernel
def _nudge(island: Island, row: int, tries: int) -> None:
    """Change the last digits of a real variable of a trial, by twice as much with each try."""
    x, j = trials(island).x[row], island.reals[below(island, len(island.reals))]
    reach = (_FIRST_NUDGE * abs(x[j]) + _LEAST_NUDGE) * (1 << tries)
    x[j] += (2.0 * uniform(island) - 1.0) * reach
    clip_row(island, x)


@kernel
def _find(table: Ints, code: int) -> int:
    """Give the cell that holds the code, or the empty one in which it belongs."""
    mask = len(table) - 1
    cell = (code >> 1) & mask
    while table[cell] and table[cell] != code:
        cell = (cell + 1) & mask
    return cell


@inline
def _has(table: Ints, code: int) -> bool:
    return len(table) > 0 and table[_find(table, code)] != 0


@inline
def _add_visited(run: Run, code: int) -> None:
    if code and 2 * run.n_visited < len(run.visited):
        cell = _find(run.visited, code)
        run.n_visited += not run.visited[cell]
        run.visited[cell] = code


@inline
def _most_tries(island: Island) -> int:
    """Give the tries for a new point. Each costs a repair, so each search in vain halves them."""
    if not len(island.vain_searches):
        return _MOST_TRIES
    return max(_MOST_TRIES >> min(island.vain_searches[0], _MOST_HALVINGS), 1)


@inline
def _note_search(island: Island, was_vain: bool) -> None:
    if len(island.vain_searches):
        island.vain_searches[0] = island.vain_searches[0] + 1 if was_vain else 0


@kernel
def _make_new(worker: Worker, island: Island, row: int, may_move: bool) -> int:
    """Move a trial until it is a new point, and give its hash, or 0 if it is still a known one.

    It stays on the equalities. Without real variables those may run out of points, and it then gets
    as many tries beside them.
    """
    run, tries, most_tries = shared(worker), 0, _most_tries(island)
    may_leave_equalities = worker.correct_before != 0 and not len(island.reals)
    last_try = 2 * most_tries if may_leave_equalities else most_tries
    while True:
        code = hash_of(island, trials(island), row)
        if not _has(island.asked, code) and not _has(run.visited, code):
            _note_search(island, may_leave_equalities and tries > most_tries)
            return code
        if not may_move:
            return 0
        if tries == last_try and not run.n_points:
            _note_search(island, True)
            return 0
        if island.measures_slopes:  # a probe that went further would give a wrong slope
            _nudge(island, row, tries)
        else:
            _move_aside(island, row, tries >= most_tries // _NEAR_PART)
            if worker.correct_before and tries < most_tries:
                call(worker.correct_before, address_of(island), row, row + 1)
        if not repair_trials(worker, island, row, row + 1):
            return _FAULT
        tries += 1


@kernel
def avoid_repeats(worker: Worker, island: Island, first: int) -> bool:
    """Make the trials from `first` on new points. Those for which none is left are dropped.

    Gives False if a repair has failed.
    """
    run, these, asked = shared(worker), trials(island), island.asked
    for i in range(these.count):
        if 0 < run.n_points <= run.n_visited + island.n_asked and i >= first:
            these.count, island.exhausted = i, 1
            break
        code = _make_new(worker, island, i, i >= first)
        if code == _FAULT:
            return False
        if code and 2 * island.n_asked < len(asked):
            asked[_find(asked, code)] = code
            island.n_asked += 1
    return True


@kernel
def claim_point(worker: Worker, island: Island, row: int, may_move: bool) -> bool:
    """Make one trial a new point, and add it to the run's set. Gives False if a repair fails."""
    code = _make_new(worker, island, row, may_move)
    if code != _FAULT:
        _add_visited(shared(worker), code)
    return code != _FAULT


@kernel
def learn_points(run: Run, pool: Island) -> None:
    """Add the pool's rows to the run's set."""
    for i in range(trials(pool).count):
        _add_visited(run, hash_of(pool, trials(pool), i))


@kernel
def share_visited(run: Run, island: Island) -> None:
    """Add the points that the island has asked for to the run's set, at a meeting."""
    if not island.n_asked:
        return
    for code in island.asked:
        _add_visited(run, code)
    fill(island.asked, 0)
    island.n_asked = 0
