"""Making a job of a call's arguments, before any work starts."""

import math
import secrets
import warnings
from dataclasses import replace
from typing import Any, cast

import numpy as np

from ..custom.functions import Function
from ..engine.group import Group
from ..engine.job import Control, Given, Job, Limits
from ..engine.mpi.ranks import ranks
from ..engine.pending.executor import size_of
from ..errors import InputError, one_of
from ..methods.ask_tell import AskTell
from ..methods.base import Preset, Task
from ..methods.closing import noise
from ..objectives import foreign, jitted
from ..objectives.base import Source, room_for_g
from ..objectives.constraints import read_constraints, read_equalities
from ..objectives.criteria import read_criteria, read_goal
from ..objectives.interpreted import BatchFunction, PointFunction
from ..objectives.returns import Form
from ..problems import Game, Problem
from ..programs.program import Program
from ..programs.source import read_program
from ..records.request import Plan
from ..space.points import anchored, exact_for, read_starts
from ..space.reading import TRANSPOSE_HINT, read_space
from ..space.space import Array, Space
from ..space.stored_choices import are_lost, marks
from ..system import cores, memory
from .choosing import Archipelago, Family, choose_islands, read_exchange
from .known import read_known
from .options import Options, RunOptions
from .unused import warn_of_unused_input

_LEAST_CHECKED = 40  # evaluations: a smaller budget has none to spare for checks
_CHECKS = 3
_COSTLY = 1000  # evaluations a variable, up to which a budget is short
_MOST_EXHAUSTED = 1 << 19  # points of a space, where the budget is unknown
_LEAST_ROWS, _MOST_CALLS = 32, 8  # of a step, where a batch objective has the default width

# The least memory for each unit of an option: a row takes a cache line, and an island many.
_LEAST_BYTES = {
    "width": 64, "island_size": 64, "front_size": 64, "n_constraints": 64, "n_islands": 4096,
    "population_size": 64, "history_rows": 64,
}  # fmt: skip


def read_group(backend: object) -> Group:
    return ranks() if one_of("backend", backend, ("processes", "mpi")) == "mpi" else Group()


def read_control(options: RunOptions) -> Control:
    """Collect the checked options that do not change the answer."""
    workers = 1 if options["backend"] == "mpi" or options["executor"] else options["workers"]
    more = cast(Options, options)  # `coevolve` has no timeout and no log
    return Control(
        workers=cores.usable() if workers == -1 else workers,
        executor=options["executor"],
        pin=options["pin"],
        callback=options["callback"],
        progress=options["progress"],
        checkpoint=cast(str | None, options["checkpoint"]),
        checkpoint_every=options["checkpoint_every"],
        resume=options["resume"],
        timeout=more.get("timeout"),
        retries=more.get("retries", 0),
        log=cast(str | None, more.get("log")),
    )


def draw_seed() -> int:
    """Draw a seed that is small enough to type, and exact in JSON."""
    return secrets.randbits(32)


def read_repair(options: RunOptions) -> Function | None:
    return None if options["repair"] is None else Function("repair", options["repair"])


def _read_limits(options: Options, space: Space, default_budget: int) -> Limits:
    limits = Limits(
        max_evals=cast(int | None, options["max_evals"]),
        max_generations=options["max_generations"],
        max_time=options["max_time"],
        target=options["target"],
        stall=options["stall"],
        tol=options["tol"],
    )
    ends = limits.max_evals, limits.max_generations, limits.max_time, limits.stall
    if all(limit is None for limit in ends):
        limits = replace(limits, max_evals=default_budget, by_default=True)
    if not space.n_free:
        message = "every variable is fixed, so there is only one point"
        if space.n_variables == 2:
            message += f". {TRANSPOSE_HINT}"
        warnings.warn(message, stacklevel=2)
        if not options["noisy"]:
            limits = replace(limits, max_evals=1)
    if options["noisy"]:
        for name in ("target", "stall", "tol"):
            if getattr(limits, name) is not None:
                raise InputError(
                    f"with noisy=True one lucky value could meet {name}: use max_evals or max_time"
                )
    return limits


