"""Checking the user's bounds and starting points."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError, flag, one_of
from ..kernels.state.encoding import CHOICE, FIXED, INTEGER, LOG_INTEGER, LOG_REAL, REAL
from .space import BITS, BOX, ORDERING, Array, Space
from .variables import Bits, Choice, Integer, Permutation, Real, check_choice, same_choice

_LARGEST = 1e300  # leaves room for sums of differences
_EXPECTED = (
    "a (low, high) pair, Real, Integer or Choice for each variable, in a list or a dict; "
    "scipy's Bounds; islands.Bits(n) or islands.Permutation(n)"
)


def _floats(name: str, given: Any, expected: str) -> Array:
    try:
        return np.array(given, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be {expected}, not {given!r}") from None


def _marks(integrality: Any, n: int) -> Array:
    expected = f"true or false for each of the {n} variables"
    marks = _floats("integrality", 0 if integrality is None else integrality, expected)
    if marks.shape not in ((), (1,), (n,)) or not ((marks == 0) | (marks == 1)).all():
        raise InputError(f"integrality must be {expected}, not {integrality!r}")
    return np.full(n, marks, bool)


def _pair(label: str, variable: Any) -> Any:
    if isinstance(variable, Choice):
        return 0, len(check_choice(label, variable.values)) - 1
    pair = (variable.low, variable.high) if isinstance(variable, Real | Integer) else variable
    expected = "a (low, high) pair of numbers, Real, Integer or Choice"
    if _floats(label, pair, expected).shape != (2,):
        raise InputError(f"{label} must be {expected}, not {variable!r}")
    return pair


def _round_inward(pairs: Any, box: Array, whole: Array) -> None:
    """A large integer has just been rounded to a float, perhaps to one beyond it."""
    for j, side in np.argwhere(whole[:, None] & (abs(box) >= 2.0**53) & np.isfinite(box)).tolist():
        exact = int(np.array(pairs, object)[j, side])
        if (int(box[j, side]) - exact) * (2 * side - 1) > 0:
            box[j, side] = np.nextafter(box[j, side], -math.inf if side else math.inf)


def _check(space: Space, box: Array, logs: Array) -> None:
    for wrong, why in (
        (~np.isfinite(box).all(axis=1), "must be finite numbers"),
        (np.abs(box).max(axis=1) > _LARGEST, f"must lie within +-{_LARGEST:g}"),
        (box[:, 0] > box[:, 1], "are reversed"),
        (space.lower > space.upper, "hold no integer"),
        (logs & (box[:, 0] <= 0), "must be positive for a log scale"),
    ):
        for j in np.flatnonzero(wrong)[:1]:
            raise InputError(
                f"the bounds of {space.label(j)}, ({box[j, 0]:g}, {box[j, 1]:g}), {why}"
            )


def read_space(bounds: Any, integrality: Any = None, keep_fixed: bool = False) -> Space:
    """With `keep_fixed`, or if all are fixed, fixed variables keep a coordinate."""
    if isinstance(bounds, Bits | Permutation):
        return Space(BITS if isinstance(bounds, Bits) else ORDERING, bounds.n)
    if bounds is None:
        raise InputError(f"bounds are needed: {_EXPECTED}")
    names, variables = None, []
    if hasattr(bounds, "lb"):
        bounds = list(zip(*np.broadcast_arrays(np.atleast_1d(bounds.lb), bounds.ub), strict=True))
    elif isinstance(bounds, Mapping):
        names, bounds = tuple(bounds), list(bounds.values())
        for name in names:
            if not isinstance(name, str):
                raise InputError(f"the name of a variable must be a string, not {name!r}")
    if names or (
        isinstance(bounds, Sequence) and any(isinstance(v, Real | Integer | Choice) for v in bounds)
    ):
        variables, label = list(bounds), Space(BOX, 0, names=names).label
        bounds = [_pair(label(k), variable) for k, variable in enumerate(variables)]
    box = _floats("bounds", bounds, _EXPECTED)
    if box.size == 0:
        raise InputError("bounds are empty: there must be at least one variable")
    if box.ndim != 2 or box.shape[1] != 2:
        raise InputError(f"bounds must be {_EXPECTED}, not of shape {box.shape}")

    whole, logs, choices = _marks(integrality, len(box)), np.zeros(len(box), bool), {}
    for k, variable in enumerate(variables):
        whole[k] |= isinstance(variable, Integer | Choice)
        logs[k] = flag(f"log of {label(k)}", getattr(variable, "log", False))
        if isinstance(variable, Choice):
            choices[k] = tuple(variable.values)
    _round_inward(bounds, box, whole)
    low, high = np.where(whole, [np.ceil(box[:, 0]), np.floor(box[:, 1])], box.T) + 0.0
    kinds = np.where(logs, np.where(whole, LOG_INTEGER, LOG_REAL), np.where(whole, INTEGER, REAL))
    kinds[[k for k, values in choices.items() if len(values) > 2]] = CHOICE
    if not keep_fixed and (low < high).any():
        kinds[low == high] = FIXED
    space = Space(BOX, len(box), low, high, kinds, whole, low, names, choices)
    _check(space, box, logs)
    anchors = np.where(logs, np.sqrt(np.abs(low)) * np.sqrt(np.abs(high)), 0.0)
    return replace(space, anchors=np.where(low == high, low, anchors))


def anchored(space: Space, starts: Array) -> Space:
    """With log scales that give back the first starting point exactly."""
    if not len(starts) or space.kind != BOX:
        return space
    return replace(space, anchors=np.where(space.kinds == LOG_REAL, starts[0], space.anchors))


def _named_point(given: Mapping[str, Any], space: Space) -> list[Any]:
    if space.names is None:
        raise InputError("x0 can be a dict only if the variables are given as a dict")
    for name in given:
        one_of("variable in x0:", name, space.names)
    point = []
    for k, name in enumerate(space.names):
        if name not in given:
            raise InputError(f"x0 has no value for {space.label(k)}")
        value = given[name]
        if k in space.choices:
            found = [i for i, option in enumerate(space.choices[k]) if same_choice(option, value)]
            if not found:
                raise InputError(f"x0 has {value!r} for {space.label(k)}, which is not its choice")
            value = found[0]
        point.append(_floats(f"x0 for {space.label(k)}", value, "a number"))
    return point


def read_starts(x0: Any, space: Space) -> Array:
    """`x0` as a matrix of points."""
    n = space.n_variables
    if x0 is None:
        return np.zeros((0, n))
    x0 = [x0] if isinstance(x0, Mapping) else x0
    if isinstance(x0, list | tuple):
        x0 = [_named_point(point, space) if isinstance(point, Mapping) else point for point in x0]
    expected = f"a point of {n} variables, or a list of such points"
    points = np.atleast_2d(_floats("x0", x0, expected))
    if points.ndim != 2 or points.shape[1] != n:
        raise InputError(f"x0 must be {expected}, not of shape {np.shape(x0)}")
    if space.binary:
        for i, j in np.argwhere(~np.isin(points, (0, 1)))[:1]:
            raise InputError(f"x0 has {points[i, j]:g} for variable {j}, which is a bit")
    elif space.kind == ORDERING:
        if (np.sort(points) != np.arange(n)).any():
            raise InputError(f"x0 must hold each of the items 0 to {n - 1} once")
    else:
        for i, j in np.argwhere(~((points >= space.lower) & (points <= space.upper)))[:1]:
            raise InputError(
                f"x0 has {points[i, j]:g} for {space.label(j)}, "
                f"outside its bounds ({space.lower[j]:g}, {space.upper[j]:g})"
            )
        for i, j in np.argwhere((points % 1 != 0) & space.whole)[:1]:
            raise InputError(f"x0 has {points[i, j]:g} for {space.label(j)}, which is an integer")
    return points


def described_space(settings: Mapping[str, Any], keep_fixed: bool = False) -> Space:
    """The space of a stored run. A choice that JSON could not hold is its text."""
    if "bits" in settings or "permutation" in settings:
        return read_space(
            Bits(settings["bits"]) if "bits" in settings else Permutation(settings["permutation"])
        )
    variables: list[Any] = [
        (Integer if k in settings["integers"] else Real)(
            pair[0], pair[1], k in settings.get("log_scale", ())
        )
        for k, pair in enumerate(settings["bounds"])
    ]
    stored = {int(k): values for k, values in settings.get("choices", {}).items()}
    for k, values in stored.items():
        variables[k] = Choice(range(len(values)))
    choices = {
        k: tuple(value["text"] if isinstance(value, dict) else value for value in values)
        for k, values in stored.items()
    }
    names = tuple(settings["names"]) if "names" in settings else None
    return replace(read_space(variables, None, keep_fixed), names=names, choices=choices)
