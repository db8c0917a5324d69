"""Checking the user's bounds, and making a space of them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ..errors import InputError, count, flag, in_full, positive
from ..kernels.state.encoding import CHOICE, FIXED, INTEGER, LOG_INTEGER, LOG_REAL, REAL
from . import labels
from .choices import check_choice, is_flag
from .grid import Grid, grid
from .space import BITS, BOX, LARGEST_LOG, ORDERING, Array, Space, variable_label
from .variables import Bits, Choice, Integer, Permutation, Real, Variable

_LARGEST = 1e300  # leaves room for sums of differences
_MOST_LEVELS = 2**52
_EXPECTED = (
    "a (low, high) pair, Real, Integer or Choice for each variable, in a list or a dict; "
    "scipy's Bounds; islands.Bits(n) or islands.Permutation(n)"
)
TRANSPOSE_HINT = "If these are (lows, highs), pass list(zip(lows, highs)): a pair for each variable"

# The labels by which the two sides of labelled bounds are known.
_LOW = {"low", "lo", "lower", "lb", "min", "minimum", "lower_bound", "lows", "l"}
_HIGH = {"high", "hi", "upper", "ub", "max", "maximum", "upper_bound", "highs", "u", "h"}


def as_floats(name: str, given: Any, expected: str) -> Array:
    try:
        return np.array(given, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be {expected}, not {given!r}") from None


def _sides(given: labels.Labelled | None) -> list[Any] | None:
    """Give the low and the high side of labelled data, if it consists of those."""
    if given is None or len(given.labels) != 2:
        return None
    first, second = (str(label).lower() for label in given.labels)
    if first in _LOW and second in _HIGH:
        return given.items
    return given.items[::-1] if first in _HIGH and second in _LOW else None


def _words_or_none(found: Sequence[Any]) -> tuple[str, ...] | None:
    return tuple(found) if all(isinstance(label, str) for label in found) else None


def _from_frame(frame: Any) -> tuple[list[Any], tuple[str, ...] | None]:
    """Give the pairs of a table of bounds, and the labels of its variables if it has any."""
    for table in (frame, frame.T):
        if sides := _sides(labels.as_columns(table)):
            return list(zip(*sides, strict=True)), _words_or_none(table.index.tolist())
    if frame.shape == (2, 2) and _words_or_none(list(frame.columns)):
        raise InputError(
            f"the table of bounds has the columns {list(frame.columns)}, which may be variables "
            "or sides: label the sides low and high"
        )
    return frame.to_numpy().tolist(), _words_or_none(frame.index.tolist())


def _as_variable(given: Any) -> Any:
    """Read what looks like a pair of numbers, and means something else."""
    if isinstance(given, range) and len(given):
        ends = given[0], given[-1]
        return Integer(min(ends), max(ends), step=abs(given.step))
    if isinstance(given, list | tuple | np.ndarray) and np.size(np.array(given, object)) == 2:
        if all(map(is_flag, given)):
            return Choice(sorted(set(map(bool, given))))
    return _sides(labels.as_record(given)) or given


def _pair(label: str, variable: Any) -> Any:
    if isinstance(variable, Choice):
        return 0, len(check_choice(label, variable.values)) - 1
    pair = (variable.low, variable.high) if isinstance(variable, Real | Integer) else variable
    expected = "a (low, high) pair of numbers, Real, Integer or Choice"
    if as_floats(label, pair, expected).shape != (2,):
        raise InputError(f"{label} must be {expected}, not {variable!r}")
    return pair


def _is_plain_pair(given: Any) -> bool:
    return type(given) in (tuple, list) and len(given) == 2 and type(given[0]) in (int, float)


def _listed(bounds: Any) -> tuple[Any, tuple[str, ...] | None, tuple[str, ...] | None]:
    """Give the variables in order, their names, and any labels that are not names."""
    if hasattr(bounds, "lb") and not labels.is_frame(bounds):
        lows, highs = np.broadcast_arrays(np.atleast_1d(bounds.lb), bounds.ub)
        return list(zip(lows, highs, strict=True)), None, None
    if labels.is_frame(bounds):
        pairs, found = _from_frame(bounds)
        return pairs, None, found
    if sides := _sides(labels.as_columns(bounds)):
        return list(zip(*sides, strict=True)), None, None
    names = found = None
    if record := labels.as_record(bounds):
        bounds, found = record.items, _words_or_none(record.labels)
        if not record.has_order:
            for name in record.labels:
                if not isinstance(name, str):
                    raise InputError(f"the name of a variable must be a string, not {name!r}")
            names, found = found, None
    if isinstance(bounds, Sequence) and not isinstance(bounds, str):
        bounds = [given if _is_plain_pair(given) else _as_variable(given) for given in bounds]
    return bounds, names, found


def _as_box(pairs: Any) -> Array:
    box = as_floats("bounds", pairs, _EXPECTED)
    if box.size == 0:
        raise InputError("bounds are empty: there must be at least one variable")
    if box.ndim == 2 and len(box) == 2 and box.shape[1] != 2:
        raise InputError(f"bounds have 2 rows of {box.shape[1]} numbers. {TRANSPOSE_HINT}")
    if box.ndim != 2 or box.shape[1] != 2:
        raise InputError(f"bounds must be {_EXPECTED}, not of shape {box.shape}")
    return box


def _check_box(box: Array, pairs: Any, logs: Array, names: tuple[str, ...] | None) -> None:
    def refuse(wrong: Array, why: str) -> None:
        if wrong.any():
            k = int(wrong.argmax())
            low, high = ("None" if side is None else in_full(side) for side in pairs[k])
            raise InputError(f"the bounds of {variable_label(k, names)}, ({low}, {high}), {why}")

    hint = f". {TRANSPOSE_HINT}" if len(box) == 2 and not names else ""
    refuse(
        ~np.isfinite(np.abs(box).max(axis=1)), "must be finite numbers: no side can be left open"
    )
    refuse(np.abs(box).max(axis=1) > _LARGEST, f"must lie within +-{_LARGEST:g}")
    refuse(box[:, 0] > box[:, 1], f"are reversed{hint}")
    refuse(logs & (box[:, 0] <= 0), "must be positive for a log scale")
    spans = np.ptp(np.log(np.where(logs[:, None], box, 1.0)), axis=1)
    refuse(spans > 2 * LARGEST_LOG, "are too far apart for a log scale")


def _read_integrality(given: Any, n: int, names: tuple[str, ...] | None) -> Array:
    expected = f"true or false for each of the {n} variables"
    marks = 0 if given is None else given
    if record := labels.as_record(given):
        usual = [f"x{k}" for k in range(n)]
        marks = labels.in_order("integrality", record, names or usual, names is not None)
    marks = as_floats("integrality", marks, expected)
    if marks.shape not in ((), (1,), (n,)) or not ((marks == 0) | (marks == 1)).all():
        raise InputError(f"integrality must be {expected}, not {given!r}")
    return np.full(n, marks, bool)


def _whole_bounds(pairs: Any, box: Array, whole: Array, names: tuple[str, ...] | None) -> Array:
    """Give the box with the bounds of its integers rounded inward."""
    box = box.copy()
    # A large integer has just been rounded to a float, perhaps to one beyond it.
    for k, side in np.argwhere(whole[:, None] & (abs(box) >= 2.0**53)).tolist():
        if (int(box[k, side]) - int(pairs[k][side])) * (2 * side - 1) > 0:
            box[k, side] = np.nextafter(box[k, side], -math.inf if side else math.inf)
    rounded = np.column_stack([np.ceil(box[:, 0]), np.floor(box[:, 1])])
    box[whole] = rounded[whole]
    if (is_empty := box[:, 0] > box[:, 1]).any():
        k = int(is_empty.argmax())
        low, high = map(in_full, pairs[k])
        raise InputError(
            f"the bounds of {variable_label(k, names)}, ({low}, {high}), hold no integer"
        )
    return box + 0.0


def _read_grid(label: str, variable: Real | Integer, pair: Array, is_whole: bool) -> Grid | None:
    if variable.step is None:
        return None
    if not is_whole:
        positive(f"the step of {label}", variable.step)
        made = grid(variable.low, variable.high, variable.step, bool(variable.log), False)
    elif (step := count(f"the step of {label}", variable.step)) > 1:
        made = grid(int(pair[0]), int(pair[1]), step, bool(variable.log), True)
    else:
        return None
    if made.first_level == made.last_level and pair[0] < pair[1]:
        raise InputError(f"the step of {label}, {variable.step!r}, is wider than its bounds")
    if made.last_level >= _MOST_LEVELS:
        raise InputError(f"the step of {label}, {variable.step!r}, is finer than a float can be")
    return made


def _space_of(
    box: Array,
    pairs: Any,
    whole: Array,
    declared: dict[int, Variable],
    names: tuple[str, ...] | None,
    keep_fixed: bool,
) -> Space:
    logs, is_unordered = np.zeros((2, len(box)), bool)
    choices = {}
    for k, variable in declared.items():
        whole[k] |= not isinstance(variable, Real)
        if isinstance(variable, Choice):
            choices[k] = tuple(variable.values)
            is_ordered = flag(f"ordered of {variable_label(k, names)}", variable.ordered)
            is_unordered[k] = len(choices[k]) > 2 and not is_ordered
        else:
            logs[k] = flag(f"log of {variable_label(k, names)}", variable.log)
    _check_box(box, pairs, logs, names)
    box, grids = _whole_bounds(pairs, box, whole, names), {}
    for k, variable in declared.items():
        if not isinstance(variable, Choice):
            if made := _read_grid(variable_label(k, names), variable, box[k], whole[k]):
                grids[k], box[k], whole[k] = made, (made.first_level, made.last_level), True

    low, high = box.T.copy()
    kinds = np.where(logs, np.where(whole, LOG_INTEGER, LOG_REAL), np.where(whole, INTEGER, REAL))
    kinds[is_unordered] = CHOICE
    if not keep_fixed and (low < high).any():
        kinds[low == high] = FIXED
    middles = np.where(logs, np.sqrt(np.abs(low)) * np.sqrt(np.abs(high)), 0.0)
    return Space(
        kind=BOX,
        n_variables=len(box),
        lower=low,
        upper=high,
        kinds=kinds,
        whole=whole,
        anchors=np.where(low == high, low, middles),
        names=names,
        choices=choices,
        grids=grids,
    )


@lru_cache(4)
def _space_of_reals(box_bytes: bytes, keep_fixed: bool) -> Space:
    """Scripts solve many problems in one box, whose space takes a tenth of a call's set-up."""
    box = np.frombuffer(box_bytes).reshape(-1, 2)
    return _space_of(box, box, np.zeros(len(box), bool), {}, None, keep_fixed)


def read_space(bounds: Any, integrality: Any = None, keep_fixed: bool = False) -> Space:
    """Check the bounds, and give their space.

    With `keep_fixed`, or if all are fixed, fixed variables keep a coordinate.
    """
    if isinstance(bounds, Bits | Permutation):
        return Space(BITS if isinstance(bounds, Bits) else ORDERING, bounds.n)
    if bounds is None:
        raise InputError(f"bounds are needed: {_EXPECTED}")
    pairs, names, other_labels = _listed(bounds)
    declared: dict[int, Variable] = {}
    if isinstance(pairs, list):
        declared = {k: given for k, given in enumerate(pairs) if isinstance(given, Variable)}
        if declared or names:
            pairs = [_pair(variable_label(k, names), given) for k, given in enumerate(pairs)]
    box = _as_box(pairs)
    if not (declared or names or other_labels) and integrality is None and np.isfinite(box).all():
        return _space_of_reals(box.tobytes(), keep_fixed)
    whole = _read_integrality(integrality, len(box), names or other_labels)
    space = _space_of(box, pairs, whole, declared, names, keep_fixed)
    return replace(space, other_labels=other_labels)
