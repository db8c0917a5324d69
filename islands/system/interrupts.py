"""Ctrl-C and SIGTERM, turned into a request to stop."""

import math
import signal
import threading
from collections.abc import Callable
from time import monotonic
from typing import Any, Self

_last_ctrl_c = -math.inf


class Interrupts:
    """While this is entered, the first Ctrl-C asks the run to stop and return what it has.

    A second one, in that run or within two seconds, raises KeyboardInterrupt, so that a loop of
    runs can be left too. SIGTERM is caught only if there is a checkpoint to write, and is passed on
    afterwards.
    """

    def __init__(self, stop: Callable[[], None], catch_sigterm: bool) -> None:
        self.caught = 0
        self._stop = stop
        self._wanted = [signal.SIGINT] + [signal.SIGTERM] * catch_sigterm
        self._before: dict[int, Any] = {}

    def _handle(self, number: int, frame: Any) -> None:
        global _last_ctrl_c
        if number == signal.SIGINT:
            again = self.caught == number or monotonic() - _last_ctrl_c < 2.0
            _last_ctrl_c = monotonic()
            if again:
                raise KeyboardInterrupt
        self.caught = number
        self._stop()

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in self._wanted:
                before = signal.getsignal(number)
                # A program's own Ctrl-C handler stays, and so does that of an enclosing run.
                if before is signal.default_int_handler or (
                    number == signal.SIGTERM and before not in (None, signal.SIG_IGN)
                ):
                    self._before[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, *error: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, handler)
        if self.caught == signal.SIGTERM:
            signal.raise_signal(signal.SIGTERM)
