"""Checking a call's arguments, and making a job of them before any work starts."""

import secrets
from collections.abc import Callable, Mapping
from typing import Any

from ..engine.group import Group
from ..engine.job import Control, Job, Limits
from ..engine.system import cores
from ..errors import InputError, count, flag, number, one_of, positive
from ..exchange import EXCHANGES, Exchange, Migration, Panmixia
from ..methods.base import Algorithm, Member
from ..methods.presets import Preset
from ..objectives import jitted
from ..objectives.base import Source
from ..objectives.constraints import read_constraints
from ..objectives.interpreted import BatchFunction, PointFunction
from ..problems import Game, Problem
from ..space.space import Space, read_space, read_starts

Options = Mapping[str, Any]

# Given the space and the user's own exchange, chooses a method.
Chooser = Callable[[Space, Exchange | None], Preset]


def with_defaults(given: Options, defaults: Options) -> dict[str, Any]:
    for name in given:
        one_of("option", name, defaults)
    return {**defaults, **given}


def _optional(check: Callable[..., Any], name: str, options: Options, *rest: Any) -> Any:
    return None if options[name] is None else check(name, options[name], *rest)


def read_group(backend: Any) -> Group:
    if one_of("backend", backend, ("processes", "mpi")) == "processes":
        return Group()
    from ..engine.mpi.executor import ranks

    return ranks()


def read_control(options: Options) -> Control:
    workers = _optional(count, "workers", options)
    if options["backend"] == "mpi":
        if workers not in (None, 1):
            raise InputError("under MPI each rank is one worker: set their number with mpiexec -n")
        workers = 1
    if options["callback"] is not None and not callable(options["callback"]):
        raise InputError(f"callback must be a function, not {options['callback']!r}")
    for name in ("resume", "checkpoint_every"):
        if options[name] and options["checkpoint"] is None:
            raise InputError(f"{name} needs a checkpoint file")
    return Control(
        workers,
        options["callback"],
        _optional(flag, "progress", options),
        options["checkpoint"],
        _optional(positive, "checkpoint_every", options),
        flag("resume", options["resume"]),
    )


def read_limits(options: Options, budget: int) -> Limits:
    given = {
        "max_evals": _optional(count, "max_evals", options),
        "max_generations": _optional(count, "max_generations", options, 0),
        "max_time": _optional(positive, "max_time", options),
        "stall": _optional(count, "stall", options),
    }
    if all(limit is None for limit in given.values()):
        given["max_evals"] = budget
    return Limits(target=_optional(number, "target", options), **given)


def read_seed(seed: Any, group: Group) -> int:
    """Shared by the whole group. A drawn seed is small enough to type, and exact in JSON."""
    return group.first(lambda: secrets.randbits(32) if seed is None else count("seed", seed, 0))


def prepare(read: Callable[[int], Job], options: Options) -> tuple[Job, Control, Group]:
    """`read(seed)` makes the job. A fault in any process of the group is raised in all."""
    group = read_group(options["backend"])
    seed = read_seed(options["seed"], group)
    return *group.each(lambda: (read(seed), read_control(options))), group


def read_args(options: Options) -> tuple[Any, ...]:
    args = options["args"]
    return tuple(args) if isinstance(args, tuple | list) else (args,)


def _read_objective(fun: Any, space: Space, options: Options) -> Source:
    args = read_args(options)
    batch, jit = flag("batch", options["batch"]), flag("jit", options["jit"])
    if isinstance(fun, Problem):
        if args:
            raise InputError(f"the built-in problem {fun.name} takes no args")
        own = read_space(fun.bounds)
        if (own.dim, own.binary) != (space.dim, space.binary):
            kind = "bits" if own.binary else "real variables"
            raise InputError(f"{fun.name} has {own.dim} {kind}, which the bounds do not match")
        return fun
    if isinstance(fun, Game):
        raise InputError(f"{fun.name} is a game for two sides: pass it to islands.coevolve")
    if not callable(fun):
        raise InputError(f"fun must be a function or from islands.problems.get, not {fun!r}")
    fun = jitted.jit(fun) if jit else fun
    if batch:
        return BatchFunction(fun, args)
    return jitted.JittedFunction(fun, args) if jitted.is_jitted(fun) else PointFunction(fun, args)


