"""The objects behind `AskTell`, which each process rebuilds from the islands' told histories.

A step in a told history is a header, the values of its points, and the rows of the migrants that
came after it. The header has a checksum of the points, and the step's end once that is known.
"""

import ctypes
import warnings
import zlib
from time import monotonic
from typing import Any, cast

import numpy as np

from ..errors import ObjectiveWarning
from ..kernels.compiler.layout import Layout, Record, Table
from ..kernels.users.call_buffer import CallBuffer
from ..methods.ask_tell import MOST_ASKED, Start, State
from ..methods.base import Member
from ..objectives.generators import GOLDEN_STEP, Generators
from ..objectives.values import BadValue
from ..space.points import misfits
from ..space.space import BOX, ORDERING, Array, Space
from .functions import Function

_CHECKSUM, _END, _HEADER = 0, 1, 2


class DoesNotRepeat(BadValue):
    """A rebuilt object has asked for other points than the first one did."""


def _bounds(space: Space) -> Array:
    if space.kind == BOX:
        return np.column_stack(space.box)
    return np.tile([0, 1 if space.binary else space.dim - 1], (space.dim, 1))


def _points(space: Space, rows: Array) -> Array:
    """Give rows as the object sees them. In a box, it searches the coordinates."""
    return rows[..., : space.dim].copy() if space.kind == BOX else space.unpack(rows)


class _Player:
    """Holds one island's object, and the place in the told history that this has reached."""

    def __init__(
        self, make: Function, member: Member, state: State, generators: Generators
    ) -> None:
        self._make, self._space, self._size = make, member.space, member.size
        self._state, self._generators = state, generators
        self.seed, self.n_steps = state.seed, 0
        self._seed_generators()
        self._optimiser = self._new_optimiser(_points(self._space, state.x0))
        self._ask(at=0)

    def _seed_generators(self) -> None:
        """Seed the global generators, which other islands' objects use between two steps."""
        self._generators.seed_with(self.seed + GOLDEN_STEP * self.n_steps)

    def _rng(self) -> np.random.Generator:
        return np.random.default_rng([self.seed % 2**64, self.n_steps])

    def _new_optimiser(self, x0: Array) -> Any:
        seed = int(self._rng().spawn(1)[0].integers(1, 2**31))
        made = self._make.call(Start(_bounds(self._space), x0, seed, self._size))
        if not all(callable(getattr(made, name, None)) for name in ("ask", "tell")):
            raise self._make.wrong(made, "but it must make an object with ask() and tell()")
        return made

    def _random_point(self) -> Array:
        space, rng = self._space, self._rng()
        if space.kind == BOX:
            return rng.uniform(*space.box)
        return rng.integers(2, size=space.dim) if space.binary else rng.permutation(space.dim)

    def _read(self, asked: Any) -> Array:
        """Check what `ask` has returned, and give it as rows."""
        space = self._space
        try:
            points = np.array(asked, float)
        except (TypeError, ValueError):
            points = np.zeros(0)
        if points.shape[1:] != (space.dim,) or not 1 <= len(points) <= MOST_ASKED:
            wanted = f"from 1 to {MOST_ASKED:,} points of {space.dim} variables"
            raise self._make.wrong(asked, f"but its ask() must return a list of {wanted}")
        is_wrong = ~np.isfinite(points)
        if space.kind == ORDERING:
            is_wrong = misfits(space, points)
        if is_wrong.any():
            raise self._make.invalid(space, points[is_wrong.any(axis=1).argmax()])
        return space.pack(points >= 0.5) if space.binary else space.padded(points)

    def _ask(self, at: int) -> None:
        """Begin the step at this place of the told history."""
        state = self._state
        self._at, self._asked = at, self._optimiser.ask()
        self._rows = self._read(self._asked)
        checksum = zlib.crc32(self._rows.data)
        if at == state.length:
            state.told_history[at : at + _HEADER] = checksum, 0
            state.length = at + _HEADER
        elif state.told_history[at + _CHECKSUM] != checksum:
            raise DoesNotRepeat(
                f"{self._make} does not repeat: in step {self.n_steps + 1}, the same start and "
                "values gave other points. Other workers and resumed runs rebuild it from those, "
                "so seed its random numbers from start.seed, and keep no state outside it"
            )

    def _tell(self, values: Array, migrants: Array) -> None:
        optimiser = self._optimiser
        self.n_steps += 1
        self._seed_generators()
        optimiser.tell(self._asked, values.copy())
        if hasattr(optimiser, "stop") and optimiser.stop():
            self._optimiser = self._new_optimiser(self._random_point())
        elif len(migrants) and hasattr(optimiser, "inject"):
            optimiser.inject(_points(self._space, migrants.reshape(-1, self._space.cells)))

    def catch_up(self) -> Array:
        """Play the told history to its end, and give the rows that await values."""
        state, history = self._state, self._state.told_history
        while True:
            first_value = self._at + _HEADER
            first_migrant = first_value + len(self._rows)
            if state.length < first_migrant:
                return self._rows[state.length - first_value :]
            end = int(history[self._at + _END]) or state.length
            history[self._at + _END] = end
            self._tell(history[first_value:first_migrant], history[first_migrant:end])
            self._ask(at=end)


class Players:
    """Answers the `ask` kernel of `AskTell`, for all of its islands that this process runs."""

    def __init__(
        self, make: Function, buffer: CallBuffer, member: Member, generators: Generators
    ) -> None:
        self._make, self._buffer, self._member, self._generators = make, buffer, member, generators
        self._layout = Layout(State, member.algorithm.state(member.size, member.space))
        self._players: dict[int, tuple[State, _Player]] = {}  # by island
        self._is_checked = False

    def _state_at(self, address: int) -> State:
        memory = (ctypes.c_char * self._layout.nbytes).from_address(address)
        return cast(State, Record(Table(self._layout, memory)))

    def _new_player(self, state: State) -> _Player:
        return _Player(self._make, self._member, state, self._generators)

    def _check(self, state: State) -> None:
        """Rebuild an object once, early, so that even a run in one process hears of a fault."""
        self._is_checked = True
        try:
            self._new_player(state).catch_up()
        except DoesNotRepeat as error:
            warnings.warn(str(error), ObjectiveWarning, stacklevel=1)

    def __call__(self, _: int) -> int:
        buffer, began = self._buffer, monotonic()
        # An object that raises is forgotten, since it may be half way through a step.
        state, player = self._players.pop(buffer.island, None) or (
            self._state_at(buffer.state),
            None,
        )
        if player is not None and player.seed != state.seed:
            warnings.warn(
                f"{self._make} makes a new object, which starts from its island's best point: the "
                f"record of the old one's values and migrants is full, at "
                f"{len(state.told_history):,} numbers",
                stacklevel=1,
            )
        with self._make.blamed():
            if player is None or player.seed != state.seed:
                player = self._new_player(state)
            n_before = player.n_steps
            rows = player.catch_up()
            buffer.seconds = (monotonic() - began) / max(1, player.n_steps - n_before)
            if player.n_steps and not self._is_checked:
                self._check(state)
        self._players[buffer.island] = state, player
        n = min(len(rows), len(state.points))
        state.points[:n], state.waiting = rows[:n], len(rows)
        return n
