"""Choosing the islands of a job: their algorithms, their number, their sizes and their exchange."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

from ..engine.job import Given, natural_width
from ..errors import InputError, count, one_of, warn
from ..exchange import EXCHANGES, Exchange, Migration, Panmixia
from ..methods.ask_tell import AskTell
from ..methods.base import EVALS_PER_VARIABLE, Algorithm, Member, Preset, Task
from ..space.space import Space

_MIXED_ISLANDS = 8  # for a list of methods, rounded up so that each has as many

_SCIPYS_METHODS = {
    "de": "islands.DE(), or the preset 'ibde'",
    "differential_evolution": "islands.DE(), or the preset 'ibde'",
}


class Family(NamedTuple):
    """The methods of an entry point."""

    presets: Mapping[str, Preset]
    auto: Callable[[Task], Preset]
    evals_per_variable: int = EVALS_PER_VARIABLE
    is_fit: bool = False  # whether the objective returns residuals
    may_move_trials: bool = True  # a test for a hill between two points needs just those places


class Archipelago(NamedTuple):
    """The islands of a job, as its method and the user's sizes make them."""

    preset: Preset
    members: list[Member]
    n_islands: int
    exchange: Exchange
    width: int
    fits_width: bool  # whether the islands were made for the width, or it follows from them


def read_exchange(given: object) -> Exchange | None:
    if isinstance(given, str):
        return EXCHANGES[one_of("exchange", given, EXCHANGES)]()
    if given is not None and not isinstance(given, Exchange):
        raise InputError(
            "exchange must be islands.Panmixia(), islands.Migration() or islands.Isolation(), "
            f"not {given!r}"
        )
    return given


def _named_preset(name: str, presets: Mapping[str, Preset]) -> Preset:
    if name.lower() in _SCIPYS_METHODS:
        raise InputError(f"unknown method {name!r}. Pass method={_SCIPYS_METHODS[name.lower()]}")
    if one_of("method", name.lower(), ["auto", *presets]) == "auto":
        raise InputError("'auto' is a portfolio already, and cannot be part of a list")
    return presets[name.lower()]


def _read_preset(method: object, presets: Mapping[str, Preset]) -> Preset:
    if isinstance(method, str):
        return _named_preset(method, presets)
    if isinstance(method, Algorithm):
        return Preset.of("", method)
    if not isinstance(method, list | tuple) or not method:
        raise InputError(
            f"method must be a preset's name, an algorithm such as islands.DE(), or a list of "
            f"those, not {method!r}"
        )
    parts = [_read_preset(part, presets) for part in method]
    if len(parts) == 1:
        return parts[0]
    algorithms = tuple(algorithm for part in parts for algorithm in part.algorithms)
    n_islands = math.ceil(_MIXED_ISLANDS / len(algorithms)) * len(algorithms)
    return Preset("", algorithms, Migration(), n_islands)


def read_member(algorithm: Algorithm, size: object, space: Space, slots: int = 0) -> Member:
    """Check that an algorithm suits the space. With no `size`, it gets room for so many `slots`."""
    name = type(algorithm).__name__
    if space.kind not in algorithm.spaces:
        raise InputError(f"{name} works on {' and '.join(algorithm.spaces)}, not {space.kind}")
    if algorithm.finds_fronts != (space.n_objectives > 1):
        entry = "find_front" if algorithm.finds_fronts else "minimize"
        raise InputError(f"{name} is a method of islands.{entry}")
    algorithm.check(space)
    if size is None:
        size = max(algorithm.default_size(space), slots)
    return Member(algorithm, count(f"island_size for {name}", size, algorithm.least_size()), space)


def _check_exchange(exchange: Exchange, members: list[Member]) -> None:
    smallest = min(member.size for member in members)
    if isinstance(exchange, Migration) and (exchange.count or 0) > smallest:
        raise InputError(f"an island of {smallest} cannot send count={exchange.count} migrants")
    if not isinstance(exchange, Panmixia):
        return
    for member in members:
        if not member.algorithm.panmictic:
            raise InputError(
                f"Panmixia draws DE's donors from all islands, and cannot apply to "
                f"{type(member.algorithm).__name__}: use Migration or Isolation"
            )


def _share_population(total: int, n_islands: int, preset: Preset, task: Task) -> int:
    """Give the size of an island. The total is rounded only if the user left their number open."""
    size, rest = divmod(total, n_islands)
    least = max(algorithm.least_size() for algorithm in preset.algorithms[:n_islands])
    if size < least:
        raise InputError(
            f"population_size={total:,} is too small for {n_islands:,} islands, which need at "
            f"least {least} individuals each: pass a smaller n_islands, or 1 for one population"
        )
    if rest:
        uneven = f"population_size={total:,} cannot be shared equally among {n_islands:,} islands"
        if task.has_island_count:
            raise InputError(f"{uneven}: use {total - rest:,} or {total - rest + n_islands:,}")
        warn(f"{uneven}, so the run has {total - rest:,} individuals")
    return size


def _deal(preset: Preset, given: Given, task: Task) -> tuple[int, list[Member]]:
    """Give the number of islands, and what runs on them.

    A preset that was not made for a width grows to fill the one that the user has given.
    """
    to_fill = 0 if preset.width else given.width or 0
    n_islands = task.n_islands or preset.n_islands
    if not task.n_islands and any(algorithm.sequential for algorithm in preset.algorithms):
        n_islands = max(n_islands, to_fill)
    if not task.n_islands and all(algorithm.ends_run for algorithm in preset.algorithms):
        n_islands = max(n_islands, len(task.starts))
    if not isinstance(given.method, str) and n_islands < len(preset.algorithms):
        raise InputError(
            f"{len(preset.algorithms)} algorithms need as many islands, not {n_islands}"
        )
    size, slots = given.island_size, math.ceil(to_fill / n_islands)
    if given.population_size:
        size = _share_population(given.population_size, n_islands, preset, task)
    if size is None and preset.island_size:
        size = max(preset.island_size, slots)
    algorithms = [algorithm.for_task(task) for algorithm in preset.algorithms[:n_islands]]
    return n_islands, [read_member(algorithm, size, task.space, slots) for algorithm in algorithms]


def _with_history(member: Member, evaluations: int, exchange: Exchange) -> Member:
    """Give an optimiser of the user's room for all that its island will tell it."""
    if not isinstance(member.algorithm, AskTell):
        return member
    n_migrants = 0
    if isinstance(exchange, Migration):
        places = max(member.size // 2, exchange.outbox_rows(member.size))
        n_migrants = places * (evaluations // member.size // int(exchange.interval))
    cells = AskTell.history_cells(evaluations, n_migrants * member.space.cells)
    return replace(member, algorithm=replace(member.algorithm, tape=cells))


def choose_islands(family: Family, given: Given, task: Task) -> Archipelago:
    """Choose the islands. This is where the width of a run is settled."""
    if given.method == "auto":
        preset = family.auto(task)
    else:
        preset = _read_preset(given.method, family.presets)
    n_islands, members = _deal(preset, given, task)
    exchange = given.exchange or preset.exchange
    _check_exchange(exchange, members)
    share = math.ceil(task.budget / n_islands)
    members = [_with_history(member, share, exchange) for member in members]
    made_for = preset.width or given.width
    width = made_for or natural_width(members, n_islands)
    return Archipelago(preset, members, n_islands, exchange, width, made_for is not None)
