"""`find_optima`: every optimum, not only the best."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from ..engine import readout
from ..engine.job import Job
from ..engine.supervisor import Supervisor
from ..engine.world import World
from ..errors import InputError
from ..methods.niching.de import NichingDE
from ..methods.niching.planner import choose
from ..methods.niching.valleys import Valleys
from ..methods.presets import NICHING_PRESETS
from ..objectives.interpreted import by_name
from ..results.runs import OptimaResult
from ..space.space import Array
from ..storage.checkpoint import Plan
from . import arguments
from .merging import Merger
from .optimize import result_fields
from .options import OptimaOptions, spell_out
from .running import Kind, run

_TOLERANCE = 1e-5  # of the way from the best value to the first sample's lower quartile


def _read_job(fun: Any, bounds: Any, options: OptimaOptions, plan: Plan) -> Job:
    if options["noisy"]:
        raise InputError(
            "find_optima tells optima apart by comparing values, so it cannot be noisy"
        )
    family = arguments.Family(NICHING_PRESETS, lambda task: choose(task, options["local"]), 50_000)
    job = arguments.read_job(
        fun, bounds, options, plan, family, [-1.0 if options["maximize"] else 1.0]
    )
    members = []
    for member in job.members:
        algorithm = member.algorithm
        if not isinstance(algorithm, NichingDE | Valleys):
            raise InputError(
                f"{type(algorithm).__name__} seeks one optimum: find_optima takes "
                f"islands.NichingDE or one of auto, {', '.join(NICHING_PRESETS)}"
            )
        if not options["archive"]:
            if isinstance(algorithm, Valleys):
                raise InputError("auto works from its archive: archive=False needs another method")
            algorithm = replace(algorithm, archive=0)
        members.append(replace(member, algorithm=algorithm))
    share = 0.1 if options["local"] else 0.01 if isinstance(members[0].algorithm, Valleys) else 0.03
    return replace(job, members=members, kept_back=int(share * (job.limits.max_evals or 0)))


def _candidates(world: World) -> tuple[Array, Array, Array]:
    """Feasible rows, their minimised values, and what each is: 2 for the end of a descent,
    1 for a point that may be a local optimum, and 0 for one that counts only if it is global."""
    islands, leader = world.islands, slice(world.run.leader, world.run.leader + 1)
    parts: list[tuple[Any, ...]] = [
        (*(islands[f"best_{name}"][leader] for name in ("x", "f", "violation")), 0)
    ]
    for index in range(world.job.n_islands):
        which, kind = divmod(index, len(world.states))
        state, algorithm = world.states[kind], world.job.members[kind].algorithm
        shelves = {"best": 2} if isinstance(algorithm, Valleys) else {"best": 0, "local": 1}
        for shelf, standing in shelves.items():
            parts.append((*readout.rows(state, f"archive.{shelf}.points", which), standing))
        if isinstance(algorithm, NichingDE):
            parts.append((*readout.population_rows(islands, index), 1))
    x, f, violation = (np.concatenate([part[k] for part in parts]) for k in range(3))
    standings = np.concatenate([np.full(len(part[1]), part[3]) for part in parts])
    return x[violation == 0], f[violation == 0], standings[violation == 0]


def _merge(supervisor: Supervisor, local: bool, tolerance: float | None) -> tuple[Array, Array]:
    world, job = supervisor.world, supervisor.job
    x, f, standings = _candidates(world)
    best = f.min(initial=math.inf)
    if tolerance is None and len(f):
        typical = np.concatenate([state["archive.typical"] for state in world.states])
        depth = np.median(typical[np.isfinite(typical)].tolist() or best) - best
        tolerance = max(_TOLERANCE * depth, 1e-14 * abs(best))
    is_global = f <= best + (tolerance or 0.0)
    wanted = is_global | (local & (standings > 0))
    x, f, uncertain = x[wanted], f[wanted], (~is_global & (standings < 2))[wanted]
    kept = Merger(job.space, supervisor.evaluate_if_time, tolerance or 0.0).distinct(
        x, f, uncertain
    )
    return job.space.unpack(x[kept]), job.sign * f[kept]


def _conclude(supervisor: Supervisor, fun: Any, options: OptimaOptions) -> OptimaResult:
    space, batch, args = supervisor.job.space, options["batch"], options["args"]
    optima, values = _merge(supervisor, options["local"], options["tolerance"])
    fields = result_fields(supervisor, readout.best(supervisor.world.view))
    fields["settings"] |= {"local": options["local"], "tolerance": options["tolerance"]}
    result = OptimaResult(**fields, optima=optima, optima_fun=values)
    named = by_name(fun, space, batch) if supervisor.job.sources[0].runs_python else fun

    def landscape(x: Array) -> Any:
        returned = named(x[None] if batch else x, *args)
        return returned[0] if options["n_constraints"] else returned

    result.space, result.objective = space, landscape
    return result


FIND_OPTIMA = Kind(OptimaOptions, _read_job, _conclude)


def find_optima(
    fun: Callable[..., Any], bounds: Any = None, **options: Unpack[OptimaOptions]
) -> OptimaResult:
    """Find the distinct global minima of `fun`.

    Two points are one optimum if no hill lies between them. Those tests count in `nfev`, and a few
    percent of `max_evals` are kept back for them. The default budget is 50,000 evaluations a
    variable.

    Parameters
    ----------
    fun, bounds, **options
        As for `minimize`, but for `noisy`.
    method : str or NichingDE, default "auto"
        "auto", "de-isolated", "de-nrand1", "de-nrand2", "dels" or "crowding-de".
    maximize : bool, default False
        Find maxima.
    local : bool, default False
        Report local optima too.
    tolerance : float, optional
        How far from the best value a global optimum may be. None is 1e-5 of the distance from the
        best value to the lower quartile of the first sample.
    archive : bool, default True
        Keep good points that the population loses. Without it, only the last one counts.

    Returns
    -------
    OptimaResult
        With `optima` and `optima_fun`, best first.
    """
    return run(FIND_OPTIMA, fun, bounds, options)


spell_out(find_optima, OptimaOptions)
