"""`find_optima`: every optimum, not only the best."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..engine import readout
from ..engine.job import Job
from ..engine.probe import Probe
from ..engine.supervisor import Supervisor
from ..engine.world import World
from ..errors import InputError, flag, number
from ..exchange import Exchange
from ..methods.niching.de import NichingDE
from ..methods.niching.planner import OptimaPlanner
from ..methods.niching.valleys import Valleys
from ..methods.presets import NICHING_PRESETS, Preset
from ..results.runs import OptimaResult
from ..space.space import Array, Space
from . import arguments
from .merging import Merger
from .optimize import DEFAULTS, conclude

_TOLERANCE = 1e-5  # of the way from the best value to the first sample's lower quartile
_HURRIED = 0.5  # seconds of merging after a time limit or Ctrl-C

OPTIONS = DEFAULTS | {"maximize": False, "local": False, "tolerance": None, "archive": True}


def read_job(fun: Any, bounds: Any, options: arguments.Options, seed: int) -> Job:
    def choose(space: Space, exchange: Exchange | None) -> Preset:
        return Preset("", (Valleys(local),), OptimaPlanner(space.width), 4)

    sign = -1.0 if flag("maximize", options["maximize"]) else 1.0
    local, archive = flag("local", options["local"]), flag("archive", options["archive"])
    number("tolerance", 0 if options["tolerance"] is None else options["tolerance"], 0)
    job = arguments.read_job(fun, bounds, options, seed, sign, NICHING_PRESETS, choose, 50_000)
    members = []
    for member in job.members:
        algorithm = member.algorithm
        if not isinstance(algorithm, NichingDE | Valleys):
            raise InputError(
                f"{type(algorithm).__name__} seeks one optimum: find_optima takes "
                f"islands.NichingDE or one of auto, {', '.join(NICHING_PRESETS)}"
            )
        if not archive:
            if isinstance(algorithm, Valleys):
                raise InputError("auto works from its archive: archive=False needs another method")
            algorithm = replace(algorithm, archive=0)
        members.append(replace(member, algorithm=algorithm))
    share = 0.1 if local else 0.01 if isinstance(members[0].algorithm, Valleys) else 0.03
    return replace(job, members=members, kept_back=int(share * (job.limits.max_evals or 0)))


def _candidates(world: World) -> tuple[Array, Array, Array]:
    """Feasible points, their minimised values, and what each is: 2 for the end of a descent,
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
    return world.job.space.unpack(x[violation == 0]), f[violation == 0], standings[violation == 0]


def _merge(
    supervisor: Supervisor, reason: str, local: bool, tolerance: float | None
) -> tuple[Array, Array, int, int]:
    world, job = supervisor.world, supervisor.job
    x, f, standings = _candidates(world)
    best = f.min(initial=math.inf)
    if tolerance is None and len(f):
        typical = np.concatenate([state["archive.typical"] for state in world.states])
        depth = np.median(typical[np.isfinite(typical)].tolist() or best) - best
        tolerance = max(_TOLERANCE * depth, 1e-14 * abs(best))
    is_global = f <= best + (tolerance or 0.0)
    wanted = is_global | (local & (standings > 0))
    x, f, doubtful = x[wanted], f[wanted], (~is_global & (standings < 2))[wanted]
    budget = (job.limits.max_evals or math.inf) - world.run.nfev
    seconds = _HURRIED if reason in ("max_time", "interrupted") else math.inf
    probe = Probe(world, supervisor.context, budget, seconds)
    kept = Merger(job.space, probe, tolerance or 0.0).distinct(x, f, doubtful)
    return x[kept], job.sign * f[kept], probe.nfev, probe.n_failed


def find_optima(
    fun: Callable[..., Any],
    bounds: Any = None,
    *,
    maximize: bool = False,
    local: bool = False,
    tolerance: float | None = None,
    archive: bool = True,
    **options: Any,
) -> OptimaResult:
    """Find the distinct global minima of `fun`. It takes all the options of `minimize`.

    method: "auto", "de-isolated", "de-nrand1", "de-nrand2", "dels", "crowding-de" or a `NichingDE`.
    maximize: find maxima.
    local: report local optima too.
    tolerance: how far from the best value a global optimum may be. None is 1e-5 of the distance
        from the best value to the lower quartile of the first sample.
    archive: keep good points that the population loses. Without it, only the last one counts.

    The default budget is 50,000 evaluations a variable.
    Two points are one optimum if no hill lies between them. Those tests count in `nfev`, and a few
    percent of `max_evals` are kept back for them.
    """
    own = {"maximize": maximize, "local": local, "tolerance": tolerance, "archive": archive}
    options = arguments.with_defaults(options | own, OPTIONS)
    read = partial(read_job, fun, bounds, options)
    supervisor = Supervisor(*arguments.prepare(read, options))
    with supervisor.finished() as common:
        fields = conclude(supervisor.world, common, release=False)
        optima, values, nfev, n_failed = supervisor.group.first(
            lambda: _merge(supervisor, common["stop_reason"], local, tolerance)
        )
    fields["nfev"] += nfev
    fields["n_failed"] += n_failed
    fields["settings"] |= {"local": local, "tolerance": tolerance}
    result, args = (
        OptimaResult(**fields, optima=optima, optima_fun=values),
        arguments.read_args(options),
    )
    result.objective = lambda x: fun(x[None] if options["batch"] else x, *args)
    return result
