"""The settings of a Gray code, for the methods that work on bit strings."""

import math

from ...errors import InputError, count, one_of
from ...kernels.compiler.lanes import LANES
from ...kernels.compiler.layout import Contents
from ...space.space import Space


def check_code(bits: int, grid: str) -> None:
    if count("bits", bits) > 50:
        raise InputError(f"bits must be at most 50, near the precision of a float, not {bits}")
    one_of("grid", grid, ("closed", "half-open"))


def code_for(space: Space, bits: int, grid: str) -> Contents:
    """Give the contents of a `Code`. A closed grid has a point on the upper bound too."""
    n_steps = 2.0**bits - 1 if grid == "closed" else 2.0**bits
    return {
        "length": space.dim if space.binary else space.dim * int(bits),
        "bits": bits,
        "step": 1.0 / n_steps,
    }


def used_words(code: Contents) -> int:
    return math.ceil(code["length"] / 64)


def genome_words(code: Contents) -> int:
    """Give the words of a genome's row, from which `decode` reads whole lanes of variables."""
    return used_words(code) + 1 + math.ceil((LANES - 1) * int(code["bits"]) / 64)
