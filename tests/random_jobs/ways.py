"""The ways in which a job is run. Each must keep the same promises, and give the same result."""

import contextlib
import math
import multiprocessing
import shutil
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import islands
from random_jobs import job_files, refusals, searching
from random_jobs.dice import Dice
from random_jobs.judge import Fault, require
from random_jobs.models import ModelError
from random_jobs.recording import Mishap, Outage
from random_jobs.runs import Run, require_same

_MOST_PROGRAMS = 400  # evaluations
_MOST_SENT = 3000  # evaluations, since each task of an executor takes most of a millisecond


def _near_an_end(dice, n_calls):
    """Choose a call. Those of the first sample and of closing are the most likely."""
    n_calls = max(n_calls, 1)
    distance = dice.size(1, n_calls)
    return distance if dice.chance(0.4) else n_calls + 1 - distance


def _any_workers(dice):
    return dice.choice([1, 1, 2, 3])


def _on_workers(run, dice, plain):
    return run.call(workers=dice.choice([2, 2, 3, 5, None, -1]))


@cache
def _executor(kind, size):
    """They serve one job after another, as a user's would."""
    if kind == "threads":
        return ThreadPoolExecutor(size)
    return ProcessPoolExecutor(size, multiprocessing.get_context("spawn"))


def _through_an_executor(run, dice, plain):
    """The run may be cut off by an exception, and then goes on there or on workers."""
    job = run.job
    run.fair_warnings.append("its evaluations take turns")
    kind = dice.choice(["threads", "processes"])
    control = {"executor": _executor(kind, 3 if kind == "threads" else 2)}
    if not (_can_fail_once(job) and dice.chance(0.4)):
        return run.call(**control)
    mishaps = (Mishap("exception", _near_an_end(dice, len(plain.run.calls))),)
    try:
        run.call(mishaps=mishaps, **control, **run.checkpointed)
    except Outage as error:
        run.judge_saved_forms(error.result)
    else:
        require(len(run.calls) < mishaps[0].call, "an exception reaches the caller")
    run.n_forgotten = math.inf  # the call that raised is made again
    return run.call(**dice.choice([control, {"workers": _any_workers(dice)}]), **run.checkpointed)


def _pinned(run, dice, plain):
    run.fair_warnings += ["could not reserve the cores", "each island stays on one worker"]
    try:
        result = run.call(workers=dice.choice([1, None, -1]), pin=True)
    except islands.InputError as error:
        is_listed = run.job.options.get("asynchronous") or run.job.options.get("batch")
        require(is_listed and "pin=True is not possible" in str(error), "a run is pinned", error)
        return None
    require(len(set(result.cores)) == result.workers, "each worker has a core", result.cores)
    return result


def _finished_and_resumed(run, dice, plain):
    first = run.call(workers=_any_workers(dice), checkpoint_every=0.01, **run.checkpointed)
    require_same(first, islands.load(run.folder / "run.ckpt"), "a checkpoint gives the result")
    return run.call(workers=1, **run.checkpointed)


def _watched(run, dice, plain):
    counts = [0]
    result = run.call(workers=_any_workers(dice), callback=lambda state: counts.append(state.nfev))
    require(counts == sorted(counts) and counts[-1] <= result.nfev, "a callback sees the count")
    return result


def _stopped_by_a_callback(run, dice, plain):
    last = dice.size(1, plain.result.nit + 1) - 1
    control = {"workers": _any_workers(dice), **run.checkpointed}
    piece = run.call(callback=lambda state: state.nit >= last, **control)
    require_same(piece, islands.load(run.folder / "run.ckpt"), "a checkpoint gives the result")
    result = run.call(**control)
    if run.job.repeats and plain.result.stop_reason != "failed":
        # Their logs may differ, since the first piece can have made a check at its own best point.
        require_same(result, plain.result, "every way gives the same result")
    run.judge(result)


def interrupt(run, dice, n_calls):
    """Begin a run that will make so many calls, and press Ctrl-C in one of them."""
    mishaps = (Mishap("Ctrl-C", _near_an_end(dice, n_calls)),)
    piece = run.call(mishaps=mishaps, workers=1, **run.checkpointed)
    require(islands.load(run.folder / "run.ckpt").nfev == piece.nfev, "Ctrl-C saves all")
    run.judge_saved_forms(piece)


def _interrupted(run, dice, plain):
    interrupt(run, dice, len(plain.run.calls))
    return run.call(workers=_any_workers(dice), **run.checkpointed)


