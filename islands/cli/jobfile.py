"""Job files: the settings of a call, in TOML."""

import tomllib
from pathlib import Path
from typing import Any

from ..api import optima
from ..errors import InputError, count, one_of
from ..files import read_text
from ..studies.calls import EXCHANGE_SETTINGS

VERSION = 1

_ALIASES = {"problem": "fun", "objective": "fun", "islands": "n_islands"}
_OWN = ("version", "fun", "dim", "bounds", "bits", "integers", "options", "optima", "coevolve")
_PATHS = ("checkpoint", "output", "plot")
KEYS = [*dict.fromkeys([*_OWN, *optima.OPTIONS, *EXCHANGE_SETTINGS, *_PATHS, *_ALIASES])]


def read(path: Path) -> dict[str, Any]:
    """The file's settings, with the paths of outputs made relative to it."""
    try:
        table = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    if count("version", table.pop("version", VERSION)) > VERSION:
        raise InputError(f"{path} is for a later release, which reads newer job files: upgrade")
    settings: dict[str, Any] = {}
    for key, value in table.items():
        name = one_of(f"key in {path}:", key.replace("-", "_"), KEYS)
        name = _ALIASES.get(name, name)
        if name in settings:
            raise InputError(f"{path} gives {name} twice")
        if name in _PATHS:
            if not isinstance(value, str):
                raise InputError(f"{name} in {path} must be a path, not {value!r}")
            value = path.parent / Path(value).expanduser()
        settings[name] = [value] if name == "output" else value
    if "fun" not in settings:
        raise InputError(f'{path} needs a line such as fun = "model.py:loss"')
    return settings
