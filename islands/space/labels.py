"""Data that has labels: dicts, named tuples, structured arrays, Series and DataFrames.

Such data is read by its labels. pandas is known by its attributes, so that it is never imported.
"""

import numbers
from collections.abc import Hashable, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, one_of


class Labelled(NamedTuple):
    """Items with a label each: the values of one point, or the columns of a table."""

    labels: list[Hashable]
    items: list[Any]
    has_order: bool  # whether the items have positions too, which a dict's have not


def is_series(given: Any) -> bool:
    return hasattr(given, "iloc") and given.ndim == 1


def is_frame(given: Any) -> bool:
    return hasattr(given, "columns") and hasattr(given, "to_numpy")


def _field_names(given: Any) -> tuple[str, ...] | None:
    return given.dtype.names if isinstance(given, np.ndarray | np.void) else None


def as_record(given: Any) -> Labelled | None:
    """Give the values of one labelled row, or None if this is no such thing."""
    if isinstance(given, Mapping):
        return Labelled(list(given), list(given.values()), has_order=False)
    if is_series(given):
        return Labelled(given.index.tolist(), given.tolist(), has_order=True)
    if isinstance(given, tuple) and hasattr(given, "_fields"):
        return Labelled(list(given._fields), list(given), has_order=True)
    if (names := _field_names(given)) and not given.ndim:
        return Labelled(list(names), list(given.item()), has_order=True)
    return None


def as_columns(given: Any) -> Labelled | None:
    """Give the columns of a labelled table as arrays, or None if this is no such thing."""
    if is_frame(given):
        labels = list(given.columns)
        _refuse_twins("the table", labels)
        return Labelled(labels, [given[label].to_numpy() for label in labels], has_order=True)
    if (names := _field_names(given)) and given.ndim == 1:
        return Labelled(list(names), [given[name] for name in names], has_order=True)
    return None


def _refuse_twins(what: str, labels: Sequence[Hashable]) -> None:
    seen = set()
    for label in labels:
        if label in seen:
            raise InputError(f"{what} has the label {label!r} twice")
        seen.add(label)


def _are_numbers(labels: Sequence[Any]) -> bool:
    return all(isinstance(label, numbers.Integral) for label in labels)


def by_position(what: str, given: Labelled, n: int) -> list[Any]:
    """Give the items for n things that have no names, such as the rows of a batch.

    The labels 0 to n - 1 say where each item belongs. Other numbers must rise, as those of a slice
    of a larger table do, since otherwise the items may have been sorted.
    """
    labels: list[Any] = given.labels
    if len(labels) != n and given.has_order:
        return given.items  # the caller knows best how to say that their number is wrong
    if _are_numbers(labels):
        if sorted(labels) == list(range(n)):
            return [given.items[place] for place in np.argsort(labels)]
        if given.has_order and all(first <= second for first, second in pairwise(labels)):
            return given.items
    elif given.has_order:
        return given.items
    shown = ", ".join(map(repr, labels[:6])) + (", ..." if len(labels) > 6 else "")
    raise InputError(
        f"{what} has the labels {shown}, which do not say where its values belong: "
        f"label them 0 to {n - 1}, or give a list"
    )


def is_named_by(given: Labelled, names: Sequence[str]) -> bool:
    """Say whether the labels are meant as these names, and not as positions."""
    return not set(names).isdisjoint(given.labels)


def by_name(what: str, given: Labelled, names: Sequence[str]) -> list[Any]:
    """Give the item for each name. A row of a table may have more columns, but a dict may not."""
    _refuse_twins(what, given.labels)
    items = dict(zip(given.labels, given.items, strict=True))
    known = dict.fromkeys(names)
    missing = [name for name in names if name not in items]
    if not given.has_order:
        for label in given.labels:
            one_of(f"variable in {what}:", label, known)
    if missing:
        others = [repr(label) for label in given.labels if label not in known]
        instead = f", but has {', '.join(others[:8])}" if others else ""
        raise InputError(f"{what} has no value for variable {missing[0]!r}{instead}")
    return [items[name] for name in names]


def in_order(what: str, given: Labelled, names: Sequence[str], are_own: bool) -> list[Any]:
    """Give an item for each name. Unless the names `are_own`, the user's, positions will do too."""
    has_words = not _are_numbers(given.labels)
    if is_named_by(given, names) or (are_own and has_words):
        return by_name(what, given, names)
    return by_position(what, given, len(names))


def in_order_of(points: Any, values: Any) -> Any:
    """Give the values in the order of their points, if pandas has labelled the rows of both."""
    if not (hasattr(points, "iloc") and hasattr(values, "iloc")):
        return values
    if not points.index.equals(values.index):
        if not (values.index.is_unique and points.index.isin(values.index).all()):
            raise InputError("the points and their values have different labels")
        values = values.loc[points.index]
    return values.reset_index(drop=True)


def as_rows(columns: Labelled) -> list[dict[Any, Any]]:
    return [dict(zip(columns.labels, row, strict=True)) for row in zip(*columns.items, strict=True)]


def by_objective(what: str, given: Any, n: int, goal: Sequence[str] = ()) -> Any:
    """Put a setting for each of n objectives in order, if it is labelled by goal or fun0."""
    record = as_record(given)
    if record is None:
        return given
    return in_order(what, record, list(goal) or [f"fun{k}" for k in range(n)], are_own=bool(goal))
