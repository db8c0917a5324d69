"""Pausing Python's garbage collector."""

import contextlib
import gc
from collections.abc import Iterator


@contextlib.contextmanager
def paused() -> Iterator[None]:
    """Pause the collector for work that makes many objects and keeps them.

    It would take a quarter of the time of importing numba, and a tenth of that of compiling.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def count_all_as_old() -> None:
    """Move all objects to the oldest generation, which spares them the next two collections.

    Their garbage may then stay for long, so this is only for work that a process does once.
    """
    if not gc.get_freeze_count():  # or this would undo what the user has frozen
        gc.freeze()
        gc.unfreeze()
