"""The one builder of each kind of result. A run, `Search.result` and `load` all come here."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, TypedDict

import numpy as np

from ..kernels.state.batch import true_violation
from ..methods.closing.fit import statistics as fit_statistics
from ..methods.closing.replay import conclude_now
from ..methods.fronts.subset import front_of
from ..objectives.criteria import read_criteria
from ..objectives.outputs import Outputs
from ..objectives.storing import RESIDUALS
from ..records.core import Core, Evaluated, Positions
from ..records.life import Conclusion, Execution, FitStatistics, LifeCycle
from ..records.request import Answer, Request
from ..records.runs import History, State
from ..settings import Described
from ..space.space import BOX, Array, Space
from ..system import copying
from .held import beyond_search, core_with_held
from .history import Timeline, true_violations
from .runs import CoevolutionResult, FitResult, FrontResult, OptimaResult, Outcome, Result

MESSAGES = {
    "target": "reached the target",
    "stall": "the best point stopped improving",
    "converged": "converged within tol",
    "exhausted": "evaluated every point of the space",
    "failed": "every evaluation failed",
    "max_generations": "reached max_generations",
    "max_evals": "spent the evaluation budget",
    "max_time": "reached max_time",
    "callback": "stopped by the callback",
    "interrupted": "interrupted",
}

_OUTAGE = "stopped by an outage, in which a point that had worked failed too"
_NO_VALUE = "no evaluation gave a finite value"
_MOST_NAMED = 5  # residuals in a message

# The stop reasons of a result that was built before its run was done.
UNFINISHED = {
    "running": "not done yet",
    "checkpoint": "read from a checkpoint",
    "error": "ended by an exception",
}


# This hears how many islands' populations have been copied, and may give up their memory. So a
# builder reads the populations last.
Release = Callable[[int], None] | None


@dataclass(frozen=True)
class Run:
    """All that a result is built from."""

    request: Request
    core: Core
    life: LifeCycle
    execution: Execution
    stop_reason: str


class _Common(TypedDict):
    """The fields that all results have."""

    nfev: int
    nit: int
    success: bool
    message: str
    stop_reason: str
    n_failed: int
    n_retried: int
    first_error: str | None
    seed: int
    elapsed: float
    workers: int
    cores: list[int] | None
    width: int | None
    timing: dict[str, float]
    history: History
    settings: Described


class _Point(TypedDict):
    """The fields that describe one point."""

    x: Array
    fun: float
    feasible: bool
    violation: float


class _Best(_Common, _Point):
    """The fields of a result with one answer, but for the population."""

    fun_error: float | None
    outputs: Outputs


class _Population(TypedDict):
    population: Array
    population_fun: Array


class _Islands(_Population):
    """The fields that show the islands at the end."""

    population_island: Array
    island_x: Array
    island_fun: Array
    island_violation: Array


def _point(request: Request, rows: Evaluated, row: int) -> _Point:
    """With several objectives, `fun` is the first of them, minimised."""
    violation = true_violation(rows.violation.item(row))
    sign = request.signs[0] if len(request.signs) == 1 else 1.0
    return _Point(
        x=request.space.unpack(rows.x[row]),
        fun=sign * rows.f.item(row),
        feasible=violation == 0,
        violation=violation,
    )


def _population(
    request: Request, positions: Positions, release: Release = None, n_workers: int = 1
) -> _Population:
    """Copy a few islands at a time, so that a large run needs no second population."""
    space, n_objectives, populations = request.space, len(request.signs), positions.populations
    ends = np.cumsum(populations.sizes)
    x = np.empty((ends[-1], space.n_variables), float if space.kind == BOX else np.int64)
    fun = np.empty((ends[-1], n_objectives) if n_objectives > 1 else ends[-1])

    def copy(part: range) -> int:
        place, end = populations.place(part), ends[part.stop - 1]
        rows, f = populations.buffers.x[place], populations.buffers.f[place]
        x[end - len(f) : end] = space.unpack(rows)
        fun[end - len(f) : end] = request.values(rows, f)
        return part.stop

    n_threads = copying.n_threads(x.nbytes, n_workers)
    for n_copied in copying.in_threads(copy, populations.parts(), n_threads):
        if release:
            release(n_copied)
    return _Population(population=x, population_fun=fun)


def _islands(run: Run, release: Release) -> _Islands:
    request, best = run.request, run.core.best
    return _Islands(
        island_x=request.space.unpack(best.x),
        island_fun=request.values(best.x, best.f),
        island_violation=true_violations(best.violation),
        population_island=run.core.populations.islands,
        **_population(request, run.core, release, run.execution.workers),
    )


def _shortfall(run: Run, best: _Point) -> str:
    """Say what keeps the best point from being a success, if anything does."""
    request, has_value = run.request, math.isfinite(best["fun"])
    criteria = read_criteria(request.search)
    breaches = (
        list(criteria.breaches(_outputs(run, best["x"]))) if criteria and best["violation"] else []
    )
    if breaches and has_value:
        return f"no feasible point was found: at the nearest, {', and '.join(breaches)}"
    if has_value and best["violation"] == math.inf:
        return "no feasible point was found: a constraint was NaN or infinite at every point"
    if best["violation"] and (has_value or best["violation"] < math.inf):
        return "no feasible point was found"
    if not has_value:
        return _NO_VALUE
    target = request.rules.get("target")
    if target is not None and request.signs[0] * (best["fun"] - float(target)) > 0:
        return "the target was not reached"
    return ""


def _message(run: Run, first_error: str | None, shortfall: str) -> str:
    reason, space = run.stop_reason, run.request.space
    if reason in UNFINISHED:
        return UNFINISHED[reason]
    if space.kind == BOX and not space.n_free:
        message = "every variable is fixed"
    elif run.life.outage:
        message = f"{_OUTAGE}: {run.life.outage}"
    elif reason == "failed":
        have_all_failed = run.core.counts.failures.sum() == run.core.nfev
        message = f"{MESSAGES[reason]}: {first_error}" if have_all_failed else _NO_VALUE
    elif reason == "converged" and run.request.rules.get("tol") is None:
        message = "the descent has ended" if shortfall else "the descent has converged"
    else:
        message = MESSAGES[reason]
    if shortfall and reason != "failed":
        message += f"; {shortfall}"
    if run.request.search.get("asynchronous"):
        message += "; the run was asynchronous, so its seed does not repeat it"
    return "; ".join([message, *run.life.doubts])


def _common(run: Run, timeline: Timeline, shortfall: str = "") -> _Common:
    request, core, beyond = run.request, run.core, beyond_search(run.life)
    first_error = run.life.first_failure.text if run.life.first_failure else None
    ended_well = run.stop_reason not in (*UNFINISHED, "interrupted", "failed")
    return _Common(
        nfev=core.nfev + beyond.nfev,
        nit=core.nit,
        success=ended_well and not shortfall,
        message=_message(run, first_error, shortfall),
        stop_reason=run.stop_reason,
        n_failed=int(core.counts.failures.sum()) + beyond.n_failed,
        n_retried=run.life.n_retried,
        first_error=first_error,
        seed=request.plan.seed,
        elapsed=run.execution.elapsed,
        workers=run.execution.workers,
        cores=run.execution.cores,
        width=request.width,
        timing=run.execution.timing,
        history=timeline.history(beyond.nfev, run.execution.workers),
        settings=request.settings(),
    )


def _conclusion(run: Run) -> Conclusion | None:
    return conclude_now(run.request, run.core, run.life.closing, run.life.outputs)


def _outputs(run: Run, x: Array) -> Outputs:
    outputs = run.life.outputs.at(x)
    outputs.pop(RESIDUALS, None)
    return outputs


def _best_fields(run: Run, conclusion: Conclusion | None) -> _Best:
    request, core = run.request, run.core
    if conclusion is None:
        best, fun_error = _point(request, core.best, core.leader), None
    else:
        best, fun_error = _point(request, conclusion.points, 0), conclusion.error
    common = _common(run, Timeline(request, core), _shortfall(run, best))
    if not request.noisy:  # closing may have found a better point than the search
        common["history"].fun[-1] = best["fun"]
        common["history"].violation[-1] = best["violation"]
    return _Best(**common, **best, fun_error=fun_error, outputs=_outputs(run, best["x"]))


def _best_result(run: Run, release: Release) -> Result:
    best = _best_fields(run, _conclusion(run))
    return Result(**best, **_islands(run, release))


def _may_be_lows_and_highs(space: Space) -> bool:
    """Say whether the bounds also make sense in the form of SciPy's `least_squares`."""
    is_two_pairs = space.n_variables == len(space.bounds) == 2 and not space.names
    return is_two_pairs and not len(space.discrete) and (space.bounds[0] < space.bounds[1]).all()


