"""A call of one of the entry points, as data: it can be checked now and made later, anywhere."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, Self

from ..api import arguments, coevolution, optima, optimize
from ..engine.job import Job
from ..errors import InputError
from ..exchange import Migration, Panmixia
from ..objectives import jitted

# Each entry point's defaults, and how it reads `(fun, bounds, options, seed)`.
_ENTRIES: dict[Callable[..., Any], tuple[arguments.Options, Callable[..., Job]]] = {
    optimize.minimize: (optimize.DEFAULTS, partial(optimize.read_job, 1.0)),
    optimize.maximize: (optimize.DEFAULTS, partial(optimize.read_job, -1.0)),
    optima.find_optima: (optima.OPTIONS, optima.read_job),
    coevolution.coevolve: (coevolution.OPTIONS, coevolution.read_job),
}

EXCHANGE_SETTINGS = {field.name: kind for kind in (Panmixia, Migration) for field in fields(kind)}


@dataclass(frozen=True)
class Call:
    entry: Callable[..., Any]
    fun: Any
    bounds: Any
    options: dict[str, Any]

    def __post_init__(self) -> None:
        if not callable(self.entry) or self.entry not in _ENTRIES:
            raise InputError(
                f"entry must be islands.minimize, maximize, find_optima or coevolve, "
                f"not {self.entry!r}"
            )

    def job(self, seed: int = 0) -> Job:
        defaults, read = _ENTRIES[self.entry]
        return read(self.fun, self.bounds, arguments.with_defaults(self.options, defaults), seed)

    def but(self, **changes: Any) -> Self:
        """With other options. A setting such as `topology` or `interval` goes to the exchange."""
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
        """With `jit=True` applied once, and not again at each run."""
        if self.options.get("jit") is True and callable(self.fun) and not hasattr(self.fun, "open"):
            return replace(self, fun=jitted.jit(self.fun))
        return self

    def run(self, **more: Any) -> Any:
        return self.entry(self.fun, self.bounds, **(self.options | {"progress": False} | more))

    def run_for_study(self, **more: Any) -> Any:
        """Ctrl-C ends the whole study, so a run that it cut short is not handed back."""
        result = self.run(**more)
        if result.stop_reason == "interrupted":
            raise KeyboardInterrupt
        return result
