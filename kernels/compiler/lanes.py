"""Eight floats that are worked on at once.

Rows are padded with zeros to whole `Lanes`, so a loop over a row has no scalar tail, no alias
check, and one order of summation wherever the row lies. `+`, `-`, `*` and `/` work lane by lane,
and a float stands for eight copies of itself.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core.typeconv import Conversion

from . import checks
from .jit import instruction
from .machine import I64, call_llvm, element

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_I32 = ir.IntType(32)

Lanes = Any


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")

    def can_convert_from(self, typing: Any, other: Any) -> Any:
        return Conversion.safe if other == types.float64 else None


@extending.register_model(LanesType)
class _Model(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_lanes, _row, _int = LanesType(), types.float64[::1], types.int64


@instruction(_lanes(types.float64))
def splat(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_VECTOR(ir.Undefined), value, _I32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_I32, LANES)([0] * LANES))


extending.lower_cast(types.float64, _lanes)(
    lambda context, builder, source, target, value: splat(builder, value)
)


@instruction(_lanes(_row, _int))
def load(builder: Any, row: Any, start: Any) -> Any:
    address = builder.bitcast(element(builder, row, start, LANES), _VECTOR.as_pointer())
    return builder.load(address, align=8)


@instruction(_lanes(_row, _int, _lanes))
def store(builder: Any, row: Any, start: Any, value: Any) -> Any:
    address = builder.bitcast(element(builder, row, start, LANES), _VECTOR.as_pointer())
    builder.store(value, address, align=8)
    return value


@instruction(_lanes())
def lane_numbers(builder: Any) -> Any:
    return _VECTOR([float(lane) for lane in range(LANES)])


def _words(builder: Any, words: Any) -> Any:
    vector = ir.VectorType(I64, len(words))(ir.Undefined)
    for lane, word in enumerate(words):
        vector = builder.insert_element(vector, word, _I32(lane))
    return vector


@instruction(_lanes(_int, _int))
def quarters(builder: Any, first: Any, second: Any) -> Any:
    """Give the 16-bit parts of two words, as numbers from 0 to 65535."""
    parts = builder.bitcast(_words(builder, [first, second]), ir.VectorType(ir.IntType(16), LANES))
    return builder.uitofp(parts, _VECTOR)


@instruction(_lanes(_int, _int, _int, _int))
def halves(builder: Any, *words: Any) -> Any:
    """Give the 32-bit parts of four words, as signed numbers."""
    parts = builder.bitcast(_words(builder, words), ir.VectorType(_I32, LANES))
    return builder.sitofp(parts, _VECTOR)


@instruction(_lanes(_lanes))
def rough_log2(builder: Any, value: Any) -> Any:
    """Give the whole number k for which a positive value / 2^k lies in [1, 2)."""
    words = ir.VectorType(I64, LANES)
    exponent = builder.lshr(builder.bitcast(value, words), words([52] * LANES))
    small = builder.sitofp(builder.trunc(exponent, ir.VectorType(_I32, LANES)), _VECTOR)
    return builder.fsub(small, _VECTOR([1023.0] * LANES))


@instruction(_lanes(_lanes))
def mantissa(builder: Any, value: Any) -> Any:
    """Give value / 2^k, for the k of `rough_log2`."""
    words = ir.VectorType(I64, LANES)
    bits = builder.and_(builder.bitcast(value, words), words([(1 << 52) - 1] * LANES))
    return builder.bitcast(builder.or_(bits, words([1023 << 52] * LANES)), _VECTOR)


@instruction(_lanes(_int, _int, _int, _lanes, _lanes))
def if_drawn(builder: Any, word: Any, level: Any, sure: Any, then: Any, otherwise: Any) -> Any:
    """Give `then` in each lane whose byte of the word is below `level`, and in lane `sure`."""
    numbers = ir.VectorType(_I32, LANES)

    def each(value: Any) -> Any:
        first = builder.insert_element(numbers(ir.Undefined), builder.trunc(value, _I32), _I32(0))
        return builder.shuffle_vector(first, first, numbers([0] * LANES))

    octets = builder.zext(builder.bitcast(word, ir.VectorType(ir.IntType(8), LANES)), numbers)
    chosen = builder.icmp_signed("==", numbers([*range(LANES)]), each(sure))
    return builder.select(
        builder.or_(builder.icmp_signed("<", octets, each(level)), chosen), then, otherwise
    )


@instruction(_lanes(types.int64[::1], _int, _int))
def gray_numbers(builder: Any, words: Any, first: Any, bits: Any) -> Any:
    """Read eight numbers in Gray code, of up to 52 bits each, from bit `first` of the words on."""

    def each(word: Any) -> Any:
        return _words(builder, [word] * LANES)

    octets = builder.bitcast(element(builder, words, I64(0)), ir.IntType(8).as_pointer())
    starts = [builder.add(first, builder.mul(bits, I64(lane))) for lane in range(LANES)]
    if checks.ENABLED:  # each number is read as the eight bytes from its first one on
        last_byte = builder.add(builder.lshr(starts[-1], I64(3)), I64(7))
        checks.require_inside(builder, words, builder.ashr(first, I64(6)), I64(1))
        checks.require_inside(builder, words, builder.lshr(last_byte, I64(3)), I64(1))
    places = [builder.gep(octets, [builder.lshr(start, I64(3))]) for start in starts]
    k = _words(
        builder, [builder.load(builder.bitcast(p, I64.as_pointer()), align=1) for p in places]
    )
    shifts = builder.mul(each(bits), _words(builder, [I64(lane) for lane in range(LANES)]))
    k = builder.lshr(k, builder.and_(builder.add(each(first), shifts), each(I64(7))))
    k = builder.and_(k, each(builder.sub(builder.shl(I64(1), bits), I64(1))))
    for step in (1, 2, 4, 8, 16, 32):
        k = builder.xor(k, builder.lshr(k, each(I64(step))))
    # Below 2^52 an integer is the mantissa of 2^52 + itself; AVX2 has no conversion.
    offset = _VECTOR([2.0**52] * LANES)
    return builder.fsub(
        builder.bitcast(builder.or_(k, builder.bitcast(offset, k.type)), _VECTOR), offset
    )


@instruction(_lanes(_lanes, _lanes))
def slide(builder: Any, these: Any, following: Any) -> Any:
    """Give each lane's right-hand neighbour."""
    return builder.shuffle_vector(
        these, following, ir.VectorType(_I32, LANES)([*range(1, LANES + 1)])
    )


