"""`find_front`: the Pareto front of several objectives."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from ..engine import readout
from ..engine.job import Job
from ..engine.supervisor import Supervisor
from ..errors import InputError, flag
from ..methods.fronts.algorithms import PRESETS, FrontAlgorithm, choose
from ..methods.fronts.subset import spread_subset
from ..records.indicators import hypervolume
from ..results.runs import FrontResult
from ..space.space import Array
from ..storage.checkpoint import Plan
from . import arguments
from .options import FrontOptions, spell_out
from .running import Kind, run

_FAMILY = arguments.Family(PRESETS, choose)
_MOST_OBJECTIVES = 30


def _read_job(fun: Any, bounds: Any, options: FrontOptions, plan: Plan) -> Job:
    m, wanted = options["n_objectives"] or getattr(fun, "n_objectives", 2), options["maximize"]
    if m == 1:
        raise InputError(f"{fun.name} has one objective: pass it to islands.minimize")
    if m > _MOST_OBJECTIVES:
        raise InputError(f"n_objectives must be at most {_MOST_OBJECTIVES}, not {m}")
    marks = list(wanted) if isinstance(wanted, list | tuple | np.ndarray) else [wanted] * m
    if len(marks) != m:
        raise InputError(f"maximize must be true or false, or that for each of the {m} objectives")
    for name, unset in (("target", None), ("noisy", False)):
        if dict(options)[name] is not unset:
            raise InputError(f"find_front takes no {name}: a front has no single value")
    signs = [-1.0 if flag("maximize", mark) else 1.0 for mark in marks]
    job = arguments.read_job(fun, bounds, options, plan, _FAMILY, signs)
    archive = max(FrontAlgorithm.archive, 2 * options["front_size"])
    sized: dict[str, Any] = {"archive": archive}
    members = [replace(m, algorithm=replace(m.algorithm, **sized)) for m in job.members]
    return replace(job, members=members)


def _volumes(view: readout.View, front: Array) -> Array:
    """For each row of the history, of the islands' populations then; at the end, of the result."""
    snapshots, m = readout.trace(view.islands, "front")[1], len(view.signs)
    if not len(front):
        return np.zeros(len(snapshots))
    low, high = front.min(axis=0), front.max(axis=0)
    volumes = [hypervolume(rows.reshape(-1, m), low, high) for rows in [*snapshots[:-1], front]]
    return np.append(np.maximum.accumulate(volumes[:-1]), volumes[-1])


def read_front(view: readout.View, size: int) -> dict[str, Any]:
    space, everyone = view.spaces[0], range(len(view.islands["nfev"]))
    parts = [readout.population_rows(view.islands, index) for index in everyone]
    parts += [
        readout.rows(view.states[k % len(view.states)], "archive", k // len(view.states))
        for k in everyone
    ]
    x, _, violation = (np.concatenate(part) for part in zip(*parts, strict=True))
    x = x[violation == 0]
    values = np.ascontiguousarray(x[:, space.cells : space.cells + len(view.signs)])
    chosen = spread_subset(values, size)
    return {
        "front": space.unpack(x[chosen]),
        "front_fun": values[chosen] * view.signs,
        "feasible": len(chosen) > 0,
        "violation": readout.best(view)["violation"],
        "hypervolume": _volumes(view, values[chosen]),
    }


def _conclude(supervisor: Supervisor, fun: Any, options: FrontOptions) -> FrontResult:
    view = supervisor.world.view
    found = read_front(view, options["front_size"])
    fields, fault = supervisor.outcome(), readout.fault(readout.best(view))
    if fault and fields["stop_reason"] != "failed":
        fields |= {"success": False, "message": f"{fields['message']}; {fault}"}
    fields["settings"]["front_size"] = options["front_size"]
    result = FrontResult(**fields, **found, **readout.population(view))
    result.space = supervisor.job.space
    return result


FIND_FRONT = Kind(FrontOptions, _read_job, _conclude)


def find_front(
    fun: Callable[..., Any], bounds: Any = None, **options: Unpack[FrontOptions]
) -> FrontResult:
    """Find the Pareto front: points that cannot gain in one objective without a loss in another.

    Parameters
    ----------
    fun : callable
        Returns one value for each objective. With `n_constraints`, it returns (values, g). A NaN
        in any objective fails the point.
    bounds, **options
        As for `minimize`, but for `target` and `noisy`.
    n_objectives : int, default 2
        A built-in problem brings its own.
    maximize : bool or list of bool, default False
        For all objectives, or for each.
    front_size : int, default 100
        The most points of the result.
    method : str, default "auto"
        "auto", "nsga2", "sms-emoa" or "nsga3".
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
