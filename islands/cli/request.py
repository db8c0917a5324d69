"""One problem with its options, from the command line and a job file, as a call."""

from collections.abc import Callable, Sized
from contextlib import AbstractContextManager, nullcontext
from numbers import Number
from pathlib import Path
from typing import Any

from .. import notes, problems
from ..api.coevolution import coevolve
from ..api.fitting import least_squares
from ..api.fronts import find_front
from ..api.optima import find_optima
from ..api.optimize import maximize, minimize
from ..errors import InputError, count, flag
from ..methods.fronts.algorithms import PRESETS as FRONT_PRESETS
from ..methods.niching.de import NichingDE
from ..methods.presets import NICHING_PRESETS
from ..objectives import foreign
from ..space.variables import Bits, Permutation
from ..studies.calls import Call, has_several_objectives
from ..system import launcher
from . import jobfile, values


def _bounds(given: Any, dim: Any) -> Any:
    """Read bounds as pairs, from words, numbers or pairs.

    One pair stands for all `dim` variables.
    """
    if isinstance(given, list) and all(isinstance(word, str) for word in given):
        given = " ".join(given)
    if isinstance(given, str):
        given = values.numbers("bounds", given)
    if isinstance(given, list) and all(isinstance(item, Number | str) for item in given):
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


def _strings(bits: Any, n_items: Any) -> list[Bits | Permutation]:
    """Give the space of bits or orderings: none, one, or in a contest one for each side."""
    if n_items is not None:
        return [Permutation(n_items)]
    if bits is None:
        return []
    lengths = bits if isinstance(bits, list) else [bits]
    return [Bits(n) for n in lengths]


def _is_built_in(name: object) -> bool:
    return isinstance(name, str) and ":" not in name and not name.endswith(".py")


def _built_in(name: str, dim: Any, options: dict[str, Any], settings: dict[str, Any]) -> Any:
    if name.lower().startswith("dtlz") and "n_objectives" in settings:
        options = {"n_objectives": settings["n_objectives"], **options}
    return problems.get(name, dim, **options)


def _own_bounds(fun: Any, name: str, folder: Path) -> Any:
    """Find the bounds that the user's function or its module has."""
    bounds = getattr(fun, "bounds", getattr(values.module_of(name, folder), "bounds", None))
    if bounds is None:
        raise InputError(f"{name} needs bounds, as in --bounds -5:5 --dim 10, or --bits N")
    return bounds


def _problem(settings: dict[str, Any], folder: Path) -> tuple[Any, Any]:
    """Take the objective and its bounds out of the settings."""
    name, dim = settings.pop("fun"), settings.pop("dim", None)
    spaces = {
        key: settings.pop(key, None) for key in ("bounds", "variables", "bits", "permutation")
    }
    if sum(given is not None for given in spaces.values()) > 1:
        raise InputError("give only one of bounds, variables, bits and permutation")
    strings = _strings(spaces["bits"], spaces["permutation"])
    bounds = spaces["bounds"] if spaces["variables"] is None else spaces["variables"]
    listed, options = _bounds(bounds, dim), settings.pop("options", {})
    if not isinstance(options, dict):
        raise InputError(
            f"options must be a table of a built-in problem's options, not {options!r}"
        )

    fun: Any
    if isinstance(name, dict):
        fun = values.program(name, folder)
        if bounds is None and not strings:
            raise InputError("the program needs a table of variables")
    elif isinstance(name, list):  # a payoff for each side
        fun = [values.code(part, folder) for part in name]
    elif _is_built_in(name):
        if not dim and strings:
            dim = strings[0].n
        elif not dim:  # a single pair stands for all variables, and so says nothing
            dim = len(listed) if listed and len(listed) > 1 else None
        fun = _built_in(name, dim, options, settings)
        dim = len(fun.bounds)
    else:
        fun = foreign.adapted(values.code(name, folder))
        if bounds is None and not strings:
            bounds = _own_bounds(fun, name, folder)
        elif dim is None and isinstance(listed, list) and len(listed) == 1:
            notes.say("one pair of bounds is one variable; for more, add --dim N")
    if not strings:
        return fun, _bounds(bounds, dim)
    return fun, strings[0] if len(strings) == 1 else strings


