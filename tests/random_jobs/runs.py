"""One run of a job in a folder of its own, which may take several calls, and its judgement."""

import dataclasses
import math
import pickle
import warnings
from functools import partial

import numpy as np
import scipy.optimize
from support import answer_of, read_log

import islands
from random_jobs import contests, judge, judge_islands, logs, searching
from random_jobs.judge import Evidence, require
from random_jobs.models import ModelError
from random_jobs.recording import RAISED

# The warnings that a random job may rightly get.
_FAIR_WARNINGS = (
    "x0 has",
    "jac is not used",
    "every variable is fixed",
    "using 0 of the",
    "cannot be shared equally",
    "is only a random sample",
    judge_islands.NO_EXCHANGE,
)


def _through_scipy(fun, bounds, x0, args=(), constraints=(), jac=None, **options):
    given = {"bounds": bounds, "constraints": constraints, "jac": jac, "options": options}
    found = scipy.optimize.minimize(fun, x0[0], args, islands.scipy_method, **given)
    return islands.Result(**{f.name: found[f.name] for f in dataclasses.fields(islands.Result)})


def _difference(first, second):
    """Give the names of the fields that differ."""
    names = []
    for name in first.keys() | second.keys():
        try:
            np.testing.assert_equal(first.get(name), second.get(name))
        except AssertionError:
            names.append(name)
    return sorted(names)


def require_same(first, second, promise, but=()):
    different = _difference(answer_of(first, but), answer_of(second, but))
    require(type(first) is type(second) and not different, promise, different)


class Run:
    def __init__(self, job, folder):
        folder.mkdir(exist_ok=True)
        self.job, self.folder = job, folder
        self.checkpointed = {"checkpoint": folder / "run.ckpt", "resume": True}
        self.known = job.known
        self.n_forgotten, self.was_extended = 0, False
        self.n_calls, self.n_restarts, self._was_cut_short = 0, 0, False
        self.fair_warnings = list(_FAIR_WARNINGS)
        if job.known_is_stale:
            self.known = tuple(array[:0] for array in self.known)
            self.fair_warnings.append("but the objective gave")
        if any(one.keep_feasible for one in job.constraints):
            self.fair_warnings.append("no value at the best points of known")
        if job.entry not in ("find_optima", "find_front") and len(job.space) > 300:
            self.fair_warnings.append("the descents of auto do not follow constraints")
        if job.jac and abs(job.model.scale) < 1e-290 and np.abs(job.space.limits).max() > 1e18:
            self.fair_warnings.append("jac does not match")  # the model's gradient underflows to 0

    def arguments(self, mishaps=()):
        job = self.job
        if job.entry == "coevolve":
            return {"fun": contests.Payoff(self.folder), **job.space.arguments(), **job.options}
        return job.arguments(job.objective(self.folder, mishaps))

    @property
    def entry(self):
        special = {"Search": searching.in_steps, "scipy_method": _through_scipy}
        return special.get(self.job.entry) or getattr(islands, self.job.entry)

    def call(self, entry=None, mishaps=(), **control):
        """Make one call, and give its result."""
        arguments = self.arguments(mishaps) | control
        fun, bounds = arguments.pop("fun"), arguments.pop("bounds")
        self.n_calls += 1
        if self._was_cut_short and self.job.closes:  # a resume forgets the closing in between
            self.n_forgotten = math.inf
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = (entry or self.entry)(fun, bounds, **arguments)
        for warning in caught:
            text, place = str(warning.message), f"{warning.filename}:{warning.lineno}"
            is_fair = any(words in text for words in self.fair_warnings)
            require(is_fair, f"no warning, such as: {text[:24]}", text, place)
        judge_islands.judge_warnings([str(warning.message) for warning in caught], result)
        self._was_cut_short = result.stop_reason in ("interrupted", "max_time", "callback")
        return result

    def _count(self, name):
        return (self.folder / name).stat().st_size if (self.folder / name).exists() else 0

    @property
    def calls(self):
        return self.job.objective(self.folder).calls()

    @property
    def log(self):
        return read_log(self.folder / "log.csv") if self.job.has_log else None

    def _evidence(self, log):
        evidence = partial(
            Evidence,
            self.job,
            known=self.known,
            n_forgotten=self.n_forgotten,
            was_extended=self.was_extended,
        )
        if not self.job.is_compiled:
            return evidence(self.calls)
        if log is None:
            return evidence(None)
        logged = logs.logged_calls(self.job, log)
        logged = logged.only(logs.seen_by_objective(evidence(None), logged))
        for row in range(0, len(logged), 1 + len(logged) // 300):
            logged.values[row] = self.job.model.values(logged.x[row])
        return evidence(logged)

    def judge(self, result):
        job = self.job
        if job.entry == "coevolve":
            contests.judge_contest(job, result, self._count("payoffs"))
            return
        log = self.log
        evidence = self._evidence(log)
        if job.options.get("on_error") != "skip" and job.entry != "Search":
            require(RAISED not in self.calls.endings, "an exception reaches the caller")
        for calls in self.folder.glob("calls-*") if job.has_initializer else ():
            is_loaded = calls.with_name(calls.name.replace("calls", "loaded")).exists()
            require(is_loaded, "each process that evaluates has called the initializer")
        judge.judge_result(evidence, result)
        judge_islands.judge_islands(evidence, result)
        if log is not None:
            logs.judge_log(evidence, result, log)
            judge_islands.judge_islands_of_log(result, log)
        if job.has_repair and not self.n_forgotten:
            # A Search that starts again makes the points of its last turns anew.
            judge.judge_repairs(self._count("repairs") / (1 + self.n_restarts), result)

    def judge_error(self, error: ModelError):
        """The model has raised, which is right only if it was not to be skipped."""
        job = self.job
        require(job.options.get("on_error") != "skip", "a skipped exception does not end the run")
        is_named = any(map(job.model.is_in_hole, np.atleast_2d(error.x).astype(float)))
        require(is_named, "the error names its point", error.x)
        require(hasattr(error, "result"), "the error has the result so far")
        require(error.result.nfev <= job.budget, "nfev is within the budget")
        judge.judge_calls(self._evidence(None))
        self.judge_saved_forms(error.result)

    def judge_saved_forms(self, result):
        for name in ("result.zip", "result.json"):
            result.save(self.folder / name)
            require_same(result, islands.load(self.folder / name), f"{name} gives the result back")
        require_same(result, pickle.loads(pickle.dumps(result)), "a pickle gives the result back")
        require(repr(result) and result._repr_html_(), "a result can be shown")
        if self.job.entry != "coevolve":
            result.save(self.folder / "result.csv")
            self._judge_table(result, read_log(self.folder / "result.csv"))

    def _judge_table(self, result, rows):
        space = self.job.space
        name = {islands.FrontResult: "front", islands.OptimaResult: "optima"}.get(type(result))
        points = result[name] if name else [result.x]
        read = [space.vector({name: row[name] for name in space.names}) for row in rows]
        require(judge.keys(read) == judge.keys(points), "result.csv holds the answer", rows[:1])
