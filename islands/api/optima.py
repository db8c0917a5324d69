"""`find_optima`: every optimum, not only the best."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

from ..engine.job import Job
from ..errors import InputError
from ..methods.base import Member
from ..methods.niching.de import NichingDE
from ..methods.niching.planner import choose
from ..methods.niching.valleys import Valleys
from ..methods.presets import NICHING_PRESETS
from ..records.request import Answer, Goal, Plan
from ..results.runs import OptimaResult
from . import arguments
from .choosing import Family
from .options import OptimaOptions, spell_out
from .running import EntryPoint, run

_EVALS_PER_VARIABLE = 50_000

# Shares of `max_evals` for telling optima apart. `auto` has few duplicates among its finds.
_LOCAL_SHARE, _AUTO_SHARE, _PRESET_SHARE = 0.1, 0.01, 0.03


def _read_member(member: Member, keeps_archive: bool) -> Member:
    algorithm = member.algorithm
    if not isinstance(algorithm, NichingDE | Valleys):
        raise InputError(
            f"{type(algorithm).__name__} seeks one optimum: find_optima takes "
            f"islands.NichingDE or one of auto, {', '.join(NICHING_PRESETS)}"
        )
    if keeps_archive:
        return member
    if isinstance(algorithm, Valleys):
        raise InputError("auto works from its archive: archive=False needs another method")
    return replace(member, algorithm=replace(algorithm, archive=0))


def _closing_share(job: Job, local: bool) -> float:
    if local:
        return _LOCAL_SHARE
    return _AUTO_SHARE if job.method == "auto" else _PRESET_SHARE


def _read_job(fun: Any, bounds: Any, options: OptimaOptions, plan: Plan) -> Job:
    if options["noisy"]:
        raise InputError(
            "find_optima tells optima apart by comparing values, so it cannot be noisy"
        )
    local, sign = options["local"], -1.0 if options["maximize"] else 1.0
    auto = partial(choose, local=local)
    family = Family(NICHING_PRESETS, auto, _EVALS_PER_VARIABLE, may_move_trials=False)
    job = arguments.read_job(fun, bounds, options, plan, family, [sign])
    return replace(
        job,
        goal=Goal(Answer.OPTIMA, local, options["tolerance"]),
        members=[_read_member(member, options["archive"]) for member in job.members],
        kept_back=int(_closing_share(job, local) * (job.limits.max_evals or 0)),
    )


FIND_OPTIMA = EntryPoint(OptimaOptions, _read_job, OptimaResult)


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