@instruction(_lanes(_lanes, _lanes, _lanes))
def multiply_add(builder: Any, left: Any, right: Any, addend: Any) -> Any:
    return call_llvm(builder, "llvm.fmuladd.v8f64", _VECTOR, left, right, addend)


@instruction(_lanes(_lanes))
def nearest_integer(builder: Any, value: Any) -> Any:
    return call_llvm(builder, "llvm.rint.v8f64", _VECTOR, value)


@instruction(_lanes(_lanes))
def root_of_size(builder: Any, value: Any) -> Any:
    """Give sqrt(abs(value))."""
    size = call_llvm(builder, "llvm.fabs.v8f64", _VECTOR, value)
    return call_llvm(builder, "llvm.sqrt.v8f64", _VECTOR, size)


@instruction(_lanes(_lanes, _lanes, _lanes, _lanes))
def if_less(builder: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", left, right), then, otherwise)


@instruction(_lanes(_lanes, _lanes, _lanes, _lanes))
def if_equal(builder: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("==", left, right), then, otherwise)


@instruction(_lanes(_lanes, _lanes, _lanes))
def clip(builder: Any, value: Any, low: Any, high: Any) -> Any:
    """Bring each lane within its limits. NaN becomes `low`."""
    raised = builder.select(builder.fcmp_ordered(">", value, low), value, low)
    return builder.select(builder.fcmp_ordered("<", raised, high), raised, high)


def _fold(builder: Any, value: Any, combine: Any) -> Any:
    for half in (4, 2, 1):
        upper = ir.VectorType(_I32, LANES)([(lane + half) % LANES for lane in range(LANES)])
        value = combine(value, builder.shuffle_vector(value, value, upper))
    return builder.extract_element(value, _I32(0))


@instruction(types.float64(_lanes))
def lane_sum(builder: Any, value: Any) -> Any:
    return _fold(builder, value, builder.fadd)


@instruction(types.float64(_lanes))
def lane_product(builder: Any, value: Any) -> Any:
    return _fold(builder, value, builder.fmul)


def _define(operation: Any, name: str) -> None:
    """Teach numba an arithmetic operator on lanes."""

    @extending.type_callable(operation)
    def typing(context: Any) -> Any:
        def typer(left: Any, right: Any) -> Any:
            return _lanes if _lanes in (left, right) else None

        return typer

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        pairs = zip(operands, signature.args, strict=True)
        return getattr(builder, name)(*(context.cast(builder, *pair, _lanes) for pair in pairs))

    for pair in ((_lanes, _lanes), (_lanes, types.float64), (types.float64, _lanes)):
        extending.lower_builtin(operation, *pair)(emit)


for _name, _code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _code)
    _define(getattr(operator, f"i{_name}"), _code)
