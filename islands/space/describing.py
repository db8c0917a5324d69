"""A space as the plain settings that files store, and back."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..kernels.state.encoding import CHOICE, LOG_INTEGER, LOG_REAL
from ..settings import Described
from . import stored_choices
from .reading import Variable, read_space
from .space import BOX, Space
from .variables import Bits, Choice, Integer, Permutation, Real


def describe_choice_values(space: Space) -> Described:
    """Describe the choices whose types `describe_space` loses.

    A resumed run need not share this with its checkpoint.
    """
    typed = {
        str(k): [stored_choices.typed(value) for value in values]
        for k, values in space.choices.items()
        if stored_choices.needs_types(values)
    }
    return {"choice_values": typed} if typed else {}


def describe_space(space: Space) -> Described:
    """Describe the variables, as `described_space` reads them."""
    if space.kind != BOX:
        return {"bits" if space.binary else "permutation": space.dim}
    is_log = (space.kinds == LOG_REAL) | (space.kinds == LOG_INTEGER)
    optional = {
        "names": space.names,
        "log_scale": np.flatnonzero(is_log).tolist(),
        "choices": {
            str(k): [stored_choices.brief(*pair) for pair in enumerate(values)]
            for k, values in space.choices.items()
        },
        "ordered": [
            k for k, values in space.choices.items() if len(values) > 2 and space.kinds[k] != CHOICE
        ],
        "steps": {str(k): grid.step for k, grid in space.grids.items()},
    }
    given = {name: value for name, value in optional.items() if value}
    return {"bounds": space.bounds, "integers": space.integers} | given


def _by_index(settings: Mapping[str, Any], name: str) -> dict[int, Any]:
    return {int(k): value for k, value in settings.get(name, {}).items()}


def described_space(settings: Described, keep_fixed: bool = False) -> Space:
    """Give the space of a stored run."""
    if "bits" in settings:
        return read_space(Bits(settings["bits"]))
    if "permutation" in settings:
        return read_space(Permutation(settings["permutation"]))
    integers, logs = set(settings["integers"]), set(settings.get("log_scale", ()))
    steps, variables = _by_index(settings, "steps"), list[Variable]()
    for k, (low, high) in enumerate(settings["bounds"]):
        kind = Integer if k in integers else Real
        variables.append(kind(low, high, k in logs, steps.get(k)))
    with_types, choices = _by_index(settings, "choice_values"), {}
    for k, briefs in _by_index(settings, "choices").items():
        variables[k] = Choice(range(len(briefs)), ordered=k in settings.get("ordered", ()))
        choices[k] = stored_choices.restored(briefs, with_types.get(k))
    names = tuple(settings["names"]) if "names" in settings else None
    return replace(read_space(variables, None, keep_fixed), names=names, choices=choices)