def _entry(fun: Any, settings: dict[str, Any], methods: list[Any]) -> Any:
    """Choose the entry point that the problem, the settings and the methods call for."""
    if flag("coevolve", settings.pop("coevolve", False)) or isinstance(fun, problems.Game | list):
        return coevolve
    if flag("least_squares", settings.pop("least_squares", False)):
        return least_squares
    names = {method.lower() for method in methods if isinstance(method, str)}
    finds_fronts = any(getattr(method, "finds_fronts", False) for method in methods)
    if has_several_objectives(fun, settings) or finds_fronts or names & FRONT_PRESETS.keys():
        return find_front
    niching = names & NICHING_PRESETS.keys() or any(isinstance(m, NichingDE) for m in methods)
    if flag("optima", settings.pop("optima", False)) or niching or "local" in settings:
        return find_optima
    return maximize if flag("maximize", settings.pop("maximize", False)) else minimize


def _constraints(given: Any, folder: Path) -> list[Any]:
    references = given if isinstance(given, list) else [given]
    return [values.code(reference, folder) for reference in references]


# How a setting's text becomes its value, given the folder that its paths are relative to.
_READERS: dict[str, Callable[[Any, Path], Any]] = {
    "method": values.method,
    "repair": values.code,
    "select": values.name_or_code,
    "replace": values.name_or_code,
    "n_islands": lambda given, _: values.number_or_name(given),
    "width": lambda given, _: values.number_or_name(given),
    "exchange": values.exchange,
    "topology": values.topology,
    "callback": values.code,
    "initializer": values.code,
    "goal": lambda given, _: values.goal(given),
    "require": lambda given, _: values.requirements(given),
    "jac": values.code_or_flag,
    "x0": lambda given, _: values.numbers("x0", given) if isinstance(given, str) else given,
    "constraints": _constraints,
}


def _convert(settings: dict[str, Any], folders: dict[str, Path], dim: int) -> None:
    """Replace what was typed by the values that the entry points take."""
    for name in _READERS.keys() & settings.keys():
        settings[name] = _READERS[name](settings[name], folders[name])
    if (given := settings.pop("integers", None)) is not None:
        chosen = values.numbers("integers", str(given))
        if any(j not in range(dim) for j in chosen):
            raise InputError(f"integers must be variables from 0 to {dim - 1}, not {given}")
        settings["integrality"] = [j in chosen for j in range(dim)]


class Request:
    """The settings of one problem, in which what was typed overrides the job file."""

    def __init__(self, typed: dict[str, Any]) -> None:
        self.settings, self._folders = dict(typed), dict.fromkeys(typed, Path())
        self.inputs: list[Path] = []
        self._typed, self._from_file = set(typed) - {"fun"}, typed["fun"].lower().endswith(".toml")
        if self._from_file:
            self.inputs.append(Path(self.settings.pop("fun")))
            launcher.may_be_rank = "backend" not in typed  # the file may ask for MPI
            with self.blaming():
                stored = jobfile.read(self.inputs[0])
            launcher.may_be_rank = False
            for name, value in stored.items():
                if name not in self.settings:
                    self.settings[name], self._folders[name] = value, self.inputs[0].parent
            if "require" in typed and "require" in stored:  # the file's others still hold
                with self.blaming():
                    own = values.requirements(typed["require"], earlier=stored["require"])
                self.settings["require"] = {name: list(limits) for name, limits in own.items()}

    def blaming(self) -> AbstractContextManager[None]:
        """Give a context in which an error about a setting of the job file shows its line."""
        return jobfile.blaming(self.inputs[0], self._typed) if self._from_file else nullcontext()

    def take(self, *names: str) -> dict[str, Any]:
        """Remove and give those of these settings that are there, since they are not the call's."""
        return {name: self.settings.pop(name) for name in names if name in self.settings}

    def call(self, *methods: Any) -> Call:
        """Make the call. `Call.but` applies those of its options that set the exchange."""
        settings = dict(self.settings)
        fun, bounds = _problem(settings, self._folders["fun"])
        variables = getattr(fun, "bounds", ()) if bounds is None else bounds
        variables = getattr(variables, "lb", variables)
        if not isinstance(variables, Sized):
            raise InputError(f"bounds must be pairs such as [[0, 1], [-5, 5]], not {variables!r}")
        _convert(settings, self._folders, dim=len(variables))
        entry = _entry(fun, settings, [*methods, settings.get("method")])
        return Call(entry, fun, bounds, settings)
