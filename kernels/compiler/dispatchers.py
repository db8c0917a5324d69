"""Looking into the user's `@njit` functions, and holding their arguments."""

import contextlib
from functools import cache
from typing import Any
from weakref import WeakKeyDictionary

import numba
from numba import extending, types
from numba.core import compiler, serialize
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

_SERIALISED = WeakKeyDictionary[Any, bytes]()  # making it costs more than a short run


def is_jitted(function: Any) -> bool:
    return extending.is_jitted(function) and not function.targetoptions.get("forceobj")


def result_type(function: Any, kinds: tuple[Any, ...]) -> Any:
    """Compile the function for these arguments. Gives None if it has no such signature."""
    signature = numba.typeof(function).get_call_type(function.typingctx, kinds, {})
    return signature and signature.return_type


def only_reads(function: Any, kinds: tuple[Any, ...]) -> bool:
    """Say whether LLVM has proved that the function never writes to its first argument."""
    with global_compiler_lock, contextlib.suppress(Exception):  # such as code that has no bitcode
        compiled = function.overloads[kinds]
        code = compiled.library._get_module_for_linking().get_function(compiled.fndesc.mangled_name)
        data = f"arg.{compiled.fndesc.args[0]}.4"
        return b"readonly" in next(a for a in code.arguments if a.name == data).attributes
    return False


def draws_random_numbers(adapter: Any) -> bool:
    """Say whether a C function uses numba's own generators."""
    return "_random_state" in adapter.inspect_llvm()


def _slot(context: Any, builder: Any, address: Any, kind: Any) -> Any:
    return builder.inttoptr(address, context.get_value_type(kind).as_pointer())


@extending.intrinsic
def _put(typing: Any, address: Any, args: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        context.nrt.incref(builder, args, operands[1])
        builder.store(operands[1], _slot(context, builder, operands[0], args))
        return context.get_dummy_value()

    return types.none(types.int64, args), emit


@cache
def getter(kind: Any, borrow: bool) -> Any:
    """Give the compiled function that reads a value of this type from an address."""

    @extending.intrinsic
    def get(typing: Any, address: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
            value = builder.load(_slot(context, builder, operands[0], kind))
            if borrow:
                context.nrt.incref(builder, kind, value)
            return value

        return kind(types.int64), emit

    return get


@cache
def keeper(kind: Any) -> tuple[Any, Any]:
    """Give the functions that store a tuple of arguments at an address, and release it.

    Passing them at run time means that new values need no new compilation.
    """
    take = getter(kind, False)
    return (
        numba.njit(lambda address, args: _put(address, args)),
        numba.njit(lambda address: len(take(address))),
    )


@cache
def cells(kind: Any) -> int:
    """Give the cells that a value of this type takes."""
    context = cpu_target.target_context
    return 1 + context.get_abi_sizeof(context.get_value_type(kind)) // 8


def machine_code(function: Any) -> list[bytes]:
    """Give the code of each signature that can leave this process, with the globals as frozen."""
    found = []
    with global_compiler_lock:
        for compiled in function.overloads.values():
            with contextlib.suppress(Exception):  # such as code that came from numba's cache
                if not compiled.lifted and not compiled.library.has_dynamic_globals:
                    if compiled.library not in _SERIALISED:
                        _SERIALISED[compiled.library] = serialize.dumps(compiled._reduce())
                    found.append(_SERIALISED[compiled.library])
    return found


def with_code(function: Any, codes: list[bytes]) -> tuple[Any, ...]:
    """Give pickle the function with its `machine_code`, where numba would compile it again."""
    return _rebuilt, (type(function), function._reduce_states(), codes)


def _rebuilt(kind: Any, states: dict[str, Any], codes: list[bytes]) -> Any:
    context, signatures = cpu_target.target_context, states["sigs"]
    function = kind._rebuild(**states | {"sigs": [], "can_compile": True})
    with global_compiler_lock:
        for code in codes:
            parts = serialize.loads(code)
            if not any(tuple(parts[3].args) == kinds for kinds in function.overloads):
                context.refresh()
                rtsys.initialize(context)
                compiled = compiler.CompileResult._rebuild(context, *parts)
                context.insert_user_function(
                    compiled.entry_point, compiled.fndesc, [compiled.library]
                )
                function.add_overload(compiled)
        if function._can_compile:
            for signature in signatures:
                function.compile(signature)
    function._can_compile = states["can_compile"]
    return function
