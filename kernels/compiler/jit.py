"""How kernels are compiled.

numba optimises a function together with all that it calls, and does so again for each caller. For
the driver's depth of calls that takes minutes. So a kernel is only typed and lowered, and the C
function that needs it links all such parts and is optimised once.
"""

import copy
import inspect
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

from llvmlite import ir
from numba import extending, njit, types
from numba.core import codegen, compiler, registry
from numba.core.typing import templates

from . import aliasing, checks

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate or raise, so they need no reference counts. There is no fast-math either:
# NaN keeps its meaning, and sums keep the order in which they are written.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}

# Passes for expressions on whole arrays, `with`, `raise`, literal values and merged overloads,
# and the one that marks where each variable's reference is given up.
_NEVER_NEEDED = (
    "nopython_rewrites", "with_lifting", "Rewrite dynamic raises", "find_literally",
    "literal_unroll", "LiteralPropagation", "inline_overloads", "ir_legalization",
)  # fmt: skip


class _Part(codegen.JITCodeLibrary):
    """A kernel's LLVM code as it was lowered."""

    is_part_of_caller = True  # to which the checked mode passes a fault on

    def add_ir_module(self, module: Any) -> None:
        # Most loops here run a handful of times, and unrolling them costs more than it saves.
        rule = module.add_metadata([ir.MetaDataString(module, "llvm.loop.unroll.runtime.disable")])
        for function in module.functions:
            for block in function.blocks:
                aliasing.mark_the_rest(block)
                if isinstance(block.terminator, ir.Branch | ir.ConditionalBranch):
                    loop = ir.MDValue(module, [], str(len(module.metadata)))
                    loop.operands = (loop, rule)
                    block.terminator.set_metadata("llvm.loop", loop)
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        pass

    def finalize(self) -> None:
        self._finalized = True


class _Pipeline(compiler.CompilerBase):
    """numba's passes, less those that take time to look for what the kernel does not have."""

    def define_pipelines(self) -> list[Any]:
        manager = checks.passes(self.state)
        skipped = set(_NEVER_NEEDED)
        if not any(map(inspect.iscode, self.state.func_id.code.co_consts)):
            skipped.add("inline_closure_likes")
        manager.passes = [step for step in manager.passes if step[0].name() not in skipped]
        return [manager]


@cache
def _remembering(typing: Any) -> Any:
    """Give a copy of numba's typing context that works out each kind of call only once."""

    @cache
    def by_position(function: Any, kinds: tuple[Any, ...]) -> Any:
        return typing.resolve_function_type(function, kinds, {})

    def resolve(function: Any, kinds: Any, keywords: Any) -> Any:
        if keywords or not all(isinstance(kind, types.Type) for kind in kinds):  # as a slice is not
            return typing.resolve_function_type(function, kinds, keywords)
        return by_position(function, tuple(kinds))

    duplicate = copy.copy(typing)
    duplicate.resolve_function_type = resolve
    return duplicate


@cache
def _lowered(function: Callable[..., Any], kinds: tuple[Any, ...], merge: bool) -> Any:
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt, flags.error_model, flags.forceinline = False, "numpy", merge
    typing = _remembering(registry.cpu_target.typing_context)
    target = registry.cpu_target.target_context
    part = _Part(target.codegen(), function.__name__)
    return compiler.compile_extra(typing, target, function, kinds, None, flags, {}, part, _Pipeline)


def _register(function: Any, base: type, **members: Any) -> None:
    template = type(function.__name__, (base,), {"key": function, **members})
    templates.infer_global(function, types.Function(template))


def _define(function: Function, merge: bool) -> Function:
    def generic(self: Any, kinds: tuple[Any, ...], keywords: Any) -> Any:
        if not keywords:
            return _lowered(function, tuple(map(types.unliteral, kinds)), merge).signature

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        callee = _lowered(function, signature.args, merge)
        context.add_linking_libs(
            [callee.library, *dict.fromkeys(callee.library._linking_libraries)]
        )
        status, result = context.call_internal_no_propagate(
            builder, callee.fndesc, signature, operands
        )
        checks.pass_on(builder, status)
        return result

    _register(function, templates.AbstractTemplate, generic=generic)
    extending.lower_builtin(function, types.VarArg(types.Any))(emit)
    return function


def kernel(function: Function) -> Function:
    """Let compiled code call `function`, with positional arguments. It stays plain Python too."""
    return _define(function, False)


def inline(function: Function) -> Function:
    """Make a `kernel` that is always merged into its caller."""
    return _define(function, True)


def view(function: Function) -> Function:
    """Make a kernel that returns part of an array, which numba allows only in merged source."""
    return njit(function, inline="always", **OPTIONS)


def instruction(signature: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make `emit(builder, *operands)`, which writes LLVM, callable from kernels."""

    def define(emit: Callable[..., Any]) -> Any:
        _register(emit, templates.ConcreteTemplate, cases=[signature])
        extending.lower_builtin(emit, *signature.args)(
            lambda context, builder, _, operands: emit(builder, *operands)
        )
        return emit

    return define