def _read_exchange(given: Any) -> Exchange | None:
    if isinstance(given, str):
        return EXCHANGES[one_of("exchange", given, EXCHANGES)]()
    if given is not None and not isinstance(given, Exchange):
        raise InputError(
            "exchange must be islands.Panmixia(), islands.Migration() or islands.Isolation(), "
            f"not {given!r}"
        )
    return given


def read_preset(method: Any, presets: Mapping[str, Preset], auto: Callable[[], Preset]) -> Preset:
    if isinstance(method, str):
        return auto() if one_of("method", method, ["auto", *presets]) == "auto" else presets[method]
    if isinstance(method, Algorithm):
        return Preset.of("", method)
    if not isinstance(method, list | tuple) or not method:
        raise InputError(
            f"method must be a preset's name, an algorithm such as islands.DE(), or a list of "
            f"those, not {method!r}"
        )
    parts = [read_preset(part, presets, _no_auto_in_list) for part in method]
    if len(parts) == 1:
        return parts[0]
    algorithms = tuple(algorithm for part in parts for algorithm in part.algorithms)
    return Preset("", algorithms, Migration(), -(-8 // len(algorithms)) * len(algorithms))


def _no_auto_in_list() -> Preset:
    raise InputError("'auto' is a portfolio already, and cannot be part of a list")


def read_member(algorithm: Algorithm, size: Any, space: Space) -> Member:
    name = type(algorithm).__name__
    if not (algorithm.on_bits if space.binary else algorithm.on_reals):
        kinds = ("real variables", "bits")
        raise InputError(f"{name} works on {kinds[not space.binary]}, not {kinds[space.binary]}")
    size = algorithm.default_size(space) if size is None else size
    return Member(algorithm, count(f"island_size for {name}", size, algorithm.least_size()), space)


def _check_exchange(exchange: Exchange, members: list[Member]) -> None:
    if not isinstance(exchange, Panmixia):
        return
    for member in members:
        if not member.algorithm.panmictic:
            raise InputError(
                f"Panmixia draws DE's donors from all islands, and cannot apply to "
                f"{type(member.algorithm).__name__}: use Migration or Isolation"
            )


def read_job(
    fun: Any,
    bounds: Any,
    options: Options,
    seed: int,
    sign: float,
    presets: Mapping[str, Preset],
    choose: Chooser,
    evals_per_variable: int = 10_000,
) -> Job:
    if bounds is None and isinstance(fun, Problem | Game):
        bounds = fun.bounds
    space = read_space(bounds, options["integrality"])
    objective = _read_objective(fun, space, options)
    tolerance = number("equality_tolerance", options["equality_tolerance"], 0)
    constraints = read_constraints(options["constraints"], space, tolerance, options["jit"])
    limits, method = read_limits(options, evals_per_variable * space.dim), options["method"]
    exchange = _read_exchange(options["exchange"])
    preset = read_preset(method, presets, lambda: choose(space, exchange))

    n_islands = preset.n_islands if options["n_islands"] is None else options["n_islands"]
    if isinstance(n_islands, str) and n_islands == "cores":
        n_islands = cores.usable()
    n_islands = count('n_islands, unless it is "cores",', n_islands)
    if not isinstance(method, str) and n_islands < len(preset.algorithms):
        raise InputError(
            f"{len(preset.algorithms)} algorithms need as many islands, not {n_islands}"
        )
    size = preset.island_size if options["island_size"] is None else options["island_size"]
    members = [read_member(algorithm, size, space) for algorithm in preset.algorithms[:n_islands]]
    exchange = exchange or preset.exchange
    _check_exchange(exchange, members)

    starts = read_starts(options["x0"], space)
    if len(starts) > (room := n_islands * min(member.size for member in members)):
        raise InputError(f"x0 has {len(starts)} points, but the islands have room for {room}")
    return Job(
        sources=[objective, *constraints],
        method=method if isinstance(method, str) else "custom",
        members=members,
        n_islands=n_islands,
        exchange=exchange,
        limits=limits,
        seed=seed,
        seed_drawn=options["seed"] is None,
        starts=starts,
        sign=sign,
        skip_errors=read_on_error(options),
    )


def read_on_error(options: Options) -> bool:
    return one_of("on_error", options["on_error"], ("raise", "skip")) == "skip"
