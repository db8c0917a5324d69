"""The extra outputs of the points that may still become the answer."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from ..objectives.base import FIRST_CLOSING
from ..objectives.outputs import Outputs
from ..space.space import Array

# When so many entries or bytes have come, those of points that no island holds are dropped.
_FEWEST_ENTRIES, _FEWEST_BYTES = 4096, 1 << 25


class Kept(NamedTuple):
    """The outputs of one evaluation."""

    point: bytes  # as the objective got it
    number: int  # in the log
    outputs: Outputs

    @property
    def precedence(self) -> tuple[bool, int]:
        """Of several evaluations of one point, the first of closing counts, or else the first."""
        return self.number < FIRST_CLOSING, self.number

    @property
    def nbytes(self) -> int:
        return sum(map(_nbytes, self.outputs.values()))


def _nbytes(output: Any) -> int:
    return 8 * len(output) if isinstance(output, list | tuple) else getattr(output, "nbytes", 8)


class OutputStore:
    """Outputs by their point."""

    def __init__(self, entries: Iterable[Kept] = ()) -> None:
        self.entries: dict[bytes, Kept] = {}
        self._nbytes = 0
        self._most_entries, self._most_bytes = _FEWEST_ENTRIES, _FEWEST_BYTES
        for kept in entries:
            self.add(kept)

    def add(self, kept: Kept) -> None:
        earlier = self.entries.get(kept.point)
        if earlier is None or kept.precedence < earlier.precedence:
            self.entries[kept.point] = kept
            self._nbytes += kept.nbytes

    def at(self, x: Array) -> Outputs:
        """Give the outputs of one of the user's points, or none."""
        kept = self.entries.get(x.tobytes())
        return dict(kept.outputs) if kept else {}

    @property
    def is_crowded(self) -> bool:
        return len(self.entries) > self._most_entries or self._nbytes > self._most_bytes

    def keep_only(self, points: set[bytes]) -> None:
        """Drop the outputs of all other points."""
        self.entries = {point: kept for point, kept in self.entries.items() if point in points}
        self._nbytes = sum(kept.nbytes for kept in self.entries.values())
        self._most_entries = max(_FEWEST_ENTRIES, 2 * len(self.entries))
        self._most_bytes = max(_FEWEST_BYTES, 2 * self._nbytes)
