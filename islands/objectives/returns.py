"""Taking apart all that an objective returns.

From the outside in, that is: a dict of outputs, a pair with the gradient, a pair with the
constraints, and then the value, the several objectives or the residuals.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..space import labels
from ..space.space import Array, Space
from . import outputs as extra
from .criteria import Criteria
from .values import BadValue, as_number, as_reals, as_table, is_bare_nan, shown


class Form(NamedTuple):
    """What an objective returns for each point, beside any outputs."""

    n_constraints: int = 0
    with_jac: bool = False  # whether the derivatives come with the value
    is_fit: bool = False  # whether residuals stand in place of the value
    keeps_residuals: bool = False  # of every point, and not only of those of closing
    criteria: Criteria | None = None

    @property
    def n_g(self) -> int:
        """The values g <= 0: those that it returns, and then those of the requirements."""
        return self.n_constraints + (self.criteria.n_g if self.criteria else 0)

    @property
    def value_name(self) -> str:
        """An entry that any dict of its outputs has."""
        return self.criteria.goal[0] if self.criteria and self.criteria.goal else "fun"


class Returned(NamedTuple):
    """What one call gave. Each array and list has a row for each point, or is empty."""

    values: Array  # a column for each objective, or the residuals
    g: Array
    derivatives: Array | None
    outputs: list[extra.Outputs]


def _pair(returned: object, option: str, form: str) -> tuple[object, object]:
    if not isinstance(returned, tuple | list) or len(returned) != 2:
        raise BadValue(
            f"with {option} the objective must return {form}, but it returned {shown(returned)}"
        )
    return returned[0], returned[1]


def _by_variable(given: Any, space: Space, n_rows: int | None) -> Any:
    """Put labelled derivatives in the variables' order. Only free real ones must have one."""
    record = labels.as_columns(given) or labels.as_record(given)
    if record is None or not record.labels:
        return given
    if not record.has_order and space.names:
        zero = np.zeros_like(record.items[0], float)
        unread = np.flatnonzero((space.whole > 0) | (space.lower == space.upper))
        entries = {space.names[k]: zero for k in unread} | dict(given)
        record = labels.Labelled(list(entries), list(entries.values()), has_order=False)
    try:
        items = labels.in_order("what jac gave", record, space.column_names, bool(space.names))
    except InputError as error:
        raise BadValue(str(error)) from None
    return np.moveaxis(np.array(items), 0, -1) if as_reals(items) is not None else items


def read_derivatives(given: object, n_rows: int | None, space: Space, is_fit: bool) -> Array:
    """Read a gradient for each point, or for a fit a Jacobian with a row for each residual."""
    n, dim = n_rows or 1, space.n_variables
    if type(given) is np.ndarray and given.dtype == float and not is_fit:
        if given.shape == (dim,) and n == 1:
            return given.reshape(1, 1, dim)
    if hasattr(given, "toarray"):
        given = given.toarray()
    array = as_reals(_by_variable(given, space, n_rows))
    if array is not None and is_bare_nan(given):
        return np.full((n, 1, dim), math.nan)
    if array is not None and not is_fit and array.size == n * dim:
        is_turned = n > 1 and array.shape == (dim, n) != (n, dim)
        return (array.T if is_turned else array).reshape(n, 1, dim).astype(float)
    if array is not None and is_fit and array.size and (array.shape[-1:] == (dim,) or dim == 1):
        if not array.size % (n * dim):
            return array.reshape(n, -1, dim).astype(float)
    wanted = "a row for each residual, with " if is_fit else ""
    raise BadValue(
        f"jac must give {wanted}a derivative for each of the {dim} variables, "
        f"but it gave {shown(given)}"
    )


def _joined(data_sets: Sequence[object]) -> Array | None:
    """Join the residuals of data sets of unequal length.

    A number beside an array is not joined: that is more likely a value with its gradient.
    """
    parts = [as_reals(part, takes_flags=False) for part in data_sets]
    flat = [part.ravel() for part in parts if part is not None and part.ndim == 1]
    return np.concatenate(flat) if len(flat) == len(parts) else None


def _read_residuals(returned: object, n_rows: int | None) -> Array:
    if isinstance(returned, Mapping):
        raise BadValue('a dict of outputs needs the entry "fun", which holds the residuals')
    if n_rows and isinstance(returned, list) and any(map(is_bare_nan, returned)):
        longest = max(np.size(row) for row in returned)
        returned = [np.full(longest, math.nan) if is_bare_nan(row) else row for row in returned]
    array = as_reals(returned, takes_flags=False)
    if array is None and n_rows is None and isinstance(returned, list | tuple):
        array = _joined(returned)
    if array is None or not array.size:
        raise BadValue(
            "the residuals must be real numbers in an array, or in flat ones, "
            f"not {shown(returned)}"
        )
    if n_rows and n_rows > 1 and (not array.ndim or len(array) != n_rows):
        raise BadValue(
            f"under batch=True the residuals need a row for each of {n_rows} points, "
            f"but they have {shown(returned)}"
        )
    return np.ascontiguousarray(array.reshape(n_rows or 1, -1), float)


def _read_values(returned: object, n_rows: int | None, space: Space, is_fit: bool) -> Array:
    if is_fit:
        return _read_residuals(returned, n_rows)
    if space.n_objectives > 1:
        return as_table(returned, n_rows, space.n_objectives, "objective")
    if n_rows is None:
        return np.array([[as_number(returned)]])
    return as_table(returned, n_rows, 1, "real")


def read_returned(returned: object, n_rows: int | None, space: Space, form: Form) -> Returned:
    """Read what the objective returned for a point, or for `n_rows` points.

    A single NaN stands for all that a point, or the call, would return.
    """
    n, derivatives, outputs = n_rows or 1, None, []
    if form.criteria or type(returned) not in (float, tuple, np.ndarray):
        if n_rows is None:
            returned, own = extra.split_point(returned, form.criteria)
            outputs = [own] if own else []
        else:
            returned, outputs = extra.split_batch(returned, n_rows, form.criteria)
    g = np.zeros((n, form.n_g))
    if is_bare_nan(returned):
        return Returned(np.full((n, space.n_objectives), math.nan), g, None, outputs)
    if form.with_jac:
        inner = "(value, g)" if form.n_constraints else "value"
        returned, given = _pair(returned, "jac=True", f"({inner}, gradient)")
        derivatives = read_derivatives(given, n_rows, space, form.is_fit)
    if form.n_constraints:
        returned, given = _pair(returned, "n_constraints", "(value, g)")
        g[:, : form.n_constraints] = as_table(given, n_rows, form.n_constraints, "constraint")
    if form.criteria and form.criteria.requirements:
        g[:, form.n_constraints :] = list(map(form.criteria.g, outputs))
    return Returned(_read_values(returned, n_rows, space, form.is_fit), g, derivatives, outputs)