def _after_an_exception(run, dice, plain):
    mishaps = (Mishap("exception", _near_an_end(dice, len(plain.run.calls))),)
    run.fair_warnings.append("and then Outage at the same point")
    workers = _any_workers(dice)
    try:
        piece = run.call(mishaps=mishaps, workers=workers, **run.checkpointed)
    except Outage as error:
        run.judge_saved_forms(error.result)
    else:  # a check of the workers reports it as a difference
        is_reported = workers > 1 and piece.first_error == "Outage"
        require(is_reported or len(run.calls) < mishaps[0].call, "an exception reaches the caller")
        return None
    run.n_forgotten = math.inf  # other workers may have been evaluating
    return run.call(workers=_any_workers(dice), **run.checkpointed)


def _after_a_crash(run, dice, plain):
    """A worker ends in the middle of a call. With a timeout, no call is made in this process."""
    mishaps = (Mishap("crash", _near_an_end(dice, len(plain.run.calls))),)
    with contextlib.suppress(islands.WorkerError):
        run.call(mishaps=mishaps, workers=2, timeout=100, **run.checkpointed)
        require(len(run.calls) < mishaps[0].call, "a worker's death reaches the caller")
    run.n_forgotten = math.inf
    return run.call(workers=_any_workers(dice), **run.checkpointed)


def _retried(run, dice, plain):
    """One call raises, or ends its worker. A further try must leave no trace but its count."""
    what = dice.weighted({"exception": 5, "crash": 1})
    mishaps = (Mishap(what, _near_an_end(dice, len(plain.run.calls))),)
    if what == "crash":  # the checks of the workers are made in the caller, which would end
        return run.call(mishaps=mishaps, workers=2, retries=1, timeout=100)
    return run.call(mishaps=mishaps, workers=_any_workers(dice), retries=1)


def _after_an_outage(run, dice, plain):
    """All calls fail from some point on. If that stops the run, a resume must make it good."""
    mishaps = (Mishap("outage", dice.randrange(1, len(plain.run.calls) + 2)),)
    run.fair_warnings += ["at the same point", "no value at the best points of known"]
    control = {"checkpoint_every": 600, **run.checkpointed}
    piece = run.call(mishaps=mishaps, workers=_any_workers(dice), **control)
    if "outage" not in piece.message:
        return None
    require(islands.load(run.folder / "run.ckpt").message == piece.message, "an outage is stored")
    run.n_forgotten = math.inf
    return run.call(workers=_any_workers(dice), **control)


def _as_a_program(run, dice, plain):
    """The point goes through a template and a program, and `read` hands it to the objective."""
    (run.folder / "in.txt").write_text("\n".join(f"{{{{{name}}}}}" for name in run.job.space.names))

    def through_program(fun, bounds, **options):
        files = {"templates": [run.folder / "in.txt"], "folder": run.folder / "runs"}
        return run.entry(
            islands.Program("cp in.txt out.txt", read=fun.read, **files), bounds, **options
        )

    result = run.call(through_program, workers=_any_workers(dice))
    require(not list((run.folder / "runs").glob("*")), "a program leaves no folder")
    if run.job.repeats:
        require_same(result, plain.result, "every way gives the same result", ["objective"])
    return result


def _extended(run, dice, plain):
    """A run is finished on a smaller budget, and then resumed with its own."""
    smaller = dice.size(1, run.job.options["max_evals"])
    run.call(workers=1, max_evals=smaller, **run.checkpointed)
    run.was_extended = True
    return run.call(workers=_any_workers(dice), **run.checkpointed)


