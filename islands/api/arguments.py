"""Making a job of a call's arguments, before any work starts."""

import secrets
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..engine.group import Group
from ..engine.job import Control, Job, Limits
from ..errors import InputError, count, one_of
from ..exchange import EXCHANGES, Exchange, Migration, Panmixia
from ..methods.base import Algorithm, Member, Preset, Task
from ..objectives import jitted
from ..objectives.base import Source, room_for_g
from ..objectives.constraints import read_constraints
from ..objectives.interpreted import BatchFunction, PointFunction
from ..problems import Game, Problem
from ..space.reading import anchored, read_space, read_starts
from ..space.space import Space
from ..storage.checkpoint import Plan
from ..system import cores
from .options import Options, RunOptions

_LEAST_CHECKED = 40  # evaluations: a smaller budget has none to spare for checks
_CHECKS = 3
_NOISY_SHARE = 0.04  # of the budget, for choosing the answer and measuring its value
_LEAST_ROWS, _MOST_CALLS = 32, 8  # of a step, where a batch objective has the default width

_SCIPYS_METHODS = {
    "de": "islands.DE(), or the preset 'ibde'",
    "differential_evolution": "islands.DE(), or the preset 'ibde'",
}


class Family(NamedTuple):
    """The methods of an entry point."""

    presets: Mapping[str, Preset]
    auto: Callable[[Task], Preset]
    evals_per_variable: int = 10_000


def read_group(backend: Any) -> Group:
    if one_of("backend", backend, ("processes", "mpi")) == "processes":
        return Group()
    from ..engine.mpi.ranks import ranks

    return ranks()


def read_control(options: RunOptions) -> Control:
    workers = 1 if options["backend"] == "mpi" else options["workers"]
    shared: Any = options
    return Control(
        cores.usable() if workers == -1 else workers,
        *(shared.get(name) for name in ("callback", "progress", "checkpoint", "checkpoint_every")),
        *(shared.get(name) for name in ("resume", "timeout", "log")),
    )


def draw_seed() -> int:
    """Small enough to type, and exact in JSON."""
    return secrets.randbits(32)


def _read_limits(options: Options, space: Space, budget: int) -> Limits:
    given: Any = {
        "max_evals": options["max_evals"],
        "max_generations": options["max_generations"],
        "max_time": options["max_time"],
        "stall": options["stall"],
    }
    by_default = all(limit is None for limit in given.values())
    if by_default:
        given["max_evals"] = budget
    if not space.n_free:
        hint = ": bounds are (low, high) pairs, not [lows, highs]" * (space.n_variables == 2)
        warnings.warn(f"every variable is fixed, so there is only one point{hint}", stacklevel=2)
        given["max_evals"] = given["max_evals"] if options["noisy"] else 1
    for name in ("target", "stall", "tol") if options["noisy"] else ():
        if dict(options)[name] is not None:
            raise InputError(
                f"with noisy=True one lucky value could meet {name}: use max_evals or max_time"
            )
    return Limits(**given, target=options["target"], tol=options["tol"], by_default=by_default)


def _read_objective(fun: Any, bounds: Any, space: Space, options: Options) -> Source:
    args, n_constraints = options["args"], options["n_constraints"]
    if isinstance(fun, Problem):
        if args or n_constraints:
            raise InputError(f"the built-in problem {fun.name} takes no args and no n_constraints")
        own = space if bounds is None else read_space(fun.bounds)
        if (own.n_variables, own.kind) != (space.n_variables, space.kind):
            raise InputError(
                f"{fun.name} has {own.n_variables} {own.kind}, which the bounds do not match"
            )
        if fun.n_objectives != space.n_objectives:
            entry = "find_front" if fun.n_objectives > 1 else "minimize"
            raise InputError(
                f"{fun.name} has n_objectives={fun.n_objectives}: pass it to islands.{entry}"
            )
        return fun
    if isinstance(fun, Game):
        raise InputError(f"{fun.name} is a game for two sides: pass it to islands.coevolve")
    if isinstance(fun, Source):
        return fun
    if not callable(fun):
        raise InputError(f"fun must be a function or from islands.problems.get, not {fun!r}")
    fun = jitted.jit(fun) if options["jit"] else fun
    kind = jitted.JittedFunction if jitted.is_jitted(fun) else PointFunction
    return (BatchFunction if options["batch"] else kind)(fun, args, n_constraints)


def _read_exchange(given: Any) -> Exchange | None:
    if isinstance(given, str):
        return EXCHANGES[one_of("exchange", given, EXCHANGES)]()
    if given is not None and not isinstance(given, Exchange):
        raise InputError(
            "exchange must be islands.Panmixia(), islands.Migration() or islands.Isolation(), "
            f"not {given!r}"
        )
    return given


