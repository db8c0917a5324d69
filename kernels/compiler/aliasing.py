"""Telling LLVM which loads and stores can never touch the same memory.

A scalar of a bundle is reached only by its name. Without that knowledge, LLVM must read every
scalar again after each store into an array, and cannot keep a random stream in a register.
"""

from functools import lru_cache
from typing import Any

from llvmlite import ir

_ANYTHING_ELSE = "arrays and locals"  # no field can have this name


@lru_cache(256)
def _tag(module: Any, kind: str) -> Any:
    offset = ir.IntType(64)(0)
    node = module.add_metadata([kind, module.add_metadata(["islands"]), offset])
    return module.add_metadata([node, node, offset])


def mark(access: Any, kind: str) -> Any:
    """Give a load or a store a kind. Accesses of different kinds never overlap."""
    access.set_metadata("tbaa", _tag(access.module, kind))
    return access


def mark_the_rest(block: Any) -> None:
    """Give one further kind to all plain accesses that have none."""
    for instruction in block.instructions:
        is_access = isinstance(instruction, ir.LoadInstr | ir.StoreInstr)
        if is_access and "tbaa" not in instruction.metadata:
            mark(instruction, _ANYTHING_ELSE)