def _with_other_data(run, dice, plain):
    """A run is begun on a model with far better values, which must not pass as today's answer."""
    job, budget = run.job, run.job.options["max_evals"]
    gain = job.signs[0] * 1e3 * (abs(plain.result.fun) + abs(job.model.scale))
    earlier = Run(
        replace(job, model=replace(job.model, offset=job.model.offset - gain)), run.folder
    )
    if dice.chance(0.5):
        first = earlier.call(workers=1, max_evals=dice.size(40, budget // 2), **run.checkpointed)
    else:
        first = earlier.call(workers=1, callback=lambda state: True, **run.checkpointed)
    run.fair_warnings.append("have changed since the checkpoint")
    result = run.call(workers=_any_workers(dice), **run.checkpointed)
    if first.nfev < result.nfev and result.feasible and result.fun == first.fun:
        said = "not checked again" if result.stop_reason == "max_time" else "may be wrong"
        require(said in result.message, "a stored answer is confirmed", result.message)


def _from_its_log(run, dice, plain):
    """A new run starts from the log of the plain one, and so cannot end worse."""
    job, earlier = run.job, plain.run.calls
    run.known = earlier.x, earlier.values
    result = run.call(workers=_any_workers(dice), known=plain.run.folder / "log.csv")
    if not (job.is_front or job.is_noisy) and plain.result.feasible:
        is_no_worse = result.feasible and job.signs[0] * (result.fun - plain.result.fun) <= 0
        require(is_no_worse, "earlier evaluations count", result.fun, plain.result.fun)
    return result


def _from_a_job_file(run, dice, plain):
    return run.call(partial(job_files.run, run.job.entry, run.folder), workers=_any_workers(dice))


def _in_a_study(run, dice, plain):
    """`compare` gets the job's figures, and `speedup` the same answer on each count of workers."""
    arguments = Run(replace(run.job, has_log=False), run.folder).arguments()
    seed, method = arguments.pop("seed"), arguments.pop("method", run.job.method)
    if dice.chance(0.6):
        problems, methods = {"job": arguments}, {"own": {"method": method}}
        study = islands.compare(problems, methods, 2, seed=seed, entry=run.entry, progress=False)
        require(study.runs[0]["nfev"] == plain.result.nfev, "a study makes the same run")
    else:
        arguments |= {"seed": seed, "method": method, "entry": run.entry, "progress": False}
        study = islands.speedup(**arguments, workers=[2], repeats=1)
        require(study.same_answer, "speedup finds the same answer")
    study.save(run.folder / "study.json")
    if dice.chance(0.5):
        has_curves = any(getattr(study, "curves", []))
        kind = "convergence" if has_curves and dice.chance(0.5) else None
        require(study.plot(run.folder / "study.pdf", kind=kind).axes, "a study can be drawn")
    require(repr(islands.load(run.folder / "study.json")) == repr(study), "a study is saved")


def _asked_at_random(run, dice, plain):
    if dice.chance(0.3):
        return run.call(partial(searching.at_random, dice, 0))
    run.n_restarts = 5
    return run.call(partial(searching.at_random, dice, run.n_restarts), **run.checkpointed)


def _drawn(run, dice, plain):
    kinds = [None, "diversity", *["islands"] * isinstance(plain.result, islands.Result)]
    if run.job.model.hole == "raises" and run.job.options.get("on_error") != "skip":
        kinds.remove(None)  # a landscape would meet the hole that the run has missed
    figure = plain.result.plot(run.folder / "chart.png", dice.choice(kinds))
    require(figure.axes and (run.folder / "chart.png").stat().st_size, "a result can be drawn")


def _runs_itself(job):
    return job.entry not in ("Search", "scipy_method")


def suits_ranks(job):
    return _runs_itself(job) and "timeout" not in job.options


def _can_have_mishap(job):
    return _runs_itself(job) and not job.is_compiled and job.entry != "coevolve"


def _can_be_interrupted(job):
    """Only a call in this process can press Ctrl-C."""
    return _can_have_mishap(job) and "timeout" not in job.options


def _can_fail_once(job):
    is_lenient = job.options.keys() & {"on_error", "retries"}
    return _can_have_mishap(job) and not is_lenient and job.model.hole != "raises"


def _can_start_from_its_log(job):
    return _can_have_mishap(job) and job.has_log and not job.n_known


def _can_have_other_data(job):
    has_checks = job.options.get("max_evals", 0) >= 100 and not job.is_noisy
    is_plain = job.entry in ("minimize", "maximize") and not (job.n_known or job.model.hole)
    return _can_have_mishap(job) and has_checks and is_plain and job.n_starts < 30


def _can_have_outage(job):
    return (
        _can_have_mishap(job)
        and job.options.get("on_error") == "skip"
        and "retries" not in job.options
    )


def _can_be_a_program(job):
    is_plain = job.options.keys().isdisjoint({"args", "batch"}) and not job.jac
    has_returned = any(one.form == "returned" for one in job.constraints) and not job.is_named
    is_quick = job.budget <= _MOST_PROGRAMS and job.model.hole != "raises" and shutil.which("cp")
    return (
        _can_have_mishap(job)
        and job.entry != "scipy_method"
        and is_plain
        and is_quick
        and not has_returned
    )


def _suits_a_study(job):
    has_fixed_end = job.options.keys() & {"max_evals", "max_generations"}
    return _runs_itself(job) and job.repeats and job.model.hole != "raises" and has_fixed_end


class Way(NamedTuple):
    run: Callable  # of the `Run`, the dice and the plain run; it gives a result or None
    weight: float
    suits: Callable
    is_same: bool = True  # whether the result must be that of the plain run


WAYS = {
    "on workers": Way(_on_workers, 8, lambda job: job.entry != "Search"),
    "through an executor": Way(
        _through_an_executor, 6, lambda job: suits_ranks(job) and job.budget <= _MOST_SENT
    ),
    "pinned": Way(_pinned, 1.5, _runs_itself),
    "finished and resumed": Way(_finished_and_resumed, 2, _runs_itself),
    "watched": Way(_watched, 1.5, _runs_itself),
    "stopped by a callback": Way(_stopped_by_a_callback, 1.5, _runs_itself),
    "interrupted": Way(_interrupted, 3, _can_be_interrupted),
    "after an exception": Way(_after_an_exception, 3, _can_fail_once),
    "after a crash": Way(_after_a_crash, 0.3, _can_fail_once),
    "retried": Way(_retried, 1.5, _can_fail_once),
    "after an outage": Way(_after_an_outage, 6, _can_have_outage),
    "as a program": Way(_as_a_program, 3, _can_be_a_program, False),
    "extended": Way(
        _extended, 1.5, lambda job: _runs_itself(job) and "max_evals" in job.options, False
    ),
    "with other data": Way(_with_other_data, 4, _can_have_other_data, False),
    "from its log": Way(_from_its_log, 4, _can_start_from_its_log, False),
    "from a job file": Way(_from_a_job_file, 4, job_files.can_hold),
    "in a study": Way(_in_a_study, 0.6, _suits_a_study),
    "asked at random": Way(_asked_at_random, 10, lambda job: job.entry == "Search"),
    "drawn": Way(_drawn, 0.4, lambda job: True),
}


def draw(dice, job):
    """Choose one or two ways. A long job gets one."""
    weights = {name: way.weight for name, way in WAYS.items() if way.suits(job)}
    n = 1 if job.budget > 3000 else 2
    return tuple(dict.fromkeys(dice.weighted(weights) for _ in range(n)))


class Finished(NamedTuple):
    run: Run
    result: object


@contextlib.contextmanager
def named(way):
    """Add the name of a way to any fault in it."""
    try:
        yield
    except Exception as error:
        error.add_note(f"way: {way}")
        raise


def run_plainly(job, folder):
    """Run the job in this process. Gives None if it is rightly refused, or rightly raises."""
    run = Run(job, folder)
    try:
        result = run.call(**{} if job.entry == "Search" else {"workers": 1})
    except (islands.InputError, MemoryError) as error:
        if not refusals.is_listed(job, error):
            raise Fault("a refusal is one that the docs list", str(error)) from error
        of_reading = {"repairs"} if job.n_known else set()  # known points are checked against it
        traces = {path.name for path in folder.iterdir()} - of_reading
        require(not traces, "a refusal comes before any work", traces)
        return None
    except ModelError as error:
        run.judge_error(error)
        return None
    require(not refusals.due(job), "what the docs refuse is refused", refusals.due(job))
    run.judge(result)
    run.judge_saved_forms(result)
    return Finished(run, result)


def compare_with_plain(run, result, plain):
    if plain.result.stop_reason == "failed" and run.n_calls > 1:
        return  # a resume has tried again, as the cause might have been mended
    but = [] if "retries" in run.job.options else ["n_retried"]
    require_same(result, plain.result, "every way gives the same result", but)
    require(run.log == plain.run.log, "every way gives the same log")


def check(job, folder):
    """Run a job in all its ways, and raise at the first broken promise. Says whether it ran."""
    with named("plain"):
        plain = run_plainly(job, folder / "plain")
    for name in job.ways if plain else ():
        way, run = WAYS[name], Run(job, folder / name)
        with named(name):
            try:
                result = way.run(run, Dice(f"{job.options['seed']} {name}"), plain)
            except ModelError as error:
                require(not (job.repeats and way.is_same), "every way gives the same result", error)
                continue
            except islands.InputError as error:  # `auto` chooses by the budget and the workers
                if (job.repeats and way.is_same) or not refusals.is_listed(job, error):
                    raise
                continue
            if result is not None:
                run.judge(result)
                if job.repeats and way.is_same:
                    compare_with_plain(run, result, plain)
    return plain is not None
