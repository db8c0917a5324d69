"""Reading points that the user gives, such as `x0`, and checking that they lie in the space."""

import contextlib
import numbers
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError, in_full
from ..kernels.state.encoding import LOG_REAL
from . import labels
from .choices import is_flag
from .reading import as_floats
from .space import BOX, LARGEST_LOG, ORDERING, Array, Space

_ON_GRID = 1e-9  # of a step: a value that was computed may be off by so much


def _choice_index(what: str, space: Space, k: int, value: Any) -> int:
    index = space.choice_indices[k].find(value)
    if index is None:
        index = space.choice_indices[k].find_by_text(value)
    if index is None:
        raise InputError(f"{what} has {value!r} for {space.label(k)}, which is not its choice")
    return index


def _numbers(what: str, space: Space, items: Sequence[Any], has_values: bool) -> list[Any]:
    """Replace each choice by its index. Unless the point `has_values`, a number is one already."""
    items = list(items)
    if len(items) == space.n_variables:
        for k in space.choices:
            is_index = isinstance(items[k], numbers.Real) and not is_flag(items[k])
            if isinstance(items[k], str) and not has_values and not space.names:
                with contextlib.suppress(ValueError):  # an index that has been through a file
                    items[k], is_index = float(items[k]), True
            if has_values or not is_index:
                items[k] = _choice_index(what, space, k, items[k])
    return items


def _in_order(what: str, space: Space, given: labels.Labelled) -> tuple[list[Any], bool]:
    """Give an item for each variable, and say whether the labels were their names."""
    names, are_own = space.column_names, space.names is not None
    if space.other_labels and not labels.is_named_by(given, names):
        names, are_own = list(space.other_labels), True
    is_named = labels.is_named_by(given, names)
    if not (is_named or are_own or given.has_order) and isinstance(given.labels[0], str):
        raise InputError(f"{what} can be a dict only if the variables are given as a dict")
    return labels.in_order(what, given, names, are_own), is_named


def _is_table(space: Space, items: list[Any]) -> bool:
    """Say whether a dict holds a column for each variable, and not a value."""
    if len(space.choices) == len(items):
        return all(
            isinstance(item, list | np.ndarray) and space.choice_indices[k].find(item) is None
            for k, item in enumerate(items)
        )
    return any(np.ndim(item) == 1 for k, item in enumerate(items) if k not in space.choices)


def _rows_of_columns(what: str, space: Space, columns: list[Any], has_values: bool) -> list[Any]:
    try:
        rows = list(zip(*columns, strict=True))
    except (TypeError, ValueError):
        raise InputError(f"{what} must have as many values for each variable") from None
    return [_numbers(what, space, row, has_values) for row in rows]


def _row(what: str, space: Space, given: Any) -> Any:
    if (record := labels.as_record(given)) and record.labels:
        return _numbers(what, space, *_in_order(what, space, record))
    if space.choices and isinstance(given, list | tuple):
        return _numbers(what, space, given, has_values=False)
    return given


def _is_one_point(space: Space, given: Sequence[Any]) -> bool:
    """Say whether a list holds the variables of one point, whose choices may be lists too."""
    for k, item in enumerate(given):
        if k not in space.choices:
            return isinstance(item, str) or not (np.iterable(item) or labels.as_record(item))
    return all(
        np.isscalar(item) or space.choice_indices[k].find(item) is not None
        for k, item in enumerate(given)
    )


def is_one_point(given: Any, space: Space) -> bool:
    """Say whether this is a single point, and not a list or a table of them."""
    if labels.as_columns(given):
        return False
    if record := labels.as_record(given):
        return not _is_table(space, _in_order("tell", space, record)[0])
    if isinstance(given, list | tuple):
        return bool(given) and _is_one_point(space, given)
    return np.ndim(given) < 2 and np.size(given) > 0


def _rows(what: str, space: Space, given: Any) -> Any:
    if columns := labels.as_columns(given):
        return _rows_of_columns(what, space, *_in_order(what, space, columns))
    if (record := labels.as_record(given)) and record.labels:
        items, has_values = _in_order(what, space, record)
        if _is_table(space, items):
            return _rows_of_columns(what, space, items, has_values)
        return [_numbers(what, space, items, has_values)]
    if isinstance(given, list | tuple) and given:
        points = [given] if _is_one_point(space, given) else given
        return [_row(what, space, point) for point in points]
    return given