def _read_preset(method: Any, presets: Mapping[str, Preset]) -> Preset:
    if isinstance(method, str):
        if method.lower() in _SCIPYS_METHODS:
            raise InputError(
                f"unknown method {method!r}. Pass method={_SCIPYS_METHODS[method.lower()]}"
            )
        if one_of("method", method.lower(), ["auto", *presets]) == "auto":
            raise InputError("'auto' is a portfolio already, and cannot be part of a list")
        return presets[method.lower()]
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
    return Preset("", algorithms, Migration(), -(-8 // len(algorithms)) * len(algorithms))


def read_member(algorithm: Algorithm, size: Any, space: Space, slots: int = 0) -> Member:
    """With no `size`, the island is large enough for so many `slots`."""
    name = type(algorithm).__name__
    if space.kind not in algorithm.spaces:
        raise InputError(f"{name} works on {' and '.join(algorithm.spaces)}, not {space.kind}")
    if algorithm.finds_fronts != (space.n_objectives > 1):
        entry = "find_front" if algorithm.finds_fronts else "minimize"
        raise InputError(f"{name} is a method of islands.{entry}")
    algorithm.check(space)
    size = max(algorithm.default_size(space), slots) if size is None else size
    return Member(algorithm, count(f"island_size for {name}", size, algorithm.least_size()), space)


def _check_exchange(exchange: Exchange, members: list[Member]) -> None:
    for member in members if isinstance(exchange, Panmixia) else ():
        if not member.algorithm.panmictic:
            raise InputError(
                f"Panmixia draws DE's donors from all islands, and cannot apply to "
                f"{type(member.algorithm).__name__}: use Migration or Isolation"
            )


def _counted(given: Any, earlier: int | None, options: Options) -> int | None:
    """A resumed run keeps the number that it took from its first machine."""
    if given != "cores":
        return given
    group = read_group(options["backend"])
    return earlier or (group.size if group.relays else cores.usable())


def _deal(
    preset: Preset, options: Options, task: Task, width: int | None
) -> tuple[int, list[Member]]:
    """The number of islands, and what runs on them. A preset grows to fill `width`."""
    n_islands, size = task.n_islands or preset.n_islands, options["island_size"]
    if width and not task.n_islands and any(a.sequential for a in preset.algorithms):
        n_islands = max(n_islands, width)
    if not isinstance(options["method"], str) and n_islands < len(preset.algorithms):
        raise InputError(
            f"{len(preset.algorithms)} algorithms need as many islands, not {n_islands}"
        )
    slots = -(-(width or 0) // n_islands)
    if size is None and preset.island_size:
        size = max(preset.island_size, slots)
    return n_islands, [
        read_member(a, size, task.space, slots) for a in preset.algorithms[:n_islands]
    ]


def read_job(
    fun: Any, bounds: Any, options: Options, plan: Plan, family: Family, signs: list[float]
) -> Job:
    """`plan` holds the seed, and what a resumed run must take over from its checkpoint."""
    own = bounds is None and isinstance(fun, Problem | Game)
    space = read_space(fun.bounds if own else bounds, options["integrality"], plan.keeps_fixed)
    starts = read_starts(options["x0"], space)
    space = replace(anchored(space, starts), n_objectives=len(signs))
    objective = _read_objective(fun, bounds, space, options)
    constraints = read_constraints(
        options["constraints"], space, options["equality_tolerance"], options["jit"]
    )
    limits = _read_limits(options, space, family.evals_per_variable * max(1, space.n_free))

    method = options["method"].lower() if isinstance(options["method"], str) else "custom"
    width = _counted(options["width"], plan.width, options)
    n_islands = _counted(options["n_islands"], plan.n_islands, options)
    exchange = _read_exchange(options["exchange"])
    budget = limits.budget(space.dim) if plan.budget is None else plan.budget
    given = {"width": width, "n_islands": n_islands, "island_size": options["island_size"]}
    n_g = room_for_g([objective, *constraints])
    task = Task(space, starts, budget, width, n_islands, exchange, n_g, options["noisy"])
    if method == "auto":
        if width is None and not budget and limits.stall is None:  # a time limit alone
            width = _counted("cores", plan.width, options)
        task = task._replace(width=width or plan.width, n_islands=n_islands or plan.n_islands)
        preset = family.auto(task)
    else:
        preset = _read_preset(options["method"], family.presets)
    n_islands, members = _deal(preset, options, task, None if preset.width else given["width"])
    exchange = exchange or preset.exchange
    _check_exchange(exchange, members)

    width, rows = preset.width or given["width"], 0
    if objective.whole_batches and preset.width:
        rows = given["width"] or max(_LEAST_ROWS, -(-preset.width // _MOST_CALLS))
    users_code = any(source.users_code for source in (objective, *constraints))
    checked = users_code and not options["noisy"] and (limits.max_evals or np.inf) >= _LEAST_CHECKED
    return Job(
        sources=[objective, *constraints],
        method=method,
        members=members,
        n_islands=n_islands,
        exchange=exchange,
        limits=limits,
        plan=plan._replace(budget=budget, width=width, n_islands=n_islands),
        starts=starts,
        signs=tuple(signs),
        skip_errors=options["on_error"] == "skip",
        noisy=options["noisy"],
        given=given,
        pooled_rows=rows,
        avoids_repeats=preset.avoids_repeats and len(space.discrete) > 0 and not options["noisy"],
        n_checks=_CHECKS * checked,
        kept_back=_for_noise(limits.max_evals) if options["noisy"] else 0,
        extra=preset.extra,
    )


def _for_noise(max_evals: int | None) -> int:
    if max_evals is None:
        return 64
    return min(max(int(_NOISY_SHARE * max_evals), 20), max_evals // 4, 5000)
