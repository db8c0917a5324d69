"""The judge. It holds a result against the objective's real calls, and against the docs' promises.

It knows nothing of the engine, and uses only public names.
"""

import math
import re
from dataclasses import dataclass

import numpy as np

from random_jobs.job import Job
from random_jobs.operators import repaired
from random_jobs.recording import RETURNED, Calls

_CHECKS = 3  # evaluations that are kept for checking the workers
_MOST_REPAIRS = 15  # for each evaluation or individual


class Fault(AssertionError):
    """A broken promise. Its first argument names the promise, and any others say more."""


def require(holds, promise, *details):
    if not holds:
        raise Fault(promise, *details)


def keys(rows):
    return [row.tobytes() for row in np.asarray(rows, float) + 0.0]


def _is_kept(output, returned):
    if np.ma.isMaskedArray(returned):
        return np.array_equal(output, returned.filled(np.nan), equal_nan=True)
    return np.array_equal(output, returned)


@dataclass(frozen=True)
class Evidence:
    """What is known of a run from outside."""

    job: Job
    calls: Calls | None  # None for a compiled objective with no log
    known: tuple  # the earlier points and their values
    n_forgotten: float = 0  # the most calls that the docs let a stop or a failure waste
    was_extended: bool = False  # whether it had ended once, on a smaller budget

    @property
    def has_forgotten_answers(self):
        """Whether a closing has evaluated points that the run, once resumed, has forgotten."""
        return self.job.closes and (self.n_forgotten > 0 or self.was_extended)

    def violations(self, rows):
        """Give the least and the greatest violation of each row that rounding allows."""
        least, most = np.zeros(len(rows)), np.zeros(len(rows))
        tolerance = self.job.options.get("equality_tolerance", 1e-4)
        for constraint in self.job.constraints:
            beyond, rounding = constraint.excess(rows, tolerance)
            least += np.maximum(beyond - rounding, 0) * (1 - 1e-12)
            most += np.maximum(beyond + rounding, 0) * (1 + 1e-12)
        return least, most

    @property
    def with_values(self):
        """The calls that gave finite values."""
        return self.calls.only(np.isfinite(self.calls.values).all(axis=1))

    def require_true_values(self, rows, values, what):
        """Each row is a point that was evaluated or known, and has its true values."""
        job = self.job
        rows, values = np.asarray(rows, float), np.reshape(values, (len(rows), -1))
        require(job.space.holds(rows).all(), f"{what} lies in the space", rows)
        if self.calls is not None:
            seen = {*keys(self.with_values.x), *keys(self.known[0])}
            require(seen.issuperset(keys(rows)), f"{what} was evaluated", rows)
        if not job.model.noise:
            true = np.array([job.model.values(x) for x in rows]).reshape(values.shape)
            is_rounded = job.model.n_residuals > 0 or job.is_noisy
            is_same = np.allclose(values, true, 1e-12 * is_rounded, 1e-320 * is_rounded)
            require(is_same, f"{what} has its true value", f"{values[:3]} for {true[:3]}")

    def require_outputs(self, x, outputs):
        is_one_of_many = self.job.is_front or self.job.entry == "find_optima" or self.job.is_noisy
        is_known = keys([x])[0] in keys(self.known[0])
        if self.job.has_outputs and not (is_known and is_one_of_many):
            true = self.job.model.outputs(np.asarray(x, float))
            is_same = {
                name for name in outputs if not re.fullmatch(r"(cost|g)\d+", name)
            } == true.keys()
            is_same = is_same and all(_is_kept(outputs[name], true[name]) for name in true)
            require(is_same, "the outputs are those at the point", outputs, true)


def judge_calls(evidence):
    """The objective sees only the points that it may see."""
    job, rows = evidence.job, evidence.calls.x
    require(job.space.holds(rows).all(), "calls lie in the space", rows[~job.space.holds(rows)][:1])
    if job.has_repair:
        is_repaired = all(np.array_equal(repaired(job.space, x), x) for x in rows)
        require(is_repaired, "calls are repaired")
    for constraint in job.constraints:
        beyond, rounding = constraint.excess(rows, 0.0)
        if constraint.keep_feasible:
            require((beyond <= rounding).all(), "keep_feasible keeps points from the objective")


