"""Turning what was typed, on the command line or in a job file, into Python values."""

import ast
import contextlib
import importlib
import importlib.util
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from ..errors import InputError, one_of
from ..programs.program import Program
from .parser import number

_ALGORITHMS = (
    "ABC", "AskTell", "CMAES", "DE", "GA", "NichingDE", "NSGA2", "NSGA3", "PBIL", "PSO", "SHADE",
    "SMSEMOA",
)  # fmt: skip
_EXCHANGES = ("isolation", "migration", "panmixia")
_PROGRAM_KEYS = ("command", "templates", "files", "read", "folder", "keep")
_LIMIT_KEYS = {"low": "low", "high": "high", "min": "low", "max": "high"}
_COMPARISON = re.compile(r"\s*([<>=]=?)\s*(\S+)\s*")


def split(text: str, separator: str = ",") -> list[str]:
    """Split the text at each separator that is not within brackets."""
    return [part.strip() for part in re.split(rf"{re.escape(separator)}(?![^()]*\))", text)]


def number_or_name(text: Any) -> Any:
    try:
        return number(text) if isinstance(text, str) else text
    except ValueError:
        return text


def numbers(what: str, text: str) -> list[Any]:
    try:
        return [number(word) for word in re.findall(r"[^\s,:;()\[\]]+", text)]
    except ValueError:
        raise InputError(f"{what} must be numbers, not {text!r}") from None


def _module_at(path: Path) -> ModuleType:
    if not path.is_file():
        raise InputError(f"there is no file {path}")
    path = path.resolve()
    name = re.sub(r"\W", "_", path.stem)
    while name in sys.modules or name in sys.stdlib_module_names:
        if getattr(sys.modules.get(name), "__file__", None) == str(path):
            return sys.modules[name]
        name += "_"
    sys.path.append(str(path.parent))  # so that it can import its neighbours
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec and spec.loader
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def module_of(reference: str, folder: Path) -> ModuleType:
    place = reference.rpartition(":")[0]
    if not place:
        raise InputError(f"name a function as FILE.py:FUNCTION, not {reference!r}")
    if place.endswith(".py"):
        return _module_at(folder / Path(place).expanduser())
    sys.path.append(str(folder.resolve()))
    try:
        return importlib.import_module(place)
    except (ModuleNotFoundError, TypeError) as error:
        raise InputError(f"cannot import {place!r} ({error}); a file's name ends in .py") from None


def code(reference: Any, folder: Path) -> Any:
    """Give what FILE.py:NAME or MODULE:NAME stands for. Paths are relative to `folder`."""
    if not isinstance(reference, str):
        raise InputError(f"name a function as FILE.py:FUNCTION, not {reference!r}")
    module = module_of(reference, folder)
    place, _, name = reference.rpartition(":")
    public = [other for other in vars(module) if other == name or not other.startswith("_")]
    return getattr(module, one_of(f"name in {place}", name, public))


def code_or_flag(given: Any, folder: Path) -> Any:
    if isinstance(given, bool):
        return given
    return (
        given.lower() == "true" if str(given).lower() in ("true", "false") else code(given, folder)
    )


def _as_table(text: str) -> dict[str, Any]:
    """Read text such as DE(F=0.7) as the table that a job file would have."""
    try:
        call: Any = ast.parse(text, mode="eval").body
        if call.args:
            raise ValueError
        return {"name": call.func.id} | {
            word.arg: getattr(word.value, "id", None) or ast.literal_eval(word.value)
            for word in call.keywords
        }
    except (SyntaxError, ValueError, AttributeError):
        raise InputError(f"write settings by name, as in DE(F=0.7), not {text!r}") from None


def name_or_code(given: Any, folder: Path) -> Any:
    """Give the function that a setting names as FILE.py:NAME, and any other setting as it is."""
    return code(given, folder) if isinstance(given, str) and ":" in given else given


def setting(word: str, folder: Path) -> Any:
    """Read one value of a sweep: true or false, a number, a function or a name."""
    if word.lower() in ("true", "false"):
        return word.lower() == "true"
    return name_or_code(number_or_name(word), folder)


