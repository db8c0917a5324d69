"""One problem with its options, from the command line and a job file, as a call."""

from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from .. import notes, problems
from ..api.coevolution import coevolve
from ..api.fronts import find_front
from ..api.optima import find_optima
from ..api.optimize import maximize, minimize
from ..errors import InputError, count, flag
from ..methods.fronts.algorithms import PRESETS as FRONT_PRESETS
from ..methods.niching.de import NichingDE
from ..methods.presets import NICHING_PRESETS
from ..space.variables import Bits, Permutation
from ..studies.calls import Call
from . import jobfile, values


def _bounds(given: Any, dim: Any) -> Any:
    if isinstance(given, list) and all(isinstance(word, str) for word in given):
        given = " ".join(given)
    given = values.numbers("bounds", given) if isinstance(given, str) else given
    if isinstance(given, list) and not any(isinstance(item, list | tuple) for item in given):
        if len(given) % 2:
            raise InputError(
                f"bounds come in pairs such as -5:5, but there are {len(given)} numbers"
            )
        given = list(zip(given[::2], given[1::2], strict=True))
    if dim is None or not isinstance(given, list):
        return given
    if len(given) not in (1, count("dim", dim)):
        raise InputError(f"dim is {dim}, but there are {len(given)} pairs of bounds")
    return given * (int(dim) // len(given))


def _problem(settings: dict[str, Any], folder: Path) -> tuple[Any, Any]:
    name, dim = settings.pop("fun"), settings.pop("dim", None)
    bounds, own = settings.pop("bounds", None), settings.pop("options", {})
    bits, items, variables = (
        settings.pop(key, None) for key in ("bits", "permutation", "variables")
    )
    if sum(given is not None for given in (bounds, bits, items, variables)) > 1:
        raise InputError("give only one of bounds, variables, bits and permutation")
    sides: list[Any] = (
        [] if bits is None else [Bits(n) for n in (bits if isinstance(bits, list) else [bits])]
    )
    sides, bounds = (
        sides if items is None else [Permutation(items)],
        bounds if variables is None else variables,
    )
    typed_one_pair = (
        dim is None and isinstance(listed := _bounds(bounds, dim), list) and len(listed) == 1
    )
    if not isinstance(own, dict):
        raise InputError(f"options must be a table of a built-in problem's options, not {own!r}")
    fun: Any
    if isinstance(name, list):  # a payoff for each side
        fun = [values.code(part, folder) for part in name]
    elif isinstance(name, str) and ":" not in name and not name.endswith(".py"):
        listed = _bounds(bounds, dim)
        dim = dim or (sides[0].n if sides else len(listed) if listed and len(listed) > 1 else None)
        if name.lower().startswith("dtlz") and "n_objectives" in settings:
            own = {"n_objectives": settings["n_objectives"], **own}
        fun = problems.get(name, dim, **own)
        dim = len(fun.bounds)
    else:
        fun = values.code(name, folder)
        if bounds is None and not sides:
            bounds = getattr(fun, "bounds", getattr(values.module_of(name, folder), "bounds", None))
            if bounds is None:
                raise InputError(f"{name} needs bounds, as in --bounds -5:5 --dim 10, or --bits N")
        elif typed_one_pair:
            notes.say("one pair of bounds is one variable; for more, add --dim N")
    return fun, (sides[0] if len(sides) == 1 else sides) if sides else _bounds(bounds, dim)


def _entry(fun: Any, settings: dict[str, Any], methods: list[Any]) -> Any:
    if flag("coevolve", settings.pop("coevolve", False)) or isinstance(fun, problems.Game | list):
        return coevolve
    several = settings.get("n_objectives") or getattr(fun, "n_objectives", 1) > 1
    if several or any(isinstance(m, str) and m.lower() in FRONT_PRESETS for m in methods):
        return find_front
    methods = [m.lower() if isinstance(m, str) else m for m in methods]
    niching = any(isinstance(m, NichingDE) or m in [*NICHING_PRESETS] for m in methods)
    if flag("optima", settings.pop("optima", False)) or niching or "local" in settings:
        return find_optima
    return maximize if flag("maximize", settings.pop("maximize", False)) else minimize


def _convert(settings: dict[str, Any], folders: dict[str, Path], dim: int) -> None:
    constraints = settings.get("constraints", [])
    readers: dict[str, Any] = {
        "method": lambda given, _: values.method(given),
        "n_islands": lambda given, _: values.number_or_name(given),
        "width": lambda given, _: values.number_or_name(given),
        "exchange": values.exchange,
        "topology": values.topology,
        "callback": values.code,
        "x0": lambda given, _: values.numbers("x0", given) if isinstance(given, str) else given,
        "constraints": lambda _, folder: [
            values.code(one, folder)
            for one in (constraints if isinstance(constraints, list) else [constraints])
        ],
    }
    for name in readers.keys() & settings.keys():
        settings[name] = readers[name](settings[name], folders[name])
    if (given := settings.pop("integers", None)) is not None:
        chosen = values.numbers("integers", str(given))
        if any(j not in range(dim) for j in chosen):
            raise InputError(f"integers must be variables from 0 to {dim - 1}, not {given}")
        settings["integrality"] = [j in chosen for j in range(dim)]


class Request:
    """What was typed overrides the job file. `take` removes settings that are not the call's."""

    def __init__(self, typed: dict[str, Any]) -> None:
        self.settings, self._folders = dict(typed), dict.fromkeys(typed, Path())
        self.inputs: list[Path] = []
        self._typed, self._from_file = set(typed) - {"fun"}, typed["fun"].lower().endswith(".toml")
        if self._from_file:
            self.inputs.append(Path(self.settings.pop("fun")))
            with self.blaming():
                stored = jobfile.read(self.inputs[0])
            for name, value in stored.items():
                if name not in self.settings:
                    self.settings[name], self._folders[name] = value, self.inputs[0].parent

    def blaming(self) -> AbstractContextManager[None]:
        """Within it, an error about a setting of the job file shows its line."""
        return jobfile.blaming(self.inputs[0], self._typed) if self._from_file else nullcontext()

    def take(self, *names: str) -> dict[str, Any]:
        return {name: self.settings.pop(name) for name in names if name in self.settings}

    def call(self, *methods: Any) -> Call:
        """Its options may still hold settings of the exchange, which `Call.but` applies."""
        settings = dict(self.settings)
        fun, bounds = _problem(settings, self._folders["fun"])
        box = getattr(fun, "bounds", ()) if bounds is None else bounds
        _convert(
            settings,
            self._folders,
            len(box) if isinstance(box, list) else len(getattr(box, "lb", box)),
        )
        return Call(
            _entry(fun, settings, [*methods, settings.get("method")]), fun, bounds, settings
        )
