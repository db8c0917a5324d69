"""Telling LLVM which loads and stores can never touch the same memory.

A scalar of a bundle is reached only by its name. Without that knowledge, LLVM must read every
scalar again after each store into an array, and cannot keep a random stream in a register.
"""

from typing import Any

from llvmlite import ir

_ANYTHING_ELSE = "arrays and locals"  # no field can have this name


def mark(access: Any, kind: str) -> Any:
    """Give a load or a store a kind. Accesses of different kinds never overlap."""
    module, offset = access.module, ir.IntType(64)(0)
    root = module.add_metadata(["islands"])
    node = module.add_metadata([kind, root, offset])
    access.set_metadata("tbaa", module.add_metadata([node, node, offset]))
    return access


def mark_the_rest(block: Any) -> None:
    """Give one further kind to all plain accesses that have none."""
    for instruction in block.instructions:
        is_access = isinstance(instruction, ir.LoadInstr | ir.StoreInstr)
        if is_access and "tbaa" not in instruction.metadata:
            mark(instruction, _ANYTHING_ELSE)
