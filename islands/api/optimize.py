"""The entry point: `minimize` and `maximize`."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from ..engine import readout
from ..engine.job import Job
from ..engine.supervisor import Supervisor
from ..engine.world import World
from ..errors import one_of
from ..exchange import Exchange
from ..files import PathLike
from ..methods.auto import choice as auto
from ..methods.base import Algorithm
from ..methods.presets import PRESETS
from ..results.runs import Result, State
from . import arguments

_DOC = """Find the {extreme} value of `fun` within `bounds`, on a population split into islands.

fun: takes a point, then `args`, and returns a number. An `@njit` function or a problem from
    `islands.problems` runs with no Python in the loop.
bounds: a (low, high) pair for each variable, scipy's `Bounds`, or `islands.Bits(n)`.
method: a preset's name, an algorithm, or a list that is dealt over the islands in turn.
exchange, n_islands, island_size: replace the method's own. `n_islands` may be "cores".
workers: None for as many processes as pay off, 1 for this process, n for exactly n.
    It changes the wall time, and no bit of the result.
seed: None draws one, and the result reports it.
max_evals, max_generations, max_time, stall, target: the first that is met ends the run. Without
    one of the first four, the budget is 10,000 evaluations a variable.
batch: `fun` takes rows, of shape (n, dim), and returns n values.
jit: compile `fun` and the constraints with numba.
x0: a point, or several, for the first sample.
integrality: true for each variable that is an integer.
constraints: functions with g(x) <= 0, or scipy's `LinearConstraint` and `NonlinearConstraint`.
    An equality holds within `equality_tolerance`.
on_error: "skip" ranks a point whose evaluation raises last, and counts it in `n_failed`.
callback: gets an `islands.State` after each generation. A true return stops the run.
progress: None shows a bar on a terminal and in a notebook.
checkpoint: a file that is rewritten every `checkpoint_every` seconds, and at the end.
resume: continue from that file, if it exists.
backend: "mpi" shares the islands over the ranks, which must all make this call.
"""


def read_job(sign: float, fun: Any, bounds: Any, options: arguments.Options, seed: int) -> Job:
    return arguments.read_job(fun, bounds, options, seed, sign, PRESETS, auto.choose)


def conclude(world: World, common: dict[str, Any], release: bool = True) -> dict[str, Any]:
    """The fields of a `Result`. With `release`, this is the last use of the world."""
    x, fun, violation = readout.best(world)
    target, fault = world.job.limits.target, ""
    if not math.isfinite(fun):
        fault = "no evaluation gave a finite value"
    elif violation > 0:
        fault = "no feasible point was found"
    elif target is not None and world.job.sign * (fun - target) > 0:
        fault = "the target was not reached"
    if fault:
        common |= {"success": False, "message": f"{common['message']}; {fault}"}
    population, population_fun = readout.population(world, release)
    best = {"x": x, "fun": fun, "feasible": violation == 0, "violation": violation}
    return common | best | {"population": population, "population_fun": population_fun}


def _front_door(name: str, sign: float) -> Callable[..., Result]:
    def optimize(
        fun: Callable[..., Any],
        bounds: Any = None,
        *,
        method: str | Algorithm | Sequence[str | Algorithm] = "auto",
        exchange: Exchange | str | None = None,
        n_islands: int | str | None = None,
        island_size: int | None = None,
        workers: int | None = None,
        seed: int | None = None,
        max_evals: float | None = None,
        max_generations: int | None = None,
        max_time: float | None = None,
        target: float | None = None,
        stall: int | None = None,
        args: Any = (),
        batch: bool = False,
        jit: bool = False,
        x0: Any = None,
        integrality: Any = None,
        constraints: Any = (),
        equality_tolerance: float = 1e-4,
        on_error: str = "raise",
        callback: Callable[[State], Any] | None = None,
        progress: bool | None = None,
        checkpoint: PathLike | None = None,
        checkpoint_every: float | None = None,
        resume: bool = False,
        backend: str = "processes",
        **misspelt: Any,
    ) -> Result:
        options = dict(locals())
        for option in misspelt:
            one_of("option", option, DEFAULTS)
        read = partial(read_job, sign, fun, bounds, options)
        supervisor = Supervisor(*arguments.prepare(read, options))
        with supervisor.finished() as common:
            return Result(**conclude(supervisor.world, common))

    optimize.__name__ = optimize.__qualname__ = name
    optimize.__doc__ = _DOC.format(extreme="least" if sign > 0 else "greatest")
    return optimize


minimize = _front_door("minimize", 1.0)
maximize = _front_door("maximize", -1.0)
DEFAULTS: dict[str, Any] = dict(minimize.__kwdefaults__ or {})
