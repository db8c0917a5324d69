"""What an island keeps in the asynchronous mode, where its trials are a stock to hand out."""

from ..compiler.bundle import Bundle, Ints
from ..compiler.layout import Contents
from .rows import Rows, rows

FRESH, OUT, BACK = range(3)  # values of `AsynchronousState.states`


class AsynchronousState(Bundle):
    """An island either takes results as they arrive, or waits for all those of its step."""

    issued: int  # points in all
    share: int  # of the points that go out until the next meeting
    issued_since: int  # the last meeting
    step: int  # counts its asks, so that a result can be told from those of an earlier one
    next_row: int
    states: Ints  # of each trial, where it waits

    # Where it does not wait. A method's `ask` may tag each trial. The default tag is its row.
    tags: Ints
    arrivals: Rows  # since its method last ended a generation
    arrival_tags: Ints
    arrived: int  # the place of the newest arrival among the points that were issued
    cohort: int  # the points that were issued before its method last ended a generation


def asynchronous_state(n_rows: int, cells: int) -> Contents:
    per_row = dict.fromkeys(("states", "tags", "arrival_tags"), (n_rows,))
    return {**per_row, "arrivals": rows(n_rows, cells)}
