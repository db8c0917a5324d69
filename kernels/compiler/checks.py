"""The checked mode, in which compiled code tests every index before it uses it.

`ISLANDS_CHECKED=1` turns it on. A bad index is reported on stderr with its array and with the
kernels that led to it, and then the process aborts, since its state is no longer whole. Without the
variable, nothing here adds an instruction.

numba's own bounds checks do not serve. They raise an exception, which no kernel passes on, and they
do not see lanes or atomics.
"""

import ctypes
import linecache
import os
import sys
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils, compiler, compiler_machinery, typed_passes
from numba.core import ir as numba_ir
from numba.core.registry import cpu_target

from .lowering import Lower, Lowering

ENABLED = os.environ.get("ISLANDS_CHECKED", "0") not in ("", "0")

FAULT_HEADING = "islands, checked mode:"

_I64 = ir.IntType(64)
_INDEX_REPORTER, _SITE_REPORTER = "islands.report_index", "islands.report_site"


@ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 4)
def _report_index(name_address: int, first: int, count: int, length: int) -> None:
    name = ctypes.cast(name_address, ctypes.py_object).value if name_address else None
    if not isinstance(name, str):
        name = "an array that is in no bundle"
    if count == 1:
        access = f"index {first} is"
    else:
        access = f"the {count} indices from {first} on are"
    print(f"{FAULT_HEADING} {access} outside {name}, whose length is {length}", file=sys.stderr)


@ctypes.CFUNCTYPE(None, ctypes.c_char_p, ctypes.c_int64)
def _report_site(text: bytes, is_outermost: int) -> None:
    print(f"  in {text.decode()}", file=sys.stderr, flush=True)
    if is_outermost:
        os.abort()


@cache
def register(name: str) -> str:
    """Make a name known to compiled code, also to code from the cache. The cache keeps it alive."""
    binding.add_symbol(f"islands.name.{name}", id(name))
    return name


if ENABLED:
    binding.add_symbol(_INDEX_REPORTER, ctypes.cast(_report_index, ctypes.c_void_p).value)
    binding.add_symbol(_SITE_REPORTER, ctypes.cast(_report_site, ctypes.c_void_p).value)


def name_object(builder: Any, name: str) -> Any:
    """Give the address of a registered name."""
    symbol = f"islands.name.{name}"
    if symbol not in builder.module.globals:
        ir.GlobalVariable(builder.module, ir.IntType(8), symbol)
    return builder.module.globals[symbol]


def array_field(name: str) -> int:
    """Give the place of a field in numba's record of an array, which is the same for all types."""
    model = cpu_target.target_context.data_model_manager[types.float64[::1]]
    return model.get_field_position(name)


def named(builder: Any, array: Any, name: str) -> Any:
    """Give an array a registered name as its parent object, which numba hands on to all views."""
    if not ENABLED:
        return array
    return builder.insert_value(array, name_object(builder, name), array_field("parent"))


class _Site(NamedTuple):
    """The statement for which code is being written."""

    text: str = "compiled code"
    has_caller: bool = False  # whether a fault is passed on to a caller, which adds its own site


def _call_reporter(builder: Any, symbol: str, *operands: Any) -> None:
    kind = ir.FunctionType(ir.VoidType(), [operand.type for operand in operands])
    reporter = cgutils.get_or_insert_function(builder.module, kind, symbol)
    reporter.attributes.add("cold")
    builder.call(reporter, operands)


def _leave(builder: Any) -> None:
    """Report the present statement, and return with an error. The outermost function aborts."""
    context, site = cpu_target.target_context, getattr(builder, "site", _Site())
    text = context.insert_const_string(builder.module, site.text)
    _call_reporter(builder, _SITE_REPORTER, text, _I64(int(not site.has_caller)))
    if site.has_caller:
        context.call_conv.return_exc(builder)
    else:
        builder.unreachable()


