"""The search space: a box of real and integer variables, or a string of bits."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, count
from ..kernels.compiler.lanes import LANES
from ..kernels.compiler.layout import round_up

Array = NDArray[Any]
_LARGEST = 1e300  # leaves room for sums of differences


@dataclass(frozen=True)
class Bits:
    """As `bounds`: strings of n bits. The objective gets an int64 array of zeros and ones."""

    n: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "n", count("the number of bits", self.n))

    def __len__(self) -> int:
        return self.n


@dataclass(frozen=True)
class Space:
    dim: int
    binary: bool
    low: Array  # empty for bits
    high: Array
    integers: Array  # indices

    @property
    def width(self) -> int:
        """Cells in a padded row."""
        return round_up(-(-self.dim // 64) if self.binary else self.dim, LANES)

    def pack(self, points: Array) -> Array:
        """Points as rows of the engine."""
        rows = np.zeros((len(points), self.width))
        if self.binary:
            packed = np.packbits(points.astype(bool), axis=1, bitorder="little")
            rows.view(np.uint8)[:, : packed.shape[1]] = packed
        else:
            rows[:, : self.dim] = points
        return rows

    def unpack(self, rows: Array) -> Array:
        """A copy of the engine's rows as the user's points."""
        if not self.binary:
            return rows[..., : self.dim].copy()
        octets = np.ascontiguousarray(rows).view(np.uint8)
        return np.unpackbits(octets, axis=-1, count=self.dim, bitorder="little").astype(np.int64)

    def describe(self) -> dict[str, Any]:
        if self.binary:
            return {"bits": self.dim}
        return {"bounds": np.column_stack([self.low, self.high]), "integers": self.integers}


def _floats(name: str, given: Any, expected: str) -> Array:
    try:
        return np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be {expected}, not {given!r}") from None


def _integers(integrality: Any, dim: int) -> Array:
    if integrality is None:
        return np.zeros(0, np.int64)
    expected = f"true or false for each of the {dim} variables"
    marks = _floats("integrality", integrality, expected)
    if marks.shape not in ((), (1,), (dim,)) or not np.isin(marks, (0, 1)).all():
        raise InputError(f"integrality must be {expected}, not {integrality!r}")
    return np.flatnonzero(np.broadcast_to(marks, dim))


def read_space(bounds: Any, integrality: Any = None) -> Space:
    if isinstance(bounds, Bits):
        return Space(bounds.n, True, np.zeros(0), np.zeros(0), np.zeros(0, np.int64))
    expected = "a (low, high) pair for each variable, scipy's Bounds, or islands.Bits(n)"
    if bounds is None:
        raise InputError(f"bounds are needed: {expected}")
    if hasattr(bounds, "lb"):
        bounds = np.column_stack(np.broadcast_arrays(np.atleast_1d(bounds.lb), bounds.ub))
    box = _floats("bounds", bounds, expected)
    if box.size == 0:
        raise InputError("bounds are empty: there must be at least one variable")
    if box.ndim != 2 or box.shape[1] != 2:
        raise InputError(f"bounds must be {expected}, not of shape {box.shape}")
    low, high = box.T.copy()
    integers = _integers(integrality, len(box))
    low[integers], high[integers] = np.ceil(low[integers]), np.floor(high[integers])
    for wrong, why in (
        (~np.isfinite(box).all(axis=1), "must be finite numbers"),
        (np.abs(box).max(axis=1) > _LARGEST, f"must lie within +-{_LARGEST:g}"),
        (box[:, 0] > box[:, 1], "are reversed"),
        (low > high, "hold no integer"),
    ):
        for j in np.flatnonzero(wrong)[:1]:
            raise InputError(f"the bounds of variable {j}, ({box[j, 0]:g}, {box[j, 1]:g}), {why}")
    return Space(len(box), False, low, high, integers)


def read_starts(x0: Any, space: Space) -> Array:
    """`x0` as a matrix of points."""
    if x0 is None:
        return np.zeros((0, space.dim))
    expected = f"a point of {space.dim} variables, or a list of such points"
    points = np.atleast_2d(_floats("x0", x0, expected))
    if points.ndim != 2 or points.shape[1] != space.dim:
        raise InputError(f"x0 must be {expected}, not of shape {np.shape(x0)}")
    if space.binary:
        for i, j in np.argwhere(~np.isin(points, (0, 1)))[:1]:
            raise InputError(f"x0 has {points[i, j]:g} for variable {j}, which is a bit")
        return points
    for i, j in np.argwhere(~((points >= space.low) & (points <= space.high)))[:1]:
        raise InputError(
            f"x0 has {points[i, j]:g} for variable {j}, "
            f"outside its bounds ({space.low[j]:g}, {space.high[j]:g})"
        )
    for i, k in np.argwhere(points[:, space.integers] % 1 != 0)[:1]:
        j = space.integers[k]
        raise InputError(f"x0 has {points[i, j]:g} for variable {j}, which is an integer")
    return points