def _check_problem(problem: Problem, bounds: object, space: Space, options: Options) -> None:
    if options["args"] or options["n_constraints"] or options["jac"]:
        raise InputError(f"the built-in problem {problem.name} takes no args, n_constraints or jac")
    own = space if bounds is None else read_space(problem.bounds)
    if (own.n_variables, own.kind) != (space.n_variables, space.kind):
        raise InputError(
            f"{problem.name} has {own.n_variables} {own.kind}, which the bounds do not match"
        )
    if problem.n_objectives != space.n_objectives:
        entry = "find_front" if problem.n_objectives > 1 else "minimize"
        raise InputError(
            f"{problem.name} has n_objectives={problem.n_objectives}: pass it to islands.{entry}"
        )


def read_form(options: Options, is_fit: bool) -> Form:
    criteria = read_criteria(options)
    if criteria and criteria.goal and (options["n_constraints"] or options["jac"] is True):
        raise InputError(
            "with goal, each output is one number: give constraints by require and not by "
            "n_constraints, and jac as a function"
        )
    return Form(options["n_constraints"], options["jac"] is True, is_fit, criteria=criteria)


def _read_objective(
    fun: object, bounds: object, space: Space, options: Options, is_fit: bool
) -> Source:
    if isinstance(fun, Game):
        raise InputError(f"{fun.name} is a game for two sides: pass it to islands.coevolve")
    if isinstance(fun, Problem):
        _check_problem(fun, bounds, space, options)
    form = read_form(options, is_fit)
    is_compiled = isinstance(fun, Problem) or options["jit"] or jitted.is_jitted(fun)
    if isinstance(fun, Program):
        return read_program(fun, space, form, options)
    if form.criteria and (is_compiled or isinstance(fun, foreign.ForeignProblem)):
        raise InputError("goal and require need a Python objective that returns a dict of outputs")
    if isinstance(fun, Source):
        return fun
    if not callable(fun):
        raise InputError(f"fun must be a function or from islands.problems.get, not {fun!r}")
    function = jitted.jit(fun) if options["jit"] else fun
    jac = options["jac"] if callable(options["jac"]) else None
    if jac and options["jit"]:
        jac = jitted.jit(jac)
    needs_python = options["jac"] and not jitted.can_compile_jac(jac, form, space)
    kind: type[PointFunction] = PointFunction
    if options["batch"]:
        kind = BatchFunction
    elif jitted.is_jitted(function) and not needs_python:
        kind = jitted.JittedFunction
    return kind(function, options["args"], form, jac)


def _counted(given: int | str | None, earlier: int | None, options: Options) -> int | None:
    """Turn "cores" into a number. A resumed run keeps the one that its first machine gave."""
    if not isinstance(given, str):
        return given
    group = read_group(options["backend"])
    return earlier or (group.size if group.is_mpi else cores.usable())


def _read_given(options: Options, plan: Plan) -> Given:
    method = options["method"]
    return Given(
        method=method.lower() if isinstance(method, str) else method,
        exchange=read_exchange(options["exchange"]),
        width=_counted(options["width"], plan.width, options),
        n_islands=_counted(options["n_islands"], plan.n_islands, options),
        island_size=options["island_size"],
        population_size=options["population_size"],
    )


def _has_only_time_limit(task: Task, limits: Limits) -> bool:
    return not task.budget and limits.stall is None


def _width_of_workers(task: Task, limits: Limits, options: Options) -> int | None:
    """Give the width of a run that follows its workers, and not its budget."""
    workers, has_only_time_limit = options["workers"], _has_only_time_limit(task, limits)
    if options["executor"] and (has_only_time_limit or task.asynchronous):
        return size_of(options["executor"]) or _counted("cores", None, options)
    if has_only_time_limit or (task.asynchronous and workers in (None, -1)):
        return _counted("cores", None, options)
    return workers if task.asynchronous and workers != 1 else None


