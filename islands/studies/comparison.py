"""`compare`: methods, problems, settings and seeds, with whole runs spread over the cores."""

import contextlib
import hashlib
import json
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import notes
from ..api import arguments
from ..api.fronts import find_front
from ..api.optimize import minimize
from ..api.options import RunOptions, read_options
from ..display.progress import Progress
from ..engine.group import Group
from ..engine.processes import compiling
from ..engine.processes import payload as payloads
from ..errors import InputError, count, number, one_of, warn
from ..files import PathLike, check_writable, locked
from ..methods.fronts.subset import spread_subset
from ..records.indicators import hypervolume, igd_plus
from ..records.runs import BestRecord, History
from ..records.studies import OF_FRONTS, OF_POINTS
from ..results.reports import Comparison
from ..space.space import ORDERING, Array
from ..storage import study as journal
from ..system import cores
from . import farm, machine, old_keys, sweeps
from .calls import Call
from .summary import read_baseline, summarise

Measures = Mapping[str, Callable[[Any, Any], float]]
_REFERENCE_POINTS = 1000


@dataclass(frozen=True)
class _Cell:
    """One row of the table: a problem, a setting and a method, which is run with each seed."""

    names: dict[str, Any]  # its problem, settings and method, as the table shows them
    call: Call
    sign: float
    goal: float | None  # the value that counts as success
    is_constrained: bool
    preset_settings: str | None  # all that decides its runs, if its method is a preset
    keys: list[str]  # the first changes with anything that changes its runs; others are older ones


def _cell(names: dict[str, Any], call: Call, precision: float, extras: Measures) -> _Cell:
    if call.options.get("executor"):
        raise InputError("compare spreads whole runs over the cores, so it takes no executor")
    job = call.job()
    goal, optimum = job.limits.target, getattr(call.fun, "optimum", None)
    if goal is None and optimum is not None and job.sign > 0:
        goal = optimum + precision
    searches = [job.search()]
    fits_version_1 = not job.given.width and job.space.kind != ORDERING
    if fits_version_1 and old_keys.was_planned(job.method, job.exchange):
        n_islands = job.given.n_islands or old_keys.default_islands(searches[0])
        searches.append(old_keys.search_of(searches[0], job.given.island_size, n_islands))
    keys = []
    for search in searches:
        identity = [names, search | job.rules(), call.entry.__name__, goal, list(extras)]
        keys.append(hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:16])
    # A run may be made in a worker, which is pinned and so would count only its own core.
    counted = {name: getattr(job.given, name) for name in ("width", "n_islands")}
    call = call.but(**{name: n for name, n in counted.items() if n is not None})
    is_constrained = bool(job.constraints or job.objective.n_g)
    settings = None if job.method == "custom" else json.dumps([searches[0], job.limits.describe()])
    return _Cell(names, call, job.sign, goal, is_constrained, settings, keys)


def _warn_of_twins(cells: list[_Cell]) -> None:
    """Warn if the options have taken away all that sets two presets apart."""
    seen: dict[tuple[object, ...], _Cell] = {}
    for cell in cells:
        *labels, method = cell.names.values()
        twin = seen.setdefault((*labels, cell.preset_settings), cell)
        is_other_preset = twin.call.options.get("method") != cell.call.options.get("method")
        if cell.preset_settings and twin is not cell and is_other_preset:
            warn(f"with these settings, {twin.names['method']} and {method} make the same runs")
            return


def _feasible_values(history: History, sign: float) -> Array:
    """Give the best value at each row of a history, or the worst of all before one is feasible."""
    return np.where(history.violation == 0, history.fun, sign * np.inf)


def _evals_to(goal: float, sign: float, history: History) -> int:
    """Give the evaluations from which the history stays at the goal or beyond."""
    short_of_goal = np.flatnonzero(sign * (_feasible_values(history, sign) - goal) > 0)
    return int(np.append(history.nfev, 0)[short_of_goal.max(initial=-1) + 1])


def _curve(history: History, sign: float) -> dict[str, list[float]]:
    """Keep the rows of a history at which the best value has changed, and the last."""
    values = _feasible_values(history, sign)
    is_kept = np.append(True, values[1:] != values[:-1])
    is_kept[-1] = True
    return {"nfev": history.nfev[is_kept].tolist(), "fun": values[is_kept].tolist()}


