"""Bundles: named scalars and arrays in flat memory, which a kernel receives as one pointer.

A bundle is declared as an annotated class. In memory it is a header of 8-byte cells, then its
arrays. The header holds each scalar, and each array's shape and offset from the bundle's start.
No cell holds an address, so the same bytes serve in any process and on any MPI rank.
"""

from functools import cache
from typing import Annotated, Any, NamedTuple, get_args, get_type_hints

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numpy.typing import NDArray

from . import aliasing, checks
from .lowering import CELL as CELL
from .lowering import array_at

Reals = Annotated[NDArray[np.float64], np.float64, 1]
Matrix = Annotated[NDArray[np.float64], np.float64, 2]
Ints = Annotated[NDArray[np.int64], np.int64, 1]
IntMatrix = Annotated[NDArray[np.int64], np.int64, 2]

_I64 = ir.IntType(64)
_SCALARS = {int: np.int64, float: np.float64}


class Bundle:
    """The base of all declarations.

    A field is an int, a float, an array type above, or a bundle. A declaration may inherit from
    several others, whose fields it then has side by side.
    """

    def __init_subclass__(cls) -> None:
        if checks.ENABLED:
            for name in get_type_hints(cls):
                checks.register(f"{cls.__name__}.{name}")


class Field(NamedTuple):
    cell: int  # where its description starts in the header
    kind: Any  # np.int64, np.float64 or a Bundle subclass
    ndim: int

    @property
    def nested(self) -> bool:
        return issubclass(self.kind, Bundle)


@cache
def fields(declaration: type) -> dict[str, Field]:
    """Give the fields of a declaration in their order in memory, which has the last base first."""
    found, cell = {}, 0
    for name, hint in get_type_hints(declaration, include_extras=True).items():
        if get_args(hint):
            _, kind, ndim = get_args(hint)
        else:
            kind, ndim = _SCALARS.get(hint, hint), 0
        found[name] = Field(cell, kind, ndim)
        cell += 1 + ndim
    return found


class BundleType(types.Type):
    def __init__(self, declaration: type) -> None:
        self.declaration = declaration
        super().__init__(f"{declaration.__module__}.{declaration.__qualname__}")

    @property
    def key(self) -> type:
        return self.declaration


@extending.register_model(BundleType)
class _Model(extending.models.OpaqueModel):
    """A bundle is passed as the address of its header."""


def _numba_type(field: Field) -> Any:
    if field.nested:
        return BundleType(field.kind)
    scalar = types.float64 if field.kind is np.float64 else types.int64
    return types.Array(scalar, field.ndim, "C") if field.ndim else scalar


@extending.infer_getattr
class _Attributes(AttributeTemplate):
    key = BundleType

    def generic_resolve(self, bundle: BundleType, name: str) -> Any:
        field = fields(bundle.declaration).get(name)
        return None if field is None else _numba_type(field)


def _cell(builder: Any, base: Any, cell: int, kind: Any) -> Any:
    return builder.bitcast(builder.gep(base, [_I64(cell * CELL)]), kind.as_pointer())


def _fixed(builder: Any, base: Any, cell: int) -> Any:
    """Read an offset or a length. These never change, which lets LLVM hoist them out of loops."""
    value = builder.load(_cell(builder, base, cell, _I64))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@extending.lower_getattr_generic(BundleType)
def _get(context: Any, builder: Any, bundle: BundleType, base: Any, name: str) -> Any:
    field = fields(bundle.declaration)[name]
    kind = _numba_type(field)
    if not field.nested and not field.ndim:
        cell = _cell(builder, base, field.cell, context.get_value_type(kind))
        return aliasing.mark(builder.load(cell), name)
    start = builder.gep(base, [_fixed(builder, base, field.cell)])
    if field.nested:
        return start
    shape = [_fixed(builder, base, field.cell + 1 + axis) for axis in range(field.ndim)]
    array = array_at(context, builder, kind, start, shape)
    return checks.named(builder, array, f"{bundle.declaration.__name__}.{name}")


@extending.lower_setattr_generic(BundleType)
def _set(context: Any, builder: Any, signature: Any, operands: Any, name: str) -> None:
    field = fields(signature.args[0].declaration)[name]
    if field.nested or field.ndim:
        raise TypeError(f"{name} is not a scalar: write into it instead of replacing it")
    value = context.cast(builder, operands[1], signature.args[1], _numba_type(field))
    aliasing.mark(builder.store(value, _cell(builder, operands[0], field.cell, value.type)), name)


@cache
def opener(declaration: type) -> Any:
    """Give the compiled function that takes an address and returns the bundle that lies there."""

    @extending.intrinsic
    def open_bundle(typing: Any, address: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
            return builder.inttoptr(operands[0], cgutils.voidptr_t)

        return BundleType(declaration)(types.int64), emit

    return open_bundle


@extending.intrinsic
def address_of(typing: Any, bundle: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        return builder.ptrtoint(operands[0], _I64)

    return types.int64(bundle), emit
