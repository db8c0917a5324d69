"""Calling a function of the user's from Python, for the points on a call buffer."""

import warnings
from collections.abc import Callable

import numpy as np

from ..errors import ObjectiveWarning
from ..kernels.users.call_buffer import CallBuffer
from ..objectives.base import Workspace
from ..space.space import BOX, Array, Space
from .functions import Function
from .randomness import generator

_CHECKED_POINTS = 32  # for which each process calls a function twice


class Caller:
    """Calls one function, with its random numbers seeded, and checks that it repeats."""

    def __init__(
        self, function: Function, buffer: CallBuffer, space: Space, workspace: Workspace
    ) -> None:
        self._function, self._buffer, self._space = function, buffer, space
        self._generators = workspace.generators
        self._given = (
            buffer.given.x[:, : space.n_variables] if space.kind == BOX else buffer.given.bits
        )
        self._returned, self._rows, self._rng_state = buffer.returned, buffer.rows, buffer.rng_state
        self._rng, self._cells = generator()
        self._to_check = _CHECKED_POINTS
        self._work: Callable[[int], Array] = {
            "repair": self._change_each,
            "mutation": self._change_each,
            "crossover": self._cross,
            "strategy": self._make_trials,
        }.get(function.role, self._pick)

    def _change_each(self, n: int) -> Array:
        function, space, returned = self._function, self._space, self._returned
        rng = () if function.role == "repair" else (self._rng,)
        for k, x in enumerate(function.as_given(space, self._given[:n])):
            returned[k] = function.read_point(space, function.call(x, *rng))
        return returned[:n]

    def _cross(self, n: int) -> Array:
        function, space, returned = self._function, self._space, self._returned
        parents = function.as_given(space, self._given[:n])
        for k in range(0, n, 2):
            pair = function.call(parents[k], parents[k + 1], self._rng)
            is_listed = isinstance(pair, tuple | list) or np.ndim(pair) == 2
            if not is_listed or len(pair) != 2:
                raise function.wrong(pair, "but it must return two points")
            returned[k] = function.read_point(space, pair[0])
            returned[k + 1] = function.read_point(space, pair[1])
        return returned[:n]

    def _make_trials(self, n: int) -> Array:
        function, space, returned = self._function, self._space, self._returned
        population = self._given[: self._buffer.given.count]
        for k, candidate in enumerate(self._rows[:n].tolist()):
            trial = function.call(candidate, function.as_given(space, population), self._rng)
            returned[k] = function.read_point(space, trial)
        return returned[:n]

    def _pick(self, n: int) -> Array:
        function, size = self._function, self._buffer.given.count
        population = function.as_given(self._space, self._given[:size])
        values = self._buffer.values[:size].copy()
        picked = function.call(
            population, values if values.shape[1] > 1 else values[:, 0], n, self._rng
        )
        is_listed = isinstance(picked, list | tuple | range) or np.ndim(picked) == 1
        if not (is_listed and len(picked) == n and all(_is_index(k, size) for k in picked)):
            raise function.wrong(picked, f"but it must return {n} indices from 0 to {size - 1}")
        if function.role == "replace" and len(set(picked)) < n:
            raise function.wrong(picked, "but each migrant needs a place of its own")
        self._rows[:n] = picked
        return self._rows[:n]

    def _seeded_work(self, n: int) -> Array:
        self._cells[:] = self._rng_state
        self._generators.seed_with(self._buffer.seed)
        with self._function.blamed():
            return self._work(n)

    def __call__(self, n: int) -> int:
        if self._to_check <= 0:
            self._seeded_work(n)
            return 1
        # A choice of rows is one call, whatever their number, and so it is checked whole.
        n_checked = n if self._work == self._pick else min(n, self._to_check)
        self._to_check -= n_checked
        first = self._seeded_work(n_checked).copy()
        if not np.array_equal(first, self._seeded_work(n)[:n_checked], equal_nan=True):
            self._to_check = 0
            warnings.warn(
                f"{self._function} does not repeat: the same arguments gave another result, so "
                "the seed no longer decides the run. Keep no state between calls, and draw "
                "random numbers from rng, numpy.random or random",
                ObjectiveWarning,
                stacklevel=1,
            )
        return 1


def _is_index(value: object, size: int) -> bool:
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        return False
    return 0 <= int(value) < size
