"""Quick ways to store the commonest things that a Python objective returns for one point.

The general reader takes tens of microseconds, which is more than many objectives do. A shortcut
takes only plain floats and float arrays of the right length, and leaves all else to that reader.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..space.space import Array
from .base import Workspace
from .returns import Form
from .storing import Storer

Shortcut = Callable[[int, Any], bool]  # takes a row and what was returned; says if it stored that
AddDerivatives = Callable[[int, Array], None]  # calls a separate `jac` for a row with these values

_FLOAT = np.dtype(float)


def _is_vector(thing: object, length: int | None = None) -> bool:
    """Say whether it is a flat array of floats: of that length, or else of any but 0."""
    if type(thing) is not np.ndarray or thing.dtype is not _FLOAT or thing.ndim != 1:
        return False
    return len(thing) == length if length else len(thing) > 0


def _as_floats(thing: Any, length: int) -> list[float] | None:
    if _is_vector(thing, length):
        return thing.tolist()
    if type(thing) in (list, tuple) and len(thing) == length:
        if all(isinstance(item, float) for item in thing):
            return list(map(float, thing))
    return None


def _is_value_and_more(returned: Any) -> bool:
    return type(returned) is tuple and len(returned) == 2 and isinstance(returned[0], float)


def shortcut(
    workspace: Workspace, storer: Storer, form: Form, add_derivatives: AddDerivatives | None
) -> Shortcut:
    """Give the shortcut for this form."""
    space, values, objectives = workspace.space, workspace.batch.values, workspace.batch.objectives

    def none(row: int, returned: Any) -> bool:
        return False

    def with_gradient(row: int, returned: Any) -> bool:
        if not (_is_value_and_more(returned) and _is_vector(returned[1], space.n_variables)):
            return False
        values[row] = returned[0]
        if storer.wants_vector(row):
            storer.store_gradient(row, returned[1])
        return True

    def with_constraints(row: int, returned: Any) -> bool:
        g = _as_floats(returned[1], form.n_constraints) if _is_value_and_more(returned) else None
        if g is None:
            return False
        values[row] = returned[0]
        storer.store_g(row, g)
        return True

    def before_jac(row: int, returned: Any) -> bool:
        if not isinstance(returned, float):
            return False
        values[row] = returned
        if add_derivatives and storer.wants_vector(row):
            add_derivatives(row, values[row : row + 1])
        return True

    def residuals(row: int, returned: Array) -> bool:
        if not _is_vector(returned):
            return False
        storer.store_residuals(row, returned)
        return True

    def several(row: int, returned: Any) -> bool:
        found = _as_floats(returned, space.n_objectives)
        if found is None:
            return False
        objectives[row], values[row] = found, 0.0
        return True

    if space.n_objectives > 1:
        return several if form == Form() else none
    if add_derivatives:
        return before_jac if form == Form() else none
    if form == Form(with_jac=True):
        return with_gradient
    if form == Form(is_fit=True):
        return residuals
    return with_constraints if form.n_constraints and form == Form(form.n_constraints) else none
