"""The calls of a comparison: one for each problem, combination of swept settings and method."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from .. import problems as builtin
from ..errors import InputError, count
from ..exchange import Isolation
from ..space.variables import Bits, Permutation
from . import labels
from .calls import EXCHANGE_SETTINGS, Call, entry_for

Names = dict[str, Any]  # a cell's problem, settings and method, as the table shows them
Sweep = dict[str, dict[Any, Any]]  # for each setting, its values by label


def read_sweep(given: Any) -> Sweep:
    if not isinstance(given, Mapping):
        raise InputError(f"sweep must be a dict such as {{'n_islands': [4, 8]}}, not {given!r}")
    sweep = {}
    for name, values in given.items():
        if name in ("method", "seed", "workers"):
            raise InputError(f"{name} cannot be swept: compare has an argument of its own for that")
        if name in ("log", "checkpoint", "resume", "backend", "pin"):
            raise InputError(f"{name} cannot be swept: it does not change the search")
        is_list = isinstance(values, Iterable) and not isinstance(values, str)
        if isinstance(values, Mapping):
            sweep[name] = {str(label): value for label, value in values.items()}
        else:
            sweep[name] = labels.settings(values if is_list else [])
        if not sweep[name]:
            raise InputError(f"the sweep of {name} needs a list of values, not {values!r}")
    return sweep


def _resized(bounds: Any, dim: int) -> Any:
    if isinstance(bounds, Bits | Permutation):
        return type(bounds)(dim)
    if isinstance(bounds, list | tuple | np.ndarray) and len(set(map(repr, bounds))) == 1:
        return [bounds[0]] * dim
    raise InputError(
        "a sweep of dim needs a built-in problem, or a function with the same bounds for every "
        "variable"
    )


def _in_dim(call: Call, dim: int) -> Call:
    """Give the call on its problem in so many variables."""
    fun, bounds = call.fun, call.bounds
    is_built_in = isinstance(fun, builtin.Problem | builtin.Game)
    if is_built_in:
        fun = builtin.get(fun.name, dim, **getattr(fun, "options", {}))
    if bounds is not None or not is_built_in:
        bounds = _resized(bounds, dim)
    return replace(call, fun=fun, bounds=bounds)


def _with_settings(call: Call, options: dict[str, Any], chosen: Names) -> tuple[Call, set[str]]:
    """Give the call with the swept settings that it can take, and the names of the others."""
    if "dim" in chosen:
        call = _in_dim(call, count("dim", chosen["dim"]))
    settings = {name: value for name, value in chosen.items() if not call.is_option(name)}
    of_run = {name: value for name, value in chosen.items() if call.is_option(name)}
    settings.pop("dim", None)
    before = call.but(**options | of_run)
    unused = {name for name in settings if not before.has_setting(name)}
    used = {name: value for name, value in settings.items() if name not in unused}
    return call.but(**options | of_run | used), unused


def _for_method(bare: Call, shared: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """Give one of several methods its options. An isolated one is spared the others' exchange."""
    others = {name: value for name, value in shared.items() if name not in EXCHANGE_SETTINGS}
    if len(others) < len(shared) and isinstance(
        bare.but(**others | own).draft().exchange, Isolation
    ):
        return others | own
    return shared | own


def calls(
    entry: Any, problems: Any, methods: Any, sweep: Sweep, dim: Any, options: dict[str, Any]
) -> Iterator[tuple[Names, Call]]:
    """Give each cell. A method that lacks a swept setting has one cell for all its values."""
    variants, seen, swept = labels.methods(methods), set(), set()
    for problem, given in labels.problems(problems, dim).items():
        given = options | given
        fun, bounds = given.pop("fun"), given.pop("bounds", None)
        bare = Call(entry_for(fun, entry, given), fun, bounds, {})
        if given.get("jit") is True:
            bare = bare.but(jit=True).compiled()
        for shown, (method, changes) in product(product(*sweep.values()), variants.items()):
            chosen = {name: sweep[name][label] for name, label in zip(sweep, shown, strict=True)}
            merged = _for_method(bare, given, changes) if len(variants) > 1 else given | changes
            call, unused = _with_settings(bare, merged, chosen)
            swept |= sweep.keys() - unused
            names = {"problem": problem, **dict(zip(sweep, shown, strict=True)), "method": method}
            names |= dict.fromkeys(unused)
            if tuple(names.values()) not in seen:
                seen.add(tuple(names.values()))
                yield names, call
    for name in sweep.keys() - swept:
        call.refuse(name)