def _run(cell: _Cell, seed: int, extras: Measures) -> dict[str, Any]:
    """Make one run, and give its figures."""
    result = cell.call.run_for_study(seed=seed, workers=1)
    run: dict[str, Any] = {"seed": seed}
    if cell.call.entry is find_front:
        signs = np.where(result.settings["maximize"], -1, 1)
        run["front_fun"] = (result.front_fun * signs).tolist()
    else:
        run["fun"] = float(np.ravel(result.fun)[0])
    if isinstance(result, BestRecord):
        run["curve"] = _curve(result.history, cell.sign)
    violation = getattr(result, "violation", 0.0)
    run |= {"feasible": violation == 0, "violation": violation}
    run |= {"nfev": result.nfev, "nit": result.nit, "elapsed": result.elapsed}
    success = evals = None
    if cell.goal is not None:
        success = bool(result.feasible and cell.sign * (result.fun - cell.goal) <= 0)
        if success:
            evals = _evals_to(cell.goal, cell.sign, result.history)
    measured = {name: float(measure(result, cell.call.fun)) for name, measure in extras.items()}
    return cell.names | run | {"success": success, "evals_to_target": evals} | measured


def _reference_front(fun: Any, fronts: list[Array]) -> Array:
    """Give the true front, or else the best points of all runs."""
    if getattr(fun, "front", None):
        return fun.front()
    found = np.vstack([front for front in fronts if len(front)])
    return found[spread_subset(found, _REFERENCE_POINTS)]


def _score_fronts(runs: list[dict[str, Any]], cells: list[_Cell]) -> None:
    """Replace each run's front by its hypervolume and its IGD+."""
    for problem, fun in {cell.names["problem"]: cell.call.fun for cell in cells}.items():
        own = [run for run in runs if run["problem"] == problem]
        fronts = [np.array(run.pop("front_fun")) for run in own]
        best = _reference_front(fun, fronts) if any(map(len, fronts)) else np.zeros((0, 0))
        for run, front in zip(own, fronts, strict=True):
            run["hypervolume"], run["igd_plus"] = 0.0, np.inf
            if len(front):
                run["hypervolume"] = hypervolume(front, best.min(axis=0), best.max(axis=0))
                run["igd_plus"] = igd_plus(front, best)


def _spread(work: farm.Work, items: list[Any], workers: int | None, group: Group) -> Iterator[Any]:
    """Do the work on each item, here or on workers, and give the answers as they come."""
    most = min(workers or cores.usable(), len(items))
    if workers is None and most > 1:
        try:
            payloads.pack(work)
        except InputError as error:  # it cannot leave this process, and nobody asked it to
            notes.say(f"staying in one process, because {str(error).partition('. ')[0]}")
            most = 1
    if group.is_mpi or most <= 1:
        return farm.on_group(work, items, group)
    return farm.on_workers(work, items, most)


