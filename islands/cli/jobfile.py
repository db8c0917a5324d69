"""Job files: the settings of a call, in TOML."""

import os
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..api.options import every_option
from ..errors import InputError, count, one_of
from ..files import read_text
from ..space.variables import Choice, Integer, Real
from ..studies.calls import EXCHANGE_SETTINGS

VERSION = 4  # older versions had fewer keys

_ALIASES = {
    "problem": "fun",
    "objective": "fun",
    "program": "fun",
    "islands": "n_islands",
    "objectives": "n_objectives",
}
_OWN = (
    "version", "fun", "dim", "bounds", "bits", "permutation", "variables", "integers", "options",
    "optima", "coevolve", "least_squares",
)  # fmt: skip
_PATHS = ("checkpoint", "log", "output", "plot", "known")
KEYS = [*dict.fromkeys([*_OWN, *every_option(), *EXCHANGE_SETTINGS, *_PATHS, *_ALIASES])]

_QUOTED_NUMBER = re.compile(r"""["']\s*[-+]?(\d[\d_]*\.?\d*|\.\d+)([eE][-+]?\d+)?\s*["']""")
_LINE_OF_A_TABLE = re.compile(r", line \d+: .* in column ")
_BACKSLASH_HINT = "\nPut text with a backslash in single quotes."
_IN_MESSAGES = {"fun": "problem", "name": "algorithm"}  # what errors call these keys
_TABLES_IN_MESSAGES = {"require": "requirement", "program": "of the program"}

_VARIABLE_KEYS = ("low", "high", "log", "integer", "type", "choices", "step", "ordered")
_VARIABLE_ALIASES = {"values": "choices", "choice": "choices"}


def _key_of(line: str) -> str:
    found = re.match(r"""\s*(?:\[+\s*(?:variables\.)?)?["']?([^=\]"']+)""", line)
    key = found[1].strip() if found else ""
    return _ALIASES.get(key, key)


def _at_line(path: Path, lines: list[str], number: int, error: object) -> InputError:
    line = lines[number - 1].strip()
    message = f"{path}, line {number}: {error}\n    {line}"
    if _QUOTED_NUMBER.search(line):
        message += "\nThe quotes make text of a number: remove them."
    return InputError(message)


def _line_named_first(message: str, lines: list[str], typed: set[str]) -> int | None:
    """Give the number of the line whose key comes first in the message, if any does.

    A name may be a key of several tables. Then the table that the message speaks of is meant.
    """
    named, table = [], ""
    message = re.sub(r"has no column .*", "", message)  # those of a table are no keys
    for number, line in enumerate(lines, 1):
        key, is_heading = _key_of(line), line.lstrip().startswith("[")
        sets_a_key = key and not line.lstrip().startswith("#") and re.search(r"[=\[]", line)
        if is_heading:
            table = line.strip("[] \t\r").split(".")[0]
        if sets_a_key and key not in typed and table not in typed:
            words = {key, key.replace("-", "_"), _IN_MESSAGES.get(key, key)}
            if found := re.search(rf"(?<!\w)({'|'.join(map(re.escape, words))})(?!\w)", message):
                is_spoken_of = _TABLES_IN_MESSAGES.get(table, "\0") in message
                is_inside = is_spoken_of and not is_heading
                named.append((not is_inside, found.start(), number))
    return min(named)[-1] if named else None


@contextmanager
def blaming(path: Path, typed: set[str]) -> Iterator[None]:
    """Show the line whose key an error names first, unless that was typed on the command line."""
    try:
        yield
    except InputError as error:
        message = str(error)
        has_a_place = message.startswith(str(path)) or _LINE_OF_A_TABLE.search(message)
        if hasattr(error, "x") or has_a_place or "checkpoint" in message:
            raise
        lines = read_text(path).split("\n")
        number = _line_named_first(message, lines, typed)
        if number is None:
            raise
        raise _at_line(path, lines, number, error) from None


def _variable_type(name: str, table: dict[str, Any]) -> str:
    """Take the keys that name a variable's type out of its table, and give that type."""
    usual = "real"
    if "choices" in table:
        usual = "choice"
    elif table.pop("integer", False) is True:
        usual = "integer"
    given = str(table.pop("type", usual)).lower()
    return one_of(f"type of variable {name!r}:", given, ("real", "integer", "choice"))


def _variable(name: str, given: object) -> object:
    """Read [low, high], or a table: of choices, or of low, high and perhaps type, log and step."""
    if not isinstance(given, dict):
        if isinstance(given, list) and any(isinstance(part, str) for part in given):
            raise InputError(f"variable {name!r} needs two numbers, or {{ choices = [...] }}")
        return given
    table = {_VARIABLE_ALIASES.get(key, str(key)): value for key, value in given.items()}
    for key in table:
        one_of(f"key of variable {name!r}:", key, _VARIABLE_KEYS)
    kind = _variable_type(name, table)
    if kind == "choice" and table.keys() - {"ordered"} == {"choices"}:
        return Choice(table["choices"], table.get("ordered", False))
    if kind == "choice" or table.keys() - {"log", "step"} != {"low", "high"}:
        raise InputError(f"variable {name!r} needs low and high, or else choices")
    if any(isinstance(value, str) for value in table.values()):
        raise InputError(
            f"variable {name!r} needs numbers for low, high and step, and true or false for log"
        )
    return Integer(**table) if kind == "integer" else Real(**table)


def _refuse_strays(heading: str, table: object) -> None:
    """In TOML, a setting that is added at the end of a file falls into its last table."""
    if heading not in ("program", "require", "variables") or not isinstance(table, dict):
        return
    for key, value in table.items():
        if key == "read" and heading == "program":
            _refuse_strays(heading, value)
        is_own = isinstance(value, dict | list) or re.search("[<>=(]", str(value))
        if key.replace("-", "_") in KEYS and not is_own:
            raise InputError(f"{key} stands in the table {heading}: move it above the first table")


def read(path: Path) -> dict[str, Any]:
    """Give the file's settings, with the paths of outputs made relative to it."""
    text = read_text(path)
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        found, lines = re.search(r"at line (\d+)", str(error)), text.split("\n")
        number = int(found[1]) if found else len(text.rstrip().split("\n"))
        hint = _BACKSLASH_HINT if "\\" in lines[number - 1] else ""
        raise InputError(
            f"{path}, line {number} is not valid TOML: {error}\n    {lines[number - 1]}{hint}"
        ) from None
    if count("version", table.pop("version", VERSION)) > VERSION:
        raise InputError(f"{path} is for a later release, which reads newer job files: upgrade")
    settings: dict[str, Any] = {}
    for key, value in table.items():
        name = one_of("key", key.replace("-", "_"), KEYS)
        _refuse_strays(key, value)
        if key == "program" and not isinstance(value, dict):
            raise InputError("program must be a table: write [program], and below it command = ...")
        name = _ALIASES.get(name, name)
        if name in settings:
            raise InputError(f"{name} is given twice")
        if name in _PATHS:
            if not isinstance(value, str) or "\0" in value:
                raise InputError(f"{name} must be a path, not {value!r}")
            value = path.parent / os.path.expanduser(value)
        elif name == "variables":
            if not isinstance(value, dict):
                raise InputError("variables must be a table, with a line for each")
            value = {variable: _variable(variable, given) for variable, given in value.items()}
        settings[name] = [value] if name == "output" else value
    if "fun" not in settings:
        raise InputError(f'{path} needs a line such as fun = "model.py:loss", or a table [program]')
    return settings
