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
from ..kernels.state.encoding import (
    CHOICE,
    COORDINATE,
    FIXED,
    INTEGER,
    LOG_INTEGER,
    LOG_REAL,
    REAL,
    VALUE,
    VARIABLE,
)
from .choices import ChoiceIndex, is_mutable, own_copy
from .grid import Grid

Array = NDArray[Any]

BOX, BITS, ORDERING = "real variables", "bits", "orderings"

LARGEST_LOG = 708.0  # the exponential of this, and of its negative, is an ordinary float

_MARGIN = 1e-30  # of the span, inside a bound of 0: the next float would square to 0
_HALVES_END = 2.0**52  # from here on, floats hold no halves
_MOST_COUNTED = 100  # bits or items

_exp = np.frompyfunc(math.exp, 1, 1)  # the C library's, as in the kernels; NumPy's rounds otherwise


def _nothing() -> Array:
    return np.zeros(0)


def variable_label(k: int, names: tuple[str, ...] | None) -> str:
    """Give the words by which a message names a variable."""
    return f"variable {names[k]!r}" if names else f"variable {k}"


@dataclass(frozen=True, eq=False)
class Space:
    """The variables of a run. In a box, each array has a cell for each variable.

    `kernels/state/encoding.py` says how coordinates stand for them.
    """

    kind: str
    n_variables: int
    lower: Array = field(default_factory=_nothing)  # as levels, where there is a step
    upper: Array = field(default_factory=_nothing)
    kinds: Array = field(default_factory=_nothing)
    whole: Array = field(default_factory=_nothing)  # whether it has levels or choices
    anchors: Array = field(default_factory=_nothing)
    names: tuple[str, ...] | None = None
    choices: Mapping[int, tuple[Any, ...]] = field(default_factory=dict)
    n_objectives: int = 1
    grids: Mapping[int, Grid] = field(default_factory=dict)
    exact: Array = field(default_factory=lambda: np.zeros((0, 3)))  # see `points.exact_for`
    other_labels: tuple[str, ...] | None = None  # from a table of bounds, which gives no names

    @property
    def binary(self) -> bool:
        return self.kind == BITS

    @cached_property
    def bounds(self) -> Array:
        """The least and the greatest value of each variable, in the user's units."""
        bounds = np.column_stack([self.lower, self.upper])
        for k, grid in self.grids.items():
            bounds[k] = grid.values(bounds[k])
        return bounds

    @cached_property
    def integers(self) -> Array:
        """The variables that the objective gets as whole numbers, which includes choices."""
        is_integer = self.whole.astype(bool)
        for k, grid in self.grids.items():
            is_integer[k] = grid.is_integer
        return np.flatnonzero(is_integer)

    @cached_property
    def column_names(self) -> list[str]:
        """The variables' names in a table, which are x0, x1 and so on if the user gave none."""
        return list(self.names or (f"x{k}" for k in range(self.n_variables)))

    @cached_property
    def choice_indices(self) -> dict[int, ChoiceIndex]:
        return {k: ChoiceIndex(values) for k, values in self.choices.items()}

    @cached_property
    def mapped(self) -> bool:
        """Whether the coordinates differ from the variables."""
        return bool(self.grids) or bool(((self.kinds != REAL) & (self.kinds != INTEGER)).any())

    @cached_property
    def _counts(self) -> Array:
        """The number of coordinates that each variable has."""
        return np.where(self.kinds == CHOICE, self.upper + 1, self.kinds != FIXED).astype(np.int64)

    @cached_property
    def _starts(self) -> Array:
        """The first coordinate of each variable."""
        return np.cumsum(self._counts) - self._counts

    @cached_property
    def _owners(self) -> Array:
        """The variable of each coordinate."""
        return np.repeat(np.arange(len(self.kinds)), self._counts)

    @cached_property
    def dim(self) -> int:
        """The number of coordinates, bits or items."""
        return len(self._owners) if self.kind == BOX else self.n_variables

    @cached_property
    def n_free(self) -> int:
        """The number of variables that are not fixed."""
        return int((self.lower < self.upper).sum()) if self.kind == BOX else self.n_variables

    @property
    def stops_short_of_zero(self) -> bool:
        """Whether a real variable has a bound of 0, which the search comes near and never meets."""
        has_zero = (self.lower == 0) | (self.upper == 0)
        return bool((has_zero & (self.kinds == REAL)).any())

    @cached_property
    def cells(self) -> int:
        """The cells of a point's coordinates, padded to whole lanes."""
        return round_up(-(-self.dim // 64) if self.binary else self.dim, LANES)

    @cached_property
    def row_cells(self) -> int:
        """The cells of a row, in which several objectives' values follow the point."""
        return self.cells + (round_up(self.n_objectives, LANES) if self.n_objectives > 1 else 0)

    @cached_property
    def discrete(self) -> Array:
        """The variables that have levels or choices, and are not fixed."""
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
        """The number of points, which is infinite if there are reals or too many to count."""
        if self.binary:
            return 2.0**self.dim if self.dim <= _MOST_COUNTED else math.inf
        if self.kind == ORDERING:
            return float(math.factorial(self.dim)) if self.dim <= _MOST_COUNTED else math.inf
        if len(self.reals):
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

    def _encoding(self) -> Contents:
        grids = np.zeros((self.n_variables if self.grids else 0, 4))
        for k, grid in self.grids.items():
            grids[k] = grid.origin, grid.stride, grid.denominator, grid.most
        low, high = self._limits
        return {
            "mapped": self.mapped,
            "kinds": self.kinds,
            "starts": self._starts,
            "anchors": self.anchors,
            "low": low,
            "high": high,
            "discrete": self.discrete,
            "grids": grids,
            "exact": self.exact,
        }

    @cached_property
    def contents(self) -> Contents:
        """The fields of an `Island` that describe the space."""
        if self.binary:
            return {"binary": 1, "low": (self.cells,)}
        if self.kind == ORDERING:
            scale = self.padded(np.full((1, self.dim), 1 / self.dim))[0]
            return {"ordering": 1, "scale": scale, "low": (self.cells,)}
        (low, high), (least, greatest) = self.box, self._limits
        floor = np.where(self.plain_reals, least[self._owners], low)
        ceiling = np.where(self.plain_reals, greatest[self._owners], high)
        scale = np.divide(1.0, high - low, out=np.zeros_like(low), where=high - low > 1e-300)
        vectors = self.padded(np.array([low, high, floor, ceiling, scale]))
        return {
            **dict(zip(("low", "high", "floor", "ceiling", "scale"), vectors, strict=True)),
            "integers": np.flatnonzero(self.kinds[self._owners] == INTEGER),
            "reals": self.reals,
            "encoding": self._encoding() if self.mapped or len(self.discrete) else {},
        }

    def padded(self, coordinates: Array) -> Array:
        rows = np.zeros((len(coordinates), self.cells))
        rows[:, : coordinates.shape[1]] = coordinates
        return rows

    def _swap_exact(self, k: int, found: Array, usual: Array, source: int, target: int) -> Array:
        """Give `usual`, with the other column of the exact table wherever that lists `found`."""
        table = self.exact[self.exact[:, VARIABLE] == k]
        if not len(table):
            return usual
        table = table[np.argsort(table[:, source])]
        places = np.minimum(np.searchsorted(table[:, source], found), len(table) - 1)
        return np.where(table[places, source] == found, table[places, target], usual)

    def from_logs(self, k: int, coordinates: Array) -> Array:
        """Give the values or levels of a variable on a log scale, just as the kernels do."""
        values = self.anchors[k] * np.asarray(_exp(coordinates), float)
        if self.kinds[k] == LOG_INTEGER:
            values = np.floor(values + 0.5)
        low, high = self._limits
        values = np.clip(values, low[k], high[k])
        return self._swap_exact(k, coordinates, values, COORDINATE, VALUE)

    def as_levels(self, points: Array) -> Array:
        """Give the points with each variable that has a step as its level."""
        levels = points.copy() if self.grids else points
        for k, grid in self.grids.items():
            levels[:, k] = grid.levels(points[:, k])
        return levels

    def pack(self, points: Array) -> Array:
        """Give the user's points as padded rows of coordinates."""
        if self.binary:
            rows = np.zeros((len(points), self.cells))
            packed = np.packbits(points.astype(bool), axis=1, bitorder="little")
            rows.view(np.uint8)[:, : packed.shape[1]] = packed
            return rows
        if not self.mapped:
            return self.padded(points)
        points = self.as_levels(points)
        rows = self.padded(points[:, self._owners])
        for k, (kind, j) in enumerate(zip(self.kinds.tolist(), self._starts.tolist(), strict=True)):
            if kind in (LOG_REAL, LOG_INTEGER):
                logs = np.log(points[:, k] / self.anchors[k])
                rows[:, j] = self._swap_exact(k, points[:, k], logs, VALUE, COORDINATE)
            elif kind == CHOICE:
                n = self._counts[k]
                rows[:, j : j + n] = 0.25 + 0.5 * (points[:, k, None] == np.arange(n))
        return rows

    def unpack(self, rows: Array) -> Array:
        """Give a copy of the engine's rows as the user's points, just as the objective got them."""
        if self.binary:
            octets = np.ascontiguousarray(rows).view(np.uint8)
            bits = np.unpackbits(octets, axis=-1, count=self.dim, bitorder="little")
            return bits.astype(np.int64)
        if not self.mapped:
            return rows[..., : self.dim].astype(np.int64 if self.kind == ORDERING else float)
        points = rows[..., np.minimum(self._starts, self.dim - 1)]
        for k in np.flatnonzero((self.kinds != REAL) & (self.kinds != INTEGER)).tolist():
            kind, j = self.kinds[k], self._starts[k]
            if kind == FIXED:
                points[..., k] = self.lower[k]
            elif kind == CHOICE:
                points[..., k] = rows[..., j : j + self._counts[k]].argmax(axis=-1)
            else:
                points[..., k] = self.from_logs(k, points[..., k])
        for k, grid in self.grids.items():
            points[..., k] = grid.values(points[..., k])
        return np.ascontiguousarray(points)

    def by_coordinates(self, x: Array, derivatives: Array) -> Array:
        """Turn derivatives by the variables at the point x into those by the real coordinates."""
        variables = self._owners[self.reals]
        return derivatives[..., variables] * np.where(self.kinds == LOG_REAL, x, 1.0)[variables]

    @cached_property
    def has_only_plain_reals(self) -> bool:
        """Whether the real coordinates are just the variables, on their own scales."""
        are_in_order = np.array_equal(self._owners[self.reals], np.arange(self.n_variables))
        return are_in_order and LOG_REAL not in self.kinds

    @cached_property
    def _mutable_choices(self) -> list[int]:
        return [k for k, values in self.choices.items() if any(map(is_mutable, values))]

    @cached_property
    def _integer_list(self) -> list[int]:
        return self.integers.tolist()

    def values(self, x: Array, as_copies: bool = False) -> list[Any]:
        """Give a point as floats, ints and the chosen values.

        The user's functions get lists, dicts and arrays `as_copies`, which they may change.
        """
        values = x.tolist()
        for k in self._integer_list:
            values[k] = int(values[k])
        for k, choices in self.choices.items():
            values[k] = choices[values[k]]
        if as_copies:
            for k in self._mutable_choices:
                values[k] = own_copy(values[k])
        return values

    def params(self, x: Array, as_copies: bool = False) -> dict[str, Any]:
        """Give a point by name."""
        return dict(zip(self.names or (), self.values(x, as_copies), strict=True))

    @cached_property
    def _choice_arrays(self) -> dict[int, Array]:
        """Each choice as an array, of its values' own type if NumPy has that."""
        arrays = {}
        for k, values in self.choices.items():
            is_uniform = len(set(map(type, values))) == 1
            is_builtin = type(values[0]) in (bool, int, float, str)
            if is_uniform and (is_builtin or isinstance(values[0], np.generic)):
                arrays[k] = np.array(values)
            else:
                arrays[k] = np.fromiter(values, object)
        return arrays

    def columns(self, points: Array) -> dict[str, Array]:
        """Give rows of points by name, for a function that takes a batch."""
        columns = list(points.T.copy())
        for k in self._integer_list:
            columns[k] = columns[k].astype(np.int64)
        for k, choices in self._choice_arrays.items():
            columns[k] = choices[columns[k]]
        for k in self._mutable_choices:
            columns[k] = np.fromiter(map(own_copy, columns[k]), object)
        return dict(zip(self.names or (), columns, strict=True))

    def label(self, k: int) -> str:
        return variable_label(k, self.names)


def _inside(low: Array, high: Array) -> tuple[Array, Array]:
    """Give the least and the greatest float strictly between the bounds, if there is one."""
    margin = _MARGIN * np.minimum(high - low, 1.0)
    floor = np.maximum(np.nextafter(low, high), np.where(low == 0, margin, low))
    ceiling = np.minimum(np.nextafter(high, low), np.where(high == 0, -margin, high))
    return np.where(floor <= ceiling, floor, low), np.where(floor <= ceiling, ceiling, high)
