"""`@njit` operators and repairs, called from the kernels with no Python in between."""

import random
from functools import lru_cache
from typing import Any

import numba
import numpy as np
from numba import types

from ..kernels.compiler import checks, dispatchers
from ..kernels.compiler.native import SIGNATURE
from ..kernels.users.call_buffer import CallBuffer, open_call_buffer
from ..objectives import jitted
from ..objectives.base import Adapter, Workspace
from ..space.space import BOX, Space
from .functions import Function
from .randomness import generator


@numba.njit(inline="always")
def _write(buffer: CallBuffer, k: int, x: Any) -> bool:
    out = buffer.returned[k]
    if len(x) != len(out):
        return False
    for j in range(len(out)):
        out[j] = x[j]
    return True


def _is_point(kind: Any) -> bool:
    is_vector = isinstance(kind, types.Array) and kind.ndim == 1
    return is_vector and isinstance(kind.dtype, types.Integer | types.Float | types.Boolean)


def _step(role: str, function: Any, integers: bool, rng_kind: Any) -> Any:
    """Give the function `(buffer, k, rng) -> is_valid` that deals with point k of the call buffer.

    Gives None if the user's function returns no arrays. Python then reads what it returns.
    """
    point, x = jitted.point_getter(integers), jitted.point_type(integers)

    def repair(buffer: CallBuffer, k: int, rng: Any) -> bool:
        return _write(buffer, k, function(point(buffer.given, k)))

    def mutation(buffer: CallBuffer, k: int, rng: Any) -> bool:
        return _write(buffer, k, function(point(buffer.given, k), rng))

    def crossover(buffer: CallBuffer, k: int, rng: Any) -> bool:
        if k & 1:
            return True
        first, second = function(point(buffer.given, k), point(buffer.given, k + 1), rng)
        return _write(buffer, k, first) and _write(buffer, k + 1, second)

    def strategy(buffer: CallBuffer, k: int, rng: Any) -> bool:
        population = buffer.given.x[: buffer.given.count, : buffer.given.dim].copy()
        return _write(buffer, k, function(buffer.rows[k], population, rng))

    step, kinds = {
        "repair": (repair, (x,)),
        "mutation": (mutation, (x, rng_kind)),
        "crossover": (crossover, (x, x, rng_kind)),
        "strategy": (strategy, (types.int64, types.float64[:, ::1], rng_kind)),
    }[role]
    kind = jitted.result_type(function, kinds)
    if role == "crossover":
        fits = isinstance(kind, types.BaseTuple) and len(kind) == 2 and all(map(_is_point, kind))
    else:
        fits = _is_point(kind)
    if not fits:
        return None
    return numba.njit(step, forceinline=True, no_cpython_wrapper=True, **checks.OPTIONS)


@numba.njit(inline="always")
def _seed_numbas_generators(seed: int) -> None:
    np.random.seed(seed & 0xFFFFFFFF)
    random.seed(seed >> 32 & 0xFFFFFFFF)


def _c_function(step: Any, args_kind: Any, seeds_globals: bool) -> Any:
    get_args = dispatchers.getter(args_kind, True)
    prepare = _seed_numbas_generators if seeds_globals else numba.njit(lambda seed: None)

    # A function of its own, as in the adapter of an objective.
    @numba.njit(forceinline=True, no_cpython_wrapper=True, **checks.OPTIONS)
    def succeeds(buffer: CallBuffer, k: int, rng: Any) -> bool:
        try:
            return step(buffer, k, rng)
        except Exception:
            return False

    def points(buffer_address: int, call_address: int, n: int) -> int:
        buffer = open_call_buffer(buffer_address)
        rng, cells = get_args(jitted.open_call(call_address).args.ctypes.data)
        for j in range(len(cells)):
            cells[j] = buffer.rng_state[j]
        prepare(buffer.seed)
        for k in range(n):
            if not succeeds(buffer, k, rng):
                return 0
        return 1

    return numba.cfunc(SIGNATURE, **checks.OPTIONS)(points)


@lru_cache(maxsize=64)
def _compiled(function: Function, integers: bool, args_kind: Any) -> Any:
    step = _step(function.role, function.call, integers, args_kind[0])
    if step is None:
        return None
    compiled = _c_function(step, args_kind, False)
    if dispatchers.draws_random_numbers(compiled):
        return _c_function(step, args_kind, True)
    return compiled


def open_compiled(function: Function, space: Space, workspace: Workspace) -> Adapter | None:
    """Make the compiled adapter of a function, if it can have one.

    A function that picks migrants is called so seldom that it needs none.
    """
    if not dispatchers.is_jitted(function.call) or function.role in ("select", "replace", "make"):
        return None
    args = generator()
    compiled = _compiled(function, space.kind != BOX, jitted.type_of_args(args))
    return compiled and jitted.open_adapter(workspace, compiled, args)