def _settings(what: str, table: Mapping[str, Any], names: tuple[str, ...], folder: Path) -> Any:
    """Make the algorithm or the exchange that a table describes."""
    if "name" not in table:
        raise InputError(f"the {what} needs a name: one of {', '.join(names)}")
    known = {name.lower(): name for name in names}
    name = one_of(what, known.get(str(table["name"]).lower(), table["name"]), names)
    kind = getattr(sys.modules["islands"], name[0].upper() + name[1:])
    if name == "AskTell" and "make" not in table:
        raise InputError('AskTell needs make = "FILE.py:FUNCTION"')
    return kind(
        **{key: name_or_code(value, folder) for key, value in table.items() if key != "name"}
    )


def method(given: Any, folder: Path = Path()) -> Any:
    """Read a preset's name, an algorithm with its settings or as FILE.py:NAME, or several."""
    if isinstance(given, str):
        parts = [part for listed in split(given) for part in split(listed, "+")]
        if len(parts) > 1:
            given = parts
        elif "(" in given:
            given = _as_table(given)
        elif ":" in given:
            found = code(given, folder)
            return sys.modules["islands"].AskTell(found) if callable(found) else found
        elif given in _ALGORITHMS or given.lower() in ("de", "ga"):
            given = {"name": given}
    if isinstance(given, list):
        return [method(part, folder) for part in given]
    if isinstance(given, Mapping):
        return _settings("algorithm", given, _ALGORITHMS, folder)
    return given


def goal(given: Any) -> Any:
    return split(given) if isinstance(given, str) and "," in given else given


def _limits(name: str, given: Any) -> Any:
    """Read a requirement's limits from a table of low and high, or from text such as ">= 75"."""
    if isinstance(given, Mapping):
        table = {
            _LIMIT_KEYS[one_of(f"key of requirement {name!r}:", key, _LIMIT_KEYS)]: limit
            for key, limit in given.items()
        }
        return table.get("low"), table.get("high")
    if isinstance(given, list):
        return given
    found = _COMPARISON.fullmatch(given) if isinstance(given, str) else None
    limit = number_or_name(found[2]) if found else None
    if not found or isinstance(limit, str):
        raise InputError(
            f'the requirement {name!r} needs limits as in {{ low = 75 }} or ">= 75", not {given!r}'
        )
    return None if "<" in found[1] else limit, None if ">" in found[1] else limit


def requirements(given: Any, earlier: Any = ()) -> dict[str, tuple[Any, Any]]:
    """Read a table of limits by output, or a list of texts such as gain>=75.

    Each text replaces the limit on its own side among the `earlier` requirements.
    """
    if isinstance(given, Mapping):
        return {name: _limits(name, limits) for name, limits in given.items()}
    found = requirements(earlier) if earlier else {}
    for text in given if isinstance(given, list) else [given]:
        parts = re.fullmatch(r"([^<>=]+?)\s*([<>=].*)", text) if isinstance(text, str) else None
        if parts is None:
            raise InputError(
                f"write a requirement in quotes, as in 'gain>=75', and not as {text!r}"
            )
        low, high = _limits(*parts.groups())
        old_low, old_high = [*found.get(parts[1], ()), None, None][:2]
        found[parts[1]] = old_low if low is None else low, old_high if high is None else high
    return found


def program(table: Any, folder: Path) -> Program:
    """Make the program of a job file, whose paths are relative to that."""
    if not isinstance(table, Mapping) or "command" not in table:
        raise InputError(
            'program must be a table, with a line such as command = "solver input.txt"'
        )
    settings = {one_of("key of the program:", key, _PROGRAM_KEYS): table[key] for key in table}
    if isinstance(settings.get("read"), str):
        settings["read"] = code(settings["read"], folder)
    with contextlib.chdir(folder):
        return Program(**settings)


def topology(given: Any, folder: Path) -> Any:
    if isinstance(given, list):
        return [tuple(edge) if isinstance(edge, list) else edge for edge in given]
    return name_or_code(given, folder)


def exchange(given: Any, folder: Path) -> Any:
    if isinstance(given, str) and "(" in given:
        given = _as_table(given)
    if not isinstance(given, Mapping):
        return given
    if "topology" in given:
        given = {"name": "migration", **given, "topology": topology(given["topology"], folder)}
    return _settings("exchange", given, _EXCHANGES, folder)
