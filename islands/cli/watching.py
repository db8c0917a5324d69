"""`islands show --watch`: printing a run again and again, until it ends."""

import sys
import time
from collections.abc import Callable

from ..results.status import Status

_INTERVAL = 2.0  # seconds
_MOST_BUSY = 0.1  # of the time, where a checkpoint is slow to read
_CLEAR_SCREEN = "\x1b[H\x1b[2J"


def watch(look: Callable[[], tuple[str, Status | None]]) -> None:
    """Return once the run has ended. Without a terminal, print only when it has moved on."""
    is_terminal, shown_at = sys.stdout.isatty(), None
    while True:
        began = time.monotonic()
        text, status = look()
        if is_terminal:
            print(_CLEAR_SCREEN, end="")
        if status is None or status.state != "running":
            return
        if is_terminal or status.nfev != shown_at:
            print(text, end="\n\n", flush=True)
        shown_at = status.nfev
        time.sleep(max(_INTERVAL, (time.monotonic() - began) / _MOST_BUSY))