def compare(
    problems: Any,
    methods: Any = "auto",
    runs: int = 30,
    *,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    baseline: Any = None,
    dim: int | None = None,
    seed: int = 0,
    measure: str | None = None,
    extras: Measures | None = None,
    precision: float = 1e-8,
    entry: Callable[..., Any] = minimize,
    workers: int | None = None,
    checkpoint: PathLike | None = None,
    resume: bool = False,
    progress: bool | None = None,
    backend: str = "processes",
    **options: Any,
) -> Comparison:
    """Run each method on each problem with the seeds from `seed` on, and test the differences.

    problems: a list, or a dict by label. Each is a built-in name (with `dim`), a `Problem`, a pair
        `(fun, bounds)`, or a dict of options with `fun`.
    methods: a list, or a dict by label. Each is what `method` takes, or a dict of options.
    sweep: lists of values, or dicts by label, for any options, settings of the exchange or of the
        algorithm, and "dim", as in {"interval": [5, 25], "F": [0.4, 0.8]}. A method that lacks a
        setting, as "sibde" lacks an interval, runs once for all its values.
    baseline: what the other rows are tested against: the label of a method or of a swept value, or
        a dict of such labels by name. By default it is the first method, or the first setting.
    measure: what is summarised and tested: "fun", "nfev", "nit", "elapsed", "evals_to_target",
        or one of `extras`. Lower is better, except for "fun" when maximising. Fronts are measured
        by "hypervolume", which is the higher the better, or by "igd_plus".
    extras: more figures for each run, as functions `(result, fun) -> float` by name.
    precision: with no `target`, a run succeeds if it comes this close to a known optimum.
    entry: the function that makes each run, which gets all other options.
    checkpoint, resume: a file that keeps each finished run, and whether to take runs from it.
    """
    group, extras = arguments.read_group(backend), dict(extras or {})
    seeds = range(count("seed", seed, 0), int(seed) + count("runs", runs))
    shared = read_options(
        RunOptions, {"workers": workers, "checkpoint": checkpoint, "resume": resume}
    )
    workers, checkpoint = arguments.read_control(shared).workers, shared["checkpoint"]
    if options.get("log"):
        raise InputError("compare makes many runs, so it takes no log")
    if options.get("pin"):
        raise InputError("compare gives each run one worker, so it takes no pin")
    values = sweeps.read_sweep(sweep or {})
    calls, swept = sweeps.calls(entry, problems, methods, values, dim, options), list(values)
    precision = number("precision", precision, 0)
    with warnings.catch_warnings(record=True, action="always") as caught:
        cells = group.each(lambda: [_cell(*named, precision, extras) for named in calls])
    for one in {str(one.message): one for one in caught}.values():  # many cells say the same
        warnings.warn_explicit(one.message, one.category, one.filename, one.lineno)
    _warn_of_twins(cells)
    marks = read_baseline(baseline, [cell.names for cell in cells], swept)
    of_fronts = cells[0].call.entry is find_front
    if any((cell.call.entry is find_front) != of_fronts for cell in cells):
        raise InputError("the problems of one comparison must all be of one kind")
    recorded = (*OF_FRONTS, *OF_POINTS[1:4]) if of_fronts else OF_POINTS
    measure = one_of("measure", measure or recorded[0], [*recorded, *extras])
    with contextlib.ExitStack() as held:

        def begin() -> dict[str, Any]:
            if checkpoint is None:
                return {}
            check_writable("the checkpoint", checkpoint)
            held.enter_context(locked("the checkpoint", checkpoint))
            return journal.begin(checkpoint, resume)

        found = _carry_out(
            cells, seeds, extras, group.first(begin), checkpoint, workers, group, progress
        )
    if of_fronts:
        _score_fronts(found, cells)
    sign = {"fun": cells[0].sign, "hypervolume": -1.0}.get(measure, 1.0)
    averaged = [*OF_FRONTS, *extras] if of_fronts else list(extras)
    curves = [run.pop("curve", None) for run in found]
    return Comparison(
        rows=summarise(found, swept, measure, sign, averaged, marks),
        runs=found,
        machine=machine.describe(),
        complete=len(found) == len(cells) * len(seeds),
        measure=measure,
        sweep=swept,
        baseline=marks,
        higher_is_better=sign < 0,
        curves=curves,
        maximised=cells[0].sign < 0,
    )


def _is_usable(run: dict[str, Any] | None, cell: _Cell) -> bool:
    """Say whether a stored run can be ranked. Older releases did not note its feasibility."""
    return run is not None and bool("feasible" in run or run["success"] or not cell.is_constrained)


def _carry_out(
    cells: list[_Cell],
    seeds: range,
    extras: Measures,
    done: dict[str, Any],
    checkpoint: PathLike | None,
    workers: int | None,
    group: Group,
    progress: bool | None,
) -> list[dict[str, Any]]:
    """Make the runs that are not `done`, and give all."""

    def key_of(cell: _Cell, seed: int) -> str:
        return max((f"{key}-{seed}" for key in cell.keys), key=done.__contains__)

    # Seed by seed, so that an interrupted study has as many runs in every cell.
    keys = {(k, s): key_of(cell, s) for s in seeds for k, cell in enumerate(cells)}
    items = [item for item, key in keys.items() if not _is_usable(done.get(key), cells[item[0]])]
    for item in items:
        done.pop(keys[item], None)
    if group.size > max(1, len(items)):
        notes.say(f"{group.size - len(items)} of {group.size} ranks are idle: too few runs")
    for k in {k for k, _ in items}:
        compiling.prepare(cells[k].call.draft().code, helped=workers != 1 and not group.is_mpi)

    def work(item: tuple[int, int]) -> Any:
        return item, _run(cells[item[0]], item[1], extras)

    answers = _spread(work, items, workers, group)
    with contextlib.suppress(KeyboardInterrupt), Progress(progress) as bar:
        with contextlib.closing(answers):  # type: ignore[type-var]
            for n, (item, run) in enumerate(answers, 1):
                done[keys[item]] = run
                if checkpoint is not None and group.rank == 0:
                    journal.append(checkpoint, keys[item], run)
                bar.update(n / len(items), f"{n:,} of {len(items):,} runs")
    found = [done[keys[item]] for item in sorted(keys) if keys[item] in done]
    if len(found) < len(keys):
        notes.say(f"interrupted after {len(found):,} of {len(keys):,} runs")
    return found
