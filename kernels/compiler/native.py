"""Turning kernels into C functions, and their machine code into bytes and back."""

import ctypes
import marshal
import sys
from collections.abc import Callable
from typing import Any, NamedTuple, get_type_hints

import llvmlite
import numba
from llvmlite import binding as llvm
from numba import extending, types
from numba.core import config
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from . import checks, jit
from .bundle import Bundle, opener

SIGNATURE = types.int64(types.int64, types.int64, types.int64)
CFunction = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 4)
lock = global_compiler_lock

# numba's settings that change the code that it makes.
_SETTINGS = (
    "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "ENABLE_AVX", "BOUNDSCHECK", "DEBUGINFO_DEFAULT",
    "DISABLE_INTEL_SVML", "ENABLE_PROFILING", "LLVM_REFPRUNE_PASS", "DEBUG_NRT",
)  # fmt: skip


class Entry(NamedTuple):
    address: int
    call: Callable[[int, int, int], int]  # releases the GIL
    library: Any  # owns the code


def _as_int(value: Any) -> Any:
    """Give a kernel's result as an int, with None as 0. Only compiled code calls this."""


@extending.overload(_as_int, jit_options=jit.OPTIONS, strict=False)
def _typed_as_int(value: Any) -> Any:
    return (lambda value: 0) if value == types.none else (lambda value: value)


@jit.instruction(types.int64(types.int64))
def _unchanged(builder: Any, value: Any) -> Any:
    return value


def disabled() -> bool:
    return bool(config.DISABLE_JIT)


def toolchain() -> str:
    """Describe all that machine code depends on, apart from its source."""
    machine = cpu_target.target_context.codegen().magic_tuple()
    settings = [repr(getattr(config, name, None)) for name in _SETTINGS]
    versions = numba.__version__, llvmlite.__version__, sys.version
    return repr((versions, machine, settings, checks.ENABLED))


def compile_kernel(function: Callable[..., Any], name: str, allocates: bool) -> Entry:
    """Wrap a kernel of two or three arguments, each a bundle or an int, as a C function."""
    hints = [hint for key, hint in get_type_hints(function).items() if key != "return"]
    openers = [opener(hint) if issubclass(hint, Bundle) else _unchanged for hint in hints]
    first, second, third = (*openers, _unchanged)[:3]
    options = checks.OPTIONS | ({"error_model": "numpy"} if allocates else jit.OPTIONS)
    inner = numba.njit(function, **options) if allocates else jit.inline(function)

    def with_two(a: int, b: int, c: int) -> Any:
        return _as_int(inner(first(a), second(b)))

    def with_three(a: int, b: int, c: int) -> Any:
        return _as_int(inner(first(a), second(b), third(c)))

    wrapper = with_two if len(hints) == 2 else with_three
    wrapper.__qualname__ = name  # symbols from different processes end up in one engine
    compiled = numba.cfunc(SIGNATURE, **options)(wrapper)
    return Entry(compiled.address, CFunction(compiled.address), compiled)


def to_bytes(compiled: Entry) -> bytes:
    title, _, (code, _) = compiled.library._library.serialize_using_object_code()
    return marshal.dumps((title, code, compiled.library.native_name))


def from_bytes(stored: bytes) -> Entry:
    name, code, symbol = marshal.loads(stored)
    if b"NRT_" in code:
        rtsys.initialize(cpu_target.target_context)
    # numba keeps bitcode beside the machine code, for inlining and to learn which symbols exist.
    # Calls by address need only the second, and parsing all of it would slow every start.
    stub = llvm.parse_assembly(f'define void @"{symbol}"() {{ ret void }}')
    state = name, "object", (code, stub.as_bitcode())
    library = cpu_target.target_context.codegen().unserialize_library(state)
    address = library.get_pointer_to_function(symbol)
    return Entry(address, CFunction(address), library)
