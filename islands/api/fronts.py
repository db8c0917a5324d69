"""`find_front`: the Pareto front of several objectives."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from ..engine.job import Job
from ..errors import InputError, flag, one_of
from ..methods.base import Member
from ..methods.fronts.algorithms import PRESETS, FrontAlgorithm
from ..methods.fronts.choosing import choose
from ..objectives import foreign
from ..objectives.criteria import read_goal
from ..records.request import Answer, Goal, Plan
from ..results.runs import FrontResult
from ..space.labels import by_objective
from . import arguments
from .choosing import Family
from .options import FrontOptions, spell_out
from .running import EntryPoint, run

_FAMILY = Family(PRESETS, choose)
_MOST_OBJECTIVES = 30
_THINNED_CELLS = 1 << 20  # of all islands together, for the points that their archives have lost


def _as_flags(given: Any, goal: tuple[str, ...]) -> Any:
    """Where the objectives have names, only those that are maximised need to be given."""
    names = [given] if isinstance(given, str) else given
    if goal and isinstance(names, list | tuple) and all(isinstance(name, str) for name in names):
        given = dict.fromkeys(names, True)
    if not (goal and isinstance(given, Mapping)):
        return given
    named = {one_of("goal in maximize:", name, goal): mark for name, mark in given.items()}
    return dict.fromkeys(goal, False) | named


def _read_signs(fun: Any, options: FrontOptions) -> list[float]:
    """Give -1 for each objective that is maximised, and 1 for each other."""
    goal = read_goal(options["goal"])
    n_objectives = options["n_objectives"] or len(goal) or getattr(fun, "n_objectives", 2)
    if len(goal) == 1:
        raise InputError(f"a front needs several outputs as its goal, and not only {goal[0]!r}")
    if goal and len(goal) != n_objectives:
        raise InputError(f"goal names {len(goal)} outputs, but n_objectives is {n_objectives}")
    if n_objectives == 1:
        raise InputError(f"{fun.name} has one objective: pass it to islands.minimize")
    if n_objectives > _MOST_OBJECTIVES:
        raise InputError(f"n_objectives must be at most {_MOST_OBJECTIVES}, not {n_objectives}")
    marks = by_objective("maximize", _as_flags(options["maximize"], goal), n_objectives, goal)
    if not isinstance(marks, list | tuple | np.ndarray):
        marks = [marks] * n_objectives
    if len(marks) != n_objectives:
        raise InputError(
            f"maximize must be true or false, or that for each of the {n_objectives} objectives. "
            "n_objectives says how many there are"
        )
    return [-1.0 if flag("maximize", mark) else 1.0 for mark in marks]


def _with_room_for(front_size: int, job: Job, member: Member) -> Member:
    assert isinstance(member.algorithm, FrontAlgorithm)
    archive = max(FrontAlgorithm.archive, 2 * front_size)
    most_thinned = _THINNED_CELLS // job.space.row_cells
    thinned = min(job.plan.budget or most_thinned, most_thinned) // job.n_islands + 1
    return replace(member, algorithm=replace(member.algorithm, archive=archive, thinned=thinned))


def _read_job(fun: Any, bounds: Any, options: FrontOptions, plan: Plan) -> Job:
    fun = foreign.adapted(fun)
    signs, front_size = _read_signs(fun, options), options["front_size"]
    if options["target"] is not None or options["noisy"]:
        name = "noisy" if options["target"] is None else "target"
        raise InputError(f"find_front takes no {name}: a front has no single value")
    if options["jac"]:
        raise InputError("find_front takes no jac: none of its methods uses derivatives")
    job = arguments.read_job(fun, bounds, options, plan, _FAMILY, signs)
    members = [_with_room_for(front_size, job, member) for member in job.members]
    return replace(job, goal=Goal(Answer.FRONT, front_size=front_size), members=members)


FIND_FRONT = EntryPoint(FrontOptions, _read_job, FrontResult)


def find_front(fun: Any, bounds: Any = None, **options: Unpack[FrontOptions]) -> FrontResult:
    """Find the Pareto front: points that cannot gain in one objective without a loss in another.

    Parameters
    ----------
    fun : callable
        Returns one value for each objective. With `n_constraints`, it returns (values, g). A NaN
        in any objective fails the point.
    bounds, **options
        As for `minimize`, but for `target` and `noisy`.
    n_objectives : int, default 2
        A built-in problem, or one of pygmo or pymoo, brings its own.
    goal : list of str, optional
        The outputs that are the objectives, where `fun` returns a dict.
    maximize : bool or list, default False
        For all objectives, or for each. With `goal`, it may list the names of some.
    front_size : int, default 100
        The most points of the result.
    method : str or algorithm, default "auto"
        "auto", "nsga2", "sms-emoa" or "nsga3". `NSGA2`, `SMSEMOA` and `NSGA3` take a mutation and a
        crossover of your own.
    stall : int, optional
        Stop after so many generations in which the front has not moved by `tol`, or by 0.001.
    tol : float, optional
        Stop once the front has long not moved by this share of its range.

    Returns
    -------
    FrontResult
        With `front`, `front_fun` and `pick`.
    """
    return run(FIND_FRONT, fun, bounds, options)


spell_out(find_front, FrontOptions)
