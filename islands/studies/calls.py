"""A call of one of the entry points, as data: it can be checked now and made later, anywhere."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, Self

from ..api import coevolution, fitting, fronts, optima, optimize
from ..api.options import read_options
from ..api.running import EntryPoint
from ..engine.job import Job
from ..errors import InputError
from ..exchange import Migration, Panmixia
from ..objectives import jitted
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


@dataclass(frozen=True)
class Call:
    """An entry point with its arguments."""

    entry: Callable[..., Any]
    fun: Any
    bounds: Any
    options: dict[str, Any]

    def __post_init__(self) -> None:
        if not callable(self.entry) or self.entry not in _KINDS:
            raise InputError(
                "entry must be islands.minimize, maximize, least_squares, find_optima, find_front "
                f"or coevolve, not {self.entry!r}"
            )

    def job(self, seed: int = 0) -> Job:
        kind = _KINDS[self.entry]
        return kind.read_job(
            self.fun, self.bounds, read_options(kind.options, self.options), Plan(seed)
        )

    def but(self, **changes: Any) -> Self:
        """Give the call with other options. A setting such as `interval` goes to the exchange."""
        settings = {name: changes.pop(name) for name in list(changes) if name in EXCHANGE_SETTINGS}
        call = replace(self, options=self.options | changes)
        if not settings:
            return call
        exchange = call.job().exchange
        if all(hasattr(exchange, name) for name in settings):
            return call.but(exchange=replace(exchange, **settings))
        if call.options.get("exchange") is not None:
            raise InputError(f"{type(exchange).__name__} does not take {' and '.join(settings)}")
        return call.but(exchange=(Panmixia if "k" in settings else Migration)(**settings))

    def compiled(self) -> Self:
        """Give the call with `jit=True` applied now, so that no run compiles again."""
        if self.options.get("jit") is True and callable(self.fun) and not hasattr(self.fun, "open"):
            return replace(self, fun=jitted.jit(self.fun))
        return self

    def run(self, **more: Any) -> Any:
        return self.entry(self.fun, self.bounds, **(self.options | {"progress": False} | more))

    def run_for_study(self, **more: Any) -> Any:
        """Make the run. Ctrl-C ends the whole study, so a run that it cut short is not given."""
        result = self.run(**more)
        if result.stop_reason == "interrupted":
            raise KeyboardInterrupt
        return result


def has_several_objectives(fun: Any, options: dict[str, Any]) -> bool:
    return bool(options.get("n_objectives")) or getattr(fun, "n_objectives", 1) > 1


def entry_for(fun: Any, entry: Callable[..., Any], options: dict[str, Any]) -> Callable[..., Any]:
    """Give `find_front` for several objectives, unless another entry point was named."""
    if entry is optimize.minimize and has_several_objectives(fun, options):
        return fronts.find_front
    return entry
