"""Reading a study's problems and methods, each under a label."""

from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from .. import problems as builtin
from ..errors import InputError
from ..objectives import foreign
from ..settings import Settings, plain


def of(thing: Any) -> str:
    """Give a short label for a problem, a method or a setting."""
    if isinstance(thing, builtin.Problem | builtin.Game):
        return thing.name
    if isinstance(thing, Settings):
        values = ((field, getattr(thing, field.name)) for field in fields(thing))
        changed = (f"{f.name}={of(value)}" for f, value in values if of(value) != of(f.default))
        return f"{type(thing).__name__}({', '.join(changed)})"
    if isinstance(thing, list | tuple) and all(isinstance(part, str | Settings) for part in thing):
        return "+".join(map(of, thing))
    return str(getattr(thing, "__name__", None) or plain(thing))


def objective(given: Any, dim: int | None = None) -> Any:
    return builtin.get(given, dim) if isinstance(given, str) else foreign.adapted(given)


def _labelled(what: str, given: Any, name_of: Any) -> dict[str, Any]:
    if isinstance(given, Mapping):
        labelled = {str(label): item for label, item in given.items()}
    else:
        several = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        labelled = {}
        for item in several:
            label = name_of(item)
            labelled[f"{label} ({len(labelled) + 1})" if label in labelled else label] = item
    if not labelled:
        raise InputError(f"there are no {what}")
    return labelled


def settings(values: Iterable[Any]) -> dict[Any, Any]:
    """Give the values of a swept setting by label. A number or a word stands for itself."""
    labelled: dict[Any, Any] = {}
    for value in values:
        label = plain(value) if np.isscalar(value) else of(value)
        if label in labelled and not np.isscalar(value):
            label = f"{label} ({len(labelled) + 1})"
        labelled[label] = value
    return labelled


def methods(given: Any) -> dict[str, dict[str, Any]]:
    """Give each method as options of a call, by its label."""

    def name_of(item: Any) -> str:
        return " ".join(map(of, item.values())) if isinstance(item, Mapping) else of(item)

    return {
        label: dict(item) if isinstance(item, Mapping) else {"method": item}
        for label, item in _labelled("methods", given, name_of).items()
    }


def _problem(item: Any, dim: int | None) -> dict[str, Any]:
    if isinstance(item, list | tuple) and len(item) == 2:
        item = {"fun": item[0], "bounds": item[1]}
    options = dict(item) if isinstance(item, Mapping) else {"fun": item}
    if "fun" not in options:
        raise InputError(f"a problem that is given as a dict needs `fun`: {item!r}")
    return options | {"fun": objective(options["fun"], dim)}


def problems(given: Any, dim: int | None) -> dict[str, dict[str, Any]]:
    """Give each problem as options of a call, with `fun` and perhaps `bounds`, by its label."""
    labelled = _labelled("problems", given, lambda item: of(_problem(item, dim)["fun"]))
    return {label: _problem(item, dim) for label, item in labelled.items()}
