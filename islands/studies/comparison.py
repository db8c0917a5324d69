"""`compare`: methods, problems, settings and seeds, with whole runs spread over the cores."""

import contextlib
import hashlib
import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from .. import notes
from ..api import arguments
from ..api.optimize import minimize
from ..display.progress import Progress
from ..engine.group import Group
from ..engine.processes import compiling, pool, shipping
from ..engine.system import cores
from ..errors import InputError, count, flag, number, one_of
from ..files import PathLike
from ..results.reports import Comparison
from ..settings import plain
from ..storage import study as journal
from . import farm, labels, machine
from .calls import Call
from .summary import summarise

Measures = Mapping[str, Callable[[Any, Any], float]]
_RECORDED = ("fun", "nfev", "nit", "elapsed", "evals_to_target")


@dataclass(frozen=True)
class _Cell:
    names: dict[str, Any]  # its problem, settings and method, as the table shows them
    call: Call
    sign: float
    goal: float | None  # the value that counts as success
    key: str  # changes with anything that changes its runs


def _cell(names: dict[str, Any], call: Call, precision: float, extras: Measures) -> _Cell:
    job = call.job()
    goal, optimum = job.limits.target, getattr(call.fun, "optimum", None)
    if goal is None and optimum is not None and job.sign > 0:
        goal = optimum + precision
    identity = json.dumps([names, job.settings(), call.entry.__name__, goal, list(extras)])
    return _Cell(names, call, job.sign, goal, hashlib.sha256(identity.encode()).hexdigest()[:16])


def _settings(sweep: Any) -> list[dict[str, Any]]:
    if not isinstance(sweep, Mapping):
        raise InputError(f"sweep must be a dict such as {{'n_islands': [4, 8]}}, not {sweep!r}")
    values = []
    for name, given in sweep.items():
        if name in ("method", "seed", "workers"):
            raise InputError(f"{name} cannot be swept: compare has an argument of its own for that")
        values.append([] if isinstance(given, str) or not isinstance(given, Iterable) else [*given])
        if not values[-1]:
            raise InputError(f"the sweep of {name} needs a list of values, not {given!r}")
    return [dict(zip(sweep, chosen, strict=True)) for chosen in product(*values)]


def _calls(
    entry: Any, problems: Any, methods: Any, sweep: Any, dim: Any, options: dict[str, Any]
) -> Iterator[tuple[dict[str, Any], Call]]:
    settings, variants = _settings(sweep), labels.methods(methods)
    for problem, given in labels.problems(problems, dim).items():
        given = options | given
        call = Call(entry, given.pop("fun"), given.pop("bounds", None), {})
        call = call.but(jit=True).compiled() if given.get("jit") is True else call
        for setting, (method, changes) in product(settings, variants.items()):
            shown = {k: plain(v) if np.isscalar(v) else labels.of(v) for k, v in setting.items()}
            names = {"problem": problem, **shown, "method": method}
            yield names, call.but(**given | changes | setting)


def _run(cell: _Cell, seed: int, extras: Measures) -> dict[str, Any]:
    result = cell.call.run_for_study(seed=seed, workers=1)
    run = {"seed": seed, "fun": float(np.ravel(result.fun)[0])}
    run |= {"nfev": result.nfev, "nit": result.nit, "elapsed": result.elapsed}
    success = evals = None
    if cell.goal is not None:
        success = bool(result.feasible and cell.sign * (result.fun - cell.goal) <= 0)
        short = np.flatnonzero(cell.sign * (result.history.fun - cell.goal) > 0)
        evals = (
            int(np.append(result.history.nfev, 0)[short.max(initial=-1) + 1]) if success else None
        )
    measured = {name: float(measure(result, cell.call.fun)) for name, measure in extras.items()}
    return cell.names | run | {"success": success, "evals_to_target": evals} | measured


def _spread(work: farm.Work, items: list[Any], workers: int | None, group: Group) -> Iterator[Any]:
    most = min(workers or (cores.usable() if pool.AVAILABLE else 1), len(items))
    if workers is None and most > 1:
        try:
            shipping.pack(work)
        except InputError:  # it cannot leave this process, and nobody asked it to
            most = 1
    if group.relays or most <= 1:
        return farm.on_group(work, items, group)
    return farm.on_workers(work, items, most)


def compare(
    problems: Any,
    methods: Any = "auto",
    runs: int = 30,
    *,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    dim: int | None = None,
    seed: int = 0,
    measure: str = "fun",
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
    sweep: values for options, or for settings of the exchange, such as {"interval": [5, 25]}.
    measure: what is summarised and tested: "fun", "nfev", "nit", "elapsed", "evals_to_target",
        or one of `extras`. Lower is better, except for "fun" when maximising.
    extras: more figures for each run, as functions `(result, fun) -> float` by name.
    precision: with no `target`, a run succeeds if it comes this close to a known optimum.
    entry: the function that makes each run, which gets all other options.
    checkpoint, resume: a file that keeps each finished run, and whether to take runs from it.
    """
    group, extras = arguments.read_group(backend), dict(extras or {})
    seeds = range(count("seed", seed, 0), int(seed) + count("runs", runs))
    workers = None if workers is None else count("workers", workers)
    one_of("measure", measure, [*_RECORDED, *extras])
    if flag("resume", resume) and checkpoint is None:
        raise InputError("resume needs a checkpoint file")
    calls = _calls(entry, problems, methods, sweep or {}, dim, options)
    precision = number("precision", precision, 0)
    cells = group.each(lambda: [_cell(*named, precision, extras) for named in calls])
    done = group.first(lambda: {} if checkpoint is None else journal.begin(checkpoint, resume))
    # Seed by seed, so that an interrupted study has as many runs in every cell.
    keys = {(k, s): f"{cell.key}-{s}" for s in seeds for k, cell in enumerate(cells)}
    items = [item for item, key in keys.items() if key not in done]
    if len(items) < group.size > 1:
        notes.say(f"{group.size - len(items)} of {group.size} ranks are idle: too few runs")
    for k in {k for k, _ in items}:
        compiling.prepare(cells[k].call.job().task, helped=workers != 1 and not group.relays)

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
    sign, swept = cells[0].sign if measure == "fun" else 1.0, list(sweep or {})
    rows = summarise(found, swept, measure, sign, list(extras))
    return Comparison(rows, found, machine.describe(), len(found) == len(keys), measure, swept)