def _fit_remarks(space: Space, fit: FitStatistics) -> Iterator[str]:
    for flags, remark in (
        (fit.undetermined, "not determined by the data"),
        (fit.on_bound, "on a bound"),
    ):
        if flags.any():
            yield f"{remark}: {', '.join(space.label(k) for k in np.flatnonzero(flags).tolist())}"
    not_finite = np.flatnonzero(~np.isfinite(fit.residuals))
    if 0 < len(not_finite) < len(fit.residuals):
        places = ", ".join(map(str, not_finite[:_MOST_NAMED]))
        places += " and more" if len(not_finite) > _MOST_NAMED else ""
        yield f"the data may have gaps, since these residuals are not finite: {places}"
    if len(fit.residuals) == 1 and space.n_free > 1 and not len(not_finite):
        yield "the function gave one number: it should give the residuals, and not their sum"
    if _may_be_lows_and_highs(space) and (fit.on_bound.any() or space.n_free < 2):
        yield "the bounds were read as (low, high) for each variable, and not as (lows, highs)"


def _fit_result(run: Run, release: Release) -> FitResult:
    space, conclusion = run.request.space, _conclusion(run)
    best = _best_fields(run, conclusion)
    fit = conclusion.fit if conclusion else None
    if fit is None:
        fit = fit_statistics(space, best["x"], run.life.outputs.at(best["x"]).get(RESIDUALS), {})
    best["message"] = "; ".join([best["message"], *_fit_remarks(space, fit)])
    return FitResult(
        **best,
        residuals=fit.residuals,
        x_error=np.sqrt(np.diag(fit.covariance)),
        covariance=fit.covariance,
        undetermined=fit.undetermined,
        on_bound=fit.on_bound,
        **_islands(run, release),
    )


