"""`speedup`: wall time against worker count."""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from statistics import median
from time import perf_counter
from typing import Any

import numpy as np

from .. import notes
from ..api import arguments
from ..api.coevolution import coevolve
from ..api.optimize import minimize
from ..api.options import RunOptions, read_options
from ..display.progress import Progress
from ..errors import InputError, count, flag, one_of
from ..exchange import interval_of
from ..kernels.state.run import PHASES
from ..results.reports import Speedup
from ..system import cores
from . import farm, labels, machine
from .calls import Call, entry_for
from .statistics import karp_flatt

MODES = ("fixed", "weak", "paper")
_STOP_RULES = ("max_evals", "max_generations", "target", "stall")
_PATIENCE = 2.0  # seconds that a run on one worker may take, where the user sets no budget
_MOMENT = 1e-6  # seconds: a time limit that ends a run as soon as it has begun


def _worker_counts(given: Any) -> list[int]:
    if given is None:
        return sorted({*(2**k for k in range(cores.usable().bit_length())), cores.usable()})
    several = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return sorted({1, *(count("workers", n) for n in several)})


def _scaled(call: Call, mode: str, workers: int) -> Call:
    """Give the call that a mode makes on so many workers, and check it."""
    job = call.draft()
    if mode == "paper":
        size = round(job.individuals / workers)
        call = call.but(n_islands=workers, island_size=size, population_size=None)
    elif mode == "weak":
        budget = job.limits.max_evals and job.limits.max_evals * workers
        total = job.given.population_size and job.individuals * workers
        call = call.but(n_islands=job.n_islands * workers, max_evals=budget, population_size=total)
        call = replace(call, planned_budget=call.planned_budget and call.planned_budget * workers)
    call.job()
    return call


def _timed(call: Call, workers: int) -> dict[str, Any]:
    """Make a run, and give its times and a hash of its answer."""
    began = perf_counter()
    result = call.run_for_study(workers=workers)
    seconds = perf_counter() - began
    x, fun = (result.front, result.hypervolume[-1]) if "front" in result else (result.x, result.fun)
    answer = hashlib.sha256(repr((fun, result.nfev)).encode())
    arrays = [*x, *result.population] if call.entry is coevolve else [x, result.population]
    for array in arrays:
        answer.update(array.tobytes())
    return {
        "workers": workers,
        "seconds": seconds,
        "nfev": result.nfev,
        "fun": float(np.ravel(fun)[0]),
        "answer": answer.hexdigest()[:16],
        **{phase: result.timing[phase] for phase in PHASES},
    }


def _budget_rule(call: Call) -> str:
    return "max_generations" if call.entry is coevolve else "max_evals"


def _with_time_limit(call: Call, seconds: float) -> Call:
    """Add a time limit, and keep the budget, from which `auto` chooses its methods.

    Even a default budget is named, because `max_time` alone would lift it.
    """
    rule = _budget_rule(call)
    return call.but(max_time=seconds, **{rule: getattr(call.draft().limits, rule)})


def _load_kernels(calls: dict[tuple[str, int], Call], mode: str) -> float:
    """Compile or load the kernels of these runs, and give the seconds that it took."""
    began = perf_counter()
    for (_, workers), call in calls.items():
        if workers == 1 or mode != "fixed":  # a fixed job is the same on every count
            _with_time_limit(call, _MOMENT).run_for_study(workers=1)
    return perf_counter() - began


def _start_workers(call: Call, workers: int) -> float:
    """Warm the workers with the run's first generation, and give the seconds of their start."""
    return call.run_for_study(workers=workers, callback=lambda state: True).timing["startup"]


def _affordable(call: Call, workers: int) -> dict[str, int]:
    """Give a smaller budget, if the default one would make the study a long wait."""
    if any(call.options.get(name) is not None for name in _STOP_RULES):
        return {}
    trial = _with_time_limit(call, _PATIENCE).run_for_study(workers=1)
    if trial.stop_reason != "max_time":
        return {}
    least = 2 * trial.width if call.draft().fits_width else 0  # or no step would be full
    budget = max(trial.nit, 1) if call.entry is coevolve else max(trial.nfev, 8 * workers, least)
    budget = round(budget, 2 - len(str(budget)))  # to two digits
    rule = _budget_rule(call)
    notes.say(f"timing runs of {rule}={budget}; set a budget for longer ones")
    return {rule: budget}


def _cut_short(call: Call, budget: dict[str, int]) -> Call:
    """Give the start of the same job: its islands and its width stay those of the whole."""
    if any(call.options.get(name) is not None for name in budget):  # the method has its own
        return call
    if "max_evals" in budget:
        call = replace(call, planned_budget=call.draft().plan.budget)
    return call.but(**budget)


def _side_by_side(call: Call, n: int) -> float:
    """Give the evaluations a second of n independent runs: the most that n workers could do."""
    runs = farm.on_workers(lambda _: _timed(call.but(pin=False), 1), range(n), n)
    return sum(run["nfev"] / run["seconds"] for run in runs)


