"""The built-in topologies. Each works for any number of islands."""

from math import isqrt

import numpy as np
from numpy.typing import NDArray

Edges = NDArray[np.int64]
Rng = np.random.Generator | None


def distinct(senders: NDArray[np.int64], receivers: NDArray[np.int64]) -> Edges:
    """Give the edges without loops or repeats, ordered by receiver and then by sender."""
    keep = senders != receivers
    codes = np.unique((receivers[keep].astype(np.int64) << 32) | senders[keep])
    return np.column_stack([codes & 0xFFFFFFFF, codes >> 32])


def _both_ways(a: NDArray[np.int64], b: NDArray[np.int64]) -> Edges:
    return distinct(np.concatenate([a, b]), np.concatenate([b, a]))


def ring(n_islands: int, rng: Rng = None) -> Edges:
    """Each island sends to the next, one way."""
    islands = np.arange(n_islands)
    return distinct(islands, np.roll(islands, -1))


def random_ring(n_islands: int, rng: Rng = None) -> Edges:
    """A one-way ring whose order is drawn again at each migration."""
    order = np.random.default_rng(rng).permutation(n_islands)
    return distinct(order, np.roll(order, -1))


def complete(n_islands: int, rng: Rng = None) -> Edges:
    """Each island sends to every other."""
    return distinct(*np.divmod(np.arange(n_islands**2), n_islands))


def torus(n_islands: int, rng: Rng = None) -> Edges:
    """Four neighbours on the squarest grid that wraps round; a two-way ring for a prime."""
    height = max(h for h in range(1, isqrt(n_islands) + 1) if n_islands % h == 0)
    grid = np.arange(n_islands).reshape(height, -1)
    beside = np.concatenate([np.roll(grid, 1, axis).ravel() for axis in (0, 1)])
    return _both_ways(np.tile(grid.ravel(), 2), beside)


def hypercube(n_islands: int, rng: Rng = None) -> Edges:
    """Islands whose numbers differ in one bit. Short of a power of two, corners are missing."""
    islands, axes = np.indices((n_islands, n_islands.bit_length())).reshape(2, -1)
    others = islands ^ (1 << axes)
    return distinct(islands[others < n_islands], others[others < n_islands])


def star(n_islands: int, rng: Rng = None) -> Edges:
    """Island 0 exchanges with every other."""
    return _both_ways(np.zeros(n_islands, np.int64), np.arange(n_islands))
