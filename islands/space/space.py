"""The search space: the user's variables, and the coordinates that stand for them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..kernels.compiler.lanes import LANES
from ..kernels.compiler.layout import Contents, round_up
from ..kernels.state.encoding import CHOICE, FIXED, INTEGER, LOG_INTEGER, LOG_REAL, REAL
from .variables import stored_choice

Array = NDArray[Any]

BOX, BITS, ORDERING = "real variables", "bits", "orderings"

_MARGIN = 1e-30  # of the span, inside a bound of 0: the next float would square to 0
_HALVES_END = 2.0**52  # from here on, floats hold no halves

_exp = np.frompyfunc(math.exp, 1, 1)  # the C library's, as in the kernels; NumPy's rounds otherwise


def _nothing() -> Array:
    return np.zeros(0)


@dataclass(frozen=True, eq=False)
class Space:
    """Arrays have a cell for each variable of a box. See also `kernels/state/encoding.py`."""

    kind: str
    n_variables: int
    lower: Array = field(default_factory=_nothing)
    upper: Array = field(default_factory=_nothing)
    kinds: Array = field(default_factory=_nothing)
    whole: Array = field(default_factory=_nothing)  # whether it is an integer or a choice
    anchors: Array = field(default_factory=_nothing)
    names: tuple[str, ...] | None = None
    choices: Mapping[int, tuple[Any, ...]] = field(default_factory=dict)
    n_objectives: int = 1

    @property
    def binary(self) -> bool:
        return self.kind == BITS

    @cached_property
    def mapped(self) -> bool:
        return bool(((self.kinds != REAL) & (self.kinds != INTEGER)).any())

    @cached_property
    def _counts(self) -> Array:
        """Of each variable's coordinates."""
        return np.where(self.kinds == CHOICE, self.upper + 1, self.kinds != FIXED).astype(np.int64)

    @cached_property
    def _starts(self) -> Array:
        return np.cumsum(self._counts) - self._counts

    @cached_property
    def _owners(self) -> Array:
        """The variable of each coordinate."""
        return np.repeat(np.arange(len(self.kinds)), self._counts)

    @cached_property
    def dim(self) -> int:
        """Coordinates, bits or items."""
        return len(self._owners) if self.kind == BOX else self.n_variables

    @property
    def n_free(self) -> int:
        return int((self.lower < self.upper).sum()) if self.kind == BOX else self.n_variables

    @property
    def cells(self) -> int:
        """Of a padded point."""
        return round_up(-(-self.dim // 64) if self.binary else self.dim, LANES)

    @property
    def row_cells(self) -> int:
        """Of a row, in which several objectives' values follow the point."""
        return self.cells + (round_up(self.n_objectives, LANES) if self.n_objectives > 1 else 0)

    @cached_property
    def discrete(self) -> Array:
        return np.flatnonzero((self.lower < self.upper) & (self.whole > 0))

    @cached_property
    def reals(self) -> Array:
        """The coordinates of real variables."""
        return np.flatnonzero(((self.lower < self.upper) & (self.whole == 0))[self._owners])

    @property
    def plain_reals(self) -> Array:
        """For each coordinate, whether it is a real variable itself."""
        return self.kinds[self._owners] == REAL

    @cached_property
    def n_points(self) -> float:
        if self.kind != BOX or len(self.reals):
            return math.inf
        return math.prod((self.upper - self.lower + 1)[self.discrete].tolist())

    @cached_property
    def box(self) -> tuple[Array, Array]:
        """The bounds of the coordinates. An integer's are half a unit wider."""
        low, high, kinds = self.lower.copy(), self.upper.copy(), self.kinds
        widened = self.discrete[np.maximum(abs(low), abs(high))[self.discrete] < _HALVES_END]
        low[widened], high[widened] = low[widened] - 0.5, high[widened] + 0.5
        logs = (kinds == LOG_REAL) | (kinds == LOG_INTEGER)
        for side, corner in ((low, 0.0), (high, 1.0)):
            side[logs] = np.log(side[logs]) - np.log(self.anchors[logs])
            side[kinds == CHOICE] = corner
        return low[self._owners], high[self._owners]

    @cached_property
    def _limits(self) -> tuple[Array, Array]:
        """The least and the greatest value of each variable that the objective may get."""
        low, high = _inside(self.lower, self.upper)
        on_log_scale = self.kinds == LOG_REAL
        low[on_log_scale] = np.nextafter(self.lower, high)[on_log_scale]
        return np.where(self.whole, self.lower, low), np.where(self.whole, self.upper, high)

    @cached_property
    def contents(self) -> Contents:
        """The fields of an `Island`."""
        if self.binary:
            return {"binary": 1, "low": (self.cells,)}
        if self.kind == ORDERING:
            scale = self.padded(np.full((1, self.dim), 1 / self.dim))[0]
            return {"ordering": 1, "scale": scale, "low": (self.cells,)}
        (low, high), kinds = self.box, self.kinds[self._owners]
        floor, ceiling = (
            np.where(kinds == REAL, limit[self._owners], bound)
            for limit, bound in zip(self._limits, self.box, strict=True)
        )
        scale = np.divide(1.0, high - low, out=np.zeros_like(low), where=high - low > 1e-300)
        vectors = self.padded(np.array([low, high, floor, ceiling, scale]))
        contents: dict[str, Any] = dict(
            zip(("low", "high", "floor", "ceiling", "scale"), vectors, strict=True)
        )
        if self.mapped or len(self.discrete):
            contents["encoding"] = {
                "mapped": self.mapped,
                "kinds": self.kinds,
                "starts": self._starts,
                "anchors": self.anchors,
                "discrete": self.discrete,
                **dict(zip(("low", "high"), self._limits, strict=True)),
            }
        return contents | {"integers": np.flatnonzero(kinds == INTEGER), "reals": self.reals}

    def padded(self, coordinates: Array) -> Array:
        rows = np.zeros((len(coordinates), self.cells))
        rows[:, : coordinates.shape[1]] = coordinates
        return rows

    def pack(self, points: Array) -> Array:
        """The user's points as padded coordinates."""
        if self.binary:
            rows = np.zeros((len(points), self.cells))
            packed = np.packbits(points.astype(bool), axis=1, bitorder="little")
            rows.view(np.uint8)[:, : packed.shape[1]] = packed
            return rows
        if not self.mapped:
            return self.padded(points)
        rows = self.padded(points[:, self._owners])
        for k, (kind, j) in enumerate(zip(self.kinds.tolist(), self._starts.tolist(), strict=True)):
            if kind in (LOG_REAL, LOG_INTEGER):
                rows[:, j] = np.log(points[:, k] / self.anchors[k])
            elif kind == CHOICE:
                n = self._counts[k]
                rows[:, j : j + n] = 0.25 + 0.5 * (points[:, k, None] == np.arange(n))
        return rows

    def unpack(self, rows: Array) -> Array:
        """A copy of the engine's rows as the user's points, just as the objective got them."""
        if self.binary:
            octets = np.ascontiguousarray(rows).view(np.uint8)
            return np.unpackbits(octets, axis=-1, count=self.dim, bitorder="little").astype(
                np.int64
            )
        if not self.mapped:
            return rows[..., : self.dim].astype(np.int64 if self.kind == ORDERING else float)
        points, (low, high) = rows[..., np.minimum(self._starts, self.dim - 1)], self._limits
        for k in np.flatnonzero((self.kinds != REAL) & (self.kinds != INTEGER)).tolist():
            kind, j = self.kinds[k], self._starts[k]
            if kind == FIXED:
                points[..., k] = self.lower[k]
            elif kind == CHOICE:
                points[..., k] = rows[..., j : j + self._counts[k]].argmax(axis=-1)
            else:
                values = self.anchors[k] * np.asarray(_exp(points[..., k]), float)
                values = np.floor(values + 0.5) if kind == LOG_INTEGER else values
                points[..., k] = np.clip(values, low[k], high[k])
        return np.ascontiguousarray(points)

    @cached_property
    def _casts(self) -> list[Any]:
        casts: list[Any] = [int if whole else float for whole in self.whole]
        for k, values in self.choices.items():
            casts[k] = dict(enumerate(values)).__getitem__
        return casts

    def values(self, x: Array) -> list[Any]:
        """A point as floats, ints and the chosen values themselves."""
        return [cast(value) for cast, value in zip(self._casts, x.tolist(), strict=True)]

    def params(self, x: Array) -> dict[str, Any]:
        return dict(zip(self.names or (), self.values(x), strict=True))

    def columns(self, points: Array) -> dict[str, Array]:
        """Rows of points by name."""
        columns = [
            column.astype(np.int64 if whole else float)
            for column, whole in zip(points.T, self.whole, strict=True)
        ]
        for k, values in self.choices.items():
            kinds = {type(value) for value in values}
            listed = np.fromiter(values, object, len(values))
            if len(kinds) == 1 and kinds <= {bool, int, float, str}:
                listed = np.array(values)
            columns[k] = listed[columns[k]]
        return dict(zip(self.names or (), columns, strict=True))

    def label(self, k: int) -> str:
        return f"variable {self.names[k]!r}" if self.names else f"variable {k}"

    def describe(self) -> dict[str, Any]:
        if self.kind != BOX:
            return {"bits" if self.binary else "permutation": self.dim}
        logs = np.flatnonzero((self.kinds == LOG_REAL) | (self.kinds == LOG_INTEGER)).tolist()
        choices = {
            str(k): [stored_choice(*pair) for pair in enumerate(values)]
            for k, values in self.choices.items()
        }
        optional = {"names": self.names, "log_scale": logs, "choices": choices}
        return {
            "bounds": np.column_stack([self.lower, self.upper]),
            "integers": np.flatnonzero(self.whole),
        } | {name: value for name, value in optional.items() if value}


def _inside(low: Array, high: Array) -> tuple[Array, Array]:
    """Strictly between the bounds, unless no float lies there."""
    margin = _MARGIN * np.minimum(high - low, 1.0)
    floor = np.maximum(np.nextafter(low, high), np.where(low == 0, margin, low))
    ceiling = np.minimum(np.nextafter(high, low), np.where(high == 0, -margin, high))
    return np.where(floor <= ceiling, floor, low), np.where(floor <= ceiling, ceiling, high)