def _judge_equalities(evidence):
    """A linear equality that can be met is met by every trial of a method other than a descent."""
    job = evidence.job
    planes = [one for one in job.constraints if one.is_equality and one.form == "linear"]
    has_descents = job.method in ("auto", "sqp") and not job.is_front and not job.is_noisy
    measures_around = job.entry in ("least_squares", "find_optima")
    if len(planes) != 1 or planes[0].shift or has_descents or measures_around or job.has_repair:
        return
    if not job.space.is_plain or np.ptp(job.space.limits, axis=0).min() < 1.5:
        return  # rounding decides in a box that is narrow for its distance from 0
    starts = {*keys(job.starts), *keys(job.known[0]), *keys(evidence.known[0])}
    rows = evidence.calls.x[[key not in starts for key in keys(evidence.calls.x)]]
    beyond, _ = planes[0].excess(rows, 0.0)
    require((beyond < 1e-4).all(), "trials lie on a linear equality", beyond.max(initial=0))


def _judge_counts(evidence, result):
    job, calls = evidence.job, evidence.calls
    require(result.nfev <= job.budget, "nfev is within the budget", result.nfev)
    history = result.history
    is_counted = (np.diff(history.nfev) >= 0).all() and history.nfev[-1] == result.nfev
    require(is_counted, "the history counts up to nfev", history.nfev, result.nfev)
    if calls is None:
        return
    n_extra = len(calls) - result.nfev - result.n_retried
    require(n_extra <= evidence.n_forgotten, "every call is counted", len(calls), result.nfev)
    repeats_batches = job.options.get("batch") and result.n_retried  # which count all their rows
    if not any(one.keep_feasible for one in job.constraints) and not repeats_batches:
        require(n_extra >= 0, "nfev counts only calls", len(calls), result.nfev)
    if job.entry != "Search" and not evidence.n_forgotten and not repeats_batches:
        n_raised = int((calls.endings != RETURNED).sum())
        is_same = n_raised == result.n_failed + result.n_retried
        require(is_same, "failures are counted", n_raised, result.n_failed, result.n_retried)
    require(bool(result.first_error) == (result.n_failed > 0), "the first error is kept")


def _judge_stop(evidence, result):
    job, reason, options = evidence.job, result.stop_reason, evidence.job.options
    needed = {"converged": "tol", "target": "target", "stall": "stall", "max_time": "max_time"}
    if options.get("method") == "sqp":  # whose descents end by themselves
        del needed["converged"]
    require(needed.get(reason) in {None, *options}, "the stop rule was given", reason)
    if reason == "max_generations":
        n_beyond = result.nit - options[reason]  # points that are out still come back
        is_in_time = n_beyond >= 0 if options.get("asynchronous") else n_beyond == 0
        require(is_in_time, "it stops at that generation", result.nit)
    if reason == "max_evals" and job.space.n_free:
        least = job.budget // 2 if job.closes else job.budget
        require(result.nfev >= least - _CHECKS, "the budget is spent", result.nfev)
    if reason == "target":
        is_reached = result.feasible and job.signs[0] * (result.fun - options["target"]) <= 0
        require(is_reached, "the target is reached", result.fun)
    if evidence.calls is None or any(one.keep_feasible for one in job.constraints):
        return
    if reason == "failed" and not job.n_known and not len(evidence.known[0]):  # which one confirms
        require(not len(evidence.with_values), "a failed run found no value")
    if reason == "exhausted":
        n_seen = len({*keys(evidence.calls.x), *keys(evidence.known[0])})
        require(n_seen == job.space.n_points, "every point was evaluated", n_seen)