def _row(call: Call, runs: list[dict[str, Any]], alone: list[dict[str, Any]]) -> dict[str, Any]:
    def rate(these: list[dict[str, Any]]) -> float:
        return median(run["nfev"] / run["seconds"] for run in these)

    first, job, seconds = runs[0], call.draft(), [run["seconds"] for run in runs]
    workers, gain = first["workers"], rate(runs) / rate(alone)
    busy = sum(run[phase] for run in runs for phase in PHASES) or 1.0
    ceiling = median(run["side_by_side"] for run in runs) if "side_by_side" in first else None
    return {
        "method": first["method"],
        "workers": workers,
        "islands": job.n_islands,
        "island_size": job.members[0].size,
        "interval": interval_of(job.exchange.describe(), job.members[0].size),
        "width": job.width,
        "nfev": first["nfev"],
        "seconds": median(seconds),
        "fastest": min(seconds),
        "slowest": max(seconds),
        "speedup": gain,
        "efficiency": gain / workers,
        "karp_flatt": karp_flatt(gain, workers),
        **{phase: sum(run[phase] for run in runs) / busy for phase in PHASES},
        "ceiling": ceiling and ceiling / rate(alone),
        "of_ceiling": ceiling and rate(runs) / ceiling,
        "fun": first["fun"],
        "oversubscribed": workers > cores.usable(),
    }


def _rows(calls: Mapping[tuple[str, int], Call], runs: list[Any], mode: str) -> list[Any]:
    rows = []
    for (method, workers), call in calls.items():
        own = [run for run in runs if (run["method"], run["workers"]) == (method, workers)]
        alone = [run for run in runs if (run["method"], run["workers"]) == (method, 1)]
        if own:
            of_one_job = own + alone if mode == "fixed" else own
            same = len({run["answer"] for run in of_one_job}) == 1
            rows.append(_row(call, own, alone) | {"same_answer": same})
    return rows


def speedup(
    fun: Any,
    bounds: Any = None,
    *,
    workers: Iterable[int] | int | None = None,
    repeats: int = 5,
    methods: Any = None,
    mode: str = "fixed",
    ceiling: bool = False,
    entry: Callable[..., Any] = minimize,
    progress: bool | None = None,
    **options: Any,
) -> Speedup:
    """Time a job on each worker count: warm, with the repeats interleaved.

    workers: the counts. One worker is always measured. None doubles up to the number of cores.
    methods: several methods for one chart, as for `compare`.
    mode: "fixed" does the same work on each count. "weak" multiplies the islands and `max_evals` by
        the workers. "paper" splits a fixed population into one island for each worker. Speedup is
        always a ratio of evaluations a second.
    ceiling: also time that many independent one-worker runs side by side.
    entry: the function that is timed, which gets all other options.

    With no stop rule, the default budget is cut to what one worker does in about two seconds.
    The islands and the width stay those of the whole job.
    """
    counts, repeats = _worker_counts(workers), count("repeats", repeats)
    mode, ceiling = one_of("mode", mode, MODES), flag("ceiling", ceiling)
    for name in ("max_time", "checkpoint", "resume", "log"):
        if options.get(name):
            raise InputError(f"speedup repeats the same work each time, so it takes no {name}")
    if options.get("executor"):
        raise InputError("speedup times worker processes of its own, so it takes no executor")
    if options.get("backend", "processes") != "processes":
        raise InputError("speedup times worker processes; under MPI, time `islands run` instead")
    seed = read_options(RunOptions, {"seed": options.get("seed")})["seed"]
    if seed is None:
        seed = arguments.draw_seed()
    fun = labels.objective(fun)
    bare = Call(entry_for(fun, entry, options), fun, bounds, {})
    base = bare.but(**options | {"seed": seed}).compiled()
    variants = labels.methods(methods) if methods is not None else {base.draft().method: {}}

    def planned(budget: dict[str, int]) -> dict[tuple[str, int], Call]:
        return {
            (label, n): _scaled(_cut_short(base.but(**changes), budget), mode, n)
            for label, changes in variants.items()
            for n in counts
        }

    calls, runs = planned({}), list[dict[str, Any]]()
    compilation = _load_kernels(calls, mode)
    if budget := _affordable(next(iter(calls.values())), counts[-1]):
        calls = planned(budget)
        compilation += _load_kernels(calls, mode)
    startup = sum(_start_workers(calls[label, counts[-1]], counts[-1]) for label in variants)
    try:
        with Progress(progress) as bar:
            for (label, n), call in [*calls.items()] * repeats:
                run = {"method": label} | _timed(call, n)
                if ceiling and n > 1:
                    run["side_by_side"] = _side_by_side(calls[label, 1], n)
                runs.append(run)
                bar.update(len(runs) / (repeats * len(calls)), f"{label} on {n}")
    except KeyboardInterrupt:
        if not runs:
            raise
    complete, problem = len(runs) == repeats * len(calls), labels.of(base.fun)
    rows = _rows(calls, runs, mode)
    return Speedup(
        rows, runs, machine.describe(), complete, mode, problem, seed, compilation, startup
    )