def _for_auto(task: Task, plan: Plan, limits: Limits, options: Options) -> Task:
    """Add to the user's sizes those that `auto` took before, or takes from the machine."""
    width = task.asked_width or plan.width or _width_of_workers(task, limits, options)
    fills_cores = plan.fills_cores
    if fills_cores is None:
        fills_cores = options["width"] is not None or _has_only_time_limit(task, limits)
    n_islands = task.n_islands or plan.n_islands
    return task._replace(asked_width=width, fills_cores=fills_cores, n_islands=n_islands)


def _pooled_rows(objective: Source, given: Given, islands: Archipelago) -> int:
    """Give the most rows of a call, where a batch objective gets the trials of several islands."""
    if not (objective.whole_batches and islands.preset.width):
        return 0
    return given.width or max(_LEAST_ROWS, math.ceil(islands.width / _MOST_CALLS))


def _require_asynchronous(job: Job) -> None:
    if job.restores:
        raise InputError(
            "asynchronous=True cannot follow a nonlinear equality under noise or on a front, "
            "where trials are corrected a generation at a time"
        )
    if not job.can_be_asynchronous:
        name = next(type(m.algorithm).__name__ for m in job.members if not m.takes_arrivals)
        method = name if job.method == "custom" else f"{job.method!r} ({name})"
        cure = "use the default of minimize, DE, CMAES, or a method of find_front"
        if job.method == "auto":
            cure = "leave exchange and n_islands to 'auto', or name DE or CMAES as the method"
        raise InputError(
            f"the method {method} needs whole generations, so it cannot be asynchronous: {cure}"
        )


def _avoids_repeats(preset: Preset, task: Task, objective: Source, limits: Limits) -> bool:
    """Say whether a trial that is known already is moved to a new point.

    The answer must not depend on timings, so a short budget is the sign of costly evaluations.
    """
    space = task.space
    if task.noisy or any(isinstance(algorithm, AskTell) for algorithm in preset.algorithms):
        return False  # which must be told the values of the very points that it asked for
    is_costly = task.budget <= _COSTLY * space.dim if task.budget else objective.runs_python
    if task.has_known and len(space.reals) < space.dim:
        return True
    can_exhaust = space.n_points <= (task.budget or _MOST_EXHAUSTED)
    if preset.avoids_repeats:
        return is_costly or can_exhaust or len(space.discrete) > 0
    # A published method keeps its steps on reals, and where the user counts its generations.
    if len(space.reals) or limits.max_generations is not None:
        return False
    return can_exhaust or (is_costly and objective.users_code)


def _n_checks(sources: list[Source], limits: Limits, noisy: bool, n_starts: int) -> int:
    can_differ = any(source.users_code for source in sources) and not sources[0].is_told
    has_room = (limits.max_evals or math.inf) >= max(_LEAST_CHECKED, n_starts + _CHECKS)
    return _CHECKS if can_differ and has_room and not noisy else 0


def _read_variables(
    fun: object, bounds: object, options: Options, plan: Plan
) -> tuple[Space, Array]:
    """Give the space, and the starting points as a matrix."""
    if bounds is None and isinstance(fun, Problem | Game):
        bounds = fun.bounds
    space = read_space(bounds, options["integrality"], plan.keeps_fixed)
    starts = read_starts(options["x0"], space)
    return anchored(space, starts), starts


def _choice_marks(space: Space) -> dict[str, list[int]]:
    return {str(k): marks(values) for k, values in space.choices.items() if are_lost(values)}


def _require_room(options: Options) -> None:
    """Refuse a size that cannot fit, before anything is worked out from it."""
    for name, least_bytes in _LEAST_BYTES.items():
        n = options.get(name)
        if isinstance(n, int | float | np.number) and 0 < n < math.inf:
            what = f"the arrays for {name} {int(n):,}"
            memory.require(int(n) * least_bytes, what, f"use a smaller {name}")


