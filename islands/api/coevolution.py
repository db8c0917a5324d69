"""`coevolve`: two populations of bit strings, each scored against the other."""

from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from ..engine.job import Given, Job, Limits, natural_width
from ..errors import InputError, one_of
from ..exchange import Contest
from ..methods.base import Algorithm
from ..methods.genetic.ga import GA
from ..methods.genetic.pbil import PBIL
from ..objectives import jitted
from ..objectives.base import Source
from ..objectives.payoffs import JittedPayoffs, Payoffs
from ..problems import Game
from ..records.request import Answer, Goal, Plan
from ..results.runs import CoevolutionResult
from ..space.reading import read_space
from ..space.space import Space
from ..space.variables import Bits
from .arguments import read_repair
from .choosing import read_member
from .options import CoevolveOptions, spell_out
from .running import EntryPoint, run

METHODS: dict[str, Algorithm] = {
    "pbil": PBIL(learning_rate=0.01, mutation_rate=0.0),
    "ga": GA("roulette", "uniform", 1.0, 0.0, "none", scaling="linear"),
}

_SIZE = 100
_GENERATIONS = 1000  # where no stop rule is given


def _pair(name: str, given: Any) -> tuple[Any, Any]:
    """Give a setting for each side, where one value stands for both."""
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
        given = METHODS[one_of("method of coevolve", str(given).lower(), METHODS)]
    if isinstance(given, GA):
        # A payoff holds only against one sample, so no value may outlive its generation.
        return replace(given, elitism="none", reevaluate=True)
    return given


def _read_payoff(payoff: Any, spaces: list[Space], options: CoevolveOptions) -> Source:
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
    if options["jit"]:
        functions = jitted.jit(functions[0]), jitted.jit(functions[1])
    kind = JittedPayoffs if all(map(jitted.is_jitted, functions)) else Payoffs
    return kind(functions, options["args"])


def _read_job(payoff: Any, bounds: Any, options: CoevolveOptions, plan: Plan) -> Job:
    if bounds is None and isinstance(payoff, Game):
        bounds = payoff.bounds
    method, size = options["method"], options["island_size"]
    spaces = [_read_space(side) for side in _pair("bounds", bounds)]
    algorithms = [_read_algorithm(side) for side in _pair("method", method)]
    sizes = _pair("island_size", _SIZE if size is None else size)
    source = _read_payoff(payoff, spaces, options)
    members = list(map(read_member, algorithms, sizes, spaces))
    generations, seconds = options["max_generations"], options["max_time"]
    if generations is None and seconds is None:
        generations = _GENERATIONS
    return Job(
        sources=[source],
        method=method if isinstance(method, str) else "custom",
        given=Given(method, island_size=size),
        members=members,
        n_islands=2,
        width=natural_width(members, 2),
        exchange=Contest(),
        history_rows=options["history_rows"],
        limits=Limits(max_generations=generations, max_time=seconds),
        plan=plan,
        starts=np.zeros((0, spaces[0].dim)),
        goal=Goal(Answer.CONTEST),
        signs=(-1.0,),
        repair=read_repair(options),
        skip_errors=options["on_error"] == "skip",
    )


COEVOLVE = EntryPoint(CoevolveOptions, _read_job, CoevolutionResult)


def coevolve(
    payoff: Any, bounds: Any = None, **options: Unpack[CoevolveOptions]
) -> CoevolutionResult:
    """Evolve two sides, each maximising its total payoff against the other's current sample.

    One evaluation is one string against all rivals. In a callback's state, points and values are
    pairs.

    Parameters
    ----------
    payoff : callable, pair of callables or Game
        `payoff(own, other, *args)` gives what the first string earns against the second.
    bounds : Bits or pair of Bits
        The strings of each side.
    method : str, PBIL, GA or pair, default "pbil"
        "pbil" (CA-PBIL) or "ga". A GA keeps no elite here.
    island_size : int or pair, default 100
        The size of a sample.
    max_generations : int, optional
        1,000 if there is no `max_time` either.
    workers, seed, max_time, args, jit, repair, on_error, callback, progress : optional
        As for `minimize`.
    checkpoint, checkpoint_every, resume, backend : optional
        As for `minimize`.

    Returns
    -------
    CoevolutionResult
        With one entry for each side in `x`, `fun` and `trajectory`.
    """
    return run(COEVOLVE, payoff, bounds, options)


spell_out(coevolve, CoevolveOptions)
