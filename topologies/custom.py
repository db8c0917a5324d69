"""Reading the user's own edges."""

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


def read_edges(given: Any, n_islands: int) -> Edges:
    """Check an edge list or an adjacency matrix, whose row a marks the islands that a sends to."""
    expected = f"(sender, receiver) pairs or a {n_islands} by {n_islands} adjacency matrix"
    try:
        if hasattr(given, "toarray"):  # a sparse matrix
            given = given.toarray()
        elif not isinstance(given, np.ndarray):
            given = list(given)
        table = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"a topology must be {expected}, not {given!r}") from None
    if _is_matrix(table, n_islands, given):
        return distinct(*np.nonzero(table))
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
