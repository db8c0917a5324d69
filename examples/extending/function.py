"""A new test function, which gets shifted and rotated forms for nothing."""

import islands
from islands.kernels.compiler.bundle import Reals
from islands.problems.base import Data
from islands.problems.scalable import Scalable


def bent_cigar(x: Reals, data: Data) -> float:
    total = x[0] ** 2
    for j in range(1, data.dim):
        total += 1e6 * x[j] ** 2
    return total


islands.problems.REGISTRY["bent-cigar"] = Scalable(bent_cigar, reach=100.0)

problem = islands.problems.get("bent-cigar", dim=5, shift=True, rotate=True)
result = islands.minimize(problem, seed=1)
print(result)
assert result.fun < 1e-6
