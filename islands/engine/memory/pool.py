"""Python's access to the pool, through which points leave their islands and come back."""

from typing import cast

import numpy as np

from ...kernels.compiler.layout import Record, Table
from ...kernels.state.island import Island
from ...kernels.state.vectors import WANTED
from ...records.core import Evaluated
from ...records.pending import Point
from ...space.space import Array

_ORIGINS = ("islands", "keys", "serials", "numbers", "steps", "tags")  # in the order of `Point`


class Pool:
    """The rows of a pool. `island` has all its fields, as a kernel sees them."""

    def __init__(self, table: Table, index: int = 0) -> None:
        self.island = cast(Island, Record(table, index))
        self._table, self._index = table, index
        self.room, self.cells = table.layout.places["q.x"].shape

    def _column(self, name: str) -> Array:
        return self._table[name][self._index]

    def write(self, points: list[Point], first: int) -> None:
        """Write points into the rows from `first` on."""
        rows, (x, *origins, wants_vector) = (
            slice(first, first + len(points)),
            zip(*points, strict=True),
        )
        self._column("q.x")[rows] = x
        for name, values in zip(_ORIGINS, origins, strict=True):
            self._column(f"origins.{name}")[rows] = values
        if (lengths := self._column("vectors.lengths")).size:
            lengths[rows] = [WANTED if wants else 0 for wants in wants_vector]

    def _begin(self, n: int) -> None:
        for name, value in (("q.count", n), ("done", 0), ("failures", 0)):
            self._table[name][self._index] = value

    def load(self, points: list[Point]) -> None:
        """Make these points the rows of the pool, with no values yet."""
        self.write(points, 0)
        self._begin(len(points))

    def load_extra(self, x: Array, keys: Array, serials: Array, numbers: Array) -> None:
        """Do the same for extra points, which may be very many."""
        n, origins = len(x), self.island.origins
        self._column("q.x")[:n, : x.shape[1]] = x
        origins.keys[:n], origins.serials[:n], origins.numbers[:n] = keys, serials, numbers
        self._column("vectors.lengths")[:n] = 0
        self._begin(n)

    def read(self, rows: slice | list[int]) -> list[Point]:
        """Copy the points of these rows."""
        x, lengths = self._column("q.x")[rows].copy(), self._column("vectors.lengths")
        origins = (self._column(f"origins.{name}")[rows].tolist() for name in _ORIGINS)
        wants_vector = (lengths[rows] != 0).tolist() if lengths.size else [False] * len(x)
        return list(map(Point, x, *origins, wants_vector))

    @property
    def is_evaluated(self) -> bool:
        return self.island.done == self.island.q.count

    def take(self) -> tuple[Evaluated, int]:
        """Empty the pool. Gives the rows that it has counted, and how many of them have failed."""
        pool, n, g = self.island, self.island.done, None
        if pool.g.size:  # the cells beyond a row's count hold what earlier rows have left
            g = np.where(np.arange(pool.g.shape[1]) <= pool.g[:n, :1], pool.g[:n], 0.0)
        rows = Evaluated(pool.q.x[:n].copy(), pool.q.f[:n].copy(), pool.q.violation[:n].copy(), g)
        n_failed = pool.failures
        self._begin(0)
        return rows, n_failed
