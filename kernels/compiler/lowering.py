"""Short LLVM code for what kernels do most: subscripts, loops over a range, and arithmetic.

numba writes about forty instructions for each subscript and a hundred for each loop, and LLVM must
then remove nearly all of them. That would be a fifth of the first run's wait.
"""

import operator
from functools import cache, reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, compiler_machinery, ir_utils, lowering, typed_passes

CELL = 8  # bytes

_I64 = ir.IntType(64)
_OF_CELLS = types.float64, types.int64


def _record(context: Any, builder: Any, kind: Any, **members: Any) -> Any:
    """Make a value of one of numba's types from its members. Those left out are zero."""
    place = context.data_model_manager[kind].get_field_position
    record = context.get_value_type(kind)(None)
    for name, value in members.items():
        if isinstance(value, list):
            for axis, item in enumerate(value):
                record = builder.insert_value(record, item, [place(name), axis])
        else:
            record = builder.insert_value(record, value, place(name))
    return record


def array_at(
    context: Any, builder: Any, kind: Any, start: Any, shape: list[Any], **others: Any
) -> Any:
    """Make a contiguous array of one or two axes, which owns nothing."""
    return _record(
        context,
        builder,
        kind,
        data=builder.bitcast(start, context.get_value_type(kind.dtype).as_pointer()),
        nitems=reduce(builder.mul, shape),
        itemsize=_I64(CELL),
        shape=shape,
        strides=[builder.mul(length, _I64(CELL)) for length in shape[1:]] + [_I64(CELL)],
        **others,
    )


@cache
def _call_type(typing: Any, function: Any, kinds: tuple[Any, ...]) -> tuple[Any, Any]:
    function_type = typing.resolve_value_type(function)
    return function_type, function_type.get_call_type(typing, kinds, {})


class Lower(lowering.Lower):
    """This writes the same operations as numba does, and leaves all other cases to it."""

    def _member(self, variable: Any, name: str, *axis: int) -> Any:
        model = self.context.data_model_manager[self.typeof(variable.name)]
        place = model.get_field_position(name)
        return self.builder.extract_value(self.loadvar(variable.name), [place, *axis])

    def _load_as(self, variable: Any, kind: Any) -> Any:
        value, present_kind = self.loadvar(variable.name), self.typeof(variable.name)
        return self.context.cast(self.builder, value, present_kind, kind)

    def indices(self, variable: Any) -> list[tuple[Any, Any]]:
        """Give the type and the value of a subscript's index on each axis."""
        kind, value = self.typeof(variable.name), self.loadvar(variable.name)
        if isinstance(kind, types.BaseTuple):
            return list(zip(kind, cgutils.unpack_tuple(self.builder, value), strict=True))
        return [(kind, value)]

    def _is_plain(self, array: Any, index: Any) -> bool:
        """Say whether a subscript picks a cell or a row, and needs no count of references."""
        kind, index_kind = self.typeof(array.name), self.typeof(index.name)
        index_kinds = index_kind if isinstance(index_kind, types.BaseTuple) else [index_kind]
        return (
            not (self.context.enable_nrt or self.context.enable_boundscheck)
            and isinstance(kind, types.Array)
            and kind.layout == "C"
            and kind.dtype in _OF_CELLS
            and 0 < len(index_kinds) <= kind.ndim <= 2
            and all(types.unliteral(one) == types.int64 for one in index_kinds)
        )

    def _address(self, array: Any, index: Any) -> Any:
        """Give the address of a cell or of a row. A negative index counts from the end."""
        builder, n_axes, offsets = self.builder, self.typeof(array.name).ndim, []
        shape = [self._member(array, "shape", axis) for axis in range(n_axes)]
        for axis, (_, value) in enumerate(self.indices(index)):
            is_negative = builder.icmp_signed("<", value, _I64(0))
            place = builder.select(is_negative, builder.add(value, shape[axis]), value)
            offsets.append(reduce(builder.mul, shape[axis + 1 :], place))
        return builder.gep(self._member(array, "data"), [reduce(builder.add, offsets)])

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        if not self._is_plain(value, index):
            return super().lower_getitem(resty, expr, value, index, signature)
        kind, address = signature.return_type, self._address(value, index)
        if isinstance(kind, types.Array):
            shape, parent = [self._member(value, "shape", 1)], self._member(value, "parent")
            item = array_at(self.context, self.builder, kind, address, shape, parent=parent)
        else:
            item = self.builder.load(address)
        return self.context.cast(self.builder, item, kind, resty)

    def lower_setitem(self, target_var: Any, index_var: Any, value_var: Any, signature: Any) -> Any:
        array_kind, index_kind, _ = signature.args
        n_indices = len(index_kind) if isinstance(index_kind, types.BaseTuple) else 1
        if not (self._is_plain(target_var, index_var) and n_indices == array_kind.ndim):
            return super().lower_setitem(target_var, index_var, value_var, signature)
        value = self._load_as(value_var, array_kind.dtype)
        return self.builder.store(value, self._address(target_var, index_var))

    def lower_binop(self, resty: Any, expr: Any, op: Any) -> Any:
        """Do not look for a special form for a written number, which only a power has."""
        signature = self.fndesc.calltypes[expr]
        if op is operator.pow or not all(kind in _OF_CELLS for kind in signature.args):
            return super().lower_binop(resty, expr, op)
        emit = self.context.get_function(
            *_call_type(self.context.typing_context, op, signature.args)
        )
        result = emit(self.builder, list(map(self._load_as, (expr.lhs, expr.rhs), signature.args)))
        return self.context.cast(self.builder, result, signature.return_type, resty)

    def _counts_by_one(self, variable: Any) -> bool:
        """Say whether a variable is made by a call of `range` with no step."""
        made = ir_utils.guard(ir_utils.get_definition, self.func_ir, variable)
        if getattr(made, "op", None) != "call" or made.vararg or len(made.args) > 2:
            return False
        return getattr(self.typeof(made.func.name), "typing_key", None) is range

    def _begin_range(self, kind: Any, variable: Any) -> Any:
        builder = self.builder
        start, stop = self._member(variable, "start"), self._member(variable, "stop")
        following = cgutils.alloca_once_value(builder, start)
        n_left = cgutils.alloca_once_value(builder, builder.sub(stop, start))
        members = {"iter": following, "stop": stop, "step": _I64(1), "count": n_left}
        return _record(self.context, builder, kind, **members)

    def _next_of_range(self, kind: Any, variable: Any) -> Any:
        builder = self.builder
        following, n_left = self._member(variable, "iter"), self._member(variable, "count")
        value, count = builder.load(following), builder.load(n_left)
        builder.store(builder.add(value, self._member(variable, "step")), following)
        builder.store(builder.sub(count, _I64(1), flags=["nsw"]), n_left)
        is_valid = builder.icmp_signed(">", count, _I64(0))
        return _record(self.context, builder, kind, first=value, second=is_valid)

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        if expr.op == "getiter" and resty == types.range_iter64_type:
            if self._counts_by_one(expr.value):
                return self._begin_range(resty, expr.value)
        elif expr.op == "iternext" and self.typeof(expr.value.name) == types.range_iter64_type:
            return self._next_of_range(resty, expr.value)
        elif expr.op == "static_getitem" and expr.index_var:
            if self._is_plain(expr.value, expr.index_var):
                signature = self.fndesc.calltypes[expr]
                return self.lower_getitem(resty, expr, expr.value, expr.index_var, signature)
        return super().lower_expr(resty, expr)


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class Lowering(typed_passes.BaseNativeLowering):
    _name = "islands_lowering"
    lowering_class = Lower
