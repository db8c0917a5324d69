"""Recognising a point that was handed out, after it has been through a file."""

from decimal import Decimal

import numpy as np

from .space import BOX, Array, Space

_PARSING = 1e-14  # relatively, by which a spreadsheet's 15 digits or a quick parser may be off
_COARSEST = 1e-5  # of a variable's size: a point that was rounded further is another point


def _slack(space: Space, x: Array) -> Array:
    """Give the most by which rounding can have moved each value, judged by the digits it has."""
    last_places = [Decimal(repr(value)).normalize().as_tuple().exponent for value in x.tolist()]
    half_units = np.array([0.5 * 10.0 ** min(int(place), 300) for place in last_places])
    with np.errstate(over="ignore"):
        if (x.astype(np.float32) == x).all():
            half_units = np.maximum(half_units, np.spacing(np.abs(x).astype(np.float32)))
    spans = np.ptp(space.bounds, axis=1)
    rounding = np.minimum(half_units, _COARSEST * np.maximum(np.abs(x), spans))
    slack = rounding + _PARSING * (np.abs(x) + np.minimum(spans, 0.1))
    slack[space.integers] = 0.0
    return slack


class Matcher:
    """Keeps numbered points, and finds one in a time that does not grow with their number."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._points: dict[int, Array] = {}
        self._by_bytes: dict[bytes, list[int]] = {}
        # For copies that have lost digits: the points, as `_sort` has left them.
        self._sorted: tuple[int, Array, Array] | None = None

    @staticmethod
    def _bytes(x: Array) -> bytes:
        return (x + 0.0).tobytes()  # as floats, and with no negative zero

    def add(self, numbers: list[int], points: Array) -> None:
        for number, x in zip(numbers, points, strict=True):
            self._points[number] = x
            self._by_bytes.setdefault(self._bytes(x), []).append(number)
            self._sorted = None

    def remove(self, numbers: list[int]) -> None:
        for number in numbers:
            key = self._bytes(self._points.pop(number))
            self._by_bytes[key].remove(number)
            if not self._by_bytes[key]:
                del self._by_bytes[key]

    def _sort(self) -> tuple[int, Array, Array]:
        """Give the variable with the most values, and the numbers and points in its order."""
        numbers, points = np.array(list(self._points)), np.array(list(self._points.values()))
        k = int(np.count_nonzero(np.diff(np.sort(points, axis=0), axis=0), axis=0).argmax())
        order = np.argsort(points[:, k], kind="stable")
        return k, numbers[order], np.asfortranarray(points[order])

    def find(self, x: Array) -> list[int]:
        """Give the numbers of the points that x may be a copy of, the nearest first."""
        if same := self._by_bytes.get(self._bytes(x)):
            return same
        if self._space.kind != BOX or not np.isfinite(x).all() or not self._points:
            return []
        k, numbers, points = self._sorted = self._sorted or self._sort()
        slack = _slack(self._space, x)
        first = np.searchsorted(points[:, k], x[k] - slack[k])
        near = slice(first, np.searchsorted(points[:, k], x[k] + slack[k], "right"))
        distances = np.abs(points[near] - x)
        fits = (distances <= slack).all(axis=1)
        order = np.argsort((distances[fits] / (slack + 1e-300)).max(axis=1), kind="stable")
        return numbers[near][fits][order].tolist()
