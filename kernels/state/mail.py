"""A process's working room for choosing the migrants that an island takes in."""

from ..compiler.bundle import Bundle, Ints
from ..compiler.layout import Contents
from .rows import Rows, rows


class Mail(Bundle):
    """Migrants are chosen by where they lie, so only those that are taken in are copied."""

    senders: Ints  # the island of each migrant that is chosen
    rows: Ints  # its row of that island's outbox
    values: Rows  # its value and its violation, without coordinates
    order: Ints

    # Where very many islands all send to one another, all read one summary of the outboxes.
    summed_up_at: int  # the generation of that summary
    summary: Ints  # the best senders, best first; or for each island the migrants up to its own


def mail(capacity: int, n_islands: int) -> Contents:
    """Give the contents of a `Mail` bundle for so many islands, with room for so many rows each."""
    per_row = dict.fromkeys(("senders", "rows", "order"), (capacity,))
    return {**per_row, "values": rows(capacity, 0), "summary": (n_islands,)}
