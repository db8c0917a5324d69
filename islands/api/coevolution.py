"""`coevolve`: two populations of bit strings, each scored against the other."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..engine import readout
from ..engine.job import Job, Limits
from ..engine.supervisor import Supervisor
from ..errors import InputError, count, flag, one_of, positive
from ..exchange import Contest
from ..methods.base import Algorithm
from ..methods.ga import GA
from ..methods.pbil import PBIL
from ..objectives import jitted
from ..objectives.base import Source
from ..objectives.payoffs import JittedPayoffs, Payoffs
from ..problems import Game
from ..results.runs import CoevolutionResult
from ..space.space import Bits, Space, read_space
from . import arguments
from .optimize import DEFAULTS

METHODS: dict[str, Algorithm] = {
    "pbil": PBIL(learning_rate=0.01, mutation_rate=0.0),
    "ga": GA("roulette", "uniform", 1.0, 0.0, "none", scaling="linear"),
}

_SHARED = (
    "workers", "seed", "max_generations", "max_time", "args", "jit", "on_error", "callback",
    "progress", "checkpoint", "checkpoint_every", "resume", "backend",
)  # fmt: skip
OPTIONS = {name: DEFAULTS[name] for name in _SHARED} | {"method": "pbil", "island_size": 100}


def _pair(name: str, given: Any) -> tuple[Any, Any]:
    if not isinstance(given, list | tuple):
        return given, given
    if len(given) != 2:
        raise InputError(f"{name} must be one value, or a pair with one for each side")
    return given[0], given[1]


def _read_space(given: Any) -> Space:
    if not isinstance(given, Bits):
        raise InputError(f"coevolve needs islands.Bits(n), or a pair of those, not {given!r}")
    return read_space(given)


def _read_algorithm(given: Any) -> Algorithm:
    if not isinstance(given, Algorithm):
        given = METHODS[one_of("method of coevolve", given, METHODS)]
    if isinstance(given, GA):
        # A payoff holds only against one sample, so no value may outlive its generation.
        return replace(given, elitism="none", reevaluate=True)
    return given


def _read_payoff(payoff: Any, spaces: list[Space], options: arguments.Options) -> Source:
    if isinstance(payoff, Game):
        if any(space.dim != payoff.bounds.n for space in spaces):
            raise InputError(f"{payoff.name} has {payoff.bounds.n} bits on both sides")
        return payoff
    functions = _pair("payoff", payoff)
    if not all(map(callable, functions)) or isinstance(payoff, Source):
        raise InputError(f"payoff must be a function (own, other), or a pair, not {payoff!r}")
    if callable(payoff) and spaces[0].dim != spaces[1].dim:
        raise InputError(
            "sides of different lengths need a pair of payoffs, each taking (own, other). For a "
            "zero-sum game: (payoff, lambda own, other: -payoff(other, own))"
        )
    if flag("jit", options["jit"]):
        functions = jitted.jit(functions[0]), jitted.jit(functions[1])
    kind = JittedPayoffs if all(map(jitted.is_jitted, functions)) else Payoffs
    return kind(functions, arguments.read_args(options))


def read_job(payoff: Any, bounds: Any, options: arguments.Options, seed: int) -> Job:
    bounds = payoff.bounds if bounds is None and isinstance(payoff, Game) else bounds
    spaces = [_read_space(side) for side in _pair("bounds", bounds)]
    algorithms = [_read_algorithm(side) for side in _pair("method", options["method"])]
    sizes = _pair("island_size", options["island_size"])
    generations, seconds = options["max_generations"], options["max_time"]
    if generations is None and seconds is None:
        generations = 1000
    return Job(
        sources=[_read_payoff(payoff, spaces, options)],
        method=options["method"] if isinstance(options["method"], str) else "custom",
        members=list(map(arguments.read_member, algorithms, sizes, spaces)),
        n_islands=2,
        exchange=Contest(),
        limits=Limits(
            max_generations=None
            if generations is None
            else count("max_generations", generations, 0),
            max_time=None if seconds is None else positive("max_time", seconds),
        ),
        seed=seed,
        seed_drawn=options["seed"] is None,
        starts=np.zeros((0, spaces[0].dim)),
        sign=-1.0,
        skip_errors=arguments.read_on_error(options),
    )


def coevolve(payoff: Any, bounds: Any = None, **options: Any) -> CoevolutionResult:
    """Each side maximises the sum of its payoffs against the other side's current sample.

    payoff: `payoff(own, other, *args)` gives what the first string earns against the second. Or a
        pair of such functions, one for each side; or a game from `islands.problems`.
    bounds: `islands.Bits(n)`, or a pair.
    method: "pbil" (CA-PBIL), "ga", an `islands.PBIL` or `islands.GA`, or a pair. A GA keeps no
        elite here.
    island_size: the sample's size, 100 by default, or a pair.

    As for `minimize`: workers, seed, max_generations (1,000 by default), max_time, args, jit,
    on_error, callback, progress, checkpoint, checkpoint_every, resume and backend. One evaluation
    is one string against all rivals. In a callback's state, points and values are pairs.
    """
    options = arguments.with_defaults(options, OPTIONS)
    supervisor = Supervisor(
        *arguments.prepare(lambda seed: read_job(payoff, bounds, options, seed), options)
    )
    with supervisor.finished() as common:
        sides, ones = readout.sides(supervisor.world), readout.trace(supervisor.world, "ones")[1]
        first, second = (ones[:, k, : len(sides["x"][k])] for k in range(2))
        return CoevolutionResult(**common, **sides, trajectory=(first, second))
