"""The core of a run: what it has found and counted, in a form that does not depend on its methods.

Results are built from the core, and a checkpoint stores it. A release whose methods have changed
starts them again from it.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple, Self

import numpy as np

from ..space.space import Array

_PART_BYTES = 1 << 20  # of populations that are copied at a time, which a core's cache holds
_FEWEST_IN_PART = 4  # islands


@dataclass(frozen=True)
class Evaluated:
    """Rows of coordinates with their minimised values and their violations.

    With several objectives, their values follow the coordinates in each row.
    """

    x: Array
    f: Array
    violation: Array
    g: Array | None = None  # only closing keeps the constraints, in rows as those of `Island.g`

    @classmethod
    def none(cls, cells: int) -> Self:
        return cls(np.zeros((0, cells)), np.zeros(0), np.zeros(0))

    @classmethod
    def joined(cls, parts: Sequence["Evaluated"]) -> Self:
        tables = [part.g for part in parts if len(part) and part.g is not None]
        has_g = tables and sum(map(len, tables)) == sum(map(len, parts))
        return cls(
            np.concatenate([part.x for part in parts]),
            np.concatenate([part.f for part in parts]),
            np.concatenate([part.violation for part in parts]),
            np.concatenate(tables) if has_g else None,
        )

    def __len__(self) -> int:
        return len(self.f)

    def __getitem__(self, which: slice | Array | list[int] | tuple[Any, ...]) -> "Evaluated":
        g = None if self.g is None else self.g[which]
        return Evaluated(self.x[which], self.f[which], self.violation[which], g)

    def best(self, n: int) -> "Evaluated":
        """Give the n best rows, best first."""
        return self[np.lexsort([self.f, self.violation])[:n]]


@dataclass(frozen=True)
class Populations:
    """The populations of all islands, where they lie. `populations[k]` is that of island k.

    A large run is read in parts, so that it needs neither a second copy nor a step for each island.
    """

    buffers: Evaluated  # whose arrays have an axis for the islands, and one for their buffers
    sides: Array  # the buffer that holds each island's population
    sizes: Array

    @classmethod
    def of(cls, rows: Evaluated, sizes: Array) -> Self:
        """Deal rows out to islands of these sizes, in order."""
        is_used = np.arange(sizes.max()) < sizes[:, None]

        def dealt(array: Array) -> Array:
            table = np.zeros((*is_used.shape, *array.shape[1:]))
            table[is_used] = array
            return table[:, None]

        buffers = Evaluated(dealt(rows.x), dealt(rows.f), dealt(rows.violation))
        return cls(buffers, np.zeros(len(sizes), np.int64), sizes)

    def __len__(self) -> int:
        return len(self.sizes)

    def __getitem__(self, index: int) -> Evaluated:
        return self.buffers[self.place(range(index, index + 1))]

    def __iter__(self) -> Iterator[Evaluated]:
        return map(self.__getitem__, range(len(self)))

    @property
    def islands(self) -> Array:
        """The island of each individual."""
        return np.repeat(np.arange(len(self)), self.sizes)

    def parts(self) -> list[range]:
        """Split the islands into parts that are small enough to copy."""
        step = _PART_BYTES // max(self.buffers.x[0, 0].nbytes, 1)
        if min(step, len(self)) < _FEWEST_IN_PART:  # a view of each is then quicker
            step = 1
        return [range(first, min(first + step, len(self))) for first in range(0, len(self), step)]

    def place(self, part: range) -> tuple[Any, ...]:
        """Give the index into `buffers` that selects the individuals of these islands, in order."""
        if len(part) == 1:
            return part.start, self.sides[part.start], slice(self.sizes[part.start])
        sizes = self.sizes[part.start : part.stop]
        islands, rows = np.nonzero(np.arange(sizes.max()) < sizes[:, None])
        return part.start + islands, self.sides[part.start + islands], rows

    def joined(self) -> Evaluated:
        return Evaluated.joined([self.buffers[self.place(part)] for part in self.parts()])


class Standing(IntEnum):
    """What a method knows about a point that it has kept."""

    GOOD = 0  # it is a good point, and counts as an optimum only if it is global
    PERHAPS_LOCAL = 1  # it may be a local optimum, or lie on a slope
    SETTLED = 2  # a descent has ended there
    ESTIMATE = 3  # it is the method's estimate of the optimum under noise, and has no value
    THINNED = 4  # it was on a front, and gave way to its neighbours for lack of room


@dataclass(frozen=True)
class Finds:
    """The points that methods keep for the answer, such as the archive of a front."""

    points: Evaluated
    standings: Array  # a `Standing` for each point
    typical: Array  # of each island that noted one: a value that gives the others a scale

    @classmethod
    def of(cls, points: Evaluated, standing: Standing, typical: float = math.nan) -> Self:
        noted = [typical] if math.isfinite(typical) else []
        return cls(points, np.full(len(points), int(standing)), np.array(noted))

    @classmethod
    def joined(cls, parts: Sequence["Finds"], cells: int) -> Self:
        return cls(
            Evaluated.joined([Evaluated.none(cells), *(part.points for part in parts)]),
            np.concatenate([np.zeros(0, np.int64), *(part.standings for part in parts)]),
            np.concatenate([np.zeros(0), *(part.typical for part in parts)]),
        )


class Counts(NamedTuple):
    """The islands' counters. Each array has a cell for each island."""

    generation: Array
    nfev: Array
    failures: Array
    best_generation: Array
    best_serial: Array  # which of the island's evaluations found its best point
    gained_at: Array  # the last generation that moved the island's front
    stream: Array  # the state of its random stream


class Traces(NamedTuple):
    """The islands' histories, with a row for each island and then a column for each slot.

    Slot k is generation k * stride. The last slot holds the island's present state.
    """

    stride: Array
    used: Array  # slots, not counting the last
    f: Array
    violation: Array
    diversity: Array
    nfev: Array
    size: Array  # of the population; 0 in the slots that an older release has written
    centre: Array  # as `kernels/state/trace.py` describes it
    migrants_taken: Array  # with no migration, these two have no slots
    migrant_gains: Array
    ones: Array  # in a contest: the share of ones at each bit
    front: Array  # with several objectives: those of the population's first rows


SLOTTED = Traces._fields[2:]  # those with a column for each slot


@dataclass(frozen=True)
class Positions:
    """Where the islands are just now."""

    best: Evaluated  # a row for each island
    leader: int  # the island that holds the best point
    populations: Populations


@dataclass(frozen=True)
class Core(Positions):
    """All that a result is built from, beside the request and the life cycle."""

    counts: Counts
    traces: Traces
    finds: Finds
    exchanges: Array  # the generations of exchange, or an even sample of very many
    numbered: int  # the last number for the log that a planner has given out

    @property
    def nfev(self) -> int:
        """The evaluations of the search, without those of closing."""
        return int(self.counts.nfev.sum())

    @property
    def nit(self) -> int:
        return max(0, int(self.counts.generation.max()))
