"""A function of the user's in its role, and reading what it returns."""

import contextlib
import reprlib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..kernels.compiler.dispatchers import is_jitted
from ..kernels.users.call_buffer import ROLES
from ..objectives.generators import seeded
from ..objectives.interpreted import as_failure
from ..objectives.values import BadValue
from ..settings import Settings, plain
from ..space.points import is_one_point, misfits, on_grids, read_points, why_misfit
from ..space.space import BOX, Array, Space

_SHOWN = reprlib.Repr()
_SHOWN.maxlist = _SHOWN.maxtuple = _SHOWN.maxdict = 20
_SHOWN.maxother = 200


class Function(NamedTuple):
    role: str  # one of `ROLES`
    call: Callable[..., Any]

    def __str__(self) -> str:
        return f"the {'algorithm' if self.role == 'make' else self.role} {plain(self.call)}"

    def as_given(self, space: Space, points: Array) -> Any:
        """Give copies of points in the form that the objective sees: rows, or dicts."""
        if space.names is None or is_jitted(self.call):
            return points.copy()
        return [space.params(x, as_copies=True) for x in points]

    def wrong(self, returned: object, why: str) -> BadValue:
        """Make the error for something that the function has returned."""
        shown = _SHOWN.repr(returned.tolist() if isinstance(returned, np.ndarray) else returned)
        return BadValue(f"{self} returned {shown}, {why}")

    def read_point(self, space: Space, returned: Any) -> Array:
        """Read one point. Its values are checked later."""
        is_array = type(returned) is np.ndarray and returned.dtype.kind in "biuf"
        if is_array and returned.shape == (space.n_variables,):
            return returned
        why = f"but it must return a point of {space.n_variables} variables"
        if returned is None:
            raise self.wrong(returned, f"{why}, even if it changes its argument in place")
        try:
            if is_one_point(returned, space):
                return read_points("that", returned, space)[0]
        except InputError as error:
            why = why if "must be a point" in str(error) else f"but {error}"
        raise self.wrong(returned, why)

    def invalid(self, space: Space, x: Array) -> BadValue:
        """Make the error for a returned point that does not lie in the space."""
        if not np.isfinite(x).all():
            return self.wrong(x, "which has a NaN or an infinity")
        k = int(misfits(space, x[None])[0].argmax())
        shown = x if space.kind == BOX or (x % 1).any() else x.astype(np.int64)
        return self.wrong(shown, f"which has {why_misfit(space, k, x[k])}")

    @contextlib.contextmanager
    def blamed(self) -> Iterator[None]:
        """Give a context in which an exception gets a note that names this function."""
        try:
            yield
        except BadValue:
            raise
        except SystemExit as error:
            raise as_failure(error) from error
        except Exception as error:
            error.add_note(f"This was raised in {self}.")
            raise


def functions_of(*holders: Settings) -> list[Function]:
    """Find the user's functions among the settings of algorithms and exchanges."""
    settings = [item for holder in holders for item in vars(holder).items()]
    return [Function(name, value) for name, value in settings if name in ROLES and callable(value)]


def repaired(repair: Function, space: Space, points: Array) -> Array:
    """Repair points that come from no island: earlier evaluations, or those that close a run."""
    found = np.array(points, float)
    with seeded(0), repair.blamed():
        for k, x in enumerate(repair.as_given(space, points)):
            found[k] = repair.read_point(space, repair.call(x))
    return found


def repaired_rows(repair: Function, space: Space, rows: Array) -> Array:
    """Repair rows of coordinates. One that is valid but for rounding keeps its bits."""
    points, rows = space.unpack(rows), rows.copy()
    found = repaired(repair, space, points)
    if space.kind == BOX:
        found = on_grids(space, np.clip(found, *space.bounds.T))
    for k in np.flatnonzero(misfits(space, found).any(axis=1)):
        raise repair.invalid(space, found[k])
    is_changed = differs(space, points, found)
    rows[is_changed, : space.cells] = space.pack(found[is_changed])
    return rows


def differs(space: Space, points: Array, others: Array) -> Array:
    """Mark the points that differ from the others by more than rounding."""
    spans = np.minimum(np.ptp(space.bounds, axis=1), 1.0) if space.kind == BOX else 1.0
    return ~(np.abs(points - others) <= 1e-14 * np.maximum(np.abs(points), spans)).all(axis=1)
