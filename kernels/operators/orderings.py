"""Moves and crossovers on permutations, which rows hold as floats."""

from typing import Any

from ..compiler.bundle import Reals
from ..compiler.jit import inline, kernel
from ..numerics.stream import below, other_than

REVERSAL, SWAP, INSERTION = range(3)
MOVES = ("reversal", "swap", "insertion")


@kernel
def move(source: Any, x: Reals, n: int, kind: int) -> None:
    """Change an ordering by one move of this kind, between two random places."""
    a = below(source, n)
    b = other_than(source, n, a)
    if kind == SWAP:
        x[a], x[b] = x[b], x[a]
    elif kind == INSERTION:
        item, step = x[a], 1 if a < b else -1
        for j in range(a, b, step):
            x[j] = x[j + step]
        x[b] = item
    else:
        a, b = min(a, b), max(a, b)
        for k in range((b - a + 1) >> 1):
            x[a + k], x[b - k] = x[b - k], x[a + k]


@inline
def segment(source: Any, n: int) -> tuple[int, int]:
    """Draw the start and the end of a part of n items, which is not empty."""
    a = below(source, n + 1)
    b = other_than(source, n + 1, a)
    return min(a, b), max(a, b)


@inline
def _places(own: Reals, n: int, places: Reals) -> None:
    for j in range(n):
        places[int(own[j])] = j


@kernel
def order_crossover(
    child: Reals, own: Reals, mate: Reals, n: int, a: int, b: int, places: Reals
) -> None:
    """Cross as Davis does: the segment from a to b stays, and the rest take the mate's order."""
    _places(own, n, places)
    free = b
    for k in range(n):
        item = mate[(b + k) % n]
        if not a <= places[int(item)] < b:
            child[free % n] = item
            free += 1
    for j in range(a, b):
        child[j] = own[j]


@kernel
def mapped_crossover(
    child: Reals, own: Reals, mate: Reals, n: int, a: int, b: int, places: Reals
) -> None:
    """Cross by Goldberg and Lingle's PMX: a segment stays, and other places are the mate's if they
    can.
    """
    _places(own, n, places)
    for j in range(n):
        item = own[j] if a <= j < b else mate[j]
        while not a <= j < b and a <= places[int(item)] < b:
            item = mate[int(places[int(item)])]
        child[j] = item