def pass_on(builder: Any, status: Any) -> None:
    """Leave the function if a kernel that it has called has found a fault."""
    if ENABLED:
        with builder.if_then(status.is_error, likely=False):
            _leave(builder)


def require_range(builder: Any, name: Any, first: Any, count: Any, length: Any) -> None:
    """Check that `count` indices from `first` on lie within a length. `name` is a `name_object`."""
    # As unsigned numbers, negative ones are greater than any length.
    starts_outside = builder.icmp_unsigned(">", first, length)
    ends_outside = builder.icmp_unsigned(">", count, builder.sub(length, first))
    with builder.if_then(builder.or_(starts_outside, ends_outside), likely=False):
        _call_reporter(builder, _INDEX_REPORTER, builder.ptrtoint(name, _I64), first, count, length)
        _leave(builder)


def require_inside(builder: Any, array: Any, first: Any, count: Any, axis: int = 0) -> None:
    """Check that `count` indices from `first` on lie within an axis of an array."""
    if ENABLED:
        name = builder.extract_value(array, array_field("parent"))
        length = builder.extract_value(array, [array_field("shape"), axis])
        require_range(builder, name, first, count, length)


def _subscript(statement: Any) -> tuple[Any, Any] | None:
    """Give the variables `a` and `i` of a statement that reads or writes `a[i]`."""
    if isinstance(statement, numba_ir.SetItem):
        return statement.target, statement.index
    if isinstance(statement, numba_ir.StaticSetItem):
        return statement.target, statement.index_var
    expression = statement.value if isinstance(statement, numba_ir.Assign) else None
    operation = expression.op if isinstance(expression, numba_ir.Expr) else None
    if expression and operation == "getitem":
        return expression.value, expression.index
    if expression and operation == "static_getitem" and expression.index_var:
        return expression.value, expression.index_var
    return None


class _CheckedLower(Lower):
    """Writes a check before each subscript of an array."""

    def lower_inst(self, statement: Any) -> None:
        path, line = statement.loc.filename, statement.loc.line
        source = linecache.getline(path, line).strip()
        place = "/".join(Path(path).parts[-2:])
        has_caller = getattr(self.library, "is_part_of_caller", False)
        self.builder.site = _Site(f"{self.fndesc.qualname}, {place}:{line}: {source}", has_caller)
        subscript = _subscript(statement)
        if subscript and isinstance(self.typeof(subscript[0].name), types.Array):
            self._check(*subscript)
        super().lower_inst(statement)

    def _check(self, array_variable: Any, index_variable: Any) -> None:
        """Only a written number may count from the end. A computed one that does so is a fault."""
        array, builder = self.loadvar(array_variable.name), self.builder
        for axis, (kind, value) in enumerate(self.indices(index_variable)):
            if isinstance(kind, types.IntegerLiteral) and kind.literal_value < 0:
                require_inside(builder, array, _I64(0), _I64(-kind.literal_value), axis)
            elif isinstance(kind, types.Integer):  # numba keeps a slice within its array by itself
                index = self.context.cast(builder, value, kind, types.int64)
                require_inside(builder, array, index, _I64(1), axis)


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _CheckedLowering(typed_passes.BaseNativeLowering):
    _name = "islands_checked_lowering"
    lowering_class = _CheckedLower


def passes(state: Any) -> Any:
    """Give numba's passes for a function, which in the checked mode write the checks."""
    manager = compiler.DefaultPassBuilder.define_nopython_pipeline(state)
    for place, (step, about) in enumerate(manager.passes):
        if step is typed_passes.NativeLowering:
            manager.passes[place] = _CheckedLowering if ENABLED else Lowering, about
    return manager


class _Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        return [passes(self.state)]


# Options of `njit` and `cfunc`, for a function that is no kernel but indexes a bundle's arrays.
OPTIONS: dict[str, Any] = {"pipeline_class": _Pipeline} if ENABLED else {}