def read_points(what: str, given: Any, space: Space) -> Array:
    """Give one point or several as a matrix, in which a choice is its index."""
    n = space.n_variables
    expected = f"a point of {n} variables, or a list of such points"
    points = as_floats(what, _rows(what, space, given), expected)
    if points.shape == (0,) and labels.as_record(given) is None:
        return np.zeros((0, n))
    if points.ndim > 2 or np.atleast_2d(points).shape[1] != n:
        hint = ". The bounds need an entry for each variable" if n == 1 else ""
        raise InputError(f"{what} must be {expected}, not of shape {points.shape}{hint}")
    return np.atleast_2d(points)


def on_grids(space: Space, points: Array) -> Array:
    """Move each value that is a step of its variable, but for rounding, exactly onto that step."""
    points = points.copy() if space.grids else points
    for k, grid in space.grids.items():
        nearest = grid.values(grid.levels(points[:, k]))
        is_near = np.abs(nearest - points[:, k]) <= _ON_GRID * grid.step
        points[is_near, k] = nearest[is_near]
    return points


def misfits(space: Space, points: Array) -> Array:
    """Mark each value that its variable cannot take. For orderings, whole rows are marked."""
    if space.binary:
        return (points != 0) & (points != 1)
    if space.kind == ORDERING:
        is_broken = (np.sort(points) != np.arange(space.n_variables)).any(axis=1)
        return np.broadcast_to(is_broken[:, None], points.shape)
    low, high = space.bounds.T
    wrong = ~((points >= low) & (points <= high))
    wrong[:, space.integers] |= np.floor(points[:, space.integers]) != points[:, space.integers]
    for k, grid in space.grids.items():
        wrong[:, k] |= grid.values(grid.levels(points[:, k])) != points[:, k]
    return wrong


def why_misfit(space: Space, k: int, value: float) -> str:
    """Say in words why a variable cannot take this value."""
    if space.binary:
        return f"{in_full(value)} for variable {k}, which is a bit"
    if space.kind == ORDERING:
        return f"no ordering: it must hold each of the items 0 to {space.n_variables - 1} once"
    found, (low, high) = f"{in_full(value)} for {space.label(k)}", space.bounds[k]
    if k in space.choices:
        index = space.choice_indices[k].find(value)
        hint = "" if index is None else f". The index of {in_full(value)} is {index}"
        return f"{found}, but in a list a choice stands as its index, from 0 to {int(high)}{hint}"
    if not low <= value <= high:
        return f"{found}, outside its bounds ({in_full(low)}, {in_full(high)})"
    if k in space.grids:
        return f"{found}, which goes from {in_full(low)} in steps of {in_full(space.grids[k].step)}"
    return f"{found}, which is an integer"


def read_starts(x0: Any, space: Space) -> Array:
    """Give `x0` as a matrix of points of the space."""
    if x0 is None:
        return np.zeros((0, space.n_variables))
    points = on_grids(space, read_points("x0", x0, space))
    wrong = np.argwhere(misfits(space, points))
    if len(wrong):
        row, k = wrong[0].tolist()
        raise InputError(f"x0 has {why_misfit(space, k, points[row, k])}")
    return points


def anchored(space: Space, starts: Array) -> Space:
    """Give the space with its log scales centred on the first point, where they are finest.

    A scale keeps its centre if a bound's ratio to that point would lie beyond the floats.
    """
    if not len(starts) or space.kind != BOX:
        return space
    anchors = space.anchors.copy()
    for k in np.flatnonzero(space.kinds == LOG_REAL).tolist():
        if np.abs(np.log(space.bounds[k]) - np.log(starts[0, k])).max() < LARGEST_LOG:
            anchors[k] = starts[0, k]
    return replace(space, anchors=anchors)


def exact_for(space: Space, points: Array) -> Space:
    """Give the space in which these points come back exactly from their coordinates.

    A logarithm loses digits. So each value that would not come back gets a coordinate of its own,
    which is listed with it.
    """
    entries = []
    for k in np.flatnonzero(space.kinds == LOG_REAL).tolist():
        values = np.unique(points[:, k])
        coordinates = np.log(values / space.anchors[k])
        is_exact = space.from_logs(k, coordinates) == values
        taken = set(coordinates[is_exact].tolist())
        for value, coordinate in zip(values[~is_exact], coordinates[~is_exact], strict=True):
            while coordinate in taken:
                coordinate = np.nextafter(coordinate, np.inf)
            taken.add(coordinate)
            entries.append((k, coordinate, value))
    return replace(space, exact=np.array(sorted(entries))) if entries else space
