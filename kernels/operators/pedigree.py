"""Elite degrees, after Hatta, Wakabayashi and Koide.

An individual's line holds the set of its ancestors j generations back in cells 2^j - 1 up to
2^(j+1) - 1, ended by -1. An ancestor is named by its row in its own generation, whose scores are
kept for as long as a line reaches.
"""

import math

from ..compiler.bundle import Bundle, IntMatrix, Matrix, Reals
from ..compiler.jit import inline, kernel
from ..numerics.roulette import relative
from ..state.rows import fill


class Pedigree(Bundle):
    discrete: int
    alpha: float
    beta: float
    newest: int  # the row of `scores` for the current generation
    low: float  # that generation's costs; mean and deviation are relative to this range
    high: float
    mean: float
    deviation: float
    scores: Matrix
    lines: IntMatrix


@kernel
def _score(pedigree: Pedigree, cost: float) -> float:
    """Score a cost: 1 if it is elite, or else its T-score over 100. With no deviation all are
    average.
    """
    z = 0.0
    if cost == math.inf:
        z = -5.0
    elif pedigree.deviation > 0.0:
        z = (pedigree.mean - relative(cost, pedigree.low, pedigree.high)) / pedigree.deviation
    if pedigree.discrete:
        return 1.0 if z >= pedigree.alpha and z > 0.0 else 0.0
    return 0.5 + 0.1 * min(max(z, -1e6), 1e6)


@kernel
def grade(pedigree: Pedigree, costs: Reals, n: int, low: float, high: float) -> None:
    """Score a new generation, which lies in rows 0 to n."""
    total, squares, finite = 0.0, 0.0, 0
    for i in range(n):
        if costs[i] < math.inf:
            value = relative(costs[i], low, high)
            total += value
            squares += value * value
            finite += 1
    pedigree.low, pedigree.high, pedigree.mean = low, high, total / max(finite, 1)
    pedigree.deviation = math.sqrt(max(squares - total * pedigree.mean, 0.0) / max(finite - 1, 1))
    pedigree.newest = (pedigree.newest + 1) % len(pedigree.scores)
    for i in range(n):
        pedigree.scores[pedigree.newest, i] = _score(pedigree, costs[i])


@inline
def begin_line(pedigree: Pedigree, row: int) -> None:
    fill(pedigree.lines[row], -1)
    pedigree.lines[row, 0] = row


@kernel
def arrive(pedigree: Pedigree, row: int, cost: float) -> None:
    """Let an individual with no known ancestors join the current generation."""
    begin_line(pedigree, row)
    pedigree.scores[pedigree.newest, row] = _score(pedigree, cost)


@kernel
def descend(pedigree: Pedigree, child: int, mother: int, father: int) -> None:
    """Make a child's line from those of its parents."""
    lines = pedigree.lines
    begin_line(pedigree, child)
    for level in range(len(pedigree.scores) - 1):
        first, above = (1 << level) - 1, (2 << level) - 1
        for parent in (mother, father):
            for cell in range(first, above):
                ancestor, free = lines[parent, cell], above
                if ancestor < 0:
                    break
                while lines[child, free] >= 0 and lines[child, free] != ancestor:
                    free += 1
                lines[child, free] = ancestor


@kernel
def degree(pedigree: Pedigree, row: int) -> float:
    """Give the mean score of an individual's ancestors, where j generations back weighs beta^j."""
    total = count = 0.0
    weight, kept = 1.0, len(pedigree.scores)
    for level in range(kept):
        scores = pedigree.scores[(pedigree.newest + kept - level) % kept]
        for cell in range((1 << level) - 1, (2 << level) - 1):
            if pedigree.lines[row, cell] >= 0:
                total += weight * scores[pedigree.lines[row, cell]]
                count += weight
        weight *= pedigree.beta
    return total / count
