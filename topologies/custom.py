"""Reading the user's own edges."""

import warnings
from typing import Any

import numpy as np

from .graphs import Edges, distinct


def _is_matrix(table: Any, n_islands: int, given: Any) -> bool:
    if table.shape != (n_islands, n_islands):
        return False
    if n_islands != 2:
        return True
    # Both forms are 2 by 2 here. Tuples are edges, and so is a table that as a matrix has none.
    tuples = not isinstance(given, np.ndarray) and isinstance(given[0], tuple)
    return not tuples and bool(np.isin(table, (0, 1)).all() and (table[0, 1] or table[1, 0]))


def _from_cells(senders: Any, receivers: Any, weights: Any) -> Edges:
    """Give the edges of a matrix, from its cells that are not zero."""
    if not (np.isfinite(weights) & (weights > 0)).all():
        raise ValueError("an adjacency matrix must have no negative, infinite or missing entry")
    if (weights[senders != receivers] != 1).any():
        warnings.warn(
            "the weights of an adjacency matrix are not used: every edge carries as many migrants. "
            "For edges that are used only now and then, pass a function (n_islands, rng) -> edges",
            stacklevel=3,
        )
    return distinct(senders, receivers)


def read_edges(given: Any, n_islands: int) -> Edges:
    """Check an edge list or an adjacency matrix, whose row a marks the islands that a sends to."""
    expected = f"(sender, receiver) pairs or a {n_islands} by {n_islands} adjacency matrix"
    if hasattr(given, "tocoo") and given.shape == (n_islands, n_islands):  # a sparse matrix
        cells = given.tocsr().tocoo()  # which adds up repeated entries
        is_edge = cells.data != 0
        return _from_cells(cells.row[is_edge], cells.col[is_edge], cells.data[is_edge])
    try:
        if hasattr(given, "toarray"):
            given = given.toarray()
        elif not isinstance(given, np.ndarray):
            given = list(given)
        table = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"a topology must be {expected}, not {given!r}") from None
    if _is_matrix(table, n_islands, given):
        senders, receivers = np.nonzero(table)
        return _from_cells(senders, receivers, table[senders, receivers])
    if table.size and (table.ndim != 2 or table.shape[1] != 2):
        raise ValueError(f"a topology must be {expected}, not of shape {table.shape}")
    table = table.reshape(-1, 2)
    wrong = ~((table >= 0) & (table < n_islands) & (table == np.floor(table)))
    if wrong.any():
        a, b = table[wrong.any(axis=1)][0]
        raise ValueError(
            f"the topology's edge ({a:g}, {b:g}) names island {table[wrong][0]:g}, "
            f"but the islands are 0 to {n_islands - 1}"
        )
    return distinct(*table.astype(np.int64).T)
