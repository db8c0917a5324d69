"""A call of one of the entry points, as data: it can be checked now and made later, anywhere."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, NoReturn, Self, cast

from ..api import coevolution, fitting, fronts, optima, optimize, running
from ..api.options import SCIPY_NAMES, Option, declared, read_options
from ..api.running import EntryPoint
from ..engine.job import Job
from ..errors import InputError, SettingsWarning, one_of
from ..exchange import Isolation, Migration, Panmixia
from ..methods.base import Algorithm
from ..objectives import foreign, jitted
from ..objectives.criteria import read_goal
from ..records.request import Plan

_KINDS: dict[Callable[..., Any], EntryPoint[Any, Any]] = {
    optimize.minimize: optimize.MINIMIZE,
    optimize.maximize: optimize.MAXIMIZE,
    optima.find_optima: optima.FIND_OPTIMA,
    fitting.least_squares: fitting.LEAST_SQUARES,
    fronts.find_front: fronts.FIND_FRONT,
    coevolution.coevolve: coevolution.COEVOLVE,
}

EXCHANGE_SETTINGS = {field.name: kind for kind in (Panmixia, Migration) for field in fields(kind)}


def _settings_of(job: Job, algorithm: Algorithm) -> list[str]:
    """Name the settings that a user may give to an algorithm. `auto` chooses its own."""
    return [] if job.method == "auto" else [one.name for one in fields(algorithm) if one.repr]


@dataclass(frozen=True)
class Call:
    """An entry point with its arguments."""

    entry: Callable[..., Any]
    fun: Any
    bounds: Any
    options: dict[str, Any]
    planned_budget: int | None = None  # for which the islands are chosen, if the run is cut short

    def __post_init__(self) -> None:
        if not callable(self.entry) or self.entry not in _KINDS:
            raise InputError(
                "entry must be islands.minimize, maximize, least_squares, find_optima, find_front "
                f"or coevolve, not {self.entry!r}"
            )

    def job(self) -> Job:
        kind, plan = _KINDS[self.entry], Plan(0, self.planned_budget)
        return kind.read_job(self.fun, self.bounds, read_options(kind.options, self.options), plan)

    def draft(self) -> Job:
        """Make the job without its warnings, for a call that is not final or has had them."""
        with warnings.catch_warnings(action="ignore"):
            return self.job()

    @property
    def _declared(self) -> dict[str, Option]:
        return declared(cast(type, _KINDS[self.entry].options))

    def is_option(self, name: str) -> bool:
        return name in self._declared

    def has_setting(self, name: str) -> bool:
        """Say whether the call's exchange or one of its algorithms can take this setting.

        A method's own exchange gives way to migration, unless that method is the isolated one.
        """
        job = self.draft()
        if name not in EXCHANGE_SETTINGS:
            return any(name in _settings_of(job, member.algorithm) for member in job.members)
        if name == "k":  # which gives the interval, unless that is set
            return isinstance(job.exchange, Panmixia) and job.exchange.interval is None
        is_fixed = self.options.get("exchange") is not None or isinstance(job.exchange, Isolation)
        can_migrate = not is_fixed and self.is_option("exchange")
        return can_migrate or hasattr(job.exchange, name)

    def _with_exchange(self, settings: dict[str, Any]) -> Self:
        exchange = self.draft().exchange
        if all(hasattr(exchange, name) for name in settings):
            return self.but(exchange=replace(exchange, **settings))
        if self.options.get("exchange") is not None:
            raise InputError(f"{type(exchange).__name__} does not take {' and '.join(settings)}")
        if "k" in settings and (others := sorted(settings.keys() - {"k", "interval"})):
            raise InputError(f"k is a setting of panmixia, and {others[0]} one of migration")
        return self.but(exchange=(Panmixia if "k" in settings else Migration)(**settings))

    def _with_algorithms(self, settings: dict[str, Any]) -> Self:
        """Change the algorithms that have these settings. A preset keeps its islands."""
        for name in settings:
            if not self.has_setting(name):
                self.refuse(name)
        job, algorithms = self.draft(), []
        for member in job.members:
            own = settings.keys() & _settings_of(job, member.algorithm)
            algorithms.append(replace(member.algorithm, **{name: settings[name] for name in own}))
        changes: dict[str, Any] = {"method": algorithms}
        if job.method != "custom" and self.is_option("exchange"):
            changes["n_islands"] = self.options.get("n_islands") or job.n_islands
            changes["exchange"] = job.exchange if job.n_islands > 1 else job.given.exchange
            if not job.given.population_size:
                changes["island_size"] = job.members[0].size
        return self.but(**changes)

    def refuse(self, name: str) -> NoReturn:
        """Raise the error for a name that is neither an option nor a setting of this call."""
        job, kind = self.draft(), _KINDS[self.entry].options
        own = [one for member in job.members for one in _settings_of(job, member.algorithm)]
        if name in EXCHANGE_SETTINGS:
            raise InputError(f"no method has an exchange that takes {name}")
        if name in SCIPY_NAMES:
            read_options(kind, {name: None})
        one_of("option", name, [*self._declared, *EXCHANGE_SETTINGS, *own])
        raise InputError(f"no method has the setting {name}")

    def but(self, **changes: Any) -> Self:
        """Give the call with other options.

        A setting such as `interval` goes to the exchange, and one such as `F` to the algorithm.
        """
        options = {name: changes.pop(name) for name in list(changes) if self.is_option(name)}
        of_exchange = {name: changes.pop(name) for name in changes.keys() & EXCHANGE_SETTINGS}
        call = replace(self, options=self.options | options)
        if of_exchange:
            call = call._with_exchange(dict(sorted(of_exchange.items())))
        return call._with_algorithms(changes) if changes else call

    def compiled(self) -> Self:
        """Give the call with `jit=True` applied now, so that no run compiles again."""
        if self.options.get("jit") is True and callable(self.fun) and not hasattr(self.fun, "open"):
            return replace(self, fun=jitted.jit(self.fun))
        return self

    def run(self, **more: Any) -> Any:
        given = self.options | {"progress": False} | more
        return running.run(_KINDS[self.entry], self.fun, self.bounds, given, self.planned_budget)

    def run_for_study(self, **more: Any) -> Any:
        """Make the run. Ctrl-C ends the whole study, so a run that it cut short is not given."""
        # The study has warned of its settings once, when it checked them.
        with warnings.catch_warnings(action="ignore", category=SettingsWarning):
            result = self.run(**more)
        if result.stop_reason == "interrupted":
            raise KeyboardInterrupt
        return result


def has_several_objectives(fun: Any, options: dict[str, Any]) -> bool:
    if options.get("n_objectives") or len(read_goal(options.get("goal"))) > 1:
        return True
    return getattr(foreign.adapted(fun), "n_objectives", 1) > 1


def entry_for(fun: Any, entry: Callable[..., Any], options: dict[str, Any]) -> Callable[..., Any]:
    """Give `find_front` for several objectives, unless another entry point was named."""
    if entry is optimize.minimize and has_several_objectives(fun, options):
        return fronts.find_front
    return entry