def _judge_starts(evidence, result):
    """With room to spare, every starting point is evaluated as it was given."""
    job = evidence.job
    has_room = result.stop_reason == "max_evals" and job.budget >= 4 * job.n_starts + 40
    is_kept_out = any(one.keep_feasible for one in job.constraints)
    if has_room and "n_islands" not in job.options and not is_kept_out:
        starts = list(job.starts)
        if job.has_repair:  # whose changes may be rounded on a log scale
            starts = [x for x in starts if np.array_equal(repaired(job.space, x), x)]
        seen = {*keys(evidence.calls.x), *keys(evidence.known[0])}
        require(seen.issuperset(keys(starts)), "x0 is evaluated")


def _judge_best(evidence, result):
    job = evidence.job
    has_value = math.isfinite(result.fun)
    reaches_target = job.signs[0] * (result.fun - job.options.get("target", result.fun)) <= 0
    has_ended = result.stop_reason not in ("interrupted", "failed", "error", "running")
    is_success = has_ended and has_value and result.feasible and reaches_target
    require(result.success == is_success, "success means what the docs say", result.message)
    if job.space.form == "dict":
        is_same = np.array_equal(job.space.vector(result.params), result.x)
        require(is_same, "params is x by name", result.params, result.x)
    if has_value:
        evidence.require_true_values([result.x], [result.fun], "the answer")
        evidence.require_outputs(result.x, result.outputs)
        least, most = evidence.violations(result.x[None].astype(float))
        is_true = least[0] <= result.violation <= most[0]
        require(is_true, "the violation is that at x", result.violation, least, most)
        require(result.feasible == (result.violation == 0), "feasible means no violation")
        if job.is_named and result.outputs:
            required = [one for one in job.constraints if one.form == "returned"]
            margins = {
                f"g{k}": one.limit - one.height(result.x.astype(float))
                for k, one in enumerate(required)
            }
            require(
                result.margins == margins, "the margins are those at x", result.margins, margins
            )
    if has_value and evidence.calls is not None and job.entry != "find_optima" and not job.is_noisy:
        is_own = keys([result.x])[0] in keys(evidence.calls.x)
        require(is_own, "the run has evaluated its answer", result.x)
    # After a failure, values beyond the failed point count only once a resume gets there again.
    may_not_have_caught_up = evidence.n_forgotten > 0 and result.stop_reason == "max_time"
    if job.is_noisy:
        _judge_estimate(evidence, result)
    elif evidence.calls is not None:
        if not (evidence.has_forgotten_answers or may_not_have_caught_up):
            _require_none_better(evidence, result)


def _require_none_better(evidence, result):
    job, calls = evidence.job, evidence.with_values
    if not math.isfinite(result.fun):
        require(not len(calls), "a finite value is the answer", result.message)
        return
    _, most = evidence.violations(calls.x)
    rounding = 1e-12 * abs(result.fun) if job.model.n_residuals else 0.0
    is_lower = job.signs[0] * (calls.values[:, 0] - result.fun) < -rounding
    is_better = (most < result.violation) | ((most == 0) & is_lower)
    better = calls.only(is_better)
    require(not len(better), "no evaluated point is better", result.fun, better.values[:3])


def _is_kept_out(job, result):
    """Say whether the answer may be a known point that `keep_feasible` lets nobody evaluate."""
    return not result.feasible and any(one.keep_feasible for one in job.constraints)


def _judge_estimate(evidence, result):
    """A noisy value is a mean of evaluations at x, and has a standard error."""
    if not math.isfinite(result.fun):
        return
    calls = evidence.with_values
    values = calls.values[(calls.x == result.x).all(axis=1), 0].tolist()
    values += evidence.known[1][(evidence.known[0] == result.x).all(axis=1), 0].tolist()
    slack = 1e-12 * max(map(abs, values)) + 1e-310
    is_between = min(values) - slack <= result.fun <= max(values) + slack
    require(is_between, "a noisy value is a mean of those at x", result.fun)
    job = evidence.job
    if result.stop_reason == "max_evals" and job.budget >= 100 and not _is_kept_out(job, result):
        is_measured = result.fun_error <= max(values) - min(values) + slack
        require(is_measured, "a noisy value has its error", result.fun_error)


