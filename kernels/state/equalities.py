"""What an island knows of the equality constraints, in order to move its trials onto them."""

from ..compiler.bundle import Bundle, Ints, Matrix, Reals
from ..compiler.lanes import LANES
from ..compiler.layout import Contents, round_up

MOST_MODELLED = 16  # nonlinear equalities


class Equalities(Bundle):
    """The linear ones are known. The others are modelled from the points that were evaluated."""

    tolerance: float
    matrix: Matrix  # of the linear ones, with a column for each of the user's variables
    targets: Reals

    # The system that is being solved: a row of slopes, in shares of the box, for each equality.
    slopes: Matrix
    errors: Reals
    basis: Matrix
    parts: Reals
    movable: Reals  # 1 for each coordinate that may move, and otherwise 0

    n_modelled: int
    cells: Ints  # of a row of `Island.g`, at which each modelled equality has its two sides
    is_no_equality: Ints  # for each cell of that row
    n_seen: int
    seen: Matrix  # the newest points, in a ring
    seen_errors: Matrix
    centre: Reals  # of the model
    terms: Reals
    normal: Matrix
    factor: Matrix
    coefficients: Matrix
    scratch: Matrix

    tries: int  # corrections of these trials so far
    first_fresh: int  # the first trial of the last round of evaluations
    places: Ints  # where each trial lay when the method asked for it
    spare: Reals


def modelled(dim: int, cells: int, n_rows: int, row_cells: int, g_cells: int) -> Contents:
    """Give the fields that nonlinear equalities need, for an island with room for `n_rows`."""
    n_terms, n_seen = round_up(1 + 2 * dim, LANES), 8 * dim + 16
    return {
        "cells": (MOST_MODELLED,),
        "is_no_equality": (g_cells,),
        "seen": (n_seen, cells),
        "seen_errors": (n_seen, MOST_MODELLED),
        "centre": (cells,),
        "terms": (n_terms,),
        **dict.fromkeys(("normal", "factor"), (n_terms, n_terms)),
        "coefficients": (MOST_MODELLED, n_terms),
        "scratch": (2, n_terms),
        "places": (n_rows,),
        "spare": (row_cells,),
    }


def system(n_equalities: int, cells: int) -> Contents:
    """Give the fields that moving a point onto so many equalities needs."""
    return {
        **dict.fromkeys(("slopes", "basis"), (n_equalities, cells)),
        **dict.fromkeys(("errors", "parts"), (n_equalities,)),
        "movable": (cells,),
    }
