"""The call buffer, on which kernels lay out points for the user's functions and find their answers.

Each process has a call buffer for each algorithm of a run that has such functions. Behind a call
buffer stands a C function `(buffer, data, n) -> nonzero` for each role. It gives 0 if the run
cannot go on, and its process then holds the exception.
"""

import math

import numpy as np

from ..compiler.bundle import Bundle, IntMatrix, Ints, Matrix, Reals, address_of, opener
from ..compiler.jit import inline, kernel
from ..compiler.machine import call
from ..numerics.stream import derive
from ..state.batch import Points
from ..state.encoding import set_users_value, users_value
from ..state.island import Island
from ..state.rows import Rows, fill
from ..state.run import Worker
from ..state.sampling import clip_row

# The names are those of the settings that hold the functions.
ROLES = ("repair", "mutation", "crossover", "strategy", "select", "replace", "make")
REPAIR, MUTATION, CROSSOVER, STRATEGY, SELECT, REPLACE, MAKE = range(len(ROLES))

# Columns of `CallBuffer.functions`. Where a compiled function fails, the one in Python tells why.
COMPILED, DATA, IN_PYTHON = range(3)

# NumPy's SFC64 has three random words, a counter, and half a word that is left from a draw.
_RANDOM_CELLS, RNG_CELLS = 3, 5

_ROUNDING = 1e-9  # by which a repaired value may miss the nearest that its variable can take


class CallBuffer(Bundle):
    functions: IntMatrix  # a row for each role
    complain: int  # a function that raises the error for returned point n, which is not valid
    role: int  # of the last call
    seed: int  # for the global generators
    rng_state: Ints  # for the generator that the function gets: `RNG_CELLS` words
    given: Points
    values: Matrix  # of the given points, where they are a population
    returned: Matrix
    rows: Ints  # the trial that each point stands for; or the candidates; or the chosen indices
    bounds: Matrix  # of the user's variables
    is_placed: Ints  # for each item, while an ordering is checked
    # For an algorithm of the user's.
    island: int
    state: int  # the address of that island's state
    seconds: float  # that its last step took


open_call_buffer = opener(CallBuffer)


@inline
def call_buffer_for(worker: Worker, island: Island) -> CallBuffer:
    return open_call_buffer(worker.call_buffers[island.index % len(worker.call_buffers)])


@inline
def has_function(buffer: CallBuffer, role: int) -> bool:
    return buffer.functions[role, IN_PYTHON] != 0


@inline
def user_gives(worker: Worker, island: Island, role: int) -> bool:
    return len(worker.call_buffers) > 0 and has_function(call_buffer_for(worker, island), role)


@kernel
def consult(buffer: CallBuffer, role: int, n: int, seed: int) -> int:
    """Call the function of a role for n points. Gives 0 if it has failed."""
    buffer.role, buffer.seed = role, seed
    for k in range(_RANDOM_CELLS):
        buffer.rng_state[k] = derive(seed, k)
    functions, address = buffer.functions[role], address_of(buffer)
    if functions[COMPILED] and call(functions[COMPILED], address, functions[DATA], n):
        return 1
    return call(functions[IN_PYTHON], address, 0, n)


@inline
def _take_bits(island: Island, found: Reals, words: Ints) -> bool:
    are_bits = True
    for j in range(island.dim):
        are_bits &= (found[j] == 0.0) | (found[j] == 1.0)
    if are_bits:
        for first in range(0, island.dim, 64):
            word = 0
            for j in range(min(64, island.dim - first)):
                word |= int(found[first + j]) << j
            words[first >> 6] = word
    return are_bits


@inline
def _take_ordering(buffer: CallBuffer, found: Reals, x: Reals) -> bool:
    fill(buffer.is_placed, 0)
    for item in found:
        if not 0.0 <= item < len(found) or item != int(item) or buffer.is_placed[int(item)]:
            return False
        buffer.is_placed[int(item)] = 1
    for j in range(len(found)):
        x[j] = found[j]
    return True


@inline
def _within_bounds(buffer: CallBuffer, k: int, value: float) -> float:
    return min(max(value, buffer.bounds[k, 0]), buffer.bounds[k, 1])


@inline
def _take_variables(buffer: CallBuffer, island: Island, found: Reals, x: Reals) -> bool:
    """Give each variable the nearest value that it can take."""
    n_finite = 0
    for k in range(len(found)):
        n_finite += abs(found[k]) < math.inf
    if n_finite < len(found):
        return False
    if island.encoding.mapped:
        for k in range(len(found)):
            set_users_value(island.encoding, x, k, _within_bounds(buffer, k, found[k]))
    elif buffer.role == REPAIR or len(island.integers):
        for k in range(len(found)):
            x[k] = _within_bounds(buffer, k, found[k])
    else:  # an operator's reals are clipped afterwards, a row at a time
        for k in range(len(found)):
            x[k] = found[k]
    for j in island.integers:
        x[j] = np.floor(x[j] + 0.5) + 0.0
    return True


@inline
def _is_as_returned(buffer: CallBuffer, island: Island, found: Reals, x: Reals) -> bool:
    for k in range(len(found)):
        kept = users_value(island.encoding, x, k) if island.encoding.mapped else x[k]
        scale = max(abs(kept), min(buffer.bounds[k, 1] - buffer.bounds[k, 0], 1.0))
        if abs(kept - found[k]) > _ROUNDING * scale:
            return False
    return True


@kernel
def take_back(buffer: CallBuffer, k: int, island: Island, these: Rows, i: int) -> bool:
    """Make returned point k row i, which must hold a point already. Says whether it was valid.

    An operator's point is moved into the space. A repaired one must lie there, since moving it
    could undo the repair.
    """
    found, x = buffer.returned[k], these.x[i]
    if island.binary:
        is_valid = _take_bits(island, found, these.words[i])
    elif island.ordering:
        is_valid = _take_ordering(buffer, found, x)
    else:
        is_valid = _take_variables(buffer, island, found, x)
        if buffer.role == REPAIR:
            is_valid = is_valid and _is_as_returned(buffer, island, found, x)
        else:
            clip_row(island, x)
    if not is_valid:
        call(buffer.complain, address_of(buffer), 0, k)
    return is_valid