def read_job(
    fun: Any, bounds: Any, options: Options, plan: Plan, family: Family, signs: list[float]
) -> Job:
    """Make the job of a call whose options have been checked one by one.

    `plan` holds the seed, and what a resumed run must take over from its checkpoint.
    """
    _require_room(options)
    fun = foreign.adapted(fun)
    if isinstance(fun, foreign.ForeignProblem):
        if family.is_fit:
            raise InputError(f"{fun.name} gives no residuals: pass it to islands.minimize")
        bounds, with_own = foreign.with_own_settings(fun, bounds, options, len(signs))
        options = cast(Options, with_own)
    space, starts = _read_variables(fun, bounds, options, plan)
    if len(signs) > 1:
        space = replace(space, n_objectives=len(signs))
    elif len(read_goal(options["goal"])) > 1:
        raise InputError(
            "several outputs as the goal make a front: pass them to islands.find_front"
        )
    noisy = options["noisy"]
    objective = _read_objective(fun, bounds, space, options, family.is_fit)
    tolerance = options["equality_tolerance"]
    constraints = read_constraints(options["constraints"], space, tolerance, options["jit"])
    sources = [objective, *constraints]
    repair = read_repair(options)
    known = read_known(options["known"], space, sources, signs, noisy, repair)
    space = exact_for(space, np.vstack([starts, known.points]) if known else starts)
    limits = _read_limits(options, space, family.evals_per_variable * max(1, space.n_free))

    given = _read_given(options, plan)
    task = Task(
        space=space,
        starts=starts,
        budget=limits.budget(space.dim) if plan.budget is None else plan.budget,
        asked_width=given.width,
        n_islands=given.n_islands,
        exchange=given.exchange,
        n_g=room_for_g(sources, space.n_variables),
        noisy=noisy,
        asynchronous=options["asynchronous"],
        has_width=given.width is not None or options["asynchronous"],
        asks_for_islands=given.n_islands is not None,
        has_island_count=isinstance(options["n_islands"], int),
        has_target=limits.target is not None if plan.has_target is None else plan.has_target,
        has_known=known is not None,
        has_jac=objective.has_jac,
        is_fit=family.is_fit,
        is_all_linear=all(source.n_g is not None for source in constraints) and not objective.n_g,
    )
    if given.method == "auto":
        task = _for_auto(task, plan, limits, options)
    islands = choose_islands(family, given, task)
    avoids_repeats = plan.avoids_repeats
    if avoids_repeats is None:
        may_move = family.may_move_trials
        avoids_repeats = may_move and _avoids_repeats(islands.preset, task, objective, limits)
    job = Job(
        sources=sources,
        known=known,
        repair=repair,
        initializer=options["initializer"],
        asynchronous=task.asynchronous,
        method=given.method if isinstance(given.method, str) else "custom",
        given=given,
        members=islands.members,
        n_islands=islands.n_islands,
        width=islands.width,
        exchange=islands.exchange,
        limits=limits,
        plan=plan._replace(
            budget=task.budget,
            width=islands.width if islands.fits_width else None,
            n_islands=islands.n_islands,
            has_target=task.has_target,
            fills_cores=task.fills_cores,
            avoids_repeats=bool(avoids_repeats),
            choice_marks=_choice_marks(space) if options["checkpoint"] else None,
        ),
        starts=starts,
        signs=tuple(signs),
        skip_errors=options["on_error"] == "skip",
        noisy=noisy,
        pooled_rows=_pooled_rows(objective, given, islands),
        avoids_repeats=avoids_repeats,
        equalities=read_equalities(sources, space, tolerance, noisy or len(signs) > 1),
        n_checks=_n_checks(sources, limits, noisy, len(starts)),
        vector_room=task.vector_room,
        kept_back=noise.kept_back(limits.max_evals) if noisy else 0,
        history_rows=options["history_rows"],
        extra=islands.preset.extra,
    )
    if job.asynchronous:
        _require_asynchronous(job)
    warn_of_unused_input(job)
    return job
