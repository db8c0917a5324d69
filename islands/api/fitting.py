"""`least_squares`: fitting a model to data."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Unpack

from ..engine.job import Job
from ..errors import InputError
from ..methods.auto.choosing import choose
from ..methods.closing import fit
from ..methods.presets import PRESETS
from ..objectives.base import Source
from ..objectives.interpreted import PointFunction
from ..records.request import Answer, Goal, Plan
from ..results.runs import FitResult
from . import arguments
from .choosing import Family
from .options import Options, spell_out
from .running import EntryPoint, run

_FAMILY = Family(PRESETS, choose, is_fit=True)


def _keeping_residuals(objective: Source) -> Source:
    """Have the search keep the residuals, where its one evaluation leaves none for closing."""
    assert isinstance(objective, PointFunction)
    kind = type(objective) if objective.runs_python else PointFunction  # compiled code keeps none
    form = objective.form._replace(keeps_residuals=True)
    return kind(objective.function, objective.args, form, objective.jac)


def _read_job(residuals: Any, bounds: Any, options: Options, plan: Plan) -> Job:
    if isinstance(residuals, Source):
        raise InputError("a built-in problem has no residuals: pass it to islands.minimize")
    job = arguments.read_job(residuals, bounds, options, plan, _FAMILY, [1.0])
    kept_back = job.kept_back or fit.kept_back(job.space, job.limits.max_evals)
    if not kept_back:
        job = replace(job, sources=[_keeping_residuals(job.objective), *job.constraints])
    return replace(job, goal=Goal(Answer.FIT), kept_back=kept_back)


LEAST_SQUARES = EntryPoint(Options, _read_job, FitResult)


def least_squares(
    residuals: Callable[..., Any], bounds: Any = None, **options: Unpack[Options]
) -> FitResult:
    """Find the least sum of squares of `residuals` within `bounds`.

    The search is global. Its local islands use the residuals themselves, and so need far fewer
    evaluations than `minimize` does on their sum.

    Parameters
    ----------
    residuals : callable
        Takes a point, then `args`, and returns an array of any one length. It may be `@njit`.
    bounds, **options
        As for `minimize`. `jac` gives the Jacobian, with a row for each residual.

    Returns
    -------
    FitResult
        With the sum of squares as `fun`, and with `residuals`, `x_error` and `covariance`. Those
        take about two evaluations a variable, which count in `nfev`.

    Examples
    --------
    >>> least_squares(lambda x: [x[0] - 1, x[0] - 3], [(-5, 5)], max_evals=100).x.round(6)
    array([2.])
    """
    return run(LEAST_SQUARES, residuals, bounds, options)


spell_out(least_squares, Options)