def _judge_fit(evidence, result):
    job = evidence.job
    if not math.isfinite(result.fun) or job.is_noisy:
        return
    fails_in_batches = job.options.get("batch") and job.model.hole == "raises"
    has_room = job.budget > 20 * len(job.space) or not fails_in_batches
    has_ended = result.stop_reason not in ("interrupted", "error")
    if has_ended and has_room and not _is_kept_out(job, result):
        is_true = np.array_equal(result.residuals, job.model.residuals(result.x.astype(float)))
        require(is_true, "the residuals are those at x", result.residuals)
    require(not (result.x_error < 0).any(), "errors are not negative", result.x_error)


def _judge_optima(evidence, result):
    if not result.feasible or not math.isfinite(result.fun):
        require(not len(result.optima), "an optimum is feasible")
        return
    evidence.require_true_values(result.optima, result.optima_fun, "an optimum")
    require(not evidence.violations(result.optima)[0].any(), "an optimum is feasible")
    minimised = evidence.job.signs[0] * result.optima_fun
    is_sorted = (np.diff(minimised) >= 0).all() and result.optima_fun[0] == result.fun
    require(is_sorted, "the optima come best first", result.optima_fun, result.fun)
    require(len(set(keys(result.optima))) == len(result.optima), "the optima are distinct")
    for x, outputs in zip(result.optima, result.optima_outputs, strict=True):
        evidence.require_outputs(x, outputs)


def _dominated(points, by):
    """Say for each of the points whether a row of `by` dominates it."""
    return np.array([((by <= p).all(axis=1) & (by < p).any(axis=1)).any() for p in points], bool)


def _judge_front(evidence, result):
    job, front = evidence.job, result.front_fun * evidence.job.signs
    require(len(front) <= job.options.get("front_size", 100), "the front keeps to its size")
    require(result.feasible == (len(front) > 0), "a front is feasible if it has a point")
    if len(front):
        evidence.require_true_values(result.front, result.front_fun, "a point of the front")
        require(not evidence.violations(result.front)[0].any(), "the front is feasible")
        require(not _dominated(front, front).any(), "the front does not dominate itself")
    for x, outputs in zip(result.front, result.front_outputs, strict=True):
        evidence.require_outputs(x, outputs)
    if evidence.calls is not None and not evidence.was_extended:  # beyond the room it planned for
        calls = evidence.with_values
        feasible = calls.values[evidence.violations(calls.x)[1] == 0] * job.signs
        require(len(front) or not len(feasible), "a feasible point makes a front")
        n_beaten = _dominated(front, feasible).sum()
        require(not n_beaten, "no evaluated point dominates the front", n_beaten, len(front))


def _judge_population(evidence, result):
    rows, values = result.population, result.population_fun.reshape(len(result.population), -1)
    require(evidence.job.space.holds(rows).all(), "the population lies in the space")
    some = np.flatnonzero(np.isfinite(values).all(axis=1))[:: 1 + len(rows) // 30]
    if len(some):
        evidence.require_true_values(rows[some], values[some], "an individual")


def judge_repairs(n_repairs, result):
    sizes = np.resize(result.settings["island_size"], result.settings["n_islands"])
    most = _MOST_REPAIRS * (result.nfev + sizes.sum() + 300)
    require(n_repairs <= most, "a repair is called a few times a point", n_repairs, result.nfev)


def judge_result(evidence, result):
    job = evidence.job
    _judge_counts(evidence, result)
    _judge_stop(evidence, result)
    if evidence.calls is not None:
        judge_calls(evidence)
        _judge_equalities(evidence)
        _judge_starts(evidence, result)
    if len(result.population):
        _judge_population(evidence, result)
    if job.is_front:
        _judge_front(evidence, result)
        return
    _judge_best(evidence, result)
    if job.entry == "least_squares":
        _judge_fit(evidence, result)
    if job.entry == "find_optima":
        _judge_optima(evidence, result)
