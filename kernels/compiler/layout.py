"""Where a bundle's fields lie in memory, and NumPy views of them."""

import struct
from collections.abc import Mapping
from functools import cache, lru_cache
from math import prod
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from .bundle import CELL, Bundle, fields

B = TypeVar("B", bound=Bundle)

LINE = 64  # arrays start on a cache line

# A count that no run reaches. A greater one, which a cell could not hold, stands as this.
NEVER = 1 << 62

# What a bundle starts with, by field: a scalar's value; an array's shape (zeros), contents or
# `Alias`; a nested bundle's own contents. A field that is left out is zero, or empty.
Contents = Mapping[str, Any]

ByteRange = tuple[int, int]  # the first byte and the end, counted from the bundle's start


class Alias(NamedTuple):
    """An alias is a field that shows the cells of an earlier array as another type."""

    of: str


class Place(NamedTuple):
    offset: int
    dtype: type
    shape: tuple[int, ...]


def varying(value: int) -> NDArray[np.int64]:
    """Mark a scalar that differs from run to run, such as an address or a key.

    Layouts that differ only in those are worked out once.
    """
    return np.array(value, np.int64)


def round_up(value: int, step: int) -> int:
    return -(-value // step) * step


@cache
def _packer(declaration: type) -> struct.Struct:
    """Give the format of a bundle's header, in which only a float scalar is not an integer."""
    codes = ""
    for field in fields(declaration).values():
        if field.kind is np.float64 and not field.ndim:
            codes += "d"
        else:
            codes += "q" * (1 + field.ndim)
    return struct.Struct("=" + codes)


Outline = tuple[tuple[str, Any], ...]  # contents that can be hashed: arrays stand as their shapes


def _outline(contents: Contents, prefix: str, arrays: dict[str, NDArray[Any]]) -> Outline:
    """Make the outline of the contents, and collect their arrays by dotted name."""
    items = []
    for name, value in contents.items():
        kind = type(value)
        if kind is dict:
            value = _outline(value, f"{prefix}{name}.", arrays)
        elif kind is not tuple and isinstance(value, np.ndarray):
            arrays[prefix + name], value = value, value.shape
        items.append((name, value))
    return tuple(items)


class Layout:
    """A layout gives the places of a bundle's fields, by dotted name. It allocates nothing."""

    def __init__(self, declaration: type, contents: Contents) -> None:
        arrays: dict[str, NDArray[Any]] = {}
        frame = _frame(declaration, _outline(contents, "", arrays))
        self.places, self.aliases, self.spans = frame.places, frame.aliases, frame.spans
        self.declaration, self.nbytes = declaration, frame.nbytes
        self._headers = frame.headers
        self._arrays = [(self.places[name], array) for name, array in arrays.items() if array.size]

    def names(self, *groups: type) -> list[str]:
        """List the dotted names of the fields that these base classes declare and that own memory.

        With no group, it lists those of the whole bundle.
        """
        declared = {name for group in groups or [self.declaration] for name in fields(group)}
        return [
            name
            for name in self.places
            if name.partition(".")[0] in declared and name not in self.aliases
        ]

    def byte_ranges(self, group: type) -> list[ByteRange]:
        """Give the bytes of a base class's fields: first its part of the header, then the rest."""
        own = {name: fields(self.declaration)[name] for name in fields(group)}
        first_cell = min(field.cell for field in own.values())
        end_cell = max(field.cell + 1 + field.ndim for field in own.values())
        bodies = [self.spans[name] for name, field in own.items() if field.nested]
        for name, field in own.items():
            if field.ndim:
                offset, _, shape = self.places[name]
                bodies.append((offset, offset + prod(shape) * CELL))
        ranges = [(first_cell * CELL, end_cell * CELL)]
        if bodies:
            ranges.append((min(start for start, _ in bodies), max(end for _, end in bodies)))
        return ranges


class _Frame:
    """A frame is what all layouts of one outline share.

    It is cached, because working it out is much of a short run's time.
    """

    def __init__(self, declaration: type, outline: Outline) -> None:
        self.places: dict[str, Place] = {}
        self.aliases: set[str] = set()
        self.spans: dict[str, ByteRange] = {}  # the bytes of each nested bundle
        self._parts: list[tuple[NDArray[Any], NDArray[Any]]] = []
        self.nbytes = self._add(declaration, outline, 0, "")
        # The cells of all headers, and their values.
        self.headers = tuple(map(np.concatenate, zip(*self._parts, strict=True)))

    def _add(self, declaration: type, outline: Outline, start: int, prefix: str) -> int:
        """Place a bundle at the byte `start`, and give the byte at which it ends."""
        declared, places, contents = fields(declaration), self.places, dict(outline)
        if unknown := contents.keys() - declared.keys():
            raise TypeError(f"{declaration.__name__} has no field {unknown.pop()!r}")
        header: list[float] = []
        packer = _packer(declaration)
        end = start + round_up(packer.size, LINE)
        for name, (cell, kind, ndim) in declared.items():
            value: Any = contents.get(name)
            if ndim:
                if isinstance(value, Alias):
                    offset, _, shape = places[prefix + value.of]
                    self.aliases.add(prefix + name)
                else:
                    offset = end
                    shape = (0,) * ndim if value is None else value
                    end += round_up(prod(shape) * CELL, LINE)
                    if max(end, *shape) > NEVER:
                        raise MemoryError(f"no machine has the memory for {name} of shape {shape}")
                places[prefix + name] = Place(offset, kind, shape)
                header += offset - start, *shape
            elif kind is np.int64 or kind is np.float64:
                places[prefix + name] = Place(start + cell * CELL, kind, ())
                header.append(min(int(value or 0), NEVER) if kind is np.int64 else value or 0.0)
            else:
                header.append(end - start)
                nested_start = end
                end = self._add(kind, value or (), nested_start, f"{prefix}{name}.")
                self.spans[prefix + name] = nested_start, end
        cells = np.frombuffer(packer.pack(*header), np.int64)
        self._parts.append((start // CELL + np.arange(len(cells)), cells))
        return end


_frame = lru_cache(128)(_Frame)


class Table:
    """A table is a row of bundles of one layout, at a fixed stride.

    `table[name]` is a view of that field in all of them.
    """

    def __init__(
        self, layout: Layout, buffer: Any, offset: int = 0, count: int = 1, stride: int = 0
    ) -> None:
        self.layout, self.count = layout, count
        self._buffer, self._offset, self._stride = buffer, offset, stride
        self._views: dict[str, NDArray[Any]] = {}

    def _view(self, place: Place) -> NDArray[Any]:
        offset, dtype, shape = place
        inner = (shape[1] * CELL, CELL) if len(shape) == 2 else (CELL,) * len(shape)
        strides = self._stride, *inner
        return np.ndarray((self.count, *shape), dtype, self._buffer, self._offset + offset, strides)

    def pair(self, name: str, other: str) -> NDArray[Any]:
        """Give one view of two fields of one shape, with an axis for them after the bundles'."""
        first, places = self[name], self.layout.places
        offset, apart = places[name].offset, places[other].offset - places[name].offset
        shape = self.count, 2, *first.shape[1:]
        strides = self._stride, apart, *first.strides[1:]
        return np.ndarray(shape, first.dtype, self._buffer, self._offset + offset, strides)

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._views:
            self._views[name] = self._view(self.layout.places[name])
        return self._views[name]

    def initialise(self, which: slice = slice(None)) -> None:
        """Write the headers and starting values of these bundles into zeroed memory."""
        cells, values = self.layout._headers
        self._view(Place(0, np.int64, (self.layout.nbytes // CELL,)))[which, cells] = values
        for place, value in self.layout._arrays:
            self._view(place)[which] = value


class Record:
    """A record shows one bundle of a table, with the attributes that a kernel sees."""

    def __init__(self, table: Table, index: int = 0, prefix: str = "") -> None:
        self.__dict__.update(_table=table, _index=index, _prefix=prefix)

    def __getattr__(self, name: str) -> Any:
        path = self._prefix + name
        if path in self._table.layout.places:
            column = self._table[path]
            return column.item(self._index) if column.ndim == 1 else column[self._index]
        if path not in self._table.layout.spans:
            raise AttributeError(name)
        return self.__dict__.setdefault(name, Record(self._table, self._index, path + "."))

    def __setattr__(self, name: str, value: Any) -> None:
        self._table[self._prefix + name][self._index] = value


def allocate(declaration: type[B], contents: Contents) -> tuple[B, int]:
    """Make a bundle in this process's own memory.

    Gives its `Record`, which keeps it alive, and its address.
    """
    layout = Layout(declaration, contents)
    buffer = np.zeros(layout.nbytes + LINE, np.uint8)
    address = buffer.ctypes.data
    table = Table(layout, buffer, -address % LINE)
    table.initialise()
    return cast(B, Record(table)), round_up(address, LINE)