def _optima_result(run: Run, release: Release) -> OptimaResult:
    request, conclusion = run.request, _conclusion(run)
    assert conclusion is not None
    optima = request.space.unpack(conclusion.points.x)
    return OptimaResult(
        **_best_fields(run, conclusion if len(optima) else None),
        optima=optima,
        optima_fun=request.values(conclusion.points.x, conclusion.points.f),
        optima_outputs=[_outputs(run, x) for x in optima],
        **_islands(run, release),
    )


def _front_result(run: Run, release: Release) -> FrontResult:
    request, core, timeline = run.request, run.core, Timeline(run.request, run.core)
    space, best = request.space, _point(request, core.best, core.leader)
    rows, minimised = front_of(core, space, request.goal.front_size)
    front = space.unpack(rows)
    return FrontResult(
        **_common(run, timeline, _shortfall(run, best)),
        front=front,
        front_outputs=[_outputs(run, point) for point in front],
        front_fun=minimised * request.signs,
        feasible=len(front) > 0,
        violation=best["violation"],
        hypervolume=timeline.hypervolumes(minimised),
        **_islands(run, release),
    )


class _Side(NamedTuple):
    """One side of a contest: its last sample, and the best string of that."""

    x: Array
    fun: float
    population: Array
    population_fun: Array


def _side(request: Request, positions: Positions, index: int) -> _Side:
    space, sample = request.spaces[index], positions.populations[index]
    strings, payoffs = space.unpack(sample.x), request.values(sample.x, sample.f)
    if not len(sample):
        return _Side(np.zeros(space.dim, np.int64), -math.inf, strings, payoffs)
    return _Side(strings[payoffs.argmax()].copy(), float(payoffs.max()), strings, payoffs)


def _contest_result(run: Run, release: Release) -> CoevolutionResult:
    request, timeline = run.request, Timeline(run.request, run.core)
    first, second = (_side(request, run.core, index) for index in range(2))
    ones = timeline.of(run.core.traces.ones)
    return CoevolutionResult(
        **_common(run, timeline),
        x=(first.x, second.x),
        fun=(first.fun, second.fun),
        population=(first.population, second.population),
        population_fun=(first.population_fun, second.population_fun),
        trajectory=(ones[:, 0, : request.spaces[0].dim], ones[:, 1, : request.spaces[1].dim]),
    )


_BUILDERS: dict[Answer, Callable[[Run, Release], Outcome]] = {
    Answer.BEST: _best_result,
    Answer.FIT: _fit_result,
    Answer.OPTIMA: _optima_result,
    Answer.FRONT: _front_result,
    Answer.CONTEST: _contest_result,
}


def build_result(run: Run, release: Release = None) -> Outcome:
    """Build the kind of result that the request asks for."""
    run = replace(run, core=core_with_held(run.request, run.core, run.life))
    result = _BUILDERS[run.request.goal.answer](run, release)
    result.space = run.request.space
    return result


def build_state(
    request: Request, positions: Positions, nfev: int, nit: int, elapsed: float
) -> State:
    """Build what a callback gets. In a contest, its points and values are pairs."""
    island_fun = request.values(positions.best.x, positions.best.f)
    if request.goal.answer is Answer.CONTEST:
        sides = [_side(request, positions, index) for index in range(2)]
        x, fun, population, population_fun = zip(*sides, strict=True)
        return State(x, fun, nfev, nit, True, elapsed, island_fun, population, population_fun)  # type: ignore[arg-type]
    best, space = _point(request, positions.best, positions.leader), request.space
    return State(
        x=best["x"],
        fun=island_fun[positions.leader] if space.n_objectives > 1 else best["fun"],
        nfev=nfev,
        nit=nit,
        feasible=best["feasible"],
        elapsed=elapsed,
        island_fun=island_fun,
        params=space.params(best["x"]) if space.names else None,
        **_population(request, positions),
    )
