"""The settings of a Gray code, for the methods that work on bit strings."""

from ..errors import InputError, count, one_of
from ..kernels.compiler.lanes import LANES
from ..kernels.compiler.layout import Contents
from ..space.space import Space


def check_code(bits: int, grid: str) -> None:
    if count("bits", bits) > 50:
        raise InputError(f"bits must be at most 50, near the precision of a float, not {bits}")
    one_of("grid", grid, ("closed", "half-open"))


def code_for(space: Space, bits: int, grid: str) -> Contents:
    return {
        "length": space.dim if space.binary else space.dim * int(bits),
        "bits": bits,
        "step": 1.0 / (2.0**bits - (grid == "closed")),
    }


def used_words(code: Contents) -> int:
    return -(-code["length"] // 64)


def genome_words(code: Contents) -> int:
    return used_words(code) + 1 + -(-(LANES - 1) * int(code["bits"]) // 64)
