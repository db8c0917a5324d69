"""Single machine operations that numba does not offer: atomics, bit tricks and indirect calls."""

import platform
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from . import checks
from .checks import array_field
from .jit import instruction

I64 = ir.IntType(64)
_int, _ints, _reals = types.int64, types.int64[::1], types.float64[::1]


def call_llvm(builder: Any, name: str, result: Any, *operands: Any) -> Any:
    kind = ir.FunctionType(result, [operand.type for operand in operands])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), operands)


def element(builder: Any, array: Any, index: Any, count: int = 1) -> Any:
    """Give the address of `count` cells of a contiguous array, from an index of at least 0 on."""
    checks.require_inside(builder, array, index, I64(count))
    return builder.gep(builder.extract_value(array, array_field("data")), [index])


@instruction(_int(_ints, _int))
def cell_address(builder: Any, array: Any, index: Any) -> Any:
    """Give the address of `array[index]`, for a C function."""
    return builder.ptrtoint(element(builder, array, index), I64)


@extending.intrinsic
def joined_rows(typing: Any, matrix: Any, first: Any, n: Any) -> Any:
    """Give n rows of a matrix, from row `first` on, as one long row."""

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        whole, first, n = operands
        checks.require_inside(builder, whole, first, n)
        rows = context.make_array(matrix)(context, builder, whole)
        row = context.make_array(_reals)(context, builder)
        width = builder.extract_value(rows.shape, 1)
        context.populate_array(
            row,
            data=builder.gep(rows.data, [builder.mul(first, width)]),
            shape=[builder.mul(n, width)],
            strides=[rows.itemsize],
            itemsize=rows.itemsize,
            meminfo=None,
            parent=rows.parent,
        )
        return row._getvalue()

    return _reals(matrix, _int, _int), emit


def index_into(what: str) -> Any:
    """Make the instruction `(index, length) -> index`, for things that lie in no array.

    It does nothing but let the checked mode test an index from which an address is worked out.
    """
    if checks.ENABLED:
        checks.register(what)

    def index_within(builder: Any, index: Any, length: Any) -> Any:
        if checks.ENABLED:
            checks.require_range(builder, checks.name_object(builder, what), index, I64(1), length)
        return index

    return instruction(_int(_int, _int))(index_within)


@instruction(_reals(_reals, _int))
def displaced(builder: Any, array: Any, nbytes: Any) -> Any:
    """Give an array of the same shape that lies so many bytes further on."""
    data = builder.extract_value(array, array_field("data"))
    moved = builder.gep(builder.bitcast(data, cgutils.voidptr_t), [nbytes])
    return builder.insert_value(array, builder.bitcast(moved, data.type), array_field("data"))


@instruction(_int(types.float64[::1], types.float64[::1]))
def distance(builder: Any, origin: Any, array: Any) -> Any:
    """Give the bytes by which `origin` is `displaced` to give `array`."""
    start, end = (builder.extract_value(a, array_field("data")) for a in (origin, array))
    return builder.sub(builder.ptrtoint(end, I64), builder.ptrtoint(start, I64))


@instruction(_int(_ints, _int))
def atomic_load(builder: Any, array: Any, index: Any) -> Any:
    return builder.load_atomic(element(builder, array, index), "acquire", 8)


@instruction(_int(_ints, _int, _int))
def atomic_store(builder: Any, array: Any, index: Any, value: Any) -> Any:
    builder.store_atomic(value, element(builder, array, index), "release", 8)
    return value


@instruction(_int(_ints, _int, _int))
def atomic_add(builder: Any, array: Any, index: Any, value: Any) -> Any:
    """Add, and give the sum."""
    before = builder.atomic_rmw("add", element(builder, array, index), value, "acq_rel")
    return builder.add(before, value)


@instruction(types.boolean(_ints, _int, _int, _int))
def atomic_replace(builder: Any, array: Any, index: Any, expected: Any, value: Any) -> Any:
    """Store `value` if the cell still holds `expected`, and say whether it did."""
    pair = builder.cmpxchg(element(builder, array, index), expected, value, "acq_rel", "acquire")
    return builder.extract_value(pair, 1)


@instruction(_int())
def relax(builder: Any) -> Any:
    """Tell the core that this is a spin loop."""
    if platform.machine().lower() in ("x86_64", "amd64"):
        call_llvm(builder, "llvm.x86.sse2.pause", ir.VoidType())
    elif platform.machine().lower() in ("aarch64", "arm64"):
        call_llvm(builder, "llvm.aarch64.hint", ir.VoidType(), ir.IntType(32)(1))  # YIELD
    return I64(0)


@instruction(_int(_reals, _int))
def prefetch(builder: Any, array: Any, index: Any) -> Any:
    """Begin to fetch the cache line of `array[index]`, which will be read soon."""
    address = builder.bitcast(element(builder, array, index), cgutils.voidptr_t)
    for_reading, keep_longest, is_data = (ir.IntType(32)(flag) for flag in (0, 3, 1))
    call_llvm(
        builder, "llvm.prefetch.p0", ir.VoidType(), address, for_reading, keep_longest, is_data
    )
    return I64(0)


@instruction(_int(types.boolean, _int, _int))
def either(builder: Any, condition: Any, then: Any, otherwise: Any) -> Any:
    """Choose without a branch, where no processor could predict one."""
    chosen = builder.select(condition, then, otherwise)
    chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
    return chosen


@instruction(_int(_int))
def natural(builder: Any, value: Any) -> Any:
    """Promise that an index is not negative, which spares numba's check for counting backward."""
    if not checks.ENABLED:  # which must not take the promise on trust
        call_llvm(builder, "llvm.assume", ir.VoidType(), builder.icmp_signed(">=", value, I64(0)))
    return value


@instruction(_int(types.float64))
def bits_of(builder: Any, value: Any) -> Any:
    return builder.bitcast(value, I64)


@instruction(_int(_int))
def count_ones(builder: Any, word: Any) -> Any:
    return builder.ctpop(word)


@instruction(_int(_int, _int))
def shift_down(builder: Any, word: Any, places: Any) -> Any:
    """Give `word >> places`, with zeros shifted in."""
    return builder.lshr(word, places)


@instruction(_int(_int, _int))
def wrapping_add(builder: Any, left: Any, right: Any) -> Any:
    """Add modulo 2^64, where numba's own arithmetic may assume that nothing overflows."""
    return builder.add(left, right)


@instruction(types.UniTuple(_int, 2)(_int, _int))
def wide_product(builder: Any, left: Any, right: Any) -> Any:
    """Give the high and the low word of the unsigned product."""
    wide = ir.IntType(128)
    product = builder.mul(builder.zext(left, wide), builder.zext(right, wide))
    halves = [builder.lshr(product, wide(64)), product]
    return cgutils.pack_array(builder, [builder.trunc(half, I64) for half in halves])


@extending.intrinsic
def call(typing: Any, function: Any, *operands: Any) -> Any:
    """Call the C function at an address. It takes and returns 64-bit integers."""
    packed = types.StarArgTuple.from_types([_int] * len(operands))

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = cgutils.unpack_tuple(builder, values[1], len(operands))
        kind = ir.FunctionType(I64, [I64] * len(arguments))
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), arguments)

    return _int(_int, packed), emit
